"""What has been counted of one setup: tallies of one kind, each over a run of consecutive games."""

from enum import StrEnum
from functools import reduce
from operator import add
from typing import Any, Self, TypeAlias

import attrs

from mafia_engine.game.setup import Setup
from mafia_engine.study.goal import Goal
from mafia_engine.study.suspicion_tally import SuspicionTally
from mafia_engine.study.tail_tally import TailTally
from mafia_engine.study.tally import Tally

AnyTally: TypeAlias = Tally | SuspicionTally | TailTally


class Kind(StrEnum):
    GAMES = "games"
    SUSPICION = "suspicion"
    TAIL = "tail"


TALLIES: dict[Kind, type[AnyTally]] = {
    Kind.GAMES: Tally,
    Kind.SUSPICION: SuspicionTally,
    Kind.TAIL: TailTally,
}


@attrs.frozen
class Part:
    first: int
    tally: Any  # of its track's kind

    @property
    def stop(self) -> int:
        return self.first + int(self.tally.games)


@attrs.frozen
class Track:
    """`parts` are in order, with gaps between them. Only merged shards can leave more than one."""

    setup: Setup
    kind: Kind
    goal: Goal
    parts: tuple[Part, ...] = ()
    finished: bool = False

    @property
    def games(self) -> int:
        return sum(part.stop - part.first for part in self.parts)

    @property
    def lead(self) -> Any:
        """The tally of the unbroken run from the goal's first game on."""
        if self.parts and self.parts[0].first == self.goal.span.start:
            return self.parts[0].tally
        return TALLIES[self.kind].empty()

    @property
    def pooled(self) -> Any:
        return reduce(add, [part.tally for part in self.parts] or [self.lead])

    @property
    def gaps(self) -> tuple[range, ...]:
        """The games before the last counted one that are not counted."""
        starts = 0, *(part.stop for part in self.parts)
        gaps = (range(start, part.first) for start, part in zip(starts, self.parts, strict=False))
        return tuple(filter(None, gaps))

    def covers(self, game: int) -> bool:
        return any(part.first <= game < part.stop for part in self.parts)

    def edges_after(self, game: int) -> list[int]:
        return [edge for part in self.parts for edge in (part.first, part.stop) if edge > game]

    def plus(self, new: Part) -> Self:
        """With a part that lies in a gap, joined to those that it touches."""
        before = [part for part in self.parts if part.first < new.first]
        after = list(self.parts[len(before) :])
        if before and before[-1].stop == new.first:
            new = Part(before[-1].first, before.pop().tally + new.tally)
        if after and after[0].first == new.stop:
            new = Part(new.first, new.tally + after.pop(0).tally)
        return attrs.evolve(self, parts=(*before, new, *after))
