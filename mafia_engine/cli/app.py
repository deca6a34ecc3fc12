"""The `mafia` command and its subcommands. Each module loads heavy libraries only when it runs."""

from typing import Annotated

import typer

from mafia_engine.cli import audit, exact, figures, play, replays, run, studies, view
from mafia_engine.support.version import __version__

# Plain help: rich help takes twice as long to appear.
app = typer.Typer(
    name="mafia",
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)
for module in (play, view, replays, audit, run, studies, exact, figures):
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
