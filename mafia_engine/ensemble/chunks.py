"""The unit of work: a run of consecutive games, small enough to lose without regret."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import attrs

from mafia_engine.ensemble.batch import Batch, Position, Workspace, lane_count, play_batch
from mafia_engine.ensemble.tally import Tally
from mafia_engine.game.setup import Setup
from mafia_engine.game.stream import check_seed

CHUNK_ROUNDS = 1 << 21  # about a sixth of a second
MAX_CHUNK_GAMES = 1 << 16


@attrs.frozen
class Chunk:
    setup: Setup
    seed: int
    first_game: int
    games: int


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


def play_chunks(chunks: Sequence[Chunk], workspace: Workspace) -> list[Tally]:
    tallies = []
    for chunk in chunks:
        batch = play_batch(
            chunk.setup, chunk.seed, chunk.first_game, chunk.games, workspace=workspace
        )
        if workspace.halted:
            return []
        tallies.append(Tally.of_batch(batch, chunk.first_game))
    return tallies


class Workers(Protocol):
    """Somewhere to play tasks, each a list of chunks: local threads or a cluster."""

    @property
    def capacity(self) -> int:
        """How many tasks to keep in flight."""

    @property
    def chunks_per_task(self) -> int:
        """How many full chunks make a task."""

    def submit(self, chunks: list[Chunk]) -> None: ...

    def collect(self, timeout: float) -> list[tuple[Chunk, Tally]]:
        """The results of one task, never seen before; or nothing, if none ends in time."""

    def close(self) -> None:
        """Abandon whatever is in flight."""
