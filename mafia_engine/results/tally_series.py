"""What has been counted of one setup: tallies of one kind, each over a run of consecutive games."""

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
    tally: Any  # of its track's kind

    @property
    def stop(self) -> int:
        return self.first + int(self.tally.games)


@attrs.frozen
class TallySeries:
    """`parts` are in order, with gaps between them. Only merged shards can leave more than one."""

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
        """The tally of the unbroken run from the goal's first game on."""
        if self.parts and self.parts[0].first == self.goal.span.start:
            return self.parts[0].tally
        return _EMPTY[self.kind]

    @property
    def pooled(self) -> Any:
        return reduce(add, [part.tally for part in self.parts] or [self.lead])

    @property
    def gaps(self) -> tuple[range, ...]:
        """The games before the last counted one that are not counted."""
        if len(self.parts) < 2 and not any(map(_FIRST, self.parts)):
            return ()
        starts = 0, *(part.stop for part in self.parts)
        gaps = (range(start, part.first) for start, part in zip(starts, self.parts, strict=False))
        return tuple(filter(None, gaps))

    def horizon(self) -> int:
        """How many games the lead needs before it may stop. It never stops in front of a gap."""
        held = self.parts[-1].stop - self.goal.span.start if self.parts else 0
        return max(self.goal.horizon(self.lead, self.setup), held)

    def covers(self, game: int) -> bool:
        begun = bisect_right(self.parts, game, key=_FIRST)
        return begun > 0 and game < self.parts[begun - 1].stop

    def edges_after(self, game: int) -> list[int]:
        """Where `covers` next changes, if it does."""
        begun = bisect_right(self.parts, game, key=_FIRST)
        if begun and game < self.parts[begun - 1].stop:
            return [self.parts[begun - 1].stop]
        return [part.first for part in self.parts[begun : begun + 1]]

    def plus(self, new: Segment) -> "TallySeries":
        """With a part that lies in a gap, joined to those that it touches."""
        parts = self.parts
        start = stop = bisect_right(parts, new.first, key=_FIRST)
        if start and parts[start - 1].stop == new.first:
            start -= 1
            new = Segment(parts[start].first, parts[start].tally + new.tally)
        if stop < len(parts) and parts[stop].first == new.stop:
            new, stop = Segment(new.first, new.tally + parts[stop].tally), stop + 1
        return TallySeries(self.setup, self.kind, self.goal, (*parts[:start], new, *parts[stop:]))

    def judged(self, horizon: int) -> "TallySeries":
        """Finished or not. Once it is, a merger forgets how its run was cut."""
        finished, goal = self.lead.games >= horizon, self.goal
        if finished and goal.shard and not goal.shard.number:
            goal = attrs.evolve(goal, shard=None)
        return TallySeries(self.setup, self.kind, goal, self.parts, finished)
