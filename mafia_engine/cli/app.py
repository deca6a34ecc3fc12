"""The `mafia` command and its subcommands. Each module loads heavy libraries only when it runs."""

from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mafia_engine.cli import audit, exact, fair, figures, play, replays, rules, run, studies, view
from mafia_engine.support.version import __version__

JOBS = {
    "Find the chances": (run, exact, fair),
    "Work with studies": (studies, figures),
    "Look at one game": (play, view, audit, replays),
    "Change the model": (rules,),
}


class _CommandsByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, modules in JOBS.items():
            module_names = [module.__name__ for module in modules]
            rows = [
                (name.ljust(width), command.get_short_help_str(formatter.width - width - 6))
                for name, command in self.commands.items()
                if command.callback.__module__ in module_names
            ]
            with formatter.section(job):
                formatter.write_dl(rows)

    def list_commands(self, ctx: Any) -> list[str]:
        return sorted(self.commands)  # for shell completion

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0].lower() == "help":  # `mafia help run` means `mafia run --help`
            topics = [word for word in args[1:] if word.lower() != "help"]
            args = [*topics[:1], "--help"]
        return super().resolve_command(ctx, args)


app = typer.Typer(
    name="mafia",
    cls=_CommandsByJob,
    rich_markup_mode=None,  # rich help takes twice as long to appear
    pretty_exceptions_enable=False,
    # Flags are case-insensitive, since the paper writes N for the players.
    context_settings={"help_option_names": ["--help", "-h"], "token_normalize_func": str.lower},
)
for module in chain(*JOBS.values()):
    app.add_typer(module.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mafia-engine {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def mafia(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Simulate, replay and audit the Mafia game with cumulative suspicion.

    \b
    Examples:
      mafia run -n 512 -m 2 --seed 1
      mafia play -n 512 -m 2 --seed 1 --game 73105 -o g.mafia
      mafia view g.mafia
    """
    if context.invoked_subcommand is None:
        print(context.get_help())
