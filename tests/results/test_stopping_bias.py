"""The bias of stopping at a precision, worked out exactly, as docs/studies.md states it."""

import numpy as np
import pytest
from scipy import stats

from mafia_engine.results.goal import CHECK_EVERY
from mafia_engine.support.intervals import half_width


def bias(chance, precision):
    """Follows the law of the wins from one check to the next, until every path has stopped."""
    step, going_on = stats.binom.pmf(range(CHECK_EVERY + 1), CHECK_EVERY, chance), np.ones(1)
    games, mean = 0, 0.0
    while going_on.sum() > 1e-9:
        going_on, games = np.convolve(going_on, step), games + CHECK_EVERY
        for wins in np.flatnonzero(going_on > 1e-14):
            if half_width(wins, games) <= precision:
                mean += going_on[wins] * wins / games
                going_on[wins] = 0
    return mean - chance


@pytest.mark.parametrize("precision", [0.05, 0.02, 0.01, 0.002])
def test_it_is_under_a_fifth_of_the_precision_and_largest_for_rare_wins(precision):
    rare = [bias(times * precision, precision) / precision for times in (0.5, 1, 1.5, 2, 3, 5)]
    assert min(rare) > -0.2 and max(rare) <= 0
    if precision >= 0.02:
        assert abs(bias(0.4, precision)) < 0.03 * precision


def test_the_worst_case_comes_close_to_that():
    assert bias(0.003, 0.002) / 0.002 == pytest.approx(-0.18, abs=0.005)
