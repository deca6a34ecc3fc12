"""Every possible result of one day's accusations, with its exact probability.

The rules are stated here again, with nothing taken from the engines, so that each checks the other.
"""

import math
from collections import Counter
from fractions import Fraction
from functools import cache, lru_cache
from typing import TypeAlias

# Half-points by player: of the mafia, of the detectives, and of the civilians.
Scores: TypeAlias = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]

# Gains are packed into one integer, with a digit for each player, so adding two lists is one step.
_DIGIT = 64


@lru_cache(maxsize=256)
def day_gains(
    mafia: int, detectives: int, civilians: int, accuracy: Fraction = Fraction(1)
) -> dict[Scores, Fraction]:
    """The chance of each list of gains, for these numbers alive and this detective accuracy."""
    special, living = mafia + detectives, mafia + detectives + civilians
    ways = _Day(mafia, detectives, civilians, accuracy).ways()
    total = sum(ways.values())
    chances = {}
    for number, count in ways.items():
        gains = tuple(number // _DIGIT**player % _DIGIT for player in range(living))
        chances[gains[:mafia], gains[mafia:special], gains[special:]] = Fraction(count, total)
    return chances


class _Day:
    """The living are numbered from 0: the mafia, then the detectives, then the civilians."""

    def __init__(self, mafia: int, detectives: int, civilians: int, accuracy: Fraction) -> None:
        self._everyone = range(mafia + detectives + civilians)
        self._mafia, self._good = self._everyone[:mafia], self._everyone[mafia:]
        self._detectives = self._good[:detectives]
        self._accuracy = accuracy
        # Every number of choices divides this, so all meetings have the same integer total weight.
        self._weight = math.lcm(*range(1, len(self._everyone) + 1))
        self._paired, self._met = cache(self._pair_up), cache(self._meet)

    def ways(self) -> Counter[int]:
        """Integer weights, proportional to the chances of the gains."""
        if len(self._everyone) % 2 == 0:
            return self._paired(tuple(self._everyone))
        ways: Counter[int] = Counter()
        for unpaired in self._everyone:
            others = tuple(player for player in self._everyone if player != unpaired)
            _combine(ways, Counter(_DIGIT**target for target in others), self._paired(others))
        return ways

    def _pair_up(self, players: tuple[int, ...]) -> Counter[int]:
        if not players:
            return Counter([0])
        ways: Counter[int] = Counter()
        for partner in players[1:]:
            rest = tuple(player for player in players[1:] if player != partner)
            _combine(ways, self._met(players[0], partner), self._paired(rest))
        return ways

    def _meet(self, low: int, high: int) -> Counter[int]:
        """The gains from a meeting. A detective's lapse affects only their own meeting."""
        ways: Counter[int] = Counter()
        for low_informed, low_weight in self._informed_cases(low):
            for high_informed, high_weight in self._informed_cases(high):
                choices = self._choices(low, high, informed=low_informed or high_informed)
                for choice in choices:
                    ways[choice] += low_weight * high_weight * self._weight // len(choices)
        return +ways  # without the cases of weight 0

    def _informed_cases(self, player: int) -> list[tuple[bool, int]]:
        """Whether the player is an informed detective today, with an integer weight per case."""
        informed, total = self._accuracy.as_integer_ratio()
        if player in self._detectives:
            return [(True, informed), (False, total - informed)]
        return [(False, total)]

    def _choices(self, low: int, high: int, *, informed: bool) -> list[int]:
        """The equally likely gains from the meeting of two players, the lower number first."""
        if low in self._mafia and informed:
            return [_DIGIT**low + _DIGIT**high]
        if low in self._mafia:
            targets = self._good
        elif informed:
            targets = self._mafia
        else:
            targets = self._everyone
        return [2 * _DIGIT**target for target in targets if target not in (low, high)]


def _combine(ways: Counter[int], meeting: Counter[int], rest: Counter[int]) -> None:
    for gains, weight in rest.items():
        for choice, share in meeting.items():
            ways[gains + choice] += weight * share
