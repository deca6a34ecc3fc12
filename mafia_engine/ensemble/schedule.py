"""Which chunks to play next, and how far a sweep has come."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from datetime import timedelta
from typing import Any, TypeAlias

import attrs

from mafia_engine.compiled.ranges import CHUNK_ROUNDS, MAX_CHUNK_GROWTH
from mafia_engine.ensemble.chunks import (
    CHUNK_OVERHEAD_ROUNDS,
    Chunk,
    Played,
    chunk_size,
    work_per_round,
)
from mafia_engine.game.engine import different_games_error
from mafia_engine.game.setup import Setup, longest_game
from mafia_engine.results.measurement import TallyKind
from mafia_engine.results.tallies import Segment, Tally, TallySeries

_MAX_TALLY_ROUNDS = 500_000  # in the results of one task, unless a single chunk has more

# A point's series. The first decides when to stop; any others measure the same games.
PointSeries = tuple[TallySeries, ...]


def _marked_if_finished(point: PointSeries) -> PointSeries:
    horizon = point[0].horizon()
    return tuple(series.judged(horizon) for series in point)


class OpenPoint:
    """A point being played. It skips stored games, and counts chunks in order of game number."""

    def __init__(self, series: PointSeries, seed: int) -> None:
        self.series, self.setup, self._seed = series, series[0].setup, seed
        # The first game not yet submitted, and the first not yet counted.
        self._submitted = self._counted = self._first_missing(series[0].goal.span.start)
        self._early: dict[int, tuple[Chunk, Played]] = {}  # results out of order, by first game
        self._again: Tally | None = None
        self.rounds_per_game: float = longest_game(self.setup)
        self._update_horizon()

    def next_chunk(self, max_early: int) -> Chunk | None:
        """None if the point must first wait for the results of submitted chunks."""
        if not self.has_more or len(self._early) >= max_early:
            return None
        first = self._submitted
        kinds = tuple(series.kind for series in self.series if not series.covers(first))
        size = chunk_size(self.setup, kinds)
        if sample := min(series.lead.games for series in self.series):
            estimated = chunk_size(self.setup, kinds, self.rounds_per_game)
            size = max(size, min(estimated, MAX_CHUNK_GROWTH * sample))
        edges = [edge for series in self.series for edge in series.edges_after(first)]
        stop = min(first + size, self._horizon, *edges)
        self._submitted = self._first_missing(stop)
        return Chunk(self.setup, self._seed, first, stop - first, kinds)

    def count(self, chunk: Chunk, played: Played) -> None:
        if chunk.first_game >= self._counted:  # otherwise it is a duplicate
            self._early[chunk.first_game] = chunk, played
        while self._counted in self._early:
            first = self._counted
            chunk, played = self._early.pop(first)
            # A single assignment, so that the series are consistent whenever Ctrl-C saves them.
            self.series = tuple(
                series if series.covers(first) else series.plus(Segment(first, played[series.kind]))
                for series in self.series
            )
            self._counted = self._first_missing(first + chunk.games)
            if len(self.series) > 1:
                self._compare_endings(played[TallyKind.GAMES])
        self._update_horizon()
        tally = self.series[0].lead
        if self.has_more and self.series[0].kind is TallyKind.GAMES and tally.games:
            self.rounds_per_game = tally.rounds_played / tally.games + 1

    def _compare_endings(self, tally: Any) -> None:
        """Stored games are played again to add a measurement, and must end as they did."""
        again = self._again = self._again + tally if self._again else tally
        stored = self.series[0]
        if again.games == stored.games and list(again.outcomes()) != list(stored.pooled.outcomes()):
            raise different_games_error(f"the games of ({self.setup}) now end differently")

    @property
    def has_more(self) -> bool:
        return self._submitted < self._horizon

    @property
    def finished(self) -> bool:
        return self._counted >= self._horizon

    def _update_horizon(self) -> None:
        """All games before the horizon are needed, whatever their outcomes."""
        self._horizon = self.series[0].goal.span.start + self.series[0].horizon()

    def _first_missing(self, game: int) -> int:
        while all(series.covers(game) for series in self.series):
            game = min(series.edges_after(game)[0] for series in self.series)
        return game


class Schedule:
    """Opens the points in order, and only as many as it takes to keep the workers busy."""

    def __init__(self, points: Iterable[PointSeries], seed: int) -> None:
        self._seed = seed
        self.points = {point[0].setup: _marked_if_finished(point) for point in points}
        self.waiting = deque(
            setup
            for setup, point in self.points.items()
            if not all(series.finished for series in point)
        )
        self.open: dict[Setup, OpenPoint] = {}
        self.out_of_memory: list[Setup] = []
        self._changed: dict[Setup, None] = {}

    @property
    def points_left(self) -> int:
        return len(self.waiting) + len(self.open)

    def next_task(self, full_chunks: int, max_early: int) -> list[Chunk]:
        """About `full_chunks` chunks of work. Small points share a task, to share its overhead."""
        task: list[Chunk] = []
        work, tally_rounds, candidates = 0.0, 0, deque(self.open.values())
        while work < (full_chunks - 0.5) * CHUNK_ROUNDS and (candidates or self.waiting):
            point = candidates.popleft() if candidates else self._open_next()
            if chunk := point.next_chunk(max_early):
                task.append(chunk)
                rounds = chunk.games * point.rounds_per_game
                work += rounds * work_per_round(chunk.setup, chunk.kinds) + CHUNK_OVERHEAD_ROUNDS
                tally_rounds += longest_game(chunk.setup)
                if tally_rounds >= _MAX_TALLY_ROUNDS:
                    break
                if point.has_more:
                    candidates.appendleft(point)
        return task

    def count(self, chunk: Chunk, played: Played) -> bool:
        """Return whether this closes the point: it is finished, or it ran out of memory."""
        point = self.open.get(chunk.setup)
        if point is None:
            return False
        self._changed[chunk.setup] = None
        if played:
            point.count(chunk, played)
            if not point.finished:
                return False
        else:
            self.out_of_memory.append(chunk.setup)
        self.points[chunk.setup] = self._current(chunk.setup)
        del self.open[chunk.setup]
        return True

    def series(self) -> list[TallySeries]:
        """The current series of every point."""
        return [series for setup in self.points for series in self._current(setup)]

    def unsaved(self) -> list[TallySeries]:
        return [series for setup in self._changed for series in self._current(setup)]

    def mark_saved(self) -> None:
        self._changed.clear()

    def _current(self, setup: Setup) -> PointSeries:
        if setup in self.open:
            return _marked_if_finished(self.open[setup].series)
        return self.points[setup]

    def _open_next(self) -> OpenPoint:
        point = OpenPoint(self.points[self.waiting.popleft()], self._seed)
        self.open[point.setup] = point
        return point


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


OnRunProgress: TypeAlias = Callable[[Progress], object]


def _work_left_at(point: PointSeries) -> float:
    """An estimate, which assumes that every game is as long as possible."""
    first, kinds = point[0], [series.kind for series in point]
    games = max(first.goal.forecast(first.lead, first.setup) - min(s.games for s in point), 0)
    return games * longest_game(first.setup) * work_per_round(first.setup, kinds)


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
            chunk.games * longest_game(chunk.setup) * work_per_round(chunk.setup, chunk.kinds)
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
