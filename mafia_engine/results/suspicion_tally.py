"""Suspicion scores summed over consecutive games. The sums are integers, so adding is exact."""

from enum import IntEnum
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

SHARE_UNIT = 2.0**-32
# A sum can exceed 64 bits, so it is stored as low + high x 2^62. Adding two lows cannot overflow.
LOW_BITS = 62
LOW_MASK = 2**LOW_BITS - 1
_EQUAL = attrs.cmp_using(eq=np.array_equal)

Integers = NDArray[np.int64]


class Sum(IntEnum):
    """Sums over the games with an execution. n is the role's number alive, S their total score."""

    PRESENT = 0  # 1 if n > 0
    ALIVE = 1  # n
    TOTAL = 2  # S
    SQUARES = 3  # the squares of their scores
    TOTAL_SQUARED = 4
    TOTAL_BY_ALIVE = 5
    ALIVE_SQUARED = 6
    SHARE = 7  # the chance that the executed player has this role, in SHARE_UNITs
    EXECUTED = 8  # 1 if the executed player has this role


def split_sums(sums: NDArray[np.uint64]) -> Integers:
    """Add an axis for the low and high parts."""
    return np.stack([sums & LOW_MASK, sums >> LOW_BITS], -1).astype(np.int64)


@attrs.frozen(hash=False)
class SuspicionTally:
    """`sums` is indexed by [round, role, `Sum`, low or high].

    A player's final state is coded as 9 x half-points + 3 x role + fate. `codes` is the sorted list
    of those that occurred, `counts` says how often, and `examples` gives the first game with each.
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
    def of_games(cls, sums: Integers, codes: Integers, first_game: int) -> Self:
        """From one batch of an engine. `codes` is indexed by [game, player]."""
        games, players = codes.shape
        if codes.max() < 4 * codes.size:  # then counting is faster than sorting
            counts = np.bincount(codes.reshape(-1))
            seen, firsts = np.flatnonzero(counts), np.full(len(counts), games, np.int64)
            np.minimum.at(firsts, codes.reshape(-1), np.arange(games).repeat(players))
            return cls(games, sums, seen, counts[seen], first_game + firsts[seen])
        seen, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
        return cls(games, sums, seen, counts, first_game + firsts // players)

    def __add__(self, other: Self) -> Self:
        sums = np.zeros((max(len(self.sums), len(other.sums)), *self.sums.shape[1:]), np.int64)
        codes = np.union1d(self.codes, other.codes)
        counts, examples = np.zeros_like(codes), np.full_like(codes, np.iinfo(np.int64).max)
        for tally in (self, other):
            sums[: len(tally.sums)] += tally.sums
            at = np.searchsorted(codes, tally.codes)
            counts[at] += tally.counts
            examples[at] = np.minimum(examples[at], tally.examples)
        sums[..., 1] += sums[..., 0] >> LOW_BITS
        sums[..., 0] &= LOW_MASK
        return type(self)(self.games + other.games, sums, codes, counts, examples)

    def integers(self, name: Sum) -> Integers:
        """A sum that counts games or players, and so fits in its low part. By [round, role]."""
        return self.sums[:, :, name, 0]

    def floats(self, name: Sum) -> NDArray[np.float64]:
        """Any of the sums, rounded to a float. By [round, role]."""
        return self.integers(name) + self.sums[:, :, name, 1] * 2.0**LOW_BITS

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
