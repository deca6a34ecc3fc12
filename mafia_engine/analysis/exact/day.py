"""Every way that one day can hand out suspicion, with its exact chance.

The rules are stated here afresh, and nothing is taken from the engines, so that each checks the
other.
"""

import math
from collections import Counter
from fractions import Fraction
from functools import cache, lru_cache
from typing import TypeAlias

# Half-points by player: of the mafia, of the detectives, and of the civilians.
Scores: TypeAlias = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]

# A day's gains are the digits of one number, a digit to a player, so that adding two is one step.
_DIGIT = 64


@lru_cache(maxsize=256)
def day_gains(mafia: int, detectives: int, civilians: int) -> dict[Scores, Fraction]:
    """The chance of each list of gains, on a day with this many alive."""
    informed, living = mafia + detectives, mafia + detectives + civilians
    ways = _Day(mafia, detectives, civilians).ways()
    total = sum(ways.values())
    chances = {}
    for number, count in ways.items():
        gains = tuple(number // _DIGIT**player % _DIGIT for player in range(living))
        chances[gains[:mafia], gains[mafia:informed], gains[informed:]] = Fraction(count, total)
    return chances


class _Day:
    """The living are numbered from 0: the mafia, then the detectives, then the civilians."""

    def __init__(self, mafia: int, detectives: int, civilians: int) -> None:
        self._everyone = range(mafia + detectives + civilians)
        self._mafia, self._good = self._everyone[:mafia], self._everyone[mafia:]
        self._detectives = self._good[:detectives]
        # Any number of choices divides this, so every pair can share out the same whole weight.
        self._weight = math.lcm(*range(1, len(self._everyone) + 1))
        self._paired = cache(self._pair_up)

    def ways(self) -> Counter[int]:
        """Whole weights, in proportion to the chances of the gains."""
        if len(self._everyone) % 2 == 0:
            return self._paired(tuple(self._everyone))
        ways: Counter[int] = Counter()
        for unpaired in self._everyone:
            others = tuple(player for player in self._everyone if player != unpaired)
            self._combine(ways, [_DIGIT**target for target in others], self._paired(others))
        return ways

    def _pair_up(self, players: tuple[int, ...]) -> Counter[int]:
        if not players:
            return Counter([0])
        ways: Counter[int] = Counter()
        for partner in players[1:]:
            rest = tuple(player for player in players[1:] if player != partner)
            self._combine(ways, self._choices(players[0], partner), self._paired(rest))
        return ways

    def _choices(self, low: int, high: int) -> list[int]:
        """The equally likely gains from the meeting of two players, the lower number first."""
        if low in self._mafia and high in self._detectives:
            return [_DIGIT**low + _DIGIT**high]
        if low in self._mafia:
            targets = self._good
        elif low in self._detectives:
            targets = self._mafia
        else:
            targets = self._everyone
        return [2 * _DIGIT**target for target in targets if target not in (low, high)]

    def _combine(self, ways: Counter[int], choices: list[int], rest: Counter[int]) -> None:
        share = self._weight // len(choices)
        for gains, weight in rest.items():
            for choice in choices:
                ways[gains + choice] += weight * share
