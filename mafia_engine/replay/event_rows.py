"""A day's events as rows of numbers. A large game has too many to make objects of."""

from collections.abc import Iterator
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.events import DetectiveLapsed, PairMet, SuspicionRaised

NOBODY = -1
ROW_LENGTH = 4  # the target, the half-points, and the first and second of those who meet or accuse

Rows: TypeAlias = NDArray[np.intc]
DayEvent: TypeAlias = DetectiveLapsed | PairMet | SuspicionRaised


@attrs.frozen(eq=False)
class PackedEvents:
    """Consecutive meetings and accusations of one round."""

    round: int
    rows: Rows

    def __iter__(self) -> Iterator[DayEvent]:
        return (event_of(self.round, *row) for row in self.rows.tolist())


def row_of(event: DayEvent) -> list[int]:
    """A meeting has no target, and a lapse has only a first."""
    if isinstance(event, PairMet):
        return [NOBODY, 0, *event.players]
    if isinstance(event, DetectiveLapsed):
        return [NOBODY, 0, event.player, NOBODY]
    second = event.by[1] if len(event.by) > 1 else NOBODY
    return [event.target, event.half_points, event.by[0], second]


def event_of(round: int, target: int, half_points: int, first: int, second: int) -> DayEvent:
    if target == NOBODY:
        return (
            DetectiveLapsed(round, first) if second == NOBODY else PairMet(round, (first, second))
        )
    by = (first,) if second == NOBODY else (first, second)
    return SuspicionRaised(round, target, half_points, by)
