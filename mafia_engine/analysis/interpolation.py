"""Smooth curves through win chances that were measured at a few numbers of players."""

import math
import statistics
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly
from scipy.special import expit, logit

Floats: TypeAlias = NDArray[np.float64]


@attrs.frozen(eq=False)
class Interpolation:
    """A batch of curves. `pieces` maps log(N - `offset`) to the chance, or to its log-odds."""

    pieces: PPoly
    offset: int
    in_log_odds: bool

    def chances(self, players: ArrayLike, curve: int = 0) -> Floats:
        pieces = PPoly(self.pieces.c[..., curve], self.pieces.x)
        values = pieces(np.log(np.maximum(np.subtract(players, self.offset), 1)))
        return np.asarray(expit(values) if self.in_log_odds else values)

    def crossings(self) -> Floats:
        """The number of players at which each curve passes one half.

        If noise gives several crossings, it is their median. It is 0 for a curve that stays above
        one half, and infinite for one that stays below.
        """
        half = 0.0 if self.in_log_odds else 0.5
        crossings = np.where(self.pieces(self.pieces.x[0]) > half, 0, np.inf)
        for curve, roots in enumerate(self.pieces.solve(half, extrapolate=False)):
            # scipy marks a piece that is constant at one half with a NaN.
            if found := [root for root in roots.tolist() if not math.isnan(root)]:
                crossings[curve] = self.offset + math.exp(statistics.median(found))
        return crossings


def interpolate(players: ArrayLike, chances: Floats, mafia: int) -> Interpolation:
    """The best estimate of the curves. `chances` has a row per size and a column per curve.

    The chance rises from 0 at twice the mafia's size, so its log-odds are nearly a straight line
    against log(N - 2m). PCHIP is local, so a noisy chance near 0 or 1 does not bend the middle.
    """
    x = np.log(np.subtract(players, 2 * mafia))
    return Interpolation(PchipInterpolator(x, logit(chances)), 2 * mafia, in_log_odds=True)


def alternatives(players: ArrayLike, chances: Floats, mafia: int) -> list[Interpolation]:
    """Other smooth curves through the same points.

    All agree where the sizes lie close together. Their largest distance from the best estimate
    is our bound on the interpolation error. docs/theory.md gives the resulting coverage.
    """
    shifted, plain = np.log(np.subtract(players, 2 * mafia)), np.log(players)
    return [
        Interpolation(CubicSpline(shifted, logit(chances)), 2 * mafia, in_log_odds=True),
        Interpolation(CubicSpline(plain, chances), 0, in_log_odds=False),
        Interpolation(PchipInterpolator(plain, chances), 0, in_log_odds=False),
    ]
