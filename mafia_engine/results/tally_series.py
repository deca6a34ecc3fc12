"""All the tallies of one kind for one setup. Each covers a range of consecutive game numbers."""

from bisect import bisect_right
from enum import StrEnum
from functools import reduce
from operator import add, attrgetter
from typing import Any, TypeAlias

import attrs

from mafia_engine.game.setup import Setup
from mafia_engine.results.goal import Goal
from mafia_engine.results.suspicion_tally import SuspicionTally
from mafia_engine.results.tail_tally import TailTally
from mafia_engine.results.tally import Tally

AnyTally: TypeAlias = Tally | SuspicionTally | TailTally


class TallyKind(StrEnum):
    GAMES = "games"
    SUSPICION = "suspicion"
    TAIL = "tail"


TALLIES: dict[TallyKind, type[AnyTally]] = {
    TallyKind.GAMES: Tally,
    TallyKind.SUSPICION: SuspicionTally,
    TallyKind.TAIL: TailTally,
}
_EMPTY = {kind: tally.empty() for kind, tally in TALLIES.items()}
_FIRST = attrgetter("first")


@attrs.frozen
class Segment:
    first: int
    tally: Any  # of the same kind as its series

    @property
    def stop(self) -> int:
        return self.first + int(self.tally.games)


@attrs.frozen
class TallySeries:
    """`parts` are sorted, with gaps between them. Only merging shards can leave more than one."""

    setup: Setup
    kind: TallyKind
    goal: Goal
    parts: tuple[Segment, ...] = ()
    finished: bool = False

    @property
    def games(self) -> int:
        return sum(part.stop - part.first for part in self.parts)

    @property
    def lead(self) -> Any:
        """The tally of the consecutive games that start at the goal's first game."""
        if self.parts and self.parts[0].first == self.goal.span.start:
            return self.parts[0].tally
        return _EMPTY[self.kind]

    @property
    def pooled(self) -> Any:
        return reduce(add, [part.tally for part in self.parts] or [self.lead])

    @property
    def gaps(self) -> tuple[range, ...]:
        """The game numbers that are missing before the last counted game."""
        if len(self.parts) < 2 and not any(map(_FIRST, self.parts)):
            return ()
        starts = 0, *(part.stop for part in self.parts)
        gaps = (range(start, part.first) for start, part in zip(starts, self.parts, strict=False))
        return tuple(filter(None, gaps))

    def horizon(self) -> int:
        """How many games `lead` needs before the run may stop. It must first fill every gap."""
        counted = self.parts[-1].stop - self.goal.span.start if self.parts else 0
        return max(self.goal.horizon(self.lead, self.setup), counted)

    def covers(self, game: int) -> bool:
        started = bisect_right(self.parts, game, key=_FIRST)
        return started > 0 and game < self.parts[started - 1].stop

    def edges_after(self, game: int) -> list[int]:
        """The next game number at which `covers` changes, as a list that is empty if none."""
        started = bisect_right(self.parts, game, key=_FIRST)
        if started and game < self.parts[started - 1].stop:
            return [self.parts[started - 1].stop]
        return [part.first for part in self.parts[started : started + 1]]

    def plus(self, new: Segment) -> "TallySeries":
        """A copy with a segment added in a gap, and joined to any segments that it touches."""
        parts = self.parts
        start = stop = bisect_right(parts, new.first, key=_FIRST)
        if start and parts[start - 1].stop == new.first:
            start -= 1
            new = Segment(parts[start].first, parts[start].tally + new.tally)
        if stop < len(parts) and parts[stop].first == new.stop:
            new, stop = Segment(new.first, new.tally + parts[stop].tally), stop + 1
        return TallySeries(self.setup, self.kind, self.goal, (*parts[:start], new, *parts[stop:]))

    def judged(self, horizon: int) -> "TallySeries":
        """A copy with `finished` updated. Once finished, a merged series drops its shard count."""
        finished, goal = self.lead.games >= horizon, self.goal
        if finished and goal.shard and not goal.shard.number:
            goal = attrs.evolve(goal, shard=None)
        return TallySeries(self.setup, self.kind, goal, self.parts, finished)
