"""The `mafia` command and its subcommands. Each module loads heavy libraries only when it runs."""

from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mafia_engine.cli import (
    audit,
    exact,
    fair,
    figures,
    games,
    replays,
    rules,
    run,
    studies,
)
from mafia_engine.cli.command import Command, hint_for_command
from mafia_engine.support.errors import UsageError
from mafia_engine.support.version import __version__

JOBS = {
    "Watch and examine one game": (games, audit, replays),
    "Compute win probabilities": (run, exact, fair),
    "Work with saved studies": (studies, figures),
    "Change the rules": (rules,),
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
        if not ctx.resilient_parsing and (hint := hint_for_command(args[0])):
            raise UsageError(f"there is no command {args[0]!r}; {hint}")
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
    for registered in module.commands.registered_commands:
        registered.cls = Command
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
        typer.Option(
            "--version", help="Show the version and exit.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Simulate, replay and audit the Mafia game with cumulative suspicion.

    To start, run `mafia view` and watch a game. `mafia COMMAND --help` explains each command.

    \b
    Examples:
      mafia view
      mafia run -n 20 -m 4 -d 2
      mafia fair -n 12

    A setup is the numbers of players, mafia and detectives, together with the rules. A replay is a
    file that records one game. A study is a file that holds the results of many games. Numbers can
    be written as 200000, 200k or 2e5, and fractions as 0.25, 25% or 1/4.
    """
    if context.invoked_subcommand is None:
        print(context.get_help())
