"""How far a sweep has come, and how long the rest should take."""

import time
from datetime import timedelta

import attrs

from mafia_engine.compiled.ranges import longest_game
from mafia_engine.ensemble.chunks import Chunk
from mafia_engine.ensemble.schedule import Schedule
from mafia_engine.study.goal import Goal
from mafia_engine.study.results import Point


@attrs.frozen
class Progress:
    """A sweep under way. `share` and `seconds_left` are estimates; `games` counts this call's."""

    points_done: int
    points: int
    games: int
    games_per_second: float
    share: float
    seconds_left: float | None

    def describe(self) -> str:
        parts = [f"{self.points_done:,}/{self.points:,} points"] if self.points > 1 else []
        rate = self.games_per_second
        parts.append(f"{rate:,.{2 * (rate < 10)}f} games/s" if self.games else "starting")
        if self.seconds_left is not None:
            left = min(round(self.seconds_left), timedelta.max.days)
            parts.append(f"{timedelta(seconds=left)} left")
        return ", ".join(parts)


class Meter:
    """Measures work in games times their greatest length, so that large points weigh more."""

    def __init__(self, schedule: Schedule, goal: Goal) -> None:
        self._schedule, self._goal = schedule, goal
        # Each point's work as it looked before its first game here.
        self._planned = {
            point.setup: self._games_left(point.good_wins, point.games) * longest_game(point.setup)
            for point in schedule.points.values()
            if not point.finished
        }
        self._all_planned = sum(self._planned.values())
        self._games = self._work = 0
        self._start = time.monotonic()
        # Rates count from the first result, which may have waited for the compiler.
        self._first: tuple[float, int, int] | None = None

    def count(self, chunk: Chunk, finished: Point | None) -> None:
        self._games += chunk.games
        self._work += chunk.games * longest_game(chunk.setup)
        if finished is not None:
            self._all_planned -= self._planned.pop(finished.setup)
        self._first = self._first or (time.monotonic(), self._games, self._work)

    def read(self) -> Progress:
        since, games, work = self._start, 0, 0
        if self._first and time.monotonic() > self._first[0] + 1 and self._games > self._first[1]:
            since, games, work = self._first
        seconds, left = max(time.monotonic() - since, 1e-9), self._work_left()
        points = len(self._schedule.points)
        return Progress(
            points_done=points - self._schedule.points_left,
            points=points,
            games=self._games,
            games_per_second=(self._games - games) / seconds,
            share=self._work / (self._work + left) if left else 1.0,
            seconds_left=left * seconds / (self._work - work) if self._work else None,
        )

    def _work_left(self) -> float:
        if not self._schedule.points_left:
            return 0.0
        left = self._all_planned
        for setup, point in self._schedule.open.items():
            games = self._games_left(point.tally.good_wins, point.tally.games)
            left += games * longest_game(setup) - self._planned[setup]
        return max(left, 1.0)

    def _games_left(self, wins: int, games: int) -> float:
        return self._goal.forecast(wins, games) - games
