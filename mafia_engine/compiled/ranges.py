"""A range of games as calls of the kernel that each take a fraction of a second."""

from collections.abc import Iterator

from mafia_engine.compiled.batch import Batch, Position, Workspace, lane_count, play_batch
from mafia_engine.game.setup import Setup
from mafia_engine.game.stream import check_seed

CHUNK_ROUNDS = 1 << 21  # about a sixth of a second
MAX_CHUNK_GAMES = 1 << 16


def longest_game(setup: Setup) -> int:
    """An upper bound on a game's rounds, and never 0."""
    return setup.players // 2 + 1


def chunk_games(setup: Setup, rounds_per_game: float | None = None) -> int:
    """How many games make a chunk. It has no bearing on any result."""
    games = int(CHUNK_ROUNDS / (rounds_per_game or longest_game(setup)))
    return max(min(games, MAX_CHUNK_GAMES), lane_count(setup))


def play_range(
    setup: Setup, seed: int, games: range, *, logged: bool = False, position: Position | None = None
) -> Iterator[Batch]:
    """Play on this thread, a chunk at a time."""
    seed, size, workspace = check_seed(seed), chunk_games(setup), Workspace()
    for first in games[::size]:
        count = min(size, games.stop - first)
        yield play_batch(
            setup, seed, first, count, logged=logged, position=position, workspace=workspace
        )
