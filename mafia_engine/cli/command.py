"""The class of every subcommand: how it shows its arguments, and refuses unknown ones."""

from typing import Any

from typer.core import TyperCommand

from mafia_engine.cli import hints
from mafia_engine.support.errors import UsageError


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
            hint = hints.for_option(name, flag.lower(), flags, words)
            raise _refusal(name, f"has no option {flag}", hint) from None
        if extra and not ctx.resilient_parsing:
            hint = hints.for_arguments(name, extra, flags, words)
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
