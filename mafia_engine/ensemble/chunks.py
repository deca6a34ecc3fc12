"""The unit of work, few enough games that losing them costs little, and threads to play it."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from threading import Lock
from typing import Protocol, TypeAlias

import attrs

from mafia_engine.compiled import ranges
from mafia_engine.compiled.batch import Batch, Workspace
from mafia_engine.compiled.ranges import (
    PLAYER_DAYS_PER_ROUND,
    Kinds,
    chunk_games,
    engine_for,
    round_cost,
)
from mafia_engine.compiled.rare_events.batch import play_replicas, replica_size
from mafia_engine.compiled.records import sum_records
from mafia_engine.game.setup import Setup, longest_game
from mafia_engine.results.measurement import AnyTally, TallyKind
from mafia_engine.results.records import RecordsTally
from mafia_engine.results.suspicion import SuspicionTally
from mafia_engine.results.tallies import Tally
from mafia_engine.support.checks import check_integer
from mafia_engine.support.errors import MafiaError, option
from mafia_engine.support.process import usable_cores

# A chunk's tallies. It is empty if the worker ran out of memory.
Played: TypeAlias = dict[TallyKind, AnyTally]

CHUNK_OVERHEAD_ROUNDS = 2000  # what a chunk costs beyond its games
_EXACT_SUM_ROUNDS = 20  # what adding a replica's round to its tally costs

MAX_WORKERS = 1024


@attrs.frozen
class Chunk:
    """`kinds` are the tallies that lack these games. Any games also yield their GAMES tally."""

    setup: Setup
    seed: int
    first_game: int
    games: int
    kinds: Kinds


def work_per_round(setup: Setup, kinds: Kinds) -> float:
    """The cost of one round of a game or replica, in rounds of the fast engine."""
    if TallyKind.TAIL not in kinds:
        return round_cost(setup, kinds)
    walkers, players = replica_size(setup)
    return _EXACT_SUM_ROUNDS + walkers * (1 + players / 2 / PLAYER_DAYS_PER_ROUND)


def chunk_size(setup: Setup, kinds: Kinds, rounds_per_game: float | None = None) -> int:
    if TallyKind.TAIL not in kinds:
        return chunk_games(setup, rounds_per_game, kinds)
    return max(int(ranges.CHUNK_ROUNDS / work_per_round(setup, kinds) / longest_game(setup)), 1)


def is_mostly_overhead(chunks: Sequence[Chunk]) -> bool:
    """Whether calling the engine for these chunks costs more than their games do."""
    work = sum(c.games * longest_game(c.setup) * work_per_round(c.setup, c.kinds) for c in chunks)
    return work < CHUNK_OVERHEAD_ROUNDS * len(chunks)


def play_chunks(chunks: Sequence[Chunk], workspace: Workspace) -> list[Played]:
    played = []
    with workspace.counting_progress():
        for chunk in chunks:
            try:
                played.append(_play(chunk, workspace))
            except MemoryError:
                played.append({})
            if workspace.halted:
                return []
    return played


def _play(chunk: Chunk, workspace: Workspace) -> Played:
    games = chunk.setup, chunk.seed, chunk.first_game, chunk.games
    if TallyKind.TAIL in chunk.kinds:
        return {TallyKind.TAIL: play_replicas(*games, workspace)}
    batch = engine_for(chunk.setup, chunk.kinds)(*games, workspace=workspace)
    if workspace.halted:
        return {}
    return {kind: _TALLY_OF[kind](batch, chunk) for kind in {TallyKind.GAMES, *chunk.kinds}}


def _endings(batch: Batch, chunk: Chunk) -> Tally:
    tally = Tally.of_games(batch.endings, batch.deaths, chunk.first_game)
    converts = chunk.setup.rules and "convert" in chunk.setup.rules.actions
    return attrs.evolve(tally, conversions=batch.conversions) if converts else tally


def _suspicion(batch: Batch, chunk: Chunk) -> SuspicionTally:
    assert batch.sums is not None and batch.finals is not None
    return SuspicionTally.of_games(batch.sums, batch.finals, chunk.first_game)


def _records(batch: Batch, chunk: Chunk) -> RecordsTally:
    assert chunk.setup.rules and batch.records is not None
    kinds = dict(chunk.setup.rules.records)
    by_name = {
        name: sum_records(batch.records[:, index], batch.endings, chunk.first_game)
        for index, name in enumerate(kinds)
    }
    return RecordsTally(chunk.games, int((batch.endings % 2).sum()), kinds, by_name)


_TALLY_OF: dict[TallyKind, Callable[[Batch, Chunk], AnyTally]] = {
    TallyKind.GAMES: _endings,
    TallyKind.SUSPICION: _suspicion,
    TallyKind.RECORDS: _records,
}


class Workers(Protocol):
    """Somewhere to play tasks, each a list of chunks: local threads or a cluster."""

    @property
    def capacity(self) -> int:
        """How many tasks may be submitted but not yet collected."""

    @property
    def chunks_per_task(self) -> int:
        """How many full chunks make a task."""

    @property
    def work_under_way(self) -> float:
        """The work already done on unfinished tasks, so that a long game shows progress."""

    def submit(self, chunks: list[Chunk]) -> None: ...

    def collect(self, timeout: float) -> list[tuple[Chunk, Played]]:
        """The results of one task, returned only once. Empty if no task finishes in time."""

    def close(self) -> None:
        """Abandon the unfinished tasks."""


def check_workers(workers: int | None) -> int:
    if workers is None:
        return min(usable_cores(), MAX_WORKERS)
    return check_integer(option("workers"), workers, 1, MAX_WORKERS)


class Threads:
    """With no workers, the calling thread plays."""

    chunks_per_task = 1

    def __init__(self, workers: int) -> None:
        self.capacity, self._workspace = max(2 * workers, 1), Workspace()
        self._pool = ThreadPoolExecutor(workers, "mafia") if workers else None
        # Tasks that run mostly in Python take turns, since they would only compete for the GIL.
        self._turn = Lock()
        self._tasks: list[Future[list[tuple[Chunk, Played]]]] = []

    @property
    def work_under_way(self) -> float:
        return self._workspace.player_days / PLAYER_DAYS_PER_ROUND

    def submit(self, chunks: list[Chunk]) -> None:
        if self._pool is None:
            self._tasks.append(Future())
            self._tasks[-1].set_result(self._play(chunks))
            return
        try:
            self._tasks.append(self._pool.submit(self._play, chunks))
        except RuntimeError as error:
            raise MafiaError(f"{error}; lower {option('workers')}") from None

    def collect(self, timeout: float) -> list[tuple[Chunk, Played]]:
        for task in wait(self._tasks, timeout, FIRST_COMPLETED).done:
            self._tasks.remove(task)
            return task.result()
        return []

    def close(self) -> None:
        """This does not wait for the threads, since one that is compiling cannot be stopped."""
        self._workspace.halt()
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)

    def _play(self, chunks: list[Chunk]) -> list[tuple[Chunk, Played]]:
        with self._turn if is_mostly_overhead(chunks) else nullcontext():
            return list(zip(chunks, play_chunks(chunks, self._workspace), strict=False))
