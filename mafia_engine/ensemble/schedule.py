"""Which points to play next, and what has been counted so far."""

from collections import deque
from collections.abc import Iterable

from mafia_engine.compiled.ranges import CHUNK_ROUNDS
from mafia_engine.ensemble.chunks import Chunk, Played, work_per_round
from mafia_engine.ensemble.open_point import OpenPoint, Tracks, with_verdicts
from mafia_engine.game.setup import Setup, longest_game
from mafia_engine.results.tally_series import TallySeries

_CHUNK_OVERHEAD_ROUNDS = 2000  # what a chunk costs beyond its games
_MAX_TALLY_ROUNDS = 500_000  # in the results of a task, unless one chunk's are more


class Schedule:
    """Opens the points in order, and only as many as it takes to keep the workers busy."""

    def __init__(self, points: Iterable[Tracks], seed: int) -> None:
        self._seed = seed
        self.points = {tracks[0].setup: with_verdicts(tracks) for tracks in points}
        self.waiting = deque(
            s
            for s, tracks in self.points.items()
            if not tracks[-1].finished or not tracks[0].finished
        )
        self.open: dict[Setup, OpenPoint] = {}
        self.out_of_memory: list[Setup] = []
        self._changed: dict[Setup, None] = {}

    @property
    def points_left(self) -> int:
        return len(self.waiting) + len(self.open)

    def next_task(self, full_chunks: int, max_early: int) -> list[Chunk]:
        """About the work of `full_chunks`. Small points share a task, so as to spread its cost."""
        task: list[Chunk] = []
        work, tally_rounds, candidates = 0.0, 0, deque(self.open.values())
        while work < (full_chunks - 0.5) * CHUNK_ROUNDS and (candidates or self.waiting):
            point = candidates.popleft() if candidates else self._open_next()
            if chunk := point.next_chunk(max_early):
                task.append(chunk)
                rounds = chunk.games * point.rounds_per_game
                work += rounds * work_per_round(chunk.setup, chunk.kind) + _CHUNK_OVERHEAD_ROUNDS
                tally_rounds += longest_game(chunk.setup)
                if tally_rounds >= _MAX_TALLY_ROUNDS:
                    break
                if point.has_more:
                    candidates.appendleft(point)
        return task

    def count(self, chunk: Chunk, played: Played) -> bool:
        """Return whether this closes the chunk's point. One without memory is given up."""
        if (point := self.open.get(chunk.setup)) is None:
            return False
        self._changed[chunk.setup] = None
        if played:
            point.count(chunk, played)
            if not point.finished:
                return False
        else:
            self.out_of_memory.append(chunk.setup)
        self.points[chunk.setup] = with_verdicts(point.tracks)
        del self.open[chunk.setup]
        return True

    def tracks(self, setups: Iterable[Setup] | None = None) -> list[TallySeries]:
        """Of these points, or of all, as they stand."""
        return [
            track
            for setup in (self.points if setups is None else setups)
            for track in (
                with_verdicts(self.open[setup].tracks) if setup in self.open else self.points[setup]
            )
        ]

    def unsaved(self) -> list[TallySeries]:
        return self.tracks(self._changed)

    def mark_saved(self) -> None:
        self._changed.clear()

    def _open_next(self) -> OpenPoint:
        point = OpenPoint(self.points[self.waiting.popleft()], self._seed)
        self.open[point.setup] = point
        return point
