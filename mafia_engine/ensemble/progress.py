"""How far a sweep has come, and how long the rest should take."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TypeAlias

import attrs

from mafia_engine.ensemble.chunks import Chunk, work_per_round
from mafia_engine.ensemble.open_point import work_left
from mafia_engine.ensemble.schedule import Schedule
from mafia_engine.game.setup import longest_game
from mafia_engine.support.checks import check_progress
from mafia_engine.support.progress_bar import progress_bar


@attrs.frozen
class Progress:
    """A sweep under way. `share` and `seconds_left` are estimates; `games` counts this call's.

    For a tail the `unit` is "replicas", and it is those that are counted.
    """

    points_done: int
    points: int
    games: int
    games_per_second: float
    share: float
    seconds_left: float | None
    unit: str = "games"

    def describe(self) -> str:
        parts = [f"{self.points_done:,}/{self.points:,} points"] if self.points > 1 else []
        rate = self.games_per_second
        if self.games or self.seconds_left is None:
            parts.append(f"{rate:,.{2 * (rate < 10)}f} {self.unit}/s" if self.games else "starting")
        if self.seconds_left is not None:
            left = min(round(self.seconds_left), timedelta.max.days)
            parts.append(f"{timedelta(seconds=left)} left")
        return ", ".join(parts)


OnProgress: TypeAlias = Callable[[Progress], object]


@contextmanager
def listener(progress: OnProgress | bool | None) -> Iterator[OnProgress | None]:
    """Whom to tell: the caller's function or, for True, a bar on stderr."""
    if progress is True:
        with progress_bar("Playing") as show:
            yield lambda now: show(now.share, now.describe())
    else:
        check_progress(progress or None)
        yield progress or None


class Meter:
    """Measures work in games times their greatest length, so that large points weigh more."""

    def __init__(self, schedule: Schedule, unit: str) -> None:
        self._schedule, self._unit = schedule, unit
        # Each point's work as it looked before its first game here.
        self._planned = {setup: work_left(schedule.points[setup]) for setup in schedule.waiting}
        self._all_planned = sum(self._planned.values())
        self._games, self._counted, self._seen = 0, 0.0, 0.0
        self._start = time.monotonic()
        # Rates count from the first sign of work, which may have waited for the compiler.
        self._first: tuple[float, int, float] | None = None

    def likely_work(self) -> float:
        """At the start. A game near parity ends within about as many rounds as the good lead by."""
        if self._unit != "games":
            return self._all_planned
        return sum(
            work * min(max(setup.players - 2 * setup.mafia, 0) / longest_game(setup), 1)
            for setup, work in self._planned.items()
        )

    def count(self, chunk: Chunk, closes_point: bool) -> None:
        self._games += chunk.games
        self._counted += (
            chunk.games * longest_game(chunk.setup) * work_per_round(chunk.setup, chunk.kind)
        )
        if closes_point:
            self._all_planned -= self._planned.pop(chunk.setup)

    def read(self, under_way: float = 0) -> Progress:
        left = self._work_left()
        # Never backwards: a task leaves `under_way` a moment before it is counted.
        done = self._seen = max(self._seen, self._counted + min(under_way, 0.99 * left))
        left, now = max(left - (done - self._counted), 0.01 * left), time.monotonic()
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
        changes = (work_left(point.tracks) - self._planned[setup] for setup, point in opened)
        return max(self._all_planned + sum(changes), 1.0)
