"""How many games a point gets: a fixed number, or as many as a precision needs."""

import math
from bisect import bisect_left
from numbers import Real
from typing import Self

import attrs

from mafia_engine.support.checks import whole_number
from mafia_engine.support.errors import UsageError
from mafia_engine.support.intervals import Z_95, wilson_interval

DEFAULT_GAMES = 200_000
MAX_GAMES = 10**12
MIN_PRECISION = 1e-6  # within reach of MAX_GAMES at any win probability
CHECK_EVERY = 100


@attrs.frozen
class Goal:
    """Stop after `games`, or at the first multiple of `CHECK_EVERY` that reaches `precision`."""

    games: int
    precision: float | None

    @classmethod
    def checked(cls, games: int | None, precision: float | None) -> Self:
        if games is None:
            games = DEFAULT_GAMES if precision is None else MAX_GAMES
        games = whole_number("games", games, 1, MAX_GAMES)
        if precision is None:
            return cls(games, None)
        if not isinstance(precision, Real) or not MIN_PRECISION <= precision < 0.5:
            raise UsageError(
                f"precision is the half-width of an interval, from {MIN_PRECISION:f} to below 0.5, "
                f"not {repr(precision)[:40]}"
            )
        return cls(games, float(precision))

    def horizon(self, wins: int, games: int) -> int:
        """The fewest games at which the point could stop, however those to come turn out.

        No game before the horizon is wasted and no stop is passed over, so where a point stops
        does not depend on how its games were shared out.
        """
        precision = self.precision
        if precision is None or games >= self.games:
            return max(self.games, games)
        # The interval is narrowest if the rarer outcome never happens again.
        rarer = min(wins, games - wins)
        first = max(-(-games // CHECK_EVERY), 1) * CHECK_EVERY
        enough = math.ceil((Z_95 / (2 * precision)) ** 2)
        stops = range(first, max(first, enough) + CHECK_EVERY, CHECK_EVERY)
        index = bisect_left(stops, True, key=lambda stop: half_width(rarer, stop) <= precision)
        return min(first + index * CHECK_EVERY, self.games)

    def is_reached(self, wins: int, games: int) -> bool:
        return games >= self.horizon(wins, games)

    def forecast(self, wins: int, games: int) -> float:
        """A guess at the games that the point will have in the end, for the progress bar."""
        if self.precision is None:
            return max(self.games, games)
        share = (wins + 2) / (games + 4)
        return max(min((Z_95 / self.precision) ** 2 * share * (1 - share), self.games), games)


def half_width(wins: int, games: int) -> float:
    low, high = wilson_interval(wins, games)
    return (high - low) / 2
