"""The class of every subcommand, and what a user probably meant by an unknown argument."""

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from itertools import takewhile
from pathlib import PurePath
from typing import Any

from typer.core import TyperCommand

from mafia_engine.game.setup import FIELDS
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import REPLAY_SUFFIX, STUDY_SUFFIX
from mafia_engine.support.text import quoted

_NUMBERS = re.compile(r"\d[\d,.:xkm]*", re.IGNORECASE)  # 12, 8..20 or 1k,2k
_SIMILAR = 0.75  # at difflib's default of 0.6, --games would suggest --fade

_NO_RANDOMNESS = "it plays no games, unlike `mafia run`"
_REDIRECT = "to save what it prints, add > FILE"
_OPTION_HINTS = {
    ("tail", "--games"): "it samples replicas instead of games, so use --replicas or --precision",
    ("run", "--replicas"): "use --games; replicas are for `mafia tail`",
    (
        "play",
        "--games",
    ): "it plays one game, so choose that with --game, or use `mafia run` for many",
    ("run", "--game"): "use --games for the number of games, or `mafia play` for a single game",
    ("exact", "--games"): _NO_RANDOMNESS,
    ("exact", "--seed"): _NO_RANDOMNESS,
    ("show", "--json"): "use --format jsonl",
    ("show", "--player"): "use `mafia audit FILE --player P`",
    **{(name, flag): _REDIRECT for name in ("exact", "show") for flag in ("-o", "--output")},
    **{(name, "--csv"): "use --format csv" for name in ("report", "audit", "show")},
}
_COMMAND_HINTS = {
    **dict.fromkeys(["simulate", "sweep"], "run"),
    **dict.fromkeys(["watch", "replay", "open"], "view"),
    "record": "play",
    "solve": "exact",
    "export": "report",
    "version": "--version",
}


class Command(TyperCommand):
    allow_extra_args = True  # `parse_args` refuses them itself, with a hint

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        name, words = ctx.command.name, args.copy()
        flags = [flag for each in self.get_params(ctx) for flag in each.opts if flag[0] == "-"]
        try:
            extra = super().parse_args(ctx, args)
        except Exception as error:
            # typer does not export this class, and it differs between releases.
            if type(error).__name__ != "NoSuchOption":
                raise
            flag = vars(error)["option_name"]
            hint = hint_for_option(name, flag.lower(), flags, words)
            raise _refusal(name, f"has no option {flag}", hint) from None
        if extra and not ctx.resilient_parsing:
            hint = hint_for_arguments(name, extra, flags, words)
            raise _refusal(name, f"did not expect {extra[0]!r}", hint)
        return extra

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """typer would show `FILE...` as `{FILE}...` here, and as `FILE <list[Path]>` below."""
        arguments = self._arguments()
        # Only the last can be omitted. `plot` checks for its studies itself.
        names = [
            _name(each) if each.required or each is not arguments[-1] else f"[{_name(each)}]"
            for each in arguments
        ]
        return ["[OPTIONS]", *names]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = self._arguments()
        if arguments:
            with formatter.section("Arguments"):
                # typer 0.20 loses an argument's help when it is used with click 8.5.
                formatter.write_dl([(_name(each), each.help or "") for each in arguments])
        options = [each for each in self.get_params(ctx) if each not in arguments]
        with formatter.section("Options"):
            formatter.write_dl([row for each in options if (row := each.get_help_record(ctx))])

    def _arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]


def _refusal(command: str, problem: str, hint: str | None) -> UsageError:
    advice = hint or f"see `mafia {command} --help`"
    return UsageError(f"`mafia {command}` {problem}; {advice}")


def _name(argument: Any) -> str:
    return f"{argument.metavar}" if argument.nargs == 1 else f"{argument.metavar}..."


def hint_for_command(word: str) -> str | None:
    if PurePath(word).suffix.lower() in (REPLAY_SUFFIX, STUDY_SUFFIX):
        return f"to open that file, run: mafia view {quoted(word)}"
    meant = _COMMAND_HINTS.get(word.lower())
    return f"did you mean `mafia {meant}`?" if meant else None


def hint_for_option(
    command: str, flag: str, flags: Collection[str], words: Sequence[str]
) -> str | None:
    """`flags` are those that the command has, and `words` are all that followed its name."""
    if hint := _OPTION_HINTS.get((command, flag)):
        return hint
    if similar := get_close_matches(flag, flags, n=1, cutoff=_SIMILAR):
        return f"did you mean {similar[0]}?"
    has_rules = any(word.lower().partition("=")[0] == "--rules" for word in words)
    if has_rules and "--set" in flags and flag.startswith("--"):
        return f"if it is a parameter of the rules, write --set {flag.removeprefix('--')}=VALUE"
    return None


def hint_for_arguments(
    command: str, extra: Sequence[str], flags: Collection[str], words: Sequence[str]
) -> str | None:
    """`extra` are the words that the command could not use."""
    first = extra[0]
    name, equals, value = first.lower().partition("=")
    if f"--{name}" in flags:
        return f"write --{name} {quoted(value)}" if equals else f"write --{name}"
    if _NUMBERS.fullmatch(first) and "--players" in flags:
        return _for_numbers(command, words)
    suffix = PurePath(first).suffix.lower()
    if suffix == ".csv" and "--points" in flags:
        return f"to read setups from a file, write --points {quoted(first)}"
    if suffix == ".py" and "--rules" in flags:
        return f"to use a rules file, write --rules {quoted(first)}"
    if (command, suffix) == ("play", REPLAY_SUFFIX):
        return f"to save the game, write -o {quoted(first)}; `mafia view` opens a saved game"
    if (command, suffix) == ("report", STUDY_SUFFIX):
        return "it reads one study; `mafia merge` joins several"
    if suffix and "--output" in flags:
        return f"to name the output file, write -o {quoted(first)}"
    return None


def _for_numbers(command: str, words: Sequence[str]) -> str:
    numbers = list(takewhile(_NUMBERS.fullmatch, words))
    if not numbers:
        return "each number needs its option, and a list has commas but no spaces, as in -n 8,12"
    count_flags = [field.short_flag for field in FIELDS.values() if field.short_flag]
    setup = [f"{flag} {number}" for flag, number in zip(count_flags, numbers, strict=False)]
    if len(setup) == 1 and command != "fair":
        setup.append("-m 2")
    return f"each number needs its option, as in: mafia {command} {' '.join(setup)}"
