"""Sums over consecutive replicas. They are exact, so the order of adding does not matter.

A replica's chances can be far below the smallest float, so each is stored as an integer mantissa
times a power of two. Python's integers add these without rounding, and grow only slowly with the
number of replicas.
"""

import math
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

# What a replica estimates for each round.
MEASURES = ("extinction", "mafia_wins", "mafia_wins_so_far")
_NO_EXPONENT = 2**40  # the exponent of a sum that is still 0
_EQUAL = attrs.cmp_using(eq=np.array_equal)


@attrs.frozen(hash=False)
class TailTally:
    """Arrays by [round, measure]. A sum is `totals` x 2^`exponents`, and likewise its `squares`."""

    games: int  # replicas are numbered, scheduled and stored like games
    exponents: NDArray[np.int64] = attrs.field(eq=_EQUAL)
    totals: NDArray[np.object_] = attrs.field(eq=_EQUAL)
    squares: NDArray[np.object_] = attrs.field(eq=_EQUAL)

    @classmethod
    def empty(cls) -> Self:
        shape = 1, len(MEASURES)
        return cls(
            0, np.full(shape, _NO_EXPONENT), np.zeros(shape, object), np.zeros(shape, object)
        )

    @classmethod
    def of_replicas(cls, mantissas: NDArray[np.int64], exponents: NDArray[np.int64]) -> Self:
        """Both arrays are indexed by [replica, round, measure]."""
        exponents = np.where(mantissas > 0, exponents, _NO_EXPONENT)
        least = exponents.min(axis=0)
        values = mantissas.astype(object) << (exponents - least).astype(object)
        return cls(len(values), least, values.sum(axis=0), (values * values).sum(axis=0))

    def __add__(self, other: Self) -> Self:
        if not (self.games and other.games):
            return self if self.games else other
        least = np.minimum(self.exponents, other.exponents)
        mine, theirs = ((tally.exponents - least).astype(object) for tally in (self, other))
        totals = (self.totals << mine) + (other.totals << theirs)
        squares = (self.squares << 2 * mine) + (other.squares << 2 * theirs)
        return type(self)(self.games + other.games, least, totals, squares)

    def has(self, measure: str) -> bool:
        """Whether any replica found a chance above 0."""
        return bool(self.totals[:, MEASURES.index(measure)].any())

    def estimates(self, measure: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """By round, log10 of the mean and its relative standard error. A 0 gives -inf and NaN."""
        column, replicas = MEASURES.index(measure), self.games
        logs, errors = np.full(len(self.totals), -np.inf), np.full(len(self.totals), np.nan)
        for round in np.flatnonzero(self.totals[:, column]):
            total, squares = self.totals[round, column], self.squares[round, column]
            bits = total.bit_length()
            scale = (int(self.exponents[round, column]) + bits) * math.log10(2)
            logs[round] = min(math.log10(total / (replicas << bits)) + scale, 0)
            if replicas > 1:
                errors[round] = math.sqrt(
                    (replicas * squares - total**2) / (total**2 * (replicas - 1))
                )
        return logs, errors

    def as_record(self) -> dict[str, Any]:
        return {
            "exponents": self.exponents.astype("<i8").tobytes(),
            "totals": [f"{value:x}" for value in self.totals.flat],
            "squares": [f"{value:x}" for value in self.squares.flat],
        }

    @classmethod
    def from_record(cls, games: int, record: dict[str, Any]) -> Self:
        exponents = np.frombuffer(record["exponents"], "<i8").reshape(-1, len(MEASURES))
        totals, squares = (
            np.array([int(text, 16) for text in record[name]], object).reshape(exponents.shape)
            for name in ("totals", "squares")
        )
        return cls(games, exponents, totals, squares)
