"""The bias of stopping at a precision, worked out exactly, as docs/theory.md states it."""

import numpy as np
import pytest
from scipy import stats

from mafia_engine.results.goal import CHECK_EVERY
from mafia_engine.support.statistics import half_width, wilson_interval


def bias(chance, precision):
    """Track the distribution of wins from one check to the next, until every run has stopped."""
    step, running = stats.binom.pmf(range(CHECK_EVERY + 1), CHECK_EVERY, chance), np.ones(1)
    games, mean = 0, 0.0
    while running.sum() > 1e-9:
        running, games = np.convolve(running, step), games + CHECK_EVERY
        for wins in np.flatnonzero(running > 1e-14):
            if half_width(wilson_interval(wins, games)) <= precision:
                mean += running[wins] * wins / games
                running[wins] = 0
    return mean - chance


@pytest.mark.parametrize("precision", [0.05, 0.02, 0.01, 0.002])
def test_the_bias_is_under_a_fifth_of_the_precision_and_largest_for_rare_wins(precision):
    rare = [bias(times * precision, precision) / precision for times in (0.5, 1, 1.5, 2, 3, 5)]
    assert min(rare) > -0.2 and max(rare) <= 0
    if precision >= 0.02:
        assert abs(bias(0.4, precision)) < 0.03 * precision


def test_the_worst_bias_is_close_to_a_fifth_of_the_precision():
    assert bias(0.003, 0.002) / 0.002 == pytest.approx(-0.18, abs=0.005)
