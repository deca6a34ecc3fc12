"""How far a sweep has come, and how long the rest should take."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TypeAlias

import attrs

from mafia_engine.ensemble.chunks import Chunk, work_per_round
from mafia_engine.ensemble.schedule import PointSeries, Schedule
from mafia_engine.game.setup import longest_game
from mafia_engine.support.checks import check_progress
from mafia_engine.support.progress_bar import progress_bar


@attrs.frozen
class Progress:
    """How far a run has come. A ``progress`` function of `run` or `sweep` is called with this.

    Attributes
    ----------
    points_done : int
        The number of setups that are finished.
    points : int
        The total number of setups.
    games : int
        The number of games, or replicas, that this call has played so far.
    games_per_second : float
        The speed, in games or replicas per second.
    share : float
        The estimated fraction of the work that is done, from 0 to 1.
    seconds_left : float or None
        The estimated time remaining, or None if it is unknown.
    unit : {"games", "replicas"}
        What ``games`` counts.

    Examples
    --------
    >>> from mafia_engine import Setup, run
    >>> reports = []
    >>> point = run(Setup(12, 2), 1000, seed=1, progress=reports.append)
    >>> reports[-1].games, reports[-1].share
    (1000, 1.0)
    """

    points_done: int
    points: int
    games: int
    games_per_second: float
    share: float
    seconds_left: float | None
    unit: str = "games"

    def describe(self) -> str:
        """Return the setups done, the speed and the time left as text, for a progress bar."""
        parts = [f"{self.points_done:,}/{self.points:,} setups"] if self.points > 1 else []
        if self.games:
            decimals = 2 if self.games_per_second < 10 else 0
            parts.append(f"{self.games_per_second:,.{decimals}f} {self.unit}/s")
        elif self.seconds_left is None:
            parts.append("starting")
        if self.seconds_left is not None:
            left = min(round(self.seconds_left), timedelta.max.days)
            parts.append(f"{timedelta(seconds=left)} left")
        return ", ".join(parts)


OnProgress: TypeAlias = Callable[[Progress], object]


@contextmanager
def progress_callback(progress: OnProgress | bool | None) -> Iterator[OnProgress | None]:
    """Yield the function to call with progress: the caller's or, for True, a bar on stderr."""
    if progress is True:
        with progress_bar("Playing") as show:
            yield lambda now: show(now.share, now.describe())
    else:
        check_progress(progress or None)
        yield progress or None


def _work_left_at(point: PointSeries) -> float:
    """An estimate, which assumes that every game is as long as possible."""
    first, last = point[0], point[-1]
    games = max(first.goal.forecast(first.lead, first.setup) - last.games, 0)
    return games * longest_game(last.setup) * work_per_round(last.setup, last.kind)


class Meter:
    """Measures work in games times their greatest length, so that large points weigh more."""

    def __init__(self, schedule: Schedule, unit: str) -> None:
        self._schedule, self._unit = schedule, unit
        # Each point's estimated work, as it was at the start of this run.
        self._planned = {setup: _work_left_at(schedule.points[setup]) for setup in schedule.waiting}
        self._all_planned = sum(self._planned.values())
        self._games, self._counted_work, self._reported_work = 0, 0.0, 0.0
        self._start = time.monotonic()
        # The time, games and work at the first progress. Rates start there, to exclude compiling.
        self._first: tuple[float, int, float] | None = None

    def likely_work(self) -> float:
        """The work of the whole run, allowing for short games near parity.

        Such a game lasts about as many rounds as the good side has players more than the mafia.
        """
        if self._unit != "games":
            return self._all_planned
        return sum(
            work * min(max(setup.players - 2 * setup.mafia, 0) / longest_game(setup), 1)
            for setup, work in self._planned.items()
        )

    def count(self, chunk: Chunk, closes_point: bool) -> None:
        self._games += chunk.games
        self._counted_work += (
            chunk.games * longest_game(chunk.setup) * work_per_round(chunk.setup, chunk.kind)
        )
        if closes_point:
            self._all_planned -= self._planned.pop(chunk.setup)

    def read(self, under_way: float = 0) -> Progress:
        left = self._work_left()
        # Progress must not fall, although a task leaves `under_way` just before it is counted.
        done = max(self._reported_work, self._counted_work + min(under_way, 0.99 * left))
        self._reported_work = done
        left, now = max(left - (done - self._counted_work), 0.01 * left), time.monotonic()
        if done and not self._first:
            self._first = now, self._games, done
        since, games, work = self._start, 0, 0.0
        if self._first and now > self._first[0] + 1 and done > self._first[2]:
            since, games, work = self._first
        seconds, points = max(now - since, 1e-9), len(self._schedule.points)
        return Progress(
            points_done=points - self._schedule.points_left,
            points=points,
            games=self._games,
            games_per_second=(self._games - games) / seconds,
            share=done / (done + left) if left else 1.0,
            seconds_left=left * seconds / (done - work) if done else None,
            unit=self._unit,
        )

    def _work_left(self) -> float:
        if not self._schedule.points_left:
            return 0.0
        opened = self._schedule.open.items()
        changes = (_work_left_at(point.series) - self._planned[setup] for setup, point in opened)
        return max(self._all_planned + sum(changes), 1.0)
