"""Smooth curves through win chances that were measured at a few values of one field."""

import math
import statistics
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly
from scipy.special import expit, logit

from mafia_engine.analysis.local_fit import Samples
from mafia_engine.support.arrays import Floats

_VALUES_PER_BATCH = 1_000_000


def scaled(values: ArrayLike, offset: float | None) -> Floats:
    if offset is None:
        return np.asarray(values, np.float64)
    return np.asarray(np.log(np.maximum(np.subtract(values, offset), 1e-300)))


@attrs.frozen(eq=False)
class Interpolation:
    """A batch of curves. `pieces` maps log(x - `offset`) to the chance, or to its log-odds.

    If `offset` is None, it maps x itself.
    """

    pieces: PPoly
    offset: float | None
    in_log_odds: bool

    def chances(self, values: ArrayLike, curve: ArrayLike = 0) -> Floats:
        """`curve` is the index of one curve, or an array with an index for each value."""
        x, knots = scaled(values, self.offset), self.pieces.x
        piece = (np.searchsorted(knots, x, "right") - 1).clip(0, len(knots) - 2)
        found = np.polyval(self.pieces.c[:, piece, np.asarray(curve, np.intp)], x - knots[piece])
        return np.asarray(expit(found) if self.in_log_odds else found)

    def crossings(self) -> Floats:
        """The value at which each rising curve passes one half, or the median of several."""
        return np.asarray(self.all_crossings(0, len(self.pieces.x) - 1)[1])

    def all_crossings(self, first: int, last: int) -> Floats:
        """Three rows: each curve's lowest, median and highest crossing between two of its points.

        They are minus infinity for a curve that stays above one half, and infinity for one below.
        """
        pieces = PPoly(self.pieces.c[:, first:last], self.pieces.x[first : last + 1])
        half = 0.0 if self.in_log_odds else 0.5
        crossings = np.tile(np.where(pieces(pieces.x[0]) > half, -np.inf, np.inf), (3, 1))
        for curve, roots in enumerate(pieces.solve(half, extrapolate=False)):
            # scipy marks a piece that is constant at one half with a NaN.
            if found := [root for root in roots.tolist() if not math.isnan(root)]:
                x = min(found), statistics.median(found), max(found)
                crossings[:, curve] = x if self.offset is None else self.offset + np.exp(x)
        return crossings


def interpolate(samples: Samples, offset: float | None) -> Interpolation:
    """The best estimate. PCHIP is local, so a noisy chance near 0 or 1 does not bend the middle."""
    return _through(samples, _chances(samples, samples.wins[:, None]), offset)


def alternatives(
    samples: Samples, offset: float | None, other: float | None
) -> list[Interpolation]:
    """Other smooth curves through the same points, some of them on the `other` scale.

    All agree where the values lie close together. Their largest distance from the best estimate
    is our bound on the interpolation error. docs/theory.md gives the resulting coverage.
    """
    chances = _chances(samples, samples.wins[:, None])
    x, other_x = scaled(samples.values, offset), scaled(samples.values, other)
    return [
        Interpolation(CubicSpline(x, logit(chances)), offset, in_log_odds=True),
        Interpolation(CubicSpline(other_x, chances), other, in_log_odds=False),
        Interpolation(PchipInterpolator(other_x, chances), other, in_log_odds=False),
    ]


def bootstrap(
    samples: Samples, offset: float | None, random: np.random.Generator, resamples: int
) -> Iterator[Interpolation]:
    """Batches of resamples: the best estimate as it might be if the games were played again."""
    games, chances = samples.games[:, None], _chances(samples, samples.wins[:, None])
    batch = max(1, _VALUES_PER_BATCH // len(games))
    for done in range(0, resamples, batch):
        shape = len(games), min(batch, resamples - done)
        wins = random.binomial(games.astype(np.int64), chances, shape)
        yield _through(samples, _chances(samples, wins), offset)


def _through(samples: Samples, chances: Floats, offset: float | None) -> Interpolation:
    pieces = PchipInterpolator(scaled(samples.values, offset), logit(chances))
    return Interpolation(pieces, offset, in_log_odds=True)


def _chances(samples: Samples, wins: ArrayLike) -> Floats:
    """A column for each curve. Half a win and half a loss keep the log-odds finite."""
    return np.asarray(np.add(wins, 0.5) / (samples.games[:, None] + 1))
