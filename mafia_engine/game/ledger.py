"""Every half-point ever given, and the draws from them that name a fatal accusation."""

from array import array
from collections.abc import Sequence

import attrs

from mafia_engine.game.day import Day
from mafia_engine.game.events import FatalAccusation
from mafia_engine.game.stream import DRAW, Stream


@attrs.define
class _Page:
    """One day's half-points, by place."""

    order: Sequence[int]
    holders: Sequence[int]
    opened_pairs: int = 0

    def open(self, place: int) -> int:
        """Pairs lie in random order, so a pair that no draw has seen may as well be the next."""
        pair, member = divmod(place, 2)
        is_unpaired = pair == len(self.order) // 2
        if is_unpaired or pair < self.opened_pairs:
            return place
        self.opened_pairs += 1
        return 2 * (self.opened_pairs - 1) + member

    def accusers(self, place: int) -> tuple[int, ...]:
        first = place - place % 2
        return tuple(sorted(self.order[first : first + 2]))


class Ledger:
    """The paper's execution, drawn so that the kernel can follow it without dealing every pair."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._pages: list[_Page] = []
        self._draws = 0

    def add(self, day: Day) -> None:
        self._pages.append(_Page(array("I", day.order), array("I", day.holders)))

    def draw_living(self, alive: Sequence[bool]) -> tuple[int, FatalAccusation]:
        """Draw half-points until one has a living holder, who thus had the chance a_i / A."""
        while True:
            day, place = self._draw()
            page = self._pages[day]
            place = page.open(place)
            if alive[page.holders[place]]:
                return page.holders[place], FatalAccusation(day + 1, page.accusers(place))

    def _draw(self) -> tuple[int, int]:
        """A uniform (day, place). A day and its mirror image always add up to the same width."""
        pages = self._pages
        width = len(pages[0].order) + len(pages[-1].order)
        day, place = self._stream.two(DRAW, self._draws, (len(pages), width))
        self._draws += 1
        places = len(pages[day].order)
        return (day, place) if place < places else (len(pages) - 1 - day, place - places)


class Charges:
    """The half-points that each player holds, oldest first, for the vote of a variant."""

    def __init__(self, players: int) -> None:
        self._pages: list[_Page] = []
        self._players = players
        self._held = [array("I") for _ in range(players)]

    def add(self, day: Day) -> None:
        first = len(self._pages) * self._players
        self._pages.append(_Page(array("I", day.order), ()))
        for code, holder in enumerate(day.holders, first):
            self._held[holder].append(code)

    def accusation(self, player: int, half_point: int) -> FatalAccusation:
        day, place = divmod(self._held[player][half_point], self._players)
        return FatalAccusation(day + 1, self._pages[day].accusers(place))
