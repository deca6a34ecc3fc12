"""Scores over a run of consecutive games, in whole numbers, so that adding tallies is exact."""

from enum import IntEnum
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

SHARE_UNIT = 2.0**-32
# A sum can pass 64 bits, so it is kept as low + high x 2^62. Two lows add without wrapping.
_LOW_BITS = 62
_LOW_MASK = 2**_LOW_BITS - 1
_EQUAL = attrs.cmp_using(eq=np.array_equal)

Integers = NDArray[np.int64]


class Sum(IntEnum):
    """Over the games that held an execution, with n the role's living and S their total score."""

    PRESENT = 0  # 1 if n > 0
    ALIVE = 1  # n
    TOTAL = 2  # S
    SQUARES = 3  # the squares of their scores
    TOTAL_SQUARED = 4
    TOTAL_BY_ALIVE = 5
    ALIVE_SQUARED = 6
    SHARE = 7  # the role's share of the odds, in SHARE_UNITs
    EXECUTED = 8  # 1 if one of them was


@attrs.frozen(hash=False)
class SuspicionTally:
    """`sums` is by [round, role, `Sum`, low or high].

    `codes` lists, in order, each 9 x final half-points + 3 x role + fate that was seen. `counts`
    says how often, and `examples` in which game first.
    """

    games: int
    sums: Integers = attrs.field(eq=_EQUAL)
    codes: Integers = attrs.field(eq=_EQUAL)
    counts: Integers = attrs.field(eq=_EQUAL)
    examples: Integers = attrs.field(eq=_EQUAL)

    @classmethod
    def empty(cls) -> Self:
        none = np.zeros(0, np.int64)
        return cls(0, np.zeros((1, 3, len(Sum), 2), np.int64), none, none, none)

    @classmethod
    def of_games(cls, sums: NDArray[np.uint64], codes: Integers, first_game: int) -> Self:
        """From one call of the dealer. `codes` is by [game, player]."""
        halves = np.stack([sums & _LOW_MASK, sums >> _LOW_BITS], -1).astype(np.int64)
        games, players = codes.shape
        if codes.max() < 4 * codes.size:  # then counting is faster than sorting
            counts = np.bincount(codes.reshape(-1))
            seen, firsts = np.flatnonzero(counts), np.empty(len(counts), np.int64)
            firsts[:] = games
            np.minimum.at(firsts, codes.reshape(-1), np.arange(games).repeat(players))
            return cls(games, halves, seen, counts[seen], first_game + firsts[seen])
        seen, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
        return cls(games, halves, seen, counts, first_game + firsts // players)

    def __add__(self, other: Self) -> Self:
        sums = np.zeros((max(len(self.sums), len(other.sums)), *self.sums.shape[1:]), np.int64)
        codes = np.union1d(self.codes, other.codes)
        counts, examples = np.zeros_like(codes), np.full_like(codes, np.iinfo(np.int64).max)
        for tally in (self, other):
            sums[: len(tally.sums)] += tally.sums
            at = np.searchsorted(codes, tally.codes)
            counts[at] += tally.counts
            examples[at] = np.minimum(examples[at], tally.examples)
        sums[..., 1] += sums[..., 0] >> _LOW_BITS
        sums[..., 0] &= _LOW_MASK
        return type(self)(self.games + other.games, sums, codes, counts, examples)

    def whole(self, name: Sum) -> Integers:
        """One of the sums that count games or players, by [round, role]."""
        return self.sums[:, :, name, 0]

    def real(self, name: Sum) -> NDArray[np.float64]:
        """Any of the sums."""
        return self.whole(name) + self.sums[:, :, name, 1] * 2.0**_LOW_BITS

    def as_record(self) -> dict[str, Any]:
        names = "sums", "codes", "counts", "examples"
        return {name: getattr(self, name).astype("<i8").tobytes() for name in names}

    @classmethod
    def from_record(cls, games: int, record: dict[str, Any]) -> Self:
        sums = np.frombuffer(record["sums"], "<i8").reshape(-1, 3, len(Sum), 2)
        scores = np.stack(
            [np.frombuffer(record[n], "<i8") for n in ("codes", "counts", "examples")]
        )
        return cls(games, sums, *scores)
