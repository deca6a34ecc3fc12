"""The class of every subcommand: how its arguments appear in its help."""

from typing import Any

from typer.core import TyperCommand


class Command(TyperCommand):
    """Shows an argument as `FILE...`, where typer would show `{FILE}` and `FILE <list[Path]>`."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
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
                formatter.write_dl([(_name(each), each.help) for each in arguments])
        options = [each for each in self.get_params(ctx) if each not in arguments]
        with formatter.section("Options"):
            formatter.write_dl([row for each in options if (row := each.get_help_record(ctx))])

    def _arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]


def _name(argument: Any) -> str:
    return f"{argument.metavar}" if argument.nargs == 1 else f"{argument.metavar}..."
