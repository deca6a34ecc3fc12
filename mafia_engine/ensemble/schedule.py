"""Which games to play next, and what has been counted so far."""

from collections import deque
from collections.abc import Iterable

from mafia_engine.compiled.ranges import CHUNK_ROUNDS, chunk_games, longest_game
from mafia_engine.ensemble.chunks import Chunk
from mafia_engine.ensemble.tally import Tally
from mafia_engine.game.setup import Setup
from mafia_engine.study.goal import Goal
from mafia_engine.study.results import Point

_CHUNK_OVERHEAD_ROUNDS = 2000  # what a chunk costs beyond its games
_MAX_TALLY_ROUNDS = 500_000  # in the results of a task, unless one chunk's are more
_TRUSTED_GROWTH = 8  # how far a chunk may outgrow the sample that its size is judged from


class OpenPoint:
    """A point being played. Its tally always covers the games from 0 on, with no gap."""

    def __init__(self, stored: Point, goal: Goal) -> None:
        self.setup, self._seed, self._goal = stored.setup, stored.seed, goal
        self.tally = Tally.of_point(stored)
        self._issued = stored.games
        self._early: dict[int, Tally] = {}  # chunks that overtook an earlier one, by first game
        self.rounds_per_game: float = longest_game(self.setup)
        self._horizon = goal.horizon(stored.good_wins, stored.games)

    def next_chunk(self, max_early: int) -> Chunk | None:
        """Nothing, if the point must first hear from the chunks in flight."""
        if not self.has_more or len(self._early) >= max_early:
            return None
        judged = chunk_games(self.setup, self.rounds_per_game)
        size = max(chunk_games(self.setup), min(judged, _TRUSTED_GROWTH * self.tally.games))
        chunk = Chunk(self.setup, self._seed, self._issued, min(size, self._horizon - self._issued))
        self._issued += chunk.games
        return chunk

    def count(self, chunk: Chunk, tally: Tally) -> None:
        if chunk.first_game >= self.tally.games:  # or it is a repeat
            self._early[chunk.first_game] = tally
        while self.tally.games in self._early:
            # One assignment, so that Ctrl-C finds a whole tally to save.
            self.tally += self._early.pop(self.tally.games)
        self._horizon = self._goal.horizon(self.tally.good_wins, self.tally.games)
        if self.tally.games and self.has_more:
            self.rounds_per_game = self.tally.rounds_played / self.tally.games + 1

    @property
    def has_more(self) -> bool:
        return self._issued < self._horizon

    @property
    def finished(self) -> bool:
        return self._goal.is_reached(self.tally.good_wins, self.tally.games)

    def as_point(self) -> Point:
        return self.tally.as_point(self.setup, self._seed, finished=self.finished)


class Schedule:
    """Opens the points in order, and only as many as it takes to keep the workers busy."""

    def __init__(self, points: Iterable[Point], goal: Goal) -> None:
        self._goal = goal
        self.points = {point.setup: point for point in points}
        self._waiting = deque(point for point in self.points.values() if not point.finished)
        self.open: dict[Setup, OpenPoint] = {}
        self._changed: dict[Setup, None] = {}

    @property
    def points_left(self) -> int:
        return len(self._waiting) + len(self.open)

    def next_task(self, full_chunks: int, max_early: int) -> list[Chunk]:
        """About the work of `full_chunks`. Small points share a task, so as to spread its cost."""
        task: list[Chunk] = []
        rounds, tally_rounds, candidates = 0.0, 0, deque(self.open.values())
        while rounds < (full_chunks - 0.5) * CHUNK_ROUNDS and (candidates or self._waiting):
            point = candidates.popleft() if candidates else self._open_next()
            if chunk := point.next_chunk(max_early):
                task.append(chunk)
                rounds += chunk.games * point.rounds_per_game + _CHUNK_OVERHEAD_ROUNDS
                tally_rounds += longest_game(chunk.setup)
                if tally_rounds >= _MAX_TALLY_ROUNDS:
                    break
                if point.has_more:
                    candidates.appendleft(point)
        return task

    def count(self, chunk: Chunk, tally: Tally) -> Point | None:
        """Return the chunk's point if this finishes it."""
        point = self.open[chunk.setup]
        self._changed[chunk.setup] = None
        point.count(chunk, tally)
        if not point.finished:
            return None
        self.points[chunk.setup] = point.as_point()
        del self.open[chunk.setup]
        return self.points[chunk.setup]

    def unsaved(self) -> list[Point]:
        return [
            self.open[setup].as_point() if setup in self.open else self.points[setup]
            for setup in self._changed
        ]

    def mark_saved(self) -> None:
        self._changed.clear()

    def _open_next(self) -> OpenPoint:
        point = OpenPoint(self._waiting.popleft(), self._goal)
        self.open[point.setup] = point
        return point
