"""The exponent with which N_c grows, from its values at several sizes of another field."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from mafia_engine.analysis.estimates import UndeterminedError, with_interval
from mafia_engine.analysis.scaling import CriticalSize
from mafia_engine.support.arrays import Floats
from mafia_engine.support.intervals import Z_95

MIN_VALUES = 3  # two always lie on a power law, so they cannot test it
POOR_MISFIT = 1.02
_CERTAIN = 3.3 / Z_95  # half-widths that noise exceeds once in 1,000 times
_PARTS = 3


class Slope(NamedTuple):
    """The least-squares slope of log N_c from `first` to `last`, with its 95% interval."""

    first: float
    last: float
    exponent: float
    interval: tuple[float, float]


@attrs.frozen
class Exponent:
    """N_c = `prefactor` x^exponent, fitted over the `whole` range of x and over its `parts`.

    `misfit` is the largest factor between an N_c and the line, beyond the error of that N_c.
    """

    whole: Slope
    parts: tuple[Slope, ...]
    prefactor: float
    misfit: float

    @property
    def exponent(self) -> float:
        return self.whole.exponent

    @property
    def interval(self) -> tuple[float, float]:
        """Holds the intervals of all the slopes, so it is wide if the curve is no power law."""
        lows, highs = zip(*(slope.interval for slope in (self.whole, *self.parts)), strict=True)
        return min(lows), max(highs)

    @property
    def is_poor(self) -> bool:
        return self.misfit > POOR_MISFIT

    def as_dict(self) -> dict[str, Any]:
        parts = [
            {"range": [first, last], "exponent": exponent, "interval": list(interval)}
            for first, last, exponent, interval in self.parts
        ]
        return {
            "exponent": self.exponent,
            "interval": list(self.interval),
            "fit_interval": list(self.whole.interval),
            "range": [self.whole.first, self.whole.last],
            "prefactor": self.prefactor,
            "parts": parts,
            "misfit": self.misfit,
            "is_poor": self.is_poor,
        }

    def __str__(self) -> str:
        words = f"exponent {with_interval(self.exponent, self.interval)} {_span(self.whole)}"
        if not self.is_poor:
            return words
        parts = ", ".join(f"{part.exponent:.2f} {_span(part)}" for part in self.parts)
        return f"{words}; a power law fits badly, since the exponent is {parts}"


def _span(slope: Slope) -> str:
    return f"from {slope.first:,g} to {slope.last:,g}"


def fit_exponent(sizes: Mapping[float, CriticalSize]) -> Exponent:
    """Fit a power law to N_c by the value of a field. Only positive, finite values are used.

    The fit is unweighted, so that the slope of a bent curve does not depend on where the games
    were spent. Where an exponent makes no sense, `UndeterminedError` says why.
    """
    values = np.array(sorted(value for value in sizes if 0 < value < math.inf), np.float64)
    if len(values) < MIN_VALUES:
        raise UndeterminedError(
            f"a fit needs N_c at {MIN_VALUES} positive values, and there are {len(values)}"
        )
    found = [sizes[value] for value in values.tolist()]
    x, y = np.log(values), np.log([size.players for size in found])
    errors = abs(np.log([size.interval for size in found]).T - y).max(axis=0)
    low, high = y - _CERTAIN * errors, y + _CERTAIN * errors
    if (low > np.minimum.accumulate(high)).any() and (high < np.maximum.accumulate(low)).any():
        raise UndeterminedError("N_c both rises and falls")
    is_coarse = np.array([bool(size.sizes_to_add) for size in found])

    def slope(first: int, last: int) -> Slope:
        part = slice(first, last + 1)
        weights = _slope_weights(x[part])
        shifts, coarse = abs(weights) * errors[part], is_coarse[part]
        # The error of a coarse grid is not random, so those errors may all push the same way.
        margin = float(np.linalg.norm(shifts[~coarse]) + shifts[coarse].sum())
        best = float(weights @ y[part])
        interval = best - margin, best + margin
        return Slope(float(values[first]), float(values[last]), best, interval)

    whole = slope(0, len(x) - 1)
    to_residuals = np.eye(len(x)) - 1 / len(x) - np.outer(x - x.mean(), _slope_weights(x))
    noise = _CERTAIN * np.linalg.norm(to_residuals * errors, axis=1)
    misfit = math.exp((abs(to_residuals @ y) - noise).max(initial=0))
    with np.errstate(over="ignore"):
        prefactor = float(np.exp(y.mean() - whole.exponent * x.mean()))
    if not 0 < prefactor < math.inf:
        raise UndeterminedError("the values are too close together")
    return Exponent(whole, tuple(slope(*ends) for ends in pairwise(_cuts(x))), prefactor, misfit)


def _slope_weights(x: Floats) -> Floats:
    """The least-squares slope of any y against x is `weights @ y`."""
    centred = x - x.mean()
    return np.asarray(centred / (centred @ centred))


def _cuts(x: Floats) -> list[int]:
    """The indexes that divide x into about equal parts. A short part would have a noisy slope."""
    cuts, shortest = [0], (x[-1] - x[0]) / (2 * _PARTS)
    for target in np.linspace(x[0], x[-1], _PARTS + 1)[1:-1]:
        index = int(abs(x - target).argmin())
        if min(x[index] - x[cuts[-1]], x[-1] - x[index]) >= shortest:
            cuts.append(index)
    return [*cuts, len(x) - 1]
