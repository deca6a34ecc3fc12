"""`mafia show`, `verify` and `recover`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.options import (
    Names,
    ReplayFile,
    ReplayFiles,
    notify_unfinished,
    recovery_hint,
    with_recovery_hint,
)
from mafia_engine.cli.output import print_json, say, wants_bar_while_printing
from mafia_engine.cli.setup_flags import OneSetup
from mafia_engine.game.events import Event, GameEnded, GameStarted
from mafia_engine.rules.definition import Rules, origin_of
from mafia_engine.rules.loading.files import BUNDLED, CodeAtHand
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import DamagedReplayError, FileError, UsageError
from mafia_engine.support.progress_bar import notify, progress_bar
from mafia_engine.support.text import counted, quoted

if TYPE_CHECKING:
    from mafia_engine.replay.reader import Replay
    from mafia_engine.verification.replay_check import Verification

commands = typer.Typer()


class RulesForReplays:
    def __init__(self, given: list[Rules | None], replays: int) -> None:
        self._given = list(filter(None, given))
        self._has_one_replay = replays == 1
        self._opened = self._matched = False

    def attach(self, replay: "Replay") -> None:
        """Raises UsageError for another version of its rules, or if the only replay fits none."""
        stored = replay.started.setup.rules
        fitting = self._given if self._has_one_replay else self._fitting(stored)
        self._opened = True
        self._matched |= bool(fitting)
        replay.attach_code(CodeAtHand(fitting))

    def _fitting(self, stored: Rules | None) -> list[Rules]:
        if stored is None:
            return []
        same_code = [rules for rules in self._given if rules.fingerprint == stored.fingerprint]
        if same_code or stored.has_code:
            return same_code
        return [rules for rules in self._given if rules.name == stored.name]

    def require_use(self) -> None:
        """Refuse rules that no replay took, since the user expects them to have had an effect."""
        if self._given and self._opened and not self._matched:
            names = " or ".join(map(origin_of, self._given))
            raise UsageError(f"none of these replays was played by {names}")


@commands.command()
def show(
    file: ReplayFile,
    format: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="text|jsonl|csv",
            help="Print each event as a sentence, a JSON object or a CSV row.",
            autocompletion=lambda: ["text", "jsonl", "csv"],
        ),
    ] = "text",
    names: Names = False,
) -> None:
    """Print the events of a replay, one per line.

    \b
    Examples:
      mafia show g.mafia --names
      mafia show g.mafia --format csv > events.csv
    """
    from mafia_engine.auditing.event_log import LogFormat, log_lines

    chosen = check_choice("--format", format, LogFormat)
    # `say` is too slow for millions of lines, and `log_lines` has escaped the file's own text.
    lines = log_lines(_read_with_notice(file), chosen, names=names)
    write = sys.stdout.write
    for line in lines:
        write(f"{line}\n")


def _read_with_notice(file: Path) -> Iterator[Event]:
    from mafia_engine.replay.reader import read_replay

    try:
        for event in read_replay(file, progress=wants_bar_while_printing()):
            yield event
    except DamagedReplayError as damage:
        sys.stdout.flush()
        raise with_recovery_hint(damage, file) from None
    if not isinstance(event, GameEnded):
        sys.stdout.flush()
        notify_unfinished(file, event.round)


@commands.command()
def verify(
    files: ReplayFiles,
    rules: Annotated[
        list[str] | None,
        typer.Option(
            "--rules",
            metavar="FILE",
            help="The rules file that a replay used, which the seed check needs. Not needed for "
            "bundled rules. Can be repeated.",
            autocompletion=lambda: list(BUNDLED),
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """Check that replays are intact and follow the rules.

    This checks each file's checksums, checks every event against the rules, and plays the game
    again from its seed to compare the two. The exit code is 0 only if every file holds a complete
    game that passes. Otherwise it is 1, and the first bad event is reported with its round and the
    rule that it breaks.

    \b
    Examples:
      mafia verify g.mafia
      mafia verify g.mafia --rules mine.py
      mafia verify replays --json
    """
    files = options.replays_in(files)
    given = RulesForReplays(OneSetup({}, rules or [], []).loaded_rules(), len(files))
    results = []
    headers: list[GameStarted] = []
    for file in files:
        result = _verify_one(file, given, headers, is_alone=len(files) == 1)
        results.append(result)
        if not json:
            _print_verification(file, result)
    given.require_use()
    failed = sum(not result.ok for result in results)
    if json:
        pairs = zip(files, results, strict=True)
        replays = [{"file": str(file), **result.as_dict()} for file, result in pairs]
        print_json({"replays": replays}, headers)
    elif len(files) > 1:
        skipped = sum(result.ok and result.seed_skipped for result in results)
        ok = f"{len(files) - failed:,} ok"
        if skipped:
            ok += f" ({skipped:,} without the seed check)"
        say(f"{counted(len(files), 'file')}: {ok}, {failed:,} failed.")
    if failed:
        raise typer.Exit(1)


def _verify_one(
    file: Path, given: RulesForReplays, headers: list[GameStarted], *, is_alone: bool
) -> "Verification":
    """If the file can be opened, its first event is appended to `headers`."""
    from mafia_engine.replay.reader import open_replay
    from mafia_engine.verification.problems import Problem, ReplayRule
    from mafia_engine.verification.replay_check import Verification, verify_replay

    try:
        with progress_bar(f"Verifying {file.name}") as bar, open_replay(file, bar) as replay:
            headers.append(replay.started)
            given.attach(replay)
            return verify_replay(replay)
    except FileError as error:
        return Verification(0, 0, (Problem(ReplayRule.FILE, str(error)),))
    except UsageError as error:  # it was played by another version of the given rules
        if is_alone:
            raise
        return Verification(0, 0, (Problem(ReplayRule.SEED, str(error)),))


def _print_verification(file: Path, result: "Verification") -> None:
    from mafia_engine.verification.problems import ReplayRule
    from mafia_engine.verification.replay_check import seed_skipped_note

    finding = seed_skipped_note() if result.seed_skipped else "checksums, rules and seed agree"
    if result.ok:
        size = f"{counted(result.rounds, 'round')}, {counted(result.events, 'event')}"
        if result.seed_skipped:
            say(f"{file}: ok, WITHOUT THE SEED CHECK ({size})")
            say(f"  {finding}")
        else:
            say(f"{file}: ok; {finding} ({size})")
        return
    say(f"{file}: FAILED")
    for problem in result.problems:
        say(f"  {problem}")
    if result.seed_skipped:
        say(f"  {finding}")
    elif result.rounds and [problem.rule for problem in result.problems] == [ReplayRule.UNFINISHED]:
        say(f"  up to that point, {finding}")
    if result.rounds and result.problems[0].rule is ReplayRule.FILE:
        say(f"  {recovery_hint(file)}")


@commands.command()
def recover(
    file: ReplayFile,
    output: Annotated[
        Path | None, options.output("NEW", "Save the recovered replay to NEW.  [required]")
    ] = None,
    force: options.Force = False,
) -> None:
    """Save the intact rounds of a damaged replay.

    If rounds were lost, the new replay is marked as unfinished. The damaged file is not changed.

    \b
    Examples:
      mafia recover broken.mafia -o saved.mafia
    """
    from mafia_engine.replay import writer

    if output is None:
        raise UsageError("--output is missing; name the new replay, as in -o saved.mafia")
    with progress_bar("Recovering") as progress:
        result = writer.recover(file, output, force=force, progress=progress)
    notify(result.damage or f"{file} is not damaged, so {output} is a copy of it")
    kind = "the whole game" if result.finished else "an unfinished replay"
    say(f"Saved {counted(result.rounds, 'round')}, {kind}.")
    say(f"Watch it with: mafia view {quoted(output)}")
