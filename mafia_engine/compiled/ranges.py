"""A range of games as calls of a compiled engine that each take a fraction of a second."""

from collections.abc import Callable, Iterator

from mafia_engine.compiled.fast.batch import Batch, Position, Workspace, lane_count, play_fast_batch
from mafia_engine.compiled.full.batch import most_tallied_games, play_full_batch
from mafia_engine.game.setup import Setup, longest_game
from mafia_engine.game.stream import check_seed

CHUNK_ROUNDS = 1 << 21  # about a sixth of a second
PLAYERS_PER_ROUND = 12  # dealing a day to this many takes as long as a round of the kernel
MAX_CHUNK_GAMES = 1 << 16


def round_cost(setup: Setup, *, tallied: bool = False) -> float:
    """Roughly, in rounds of the kernel. The dealer's grows with the players."""
    return 1 + setup.players / 2 / PLAYERS_PER_ROUND if tallied or setup.is_variant else 1


def chunk_games(
    setup: Setup, rounds_per_game: float | None = None, *, tallied: bool = False
) -> int:
    """How many games make a chunk. It has no bearing on any result."""
    cost = round_cost(setup, tallied=tallied)
    games = min(
        int(CHUNK_ROUNDS / cost / (rounds_per_game or longest_game(setup))), MAX_CHUNK_GAMES
    )
    if tallied:
        games = min(games, most_tallied_games(setup))
    return max(games, lane_count(setup) if cost == 1 else 1)


def engine_for(setup: Setup) -> Callable[..., Batch]:
    """The kernel knows the paper's rules alone."""
    return play_full_batch if setup.is_variant else play_fast_batch


def play_range(
    setup: Setup, seed: int, games: range, *, logged: bool = False, position: Position | None = None
) -> Iterator[Batch]:
    """Play on this thread, a chunk at a time."""
    seed, size, workspace = check_seed(seed), chunk_games(setup), Workspace()
    for first in games[::size]:
        count = min(size, games.stop - first)
        yield engine_for(setup)(
            setup, seed, first, count, logged=logged, position=position, workspace=workspace
        )
