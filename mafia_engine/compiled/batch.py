"""What the calls of all the engines share: their results, starting positions and workspace."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Setup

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
    # Only with a rules file. The last two have a row for each round of each game, from round 0.
    conversions: NDArray[np.int64] | None = None  # like `deaths`: each role's net gain
    living: NDArray[np.float64] | None = None  # by [row, role], in place of `log`
    records: NDArray[np.float64] | None = None  # by [row, name, count or total]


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
            slots = self._thread.slots = zeroed_records(count, record)
        return slots


def zeroed_records(count: int, record: np.dtype[np.void]) -> NDArray[np.void]:
    """Align large tables to a huge page. On Linux, numpy requests those from 4 MB upwards."""
    size = count * record.itemsize
    if size < _HUGE_PAGE // 4:
        return np.zeros(count, record)
    block = np.zeros(size + 2 * _HUGE_PAGE, np.uint8)
    start = -block.ctypes.data % _HUGE_PAGE
    return block[start : start + size].view(record)
