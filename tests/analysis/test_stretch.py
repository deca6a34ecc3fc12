"""The stretched collapse, and collapses across rules."""

import numpy as np
import pytest
from scipy import stats

from mafia_engine import Setup, measure_collapse, plot
from mafia_engine.analysis import scaling
from tests.made_up import curve_of, point_with, sigmoid

SIZES = [2 * round(2 ** (step / 3)) for step in range(12, 28)]  # 32 to 1,024
FALSE_ALARM = 1e-3


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(scaling, "RESAMPLES", 120)


def pair(chance, games, seed=None):
    return [
        curve_of(sigmoid(150), SIZES, games, seed=seed),
        curve_of(chance, SIZES, games, mafia=2, seed=seed),
    ]


@pytest.mark.parametrize("beta", [0.3, 1, 1.8, 6])
def test_a_known_stretch_is_found(beta):
    curves = pair(sigmoid(200, beta), 10**9)
    found = measure_collapse(curves, stretch=True)
    assert found.betas == pytest.approx((1, beta), rel=0.002)
    assert found.gap < 1e-4
    # A shallow curve runs out of sizes before it covers the range.
    assert found.ratios[-1] == pytest.approx(min(2, (SIZES[-1] / 200) ** beta), rel=0.002)
    assert measure_collapse(curves).betas == ()


def test_curves_of_different_shapes_stay_apart():
    found = measure_collapse(pair(lambda n: 0.5 ** (200 / n), 10**6), stretch=True)
    assert not found.within_noise and "(N/N_c)^beta" in str(found)


def test_the_noise_and_the_interval_of_beta_allow_for_the_fit():
    curves = [pair(sigmoid(200, 1.8), 5000, seed) for seed in range(30)]
    found = [measure_collapse(two, stretch=True) for two in curves]
    limit = stats.binom.isf(FALSE_ALARM, len(found), 0.05)
    assert sum(one.gap > one.noise for one in found) <= limit
    assert (
        sum(not one.beta_intervals[1][0] <= 1.8 <= one.beta_intervals[1][1] for one in found)
        <= limit
    )
    assert np.mean([one.noise for one in found]) < 2.5 * np.mean([one.gap for one in found])


def test_a_fitted_beta_lowers_the_noise():
    curves = pair(sigmoid(200), 5000)
    assert measure_collapse(curves, stretch=True).noise < 0.95 * measure_collapse(curves).noise


def test_the_figure_puts_stretched_curves_on_one_line():
    points = [point for curve in pair(sigmoid(200, 3), 10**8) for point in curve.points]
    drawn = plot(points, "collapse", stretch=True)
    table, rows = drawn.to_pandas(), drawn.as_dict()["stretches"]
    assert table.y.to_numpy() == pytest.approx(sigmoid(1)(table.x.to_numpy()), abs=1e-3)
    assert table.x.max() == pytest.approx(SIZES[-1] / 150, rel=1e-3)
    assert [row["beta"] for row in rows] == pytest.approx([1, 3], rel=1e-3)
    assert rows[0]["interval"] is None


def test_several_fades_get_one_piece_of_advice_that_works():
    points = [
        point_with(Setup(n, 2, fade=fade), [0, round(1e6 * sigmoid(100 + 99 * fade)(n))], 10**6)
        for n in SIZES
        for fade in (0, 0.25, 0.5, 1)
    ]
    apart = plot(points, "collapse")
    [advice] = [words for words in apart.findings if "N_c = " not in words]
    assert "mix_rules=True" in advice and len(apart.as_dict()["collapses"]) == 4
    [row] = plot(points, "collapse", mix_rules=True).as_dict()["collapses"]
    assert (row["curves"], row["fade"], row["within_noise"]) == (4, None, True)
