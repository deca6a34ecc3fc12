"""One call of the kernel: its memory, its arguments and its raw results."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Execution, Faction, Setup, winner_among
from mafia_engine.game.stream import ensemble_key

_LANE_MEMORY = 128 << 20  # for all the lanes of a call, unless a single game needs more
_BYTES_PER_PLAYER = 28
_MAX_16_BIT_PLAYERS = 32_000
_HUGE_PAGE = 2 << 20

_NO_PILE = np.zeros(0, np.int64)

DEATH = np.dtype([(name, np.int32) for name in ("player", "fatal_round", "first", "second")])


@attrs.frozen(eq=False)
class Position:
    """Where games go on from: half-points and weights by seat, and what comes next."""

    scores: NDArray[np.int64]
    weights: NDArray[np.float64]
    day_is_next: bool


@attrs.frozen(eq=False)
class Batch:
    """`endings[game]` is 2 x rounds + 1 if the mafia won; `deaths[round, role]` counts all games.

    `log[game, k]`, if it was asked for, is the game's death number k as a `DEATH`.
    Only the dealer gives `sums` and `finals`, which `town.Results` describes.
    """

    endings: NDArray[np.int32]
    deaths: NDArray[np.int64]
    log: NDArray[np.void]
    sums: NDArray[np.uint64] | None = None
    finals: NDArray[np.int64] | None = None


class Workspace:
    """What the compiled calls of one job share: a way to stop and to watch them, and memory."""

    def __init__(self) -> None:
        self.halt_flag = np.zeros(1, np.uint8)
        self._thread = threading.local()
        # By thread: how many players its task has dealt to, day by day.
        self._under_way: dict[int, NDArray[np.int64]] = {}

    def halt(self) -> None:
        """Stop the engines in every thread, for good. What they then return is meaningless."""
        self.halt_flag[0] = 1

    @property
    def halted(self) -> bool:
        return bool(self.halt_flag[0])

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Meanwhile this thread's `counter` adds to `players_dealt`."""
        self._under_way[threading.get_ident()] = np.zeros(1, np.int64)
        try:
            yield
        finally:
            del self._under_way[threading.get_ident()]

    def counter(self) -> NDArray[np.int64]:
        return self._under_way.get(threading.get_ident(), np.zeros(1, np.int64))

    @property
    def players_dealt(self) -> int:
        return sum(int(dealt[0]) for dealt in self._under_way.copy().values())

    def slots(self, count: int, record: np.dtype[np.void]) -> NDArray[np.void]:
        """The kernel leaves them clean, and fresh pages could cost more than short games do."""
        kept: NDArray[np.void] | None = getattr(self._thread, "slots", None)
        if kept is None or kept.dtype != record or len(kept) < count:
            kept = self._thread.slots = _blank_records(count, record)
        return kept


def _blank_records(count: int, record: np.dtype[np.void]) -> NDArray[np.void]:
    """Large tables start on a huge page, which numpy asks Linux for in arrays of 4 MB or more."""
    size = count * record.itemsize
    if size < _HUGE_PAGE // 4:
        return np.zeros(count, record)
    block = np.zeros(size + 2 * _HUGE_PAGE, np.uint8)
    start = -block.ctypes.data % _HUGE_PAGE
    return block[start : start + size].view(record)


def lane_count(setup: Setup) -> int:
    """How many games the kernel plays side by side: a power of two, which fills the vectors."""
    fitting = _LANE_MEMORY // (_BYTES_PER_PLAYER * setup.players)
    # More lanes share the cost of a pass, until their records crowd the cache.
    best = 64 if setup.players <= 256 else 32 if setup.players <= 16_384 else 16
    return min(best, 1 << max(fitting.bit_length() - 1, 0))


def play_fast_batch(
    setup: Setup,
    seed: int,
    first_game: int,
    games: int,
    *,
    logged: bool = False,
    position: Position | None = None,
    workspace: Workspace | None = None,
) -> Batch:
    from mafia_engine.compiled import compiler
    from mafia_engine.compiled.fast import engine

    assert not setup.is_variant
    endings = np.zeros(games, np.int32)
    log = np.zeros((games if logged else 0, setup.players), DEATH)
    if winner := winner_among(setup.mafia, setup.players - setup.mafia):
        return Batch(endings + np.int32(winner is Faction.MAFIA), np.zeros((1, 3), np.int64), log)

    job = _job(setup, seed, first_game, min(games, lane_count(setup)), position)
    field = np.int16 if setup.players <= _MAX_16_BIT_PLAYERS else np.int32
    slot_record, day_record = _records(field)
    workspace = workspace or Workspace()
    slots = workspace.slots(int(job.lanes * job.slot_stride), slot_record)
    # np.zeros takes pages only as they are touched, so a short game of many players is cheap.
    days = _blank_records(int(job.lanes * job.day_stride), day_record)
    deaths = np.zeros((job.day_stride, 3), np.int64)
    pile = np.cumsum(position.scores) if position and position.scores.any() else _NO_PILE
    results = endings, deaths.reshape(-1), log.reshape(-1)
    arguments = job, slots, days, pile, *results, workspace.halt_flag
    compiler.compiled(engine.play_games, arguments, field)(*arguments)
    return Batch(endings, deaths[: endings.max(initial=0) // 2 + 1].copy(), log)


def _job(setup: Setup, seed: int, first_game: int, lanes: int, position: Position | None) -> Any:
    from mafia_engine.compiled.fast.engine import Job
    from mafia_engine.compiled.steps import i32, u64

    staged_nights = int(position is not None and position.day_is_next)
    players = setup.players + staged_nights
    return Job(
        key=u64(ensemble_key(setup, seed)),
        first_game=u64(first_game),
        players=i32(players),
        mafia=i32(setup.mafia),
        informed=i32(setup.mafia + setup.detectives),
        uniform=setup.execution is Execution.UNIFORM,
        staged_nights=i32(staged_nights),
        lanes=i32(lanes),
        # Odd strides keep the lanes from competing for the same cache sets.
        slot_stride=i32((players + 8) | 1),
        day_stride=i32((players // 2 + 2) | 1),
    )


@cache
def _records(field: type) -> tuple[np.dtype[np.void], np.dtype[np.void]]:
    from mafia_engine.compiled.fast import engine

    return engine.slot_record(field), engine.day_record(field)
