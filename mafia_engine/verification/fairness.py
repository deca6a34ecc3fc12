"""Evidence that draws with unequal odds fell on a group more or less often than they should.

A draw that falls on the group with chance p would, with the odds multiplied by r, do so with chance
p r / (1 - p + p r). The likelihood ratio of that story to the fair one, multiplied over the draws
and averaged over fixed values of r, is a martingale with mean 1 in fair games. So it reaches 1/x
with probability at most x (Ville's inequality), and its reciprocal is a p-value.

Unlike a chi-square or Kolmogorov-Smirnov p-value, that holds for any number of draws, for tied
and tiny chances, and although each draw sets the odds of the next and decides when the game stops.
"""

from collections.abc import Sequence
from typing import Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

# log r: from odds that are 1.6% off to odds that are 55 times off, either way.
_LOG_FACTORS = np.array([sign * 2.0**power for sign in (-1, 1) for power in range(-6, 3)])


@attrs.frozen(eq=False)
class Evidence:
    """Sums over draws. Arrays are by group; `log_ratios` is by [group, factor]."""

    draws: int
    observed: Floats
    expected: Floats
    variance: Floats
    log_ratios: Floats

    @classmethod
    def of(cls, chances: Sequence[Floats], hits: Sequence[NDArray[np.bool_]], groups: int) -> Self:
        """For each draw: each group's chance, and whether the draw fell on it."""
        chance = np.array(chances, np.float64).reshape(-1, groups)
        observed = np.array(hits, np.float64).reshape(-1, groups).sum(axis=0)
        normalizers = np.log1p(chance[:, :, None] * np.expm1(_LOG_FACTORS)).sum(axis=0)
        log_ratios = observed[:, None] * _LOG_FACTORS - normalizers
        variance = (chance * (1 - chance)).sum(axis=0)
        return cls(len(chance), observed, chance.sum(axis=0), variance, log_ratios)

    def __add__(self, other: Self) -> Self:
        pairs = zip(attrs.astuple(self), attrs.astuple(other), strict=True)
        return type(self)(*(mine + theirs for mine, theirs in pairs))

    def p_value(self, group: int | None = None) -> float:
        """For one group, or for all at once: an average of such martingales is another."""
        logs = self.log_ratios if group is None else self.log_ratios[group]
        log_mean = np.logaddexp.reduce(logs, axis=None) - np.log(logs.size)
        return float(np.exp(-max(log_mean, 0)))
