"""Estimating where a win chance crosses one half, from all the games that were played nearby."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple, Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from mafia_engine.support.arrays import Floats
from mafia_engine.support.statistics import Z_95, half_width

Interval: TypeAlias = tuple[float, float]

# In standard errors. A search looks at its points a few hundred times, and each look has a chance
# of 3 in 100,000 to put a point on the wrong side.
CERTAIN = 4.0
NEARBY = 0.15  # a chance this close to one half is used in the fit
_MISFIT_P_VALUE = 0.01
_NARROW_FIT = 12  # in half-widths of the interval; in a search, its last two or three steps
_CANDIDATES, _PASSES = 401, 3


@attrs.frozen(eq=False)
class Samples:
    """The good side's wins at each value of one field, in ascending order of value."""

    values: Floats
    wins: Floats
    games: Floats

    @classmethod
    def of(cls, counts: Mapping[float, tuple[int, int]]) -> Self:
        """`counts` has the wins and the games by value. Values without games are left out."""
        rows = [(value, wins, games) for value, (wins, games) in sorted(counts.items()) if games]
        return cls(*np.array(rows, np.float64).reshape(-1, 3).T)

    @property
    def chances(self) -> Floats:
        return self.wins / self.games

    @property
    def sides(self) -> NDArray[np.int64]:
        """1 where the chance is certainly above one half, -1 where below, and otherwise 0."""
        excess = 2 * self.wins - self.games
        return (np.sign(excess) * (np.abs(excess) > CERTAIN * np.sqrt(self.games))).astype(np.int64)

    def select(self, kept: NDArray[np.bool_]) -> Self:
        return type(self)(self.values[kept], self.wins[kept], self.games[kept])

    def brackets(self) -> list[tuple[int, int]]:
        """The indexes of each two certain points on opposite sides, with none between them."""
        sides = self.sides
        return [(a, b) for a, b in pairwise(np.flatnonzero(sides).tolist()) if sides[a] != sides[b]]


class LocalFit(NamedTuple):
    value: float
    interval: Interval  # 95%
    used: NDArray[np.intp]  # the indexes of the samples in the fit
    misfit: float  # its chi-squared


def fit_crossing(samples: Samples, bracket: tuple[int, int], step: int = 0) -> LocalFit | None:
    """Fit a parabola to the chances near the bracket, by weighted least squares.

    The interval holds the values at which the fit is within its error of one half (Fieller's
    method). While the fit is poor, its farthest point is dropped. The result is None if the points
    within the bracket fit no parabola, as at a jump.

    For a count, `step` is the distance between its possible values. Between two of those, the
    chance is by definition a straight line.
    """
    low, high = samples.values[list(bracket)]
    used = _nearby(samples, bracket)
    while True:
        curve = _Parabola(samples, used, origin=low, step=step)
        value, interval = curve.crossing(low, high)
        if curve.p_value >= _MISFIT_P_VALUE:
            return LocalFit(value, interval, used, curve.misfit)
        farthest = used[np.abs(samples.values[used] - value).argmax()]
        if bracket[0] < farthest < bracket[1]:
            return None
        used = used[used != farthest]


def with_error_of_shape(samples: Samples, fit: LocalFit, bracket: Interval, step: int) -> Interval:
    """The curve may be no parabola, so the interval also covers a fit of the closest points.

    On a side where those show no slope, the crossing could be anywhere in the bracket.
    """
    radius = max(_NARROW_FIT * half_width(fit.interval), 1.5 * step)
    subset = samples.select(np.abs(samples.values - fit.value) <= radius)
    last = len(subset.values) - 1
    other = fit_crossing(subset, (0, last), step) if last > 0 else None
    if other is None:
        return bracket
    low = other.interval[0] if other.interval[0] > subset.values[0] else bracket[0]
    high = other.interval[1] if other.interval[1] < subset.values[-1] else bracket[1]
    start, end = _allowing_for_a_corner(samples, fit, bracket, step)
    return max(min(low, start), bracket[0]), min(max(high, end), bracket[1])


