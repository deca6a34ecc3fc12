"""A day's events as rows of numbers, since a large game has too many to keep as objects.

| Event      | target | half_points | first           | second                     |
| accusation | player | its size    | the accuser     | their partner, or `NOBODY` |
| meeting    | NOBODY | 0           | one of the pair | the other                  |
| lapse      | NOBODY | 0           | the detective   | NOBODY                     |
| silence    | NOBODY | 0           | the player      | SILENT                     |
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.events import (
    DetectiveLapsed,
    PairMet,
    PlayerKeptSilent,
    SuspicionRaised,
    ValueRecorded,
)
from mafia_engine.rules.state import NOBODY as NOBODY

SILENT = -2

Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
DayEvent: TypeAlias = DetectiveLapsed | PairMet | PlayerKeptSilent | SuspicionRaised


class DayRows(NamedTuple):
    """Rows in the order of the log, stored as one array for each column."""

    target: Integers
    half_points: Integers
    first: Integers
    second: Integers

    @property
    def size(self) -> int:
        return len(self.target)

    @property
    def is_meeting(self) -> Mask:
        return np.asarray((self.target == NOBODY) & (self.second >= 0))

    @property
    def is_lapse(self) -> Mask:
        return np.asarray((self.target == NOBODY) & (self.second == NOBODY))

    def naming(self, player: int) -> Mask:
        named: Mask = (self.target == player) | (self.first == player) | (self.second == player)
        return named

    def select(self, rows: slice | Integers | Mask) -> "DayRows":
        return DayRows(*(column[rows] for column in self))

    def gains(self, players: int) -> NDArray[np.float64]:
        """The half-points that each player receives."""
        # Shifted by one, so that the rows of NOBODY fall into a bin that is dropped.
        totals = np.bincount(self.target + 1, self.half_points, players + 1)
        return np.asarray(totals[1:], np.float64)

    def event(self, round: int, row: int) -> DayEvent:
        return event_of(round, *(column.item(row) for column in self))

    def events(self, round: int) -> Iterator[DayEvent]:
        rows = zip(*(column.tolist() for column in self), strict=True)
        return (event_of(round, *row) for row in rows)


NO_ROWS = DayRows(*np.zeros((4, 0), np.int16))


def row_of(event: DayEvent) -> list[int]:
    if isinstance(event, SuspicionRaised):
        second = event.by[1] if len(event.by) > 1 else NOBODY
        return [event.target, event.half_points, event.by[0], second]
    if isinstance(event, PairMet):
        return [NOBODY, 0, *event.players]
    return [NOBODY, 0, event.player, NOBODY if isinstance(event, DetectiveLapsed) else SILENT]


def event_of(round: int, target: int, half_points: int, first: int, second: int) -> DayEvent:
    if target != NOBODY:
        by = (first,) if second == NOBODY else (first, second)
        return SuspicionRaised(round, target, half_points, by)
    if second == NOBODY:
        return DetectiveLapsed(round, first)
    return PlayerKeptSilent(round, first) if second == SILENT else PairMet(round, (first, second))


# A `ValueRecorded`, after the place of the event that it belongs to. The texts are shared.
NOTE = np.dtype(
    {
        "names": ["place", "round", "name", "value", "player", "by", "hook"],
        "formats": [np.int64, np.int32, object, np.float64, np.int32, np.int32, object],
    }
)
Notes: TypeAlias = NDArray[np.void]
NO_NOTES: Notes = np.zeros(0, NOTE)
# A record of these hooks belongs to the event that follows it, and any other to the one before.
LEADING_HOOKS = "night", "partner", "odds", "execute"


def note_of(place: int, record: ValueRecorded) -> tuple[Any, ...]:
    player, by = (NOBODY if each is None else each for each in (record.player, record.by))
    return place, record.round, record.name, record.value, player, by, record.hook


def records_of(notes: Notes) -> Iterator[ValueRecorded]:
    for _, round, name, value, *named, hook in notes.tolist():
        player, by = (None if each == NOBODY else each for each in named)
        yield ValueRecorded(round, name, value, player, by, hook)


def notes_naming(notes: Notes, player: int) -> Notes:
    return np.compress((notes["player"] == player) | (notes["by"] == player), notes)
