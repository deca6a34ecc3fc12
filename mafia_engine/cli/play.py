"""`mafia play`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import print_json, progress_bar, quoted, say
from mafia_engine.game.setup import Faction, Setup
from mafia_engine.game.stream import choose_seed

if TYPE_CHECKING:
    from mafia_engine.replay.recording import GameResult

commands = typer.Typer()


@commands.command()
def play(
    players: options.Players = None,
    mafia: options.Mafia = None,
    detectives: options.Detectives = None,
    execution: options.ExecutionRule = None,
    seed: options.Seed = None,
    game: options.GameNumber = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the replay here.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Play one game in full, and record it.

    It is the very game that `mafia run` counts under the same setup, seed and game number.
    A log grows as the square of the players, so the limit is 8,192.

    \b
    Examples:
      mafia play -n 12 -m 2 -d 1 -o first.mafia
      mafia play -n 512 -m 2 --seed 1 --game 73105 -o g.mafia
    """
    setup = options.read_setup(players, mafia, detectives, execution)
    chosen_seed, number = choose_seed(options.read_seed(seed)), options.read_game_number(game)
    record_and_print(setup, chosen_seed, number, output, force=force, json=json)


def record_and_print(
    setup: Setup, seed: int, game: int, output: Path | None, *, force: bool, json: bool
) -> None:
    from mafia_engine.replay.recording import record

    with progress_bar("Playing every pair") as progress:
        result = record(setup, seed, game, path=output, force=force, progress=progress)
    if json:
        print_json(result.as_dict())
        return
    say(f"{setup}; seed {seed}, game {game}")
    say(_ending(result))
    if output is not None:
        say(f"Saved. Watch it with: mafia view {quoted(output)}")


def _ending(result: "GameResult") -> str:
    winner = "The good win" if result.winner is Faction.GOOD else "The mafia wins"
    return f"{winner} in round {result.rounds}." if result.rounds else f"{winner} at the start."
