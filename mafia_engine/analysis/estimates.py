"""What the fits and the scaling analysis share: bootstrap settings, an error, and formatting."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.stream import ensemble_key
from mafia_engine.results.study import Point
from mafia_engine.support.errors import MafiaError

RESAMPLES = 1_000


class UndeterminedError(MafiaError):
    """There is too little data for the estimate, such as three wins for a slope."""


def resampler(point: Point) -> np.random.Generator:
    """Seeded by the point, so that the same games always give the same interval."""
    return np.random.default_rng(ensemble_key(point.setup, point.seed))


def middle_95(values: NDArray[np.float64]) -> tuple[float, float]:
    # No interpolation, since values may be infinite.
    low, high = np.quantile(values, [0.025, 0.975], method="inverted_cdf")
    return float(low), float(high)


def with_interval(value: float, interval: tuple[float, float]) -> str:
    """'2.14 [2.03, 2.27]', with as many decimals as the interval supports."""
    low, high = interval
    decimals = int(np.clip(1 - np.floor(np.log10(high - low)), 0, 6)) if high > low else 3
    return f"{value:.{decimals}f} [{low:.{decimals}f}, {high:.{decimals}f}]"


def plus_minus(value: float, interval: Sequence[float]) -> str:
    """'2.14 ± 0.12', for a legend. The margin is the wider side of the interval."""
    margin = max(value - interval[0], interval[1] - value)
    if not margin > 0:
        return f"{value:.4g}"
    # One digit of the margin, or two if it begins with a 1 or a 2.
    decimals = int(np.clip(-np.floor(np.log10(margin / 3)), 0, 6))
    return f"{value:,.{decimals}f} ± {margin:,.{decimals}f}"
