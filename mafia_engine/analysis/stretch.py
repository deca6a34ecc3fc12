"""Fitting the exponent beta that makes win curves equally steep against (N / N_c)^beta."""

import math
from collections.abc import Callable

import numpy as np

from mafia_engine.support.arrays import Floats

_REACH = 3.0  # the largest factor that one fit can find
_TABLE_SIZE = 385
_GOLDEN = (math.sqrt(5) - 1) / 2
_STEPS = 30


def fit_stretch(
    chances_at: Callable[[Floats], Floats], targets: Floats, ratios: Floats, guess: float
) -> tuple[Floats, Floats]:
    """Stretch each of a batch of curves to match its row of `targets`, by least squares.

    `chances_at` maps values of N / N_c to a row of chances for each curve. The result is each
    curve's beta, within a factor of 3 of `guess`, and its chances where (N / N_c)^beta = `ratios`.
    """
    logs = np.log(ratios)
    # Evaluating 1,000 resamples is slow, so it is done once, and the search reads this table.
    grid = np.linspace(logs[0], logs[-1], _TABLE_SIZE) * _REACH
    table = chances_at(np.exp(grid / guess))

    def stretched(log_factors: Floats) -> Floats:
        places = np.interp(np.exp(-log_factors)[:, None] * logs, grid, np.arange(_TABLE_SIZE))
        left = places.astype(np.int64).clip(max=_TABLE_SIZE - 2)
        below, above = (np.take_along_axis(table, left + step, axis=1) for step in (0, 1))
        return np.asarray(below + (places - left) * (above - below))

    def distance(log_factors: Floats) -> Floats:
        return np.asarray(((stretched(log_factors) - targets) ** 2).sum(axis=1))

    # A golden-section search, for all the curves at once.
    high = np.full(len(table), math.log(_REACH))
    low = -high
    for _ in range(_STEPS):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        is_left = distance(left) < distance(right)
        low, high = np.where(is_left, low, left), np.where(is_left, right, high)
    best = (low + high) / 2
    return guess * np.exp(best), stretched(best)
