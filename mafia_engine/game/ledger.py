"""Records of every half-point given, from which an execution finds its fatal accusation."""

from array import array
from collections.abc import Sequence

import attrs

from mafia_engine.game.day import Day
from mafia_engine.game.events import FatalAccusation
from mafia_engine.game.stream import DRAW, Stream


@attrs.define
class _DayRecord:
    """The `order` and `holders` of a past `Day`."""

    order: Sequence[int]
    holders: Sequence[int]
    revealed_pairs: int = 0

    def reveal(self, place: int) -> int:
        """The place to use for a draw.

        Unrevealed pairs are exchangeable, so a draw that falls on one uses the first unrevealed
        pair. The fast engine then needs only the first few pairs of each day's shuffle.
        """
        pair, member = divmod(place, 2)
        is_unpaired = pair == len(self.order) // 2
        if is_unpaired or pair < self.revealed_pairs:
            return place
        self.revealed_pairs += 1
        return 2 * (self.revealed_pairs - 1) + member

    def accusers(self, place: int) -> tuple[int, ...]:
        first = place - place % 2
        return tuple(sorted(self.order[first : first + 2]))


class Ledger:
    """Executions under the paper's rules, drawn exactly as the fast engine draws them."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._days: list[_DayRecord] = []
        self._draws = 0

    def add(self, day: Day) -> None:
        self._days.append(_DayRecord(array("I", day.order), array("I", day.holders)))

    def draw_living(self, alive: Sequence[bool]) -> tuple[int, FatalAccusation]:
        """Draw half-points until one has a living holder. The chance is proportional to scores."""
        while True:
            day, place = self._draw()
            record = self._days[day]
            place = record.reveal(place)
            if alive[record.holders[place]]:
                return record.holders[place], FatalAccusation(day + 1, record.accusers(place))

    def _draw(self) -> tuple[int, int]:
        """A uniformly random (day, place), with days counted from 0.

        Each day has two places fewer than the last. So day i and day i from the end always have
        `width` places together, and a rectangle of days by `width` covers every place twice.
        """
        days = self._days
        width = len(days[0].order) + len(days[-1].order)
        day, place = self._stream.two_integers(DRAW, self._draws, (len(days), width))
        self._draws += 1
        places = len(days[day].order)
        return (day, place) if place < places else (len(days) - 1 - day, place - places)


class VariantLedger:
    """The source of each half-point that a player holds, oldest first, for a variant's vote."""

    def __init__(self, players: int) -> None:
        self._days: list[_DayRecord] = []
        self._players = players
        self._held = [array("I") for _ in range(players)]  # codes: day * players + place

    def add(self, day: Day) -> None:
        first = len(self._days) * self._players
        self._days.append(_DayRecord(array("I", day.order), ()))
        for code, holder in enumerate(day.holders, first):
            self._held[holder].append(code)

    def accusation(self, player: int, half_point: int) -> FatalAccusation:
        day, place = divmod(self._held[player][half_point], self._players)
        return FatalAccusation(day + 1, self._days[day].accusers(place))
