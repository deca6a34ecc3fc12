"""What the fits and the scaling analysis share: bootstrap settings, an error, and formatting."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.stream import ensemble_key
from mafia_engine.results.study import Point
from mafia_engine.support.errors import MafiaError
from mafia_engine.support.text import ROUNDING, plus_minus_text, rounded_interval

RESAMPLES = 1_000
_LOPSIDED = 3  # the ratio of an interval's sides at which ± would mislead


class UndeterminedError(MafiaError):
    """The games do not determine a fit, a critical size or a collapse.

    The message says what is missing, such as more games or more sizes.
    """


def resampler(point: Point) -> np.random.Generator:
    """Seeded by the point, so that the same games always give the same interval."""
    return np.random.default_rng(ensemble_key(point.setup, point.seed))


def middle_95(values: NDArray[np.float64]) -> tuple[float, float]:
    # No interpolation, since values may be infinite.
    low, high = np.quantile(values, [0.025, 0.975], method="inverted_cdf")
    return float(low), float(high)


def with_interval(value: float, interval: Sequence[float]) -> str:
    """'2.14 [2.03, 2.27]', rounded to two digits of the interval's width."""
    return "{} [{}, {}]".format(*rounded_interval(value, interval))


def plus_minus(value: float, interval: Sequence[float]) -> str:
    """'1,370 ± 140', by the wider side of the interval. A lopsided interval is written out."""
    narrower, wider = sorted([value - interval[0], interval[1] - value])
    if wider > _LOPSIDED * narrower + ROUNDING * abs(value):
        return with_interval(value, interval)
    return plus_minus_text(value, wider)
