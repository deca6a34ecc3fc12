"""Calling the fast engine, and the types that calls of all the engines share."""

import logging
import threading
from collections.abc import Callable, Iterator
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

# For an execution, also the round of the fatal accusation and its accusers' seats on that day.
DEATH = np.dtype([(name, np.int32) for name in ("player", "fatal_round", "first", "second")])

_log = logging.getLogger(__name__)


@attrs.frozen(eq=False)
class Position:
    """A mid-game position to start games from. Scores and weights are by seat, in half-points."""

    scores: NDArray[np.int64]
    weights: NDArray[np.float64]
    day_is_next: bool


@attrs.frozen(eq=False)
class Batch:
    """The raw results of consecutive games."""

    endings: NDArray[np.int32]  # by game: twice its last round, plus 1 if the mafia won
    deaths: NDArray[np.int64]  # by [round, role], summed over the games
    log: NDArray[np.void]  # a `DEATH` by [game, death], or empty if it was not requested
    # Not from the fast engine. They are the arguments of `SuspicionTally.of_games`.
    sums: NDArray[np.int64] | None = None
    finals: NDArray[np.int64] | None = None


class Workspace:
    """Shared by the engine calls of one job: a stop flag, progress counters and reused memory."""

    def __init__(
        self,
        warn: Callable[[str], object] = _log.warning,
        is_abandoned: Callable[[], bool] = lambda: False,
    ) -> None:
        """A cluster's worker gives its own ways to reach the user, and to learn of a stop."""
        self.warn, self.is_abandoned = warn, is_abandoned
        self.checked: set[Setup] = set()  # whose rules have been compared with Python
        self.halt_flag = np.zeros(1, np.uint8)
        self._thread = threading.local()
        # By thread: the player-days that its current task has played.
        self._counters: dict[int, NDArray[np.int64]] = {}

    def halt(self) -> None:
        """Stop the engines in every thread, permanently. Their results are then meaningless."""
        self.halt_flag[0] = 1

    @property
    def halted(self) -> bool:
        return bool(self.halt_flag[0])

    @contextmanager
    def counting_progress(self) -> Iterator[None]:
        """Inside this block, this thread's `progress_counter` counts towards `player_days`."""
        self._counters[threading.get_ident()] = np.zeros(1, np.int64)
        try:
            yield
        finally:
            del self._counters[threading.get_ident()]

    def progress_counter(self) -> NDArray[np.int64]:
        return self._counters.get(threading.get_ident(), np.zeros(1, np.int64))

    @property
    def player_days(self) -> int:
        """The progress of the running tasks: living players, summed over the days played."""
        return sum(int(count[0]) for count in self._counters.copy().values())

    def slots(self, count: int, record: np.dtype[np.void]) -> NDArray[np.void]:
        """Reused: the engine leaves them zeroed, and new pages can cost more than short games."""
        slots: NDArray[np.void] | None = getattr(self._thread, "slots", None)
        if slots is None or slots.dtype != record or len(slots) < count:
            slots = self._thread.slots = _zeroed_records(count, record)
        return slots


def _zeroed_records(count: int, record: np.dtype[np.void]) -> NDArray[np.void]:
    """Align large tables to a huge page. On Linux, numpy requests those from 4 MB upwards."""
    size = count * record.itemsize
    if size < _HUGE_PAGE // 4:
        return np.zeros(count, record)
    block = np.zeros(size + 2 * _HUGE_PAGE, np.uint8)
    start = -block.ctypes.data % _HUGE_PAGE
    return block[start : start + size].view(record)


def lane_count(setup: Setup) -> int:
    """How many games to play side by side. A power of two fills the SIMD registers."""
    fitting = _LANE_MEMORY // (_BYTES_PER_PLAYER * setup.players)
    # More lanes spread the overhead of a pass, until their records no longer fit in the cache.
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
    """Play consecutive games under the paper's rules."""
    from mafia_engine.compiled import compiler
    from mafia_engine.compiled.fast import engine

    assert not setup.is_variant
    endings = np.zeros(games, np.int32)
    log = np.zeros((games if logged else 0, setup.players), DEATH)
    if winner := winner_among(setup.mafia, setup.players - setup.mafia):
        return Batch(endings + np.int32(winner is Faction.MAFIA), np.zeros((1, 3), np.int64), log)

    job = _job(setup, seed, first_game, min(games, lane_count(setup)), position)
    integer = np.int16 if setup.players <= _MAX_16_BIT_PLAYERS else np.int32
    slot_record, day_record = _record_types(integer)
    workspace = workspace or Workspace()
    slots = workspace.slots(int(job.lanes * job.slot_stride), slot_record)
    # Zeroed pages are allocated on first use, so a short game with many players is cheap.
    days = _zeroed_records(int(job.lanes * job.day_stride), day_record)
    deaths = np.zeros((job.day_stride, 3), np.int64)
    results = endings, deaths.reshape(-1), log.reshape(-1)
    arguments = job, slots, days, _prior_scores(position), *results, workspace.halt_flag
    compiler.compiled(engine.play_games, arguments, integer)(*arguments)
    return Batch(endings, deaths[: endings.max(initial=0) // 2 + 1].copy(), log)


def _prior_scores(position: Position | None) -> Any:
    from mafia_engine.compiled.fast.engine import PriorScores

    if position is None or not position.scores.any():
        nothing = np.zeros(0, np.int64)
        return PriorScores(total=0, cumulative=nothing, guide=nothing, shift=0, span=0)
    cumulative = np.cumsum(position.scores, dtype=np.int64)
    total, slots = int(cumulative[-1]), len(cumulative)
    shift = max((total // slots).bit_length() - 1, 0)  # one or two entries for each slot
    firsts = np.append(np.arange(0, total, 1 << shift), total - 1)
    holders = np.searchsorted(cumulative, firsts, side="right").astype(np.int64)
    span = int(np.diff(holders).max()) + 1
    return PriorScores(total, cumulative, np.minimum(holders, slots - span), shift, span)


def _job(setup: Setup, seed: int, first_game: int, lanes: int, position: Position | None) -> Any:
    from mafia_engine.compiled.fast.engine import Job
    from mafia_engine.compiled.steps import i32, u64

    dummy_nights = int(position is not None and position.day_is_next)
    players = setup.players + dummy_nights
    return Job(
        key=u64(ensemble_key(setup, seed)),
        first_game=u64(first_game),
        players=i32(players),
        mafia=i32(setup.mafia),
        non_civilians=i32(setup.mafia + setup.detectives),
        uniform_execution=setup.execution is Execution.UNIFORM,
        dummy_nights=i32(dummy_nights),
        lanes=i32(lanes),
        # Odd strides keep the lanes from competing for the same cache sets.
        slot_stride=i32((players + 8) | 1),
        day_stride=i32((players // 2 + 2) | 1),
    )


@cache
def _record_types(integer: type) -> tuple[np.dtype[np.void], np.dtype[np.void]]:
    from mafia_engine.compiled.fast import engine

    return engine.slot_record(integer), engine.day_record(integer)
