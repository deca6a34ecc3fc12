"""`mafia view`."""

from pathlib import Path
from typing import Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.setup_flags import OneSetup, with_setup_flags
from mafia_engine.support.errors import UsageError

commands = typer.Typer()


@commands.command()
@with_setup_flags
def view(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="FILE|FOLDER|STUDY", help="What to open.", readable=False),
    ] = None,
    *,
    flags: OneSetup,
    seed: options.Seed = None,
    game: options.GameNumber = None,
    round: Annotated[
        str | None, typer.Option("--round", metavar="R", help="Open at this round's night.")
    ] = None,
    step: Annotated[
        str | None, typer.Option("--step", metavar="K", help="Open K steps into the round.")
    ] = None,
    player: Annotated[
        str | None, typer.Option("--player", metavar="P", help="Select this number or name.")
    ] = None,
    no_spoilers: Annotated[
        bool, typer.Option("--no-spoilers", help="Hide the roles of the living, and the future.")
    ] = False,
) -> None:
    """Watch a game at its table, and ask why anyone died.

    Give a replay, a folder of them, a study, or a setup to play on the spot. With nothing, it
    opens a form that starts a game. Inside, ? lists the rules and the keys.

    A stored game by a rules file opens without its code. Give the file with --rules to see win
    chances, and to play a study's games.

    \b
    Examples:
      mafia view
      mafia view g.mafia --round 12 --player 7
      mafia view -n 12 -m 2 -d 1 --seed 1 --no-spoilers
      mafia view -n 12 -m 2 --rules herding --set herding=0.9
      mafia view replays
    """
    has_setup = flags.names_a_setup
    if has_setup and path is not None:
        raise UsageError(
            "give something to open or a setup to play, not both; a study's points are chosen "
            "inside the viewer"
        )
    source = flags.read() if has_setup else path
    is_named = player and not any(map(str.isdigit, player))

    from mafia_tui import launch

    launch.view(
        source,
        options.read_seed(seed),
        options.read_game_number(game, seed) if has_setup else options.read_count("--game", game),
        round=options.read_count("--round", round),
        step=options.read_count("--step", step),
        player=player if is_named else options.read_count("--player", player),
        spoilers=not no_spoilers,
        rules=None if has_setup else list(filter(None, flags.loaded_rules())),
    )