def _allowing_for_a_corner(
    samples: Samples, fit: LocalFit, bracket: Interval, step: int
) -> Interval:
    """Widen the interval to that of two straight lines which meet at one half.

    A parabola rounds a corner off, and so puts the crossing too far out on the flatter side. Curves
    along a count are usually smooth, so there the lines count only if they fit better.
    """
    if half_width(fit.interval) < step:
        return fit.interval
    near = samples.select(np.isin(np.arange(len(samples.values)), fit.used))
    weights, excess = 4 * near.games, near.chances - 0.5
    corners = np.linspace(*bracket, _CANDIDATES)
    corners = np.union1d(corners, np.linspace(*fit.interval, _CANDIDATES))
    distances = near.values - corners[:, None]
    direction = np.sign(near.chances[-1] - near.chances[0])
    misfits = np.full(len(corners), weights @ excess**2)
    for side in (distances.clip(max=0), distances.clip(min=0)):
        moment = (direction * side @ (weights * excess)).clip(min=0)
        misfits -= moment**2 / np.maximum(side**2 @ weights, 1e-300)
    if step and misfits.min() > fit.misfit:
        return fit.interval
    possible = corners[misfits <= misfits.min() + Z_95**2]
    return min(possible[0], fit.interval[0]), max(possible[-1], fit.interval[1])


def _nearby(samples: Samples, bracket: tuple[int, int]) -> NDArray[np.intp]:
    """The bracket's points and their neighbours, as far as the chance stays near one half."""
    is_near = np.abs(samples.chances - 0.5) <= NEARBY
    first, last = bracket
    while is_near[first] and first > 0 and is_near[first - 1]:
        first -= 1
    while is_near[last] and last + 1 < len(is_near) and is_near[last + 1]:
        last += 1
    found = np.arange(first, last + 1)
    return found[is_near[found]] if is_near[found].sum() >= 4 else found


class _Parabola:
    def __init__(self, samples: Samples, used: NDArray[np.intp], origin: float, step: int) -> None:
        values, wins, games = samples.values[used], samples.wins[used], samples.games[used]
        self._centre, self._scale = np.average(values, weights=games), np.ptp(values)
        self._terms, self._origin, self._step = min(len(used), 3), origin, step
        share = (wins + 2) / (games + 4)  # never 0 or 1, which would have no error
        errors = np.sqrt(share * (1 - share) / games)
        design, excess = self._powers(values) / errors[:, None], (wins / games - 0.5) / errors
        self._solution = np.linalg.pinv(design)
        self._coefficients = self._solution @ excess
        misfit, freedom = np.sum((design @ self._coefficients - excess) ** 2), len(used) - 3
        self.misfit = float(misfit)
        self.p_value = float(chdtrc(freedom, misfit)) if freedom > 0 else 1.0

    def _powers(self, values: Floats) -> Floats:
        return np.asarray(np.vander((values - self._centre) / self._scale, self._terms), np.float64)

    def _scores(self, values: Floats) -> Floats:
        """How far the fit is from one half at each value, in its standard errors."""
        rows = self._powers(values)
        if self._step:
            below = values - (values - self._origin) % self._step
            share = ((values - below) / self._step)[:, None]
            rows = (1 - share) * self._powers(below) + share * self._powers(below + self._step)
        errors = np.linalg.norm(rows @ self._solution, axis=1)
        return np.asarray(rows @ self._coefficients / errors)

    def crossing(self, low: float, high: float) -> tuple[float, tuple[float, float]]:
        """Of two separate ranges, the one nearer to the games is taken; a parabola turns back."""
        for _ in range(_PASSES):  # each searches only what the last one could not exclude
            values = np.linspace(low, high, _CANDIDATES)
            scores = self._scores(values)
            is_root = np.append(scores[:-1] * scores[1:] <= 0, False)
            distances = np.where(is_root, np.abs(values - self._centre), np.inf)
            best = int((distances if is_root.any() else np.abs(scores)).argmin())
            [excluded] = np.nonzero(np.abs(scores) > Z_95)
            low = values[excluded[excluded <= best - (not is_root[best])].max(initial=0)]
            high = values[excluded[excluded > best].min(initial=_CANDIDATES - 1)]
        value = values[best]
        if is_root[best] and scores[best]:
            value += (values[best + 1] - value) * scores[best] / (scores[best] - scores[best + 1])
        return float(value), (float(low), float(high))
