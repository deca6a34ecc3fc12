"""`mafia view` and `play`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.auditing.names import is_name
from mafia_engine.cli import options
from mafia_engine.cli.output import print_json, say
from mafia_engine.cli.setup_flags import OneSetup, with_setup_flags
from mafia_engine.game.sentences import ending, game_flags
from mafia_engine.game.setup import most_watched_players
from mafia_engine.game.stream import choose_seed
from mafia_engine.rules.definition import origin_of, uses_debugging_aids
from mafia_engine.rules.loading.files import BUNDLED
from mafia_engine.support.errors import UsageError
from mafia_engine.support.text import quoted

if TYPE_CHECKING:
    from mafia_engine.game.engine import GameResult

commands = typer.Typer()


@commands.command()
@with_setup_flags
def view(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE|FOLDER|STUDY",
            help="A replay, a folder of replays, or a study.",
            readable=False,
        ),
    ] = None,
    *,
    flags: OneSetup,
    seed: options.Seed = None,
    game: options.GameNumber = None,
    round: Annotated[
        str | None,
        typer.Option(
            "--round",
            metavar="R",
            help="Open at the start of round R.  [default: the start of the game]",
        ),
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(
            "--step",
            metavar="K",
            help="Open K steps into that round. With --no-spoilers, a whole day is one step.  "
            "[default: 0]",
        ),
    ] = None,
    player: Annotated[
        str | None,
        typer.Option(
            "--player",
            metavar="P",
            help="Select the player with this number or name, and show their audit.",
        ),
    ] = None,
    no_spoilers: Annotated[
        bool,
        typer.Option(
            "--no-spoilers",
            help="Hide the roles of living players, and everything that has not happened yet.",
        ),
    ] = False,
) -> None:
    """Watch a game in the terminal, and see why each player died.

    With no arguments, this opens a form that starts a new game. You can also give a replay, a
    folder or a study to open, or a setup to play. A setup can have up to 100,000 players, or 8,192
    with a rules file. In the viewer, press ? for the rules and the keys.

    A saved game that used a rules file opens without that file. Give the file with --rules to see
    win probabilities, and to open the games of a study.

    \b
    Examples:
      mafia view
      mafia view -n 12 -m 2 -d 1 --seed 1 --no-spoilers
      mafia view g.mafia --round 12 --player 7
    """
    has_setup = flags.names_a_setup
    if has_setup and path is not None:
        raise UsageError(
            "give either a file to open or a setup to play, not both; to choose a setup from a "
            "study, open the study and select it there"
        )
    source = flags.read() if has_setup else path
    is_named = player and is_name(player)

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


@commands.command()
@with_setup_flags
def play(
    flags: OneSetup,
    seed: options.Seed = None,
    game: options.GameNumber = None,
    output: options.ReplayOutput = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Play one game, and optionally save its replay.

    This is the same game that `mafia run` plays with the same setup, seed and game number. A replay
    grows as the square of the number of players, so the limit is 8,192 players. `mafia view` and
    `mafia audit` need no replay, and accept up to 100,000.

    \b
    Examples:
      mafia play -n 12 -m 2 -d 1 -o first.mafia
      mafia play -n 512 -m 2 --seed 1 --game 73105 -o g.mafia
    """
    from mafia_engine.game import engine
    from mafia_engine.replay.writer import record_by

    setup = flags.read()
    chosen_seed = choose_seed(options.read_seed(seed))
    number = options.read_game_number(game, seed) or 0
    # A bar would be drawn over the debugger, and over what the hooks print.
    debugs = bool(setup.rules and uses_debugging_aids(setup.rules))
    with redirect_stdout(sys.stderr if json else sys.stdout):
        result = record_by(
            engine.play if debugs else engine.play_quietly,
            setup,
            chosen_seed,
            number,
            output,
            force=force,
            progress=not debugs,
        )
    print_result(result, output, json=json)


def print_result(result: "GameResult", saved_as: Path | None, *, json: bool) -> None:
    if json:
        print_json(result.as_dict(), [result])
        return
    say(f"{result.setup}; seed {result.seed}, game {result.game}")
    say(ending(result.winner, result.rounds))
    if saved_as is not None:
        origin = origin_of(result.setup.rules) if result.setup.rules else None
        rules = "" if origin is None or origin in BUNDLED else f" --rules {quoted(origin)}"
        say(f"Saved. Watch it with: mafia view {quoted(saved_as)}{rules}")
    elif result.setup.players <= most_watched_players(result.setup):
        say(f"Watch it with: mafia view {game_flags(result.setup, result.seed, result.game)}")
