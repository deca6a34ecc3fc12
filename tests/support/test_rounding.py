import math

import numpy as np
import pytest

from mafia_engine.analysis.estimates import plus_minus, with_interval
from mafia_engine.support.text import rounded_from_log10, rounded_interval


@pytest.mark.parametrize(
    ("value", "interval", "brackets", "margin"),
    [
        (1371, (1240, 1507), "1370 [1240, 1510]", "1,370 ± 140"),
        (2.1449, (2.031, 2.268), "2.14 [2.03, 2.27]", "2.14 ± 0.12"),
        (4.63, (4.1, 5.2), "4.6 [4.1, 5.2]", "4.63 ± 0.57"),
        (0.5, (0.4001, 0.5999), "0.50 [0.40, 0.60]", "0.50 ± 0.10"),
        (-0.001, (-0.4, 0.3), "0.00 [-0.40, 0.30]", "0.00 ± 0.40"),
        (12.3, (3.14, 4021), "12 [3.1, 4000]", "12 [3.1, 4000]"),
        (2e-7, (1.5e-7, 2.5e-7), "0.00000020 [0.00000015, 0.00000025]", None),
        (2.29e-43, (1.7e-43, 3.1e-43), "2.3e-43 [1.7e-43, 3.1e-43]", "2.29e-43 ± 8.1e-44"),
        (26.48, (24.2, math.inf), "26.5 [24.2, inf]", "26.5 [24.2, inf]"),
        (0.25, (math.nan, math.nan), "0.25 [nan, nan]", "0.25"),
        (0, (0, 0), "0 [0, 0]", "0"),
        (2, (2 - 4e-16, 2 + 4e-16), "2 [2, 2]", "2"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, interval, brackets, margin):
    assert with_interval(value, interval) == brackets
    assert margin in (None, plus_minus(value, interval))


def test_rounding_takes_at_most_3_percent_from_an_interval_and_adds_at_most_a_fifth():
    rng = np.random.default_rng(1)
    for _ in range(3000):
        value = rng.normal() * 10 ** rng.uniform(-12, 12)
        below, above = abs(value) * 10 ** rng.uniform(-6, 1) * rng.uniform(0.5, 1, 2)
        interval = value - below, value + above
        middle, low, high = map(float, rounded_interval(value, interval))
        assert 0.97 <= (high - low) / (below + above) <= 1.2
        assert low < middle < high
        centre, margin = map(float, plus_minus(value, interval).replace(",", "").split("±"))
        assert 0.97 <= margin / max(below, above) <= 1.1
        assert abs(centre - value) <= 0.051 * margin


@pytest.mark.parametrize(
    ("chances", "texts"),
    [
        ((0.826, 0.8246, 0.8274), ["0.8260", "0.8246 to 0.8274"]),
        ((1.12e-43, 0.83e-43, 1.51e-43), ["1.12e-43", "8.3e-44 to 1.51e-43"]),
        ((1 - 2e-8, 1 - 3e-8, 1 - 1e-8), ["1 - 2.0e-08", "1 - 3.0e-08 to 1 - 1.0e-08"]),
        ((0.5, 0.5, 0.5), ["0.500", "0.500 to 0.500"]),
        ((0.5, math.nan, math.nan), ["0.500", "-"]),
    ],
)
def test_a_chance_is_rounded_from_its_logarithm(chances, texts):
    assert rounded_from_log10(*map(math.log10, chances)) == texts


def test_a_chance_may_be_too_small_for_a_float():
    assert rounded_from_log10(-500, -500.1, -499.9) == ["1.00e-500", "7.9e-501 to 1.26e-500"]
