"""The unit of work: a run of consecutive games, small enough to lose without regret."""

from collections.abc import Sequence
from typing import Protocol

import attrs

from mafia_engine.compiled.batch import Workspace
from mafia_engine.compiled.ranges import engine_for
from mafia_engine.ensemble.tally import Tally
from mafia_engine.game.setup import Setup


@attrs.frozen
class Chunk:
    setup: Setup
    seed: int
    first_game: int
    games: int


def play_chunks(chunks: Sequence[Chunk], workspace: Workspace) -> list[Tally]:
    tallies = []
    for chunk in chunks:
        batch = engine_for(chunk.setup)(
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
