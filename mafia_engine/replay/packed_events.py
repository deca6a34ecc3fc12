"""Logs in which most of each day stays packed in rows. Importing this does not load numpy."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import attrs

from mafia_engine.game.events import Event

if TYPE_CHECKING:
    from mafia_engine.replay.event_rows import DayRows


@attrs.frozen(eq=False)
class PackedEvents:
    """Consecutive meetings and accusations of one round, as the replay reader yields them."""

    round: int
    rows: "DayRows"

    def is_same_as(self, other: "PackedEvents") -> bool:
        if (self.round, self.rows.size) != (other.round, other.rows.size):
            return False
        return all(
            (ours == theirs).all() for ours, theirs in zip(self.rows, other.rows, strict=True)
        )

    def event(self, row: int) -> Event:
        return self.rows.event(self.round, row)


class Unpacker(Iterator[Event]):
    """Yields a log's events one by one, unless the caller deals with packed ones all at once.

    `packed` holds the packed events that the latest event was the first of, if any.
    """

    def __init__(self, log: Iterable[Event | PackedEvents]) -> None:
        self._log = iter(log)
        self._rest: Iterator[Event] = iter(())
        self.packed: PackedEvents | None = None

    def __next__(self) -> Event:
        self.packed = None
        item = next(self._rest, None) or next(self._log)
        if not isinstance(item, PackedEvents):
            return item
        self.packed, self._rest = item, map(item.event, range(1, item.rows.size))
        return item.event(0)

    def skip_packed(self) -> None:
        """Skip the other events of `packed`."""
        self._rest = iter(())
