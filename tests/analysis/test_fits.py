import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mafia_engine import (
    Setup,
    UndeterminedError,
    UsageError,
    fit_extinction,
    fit_ranks,
    solve,
    tail,
)
from mafia_engine.analysis import fits
from tests.made_up import exact_tail, point_with, uniform_points


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(fits, "RESAMPLES", 60)


@pytest.fixture(scope="module")
def point():
    return uniform_points(256, 4, 200_000, 1, seed=1)[0]


def test_a_true_power_law_is_recovered():
    wins = np.diff(np.arange(101) ** 3, prepend=0)
    fit = fit_extinction(point_with(Setup(200, 1), wins, 4 * 10**6))
    assert (fit.slope, np.exp(-fit.intercept)) == pytest.approx((3, 4e6))
    assert (fit.first, fit.last, fit.wins) == (1, 100, 10**6)


@pytest.mark.parametrize("wins", [30, 1000, 10**6])
@pytest.mark.parametrize("fit", [fit_extinction, fit_ranks])
def test_noise_alone_seldom_makes_a_power_law_a_poor_fit(fit, wins):
    shares = np.diff(np.arange(101) ** 3, prepend=0) / 100**3
    draws = np.random.default_rng(0).multinomial(wins, shares, 30)
    found = [fit(point_with(Setup(200, 1), draw, 4 * wins, n)) for n, draw in enumerate(draws)]
    assert sum(one.is_poor for one in found) <= stats.binom.isf(1e-3 / 6, len(found), 0.05)


@pytest.mark.parametrize("command", ["tail --replicas 20", "run --games 20k"])
def test_a_curve_that_levels_off_is_a_poor_fit_whose_line_ends_at_one(mafia, command):
    mafia(f"{command} -n 64 -m 4 -d 24 --seed 1 -o t.study")
    printed = mafia("plot t.study extinction -o t.csv").out
    assert "(poor fit)" in printed and "not a power law" in printed
    assert pd.read_csv("t.csv").query("source == 'fit'").y.max() == pytest.approx(1)
    for span, is_poor in ("1..31", True), ("5..7", False):
        [fit] = json.loads(mafia("plot t.study extinction --json --fit", span).out)["fits"]
        assert fit["is_poor"] == is_poor == (fit["misfit"] > 1.5)


def test_a_curve_that_starts_near_one_is_a_poor_fit_too():
    fit = fit_extinction(tail(Setup(40, 1, 30), 60, seed=1))
    assert fit.is_poor and fit.misfit < 1.5
    assert fit.last == 19  # although F rounds to 1 well before


@pytest.mark.parametrize(("first", "last"), [(1, 100), (40, 90), (1, None), (1, 10**9)])
def test_extinction_is_least_squares_over_every_round_above_zero(point, first, last):
    curve = point.extinction()
    taus = np.array([t for t in range(first, min(last or 127, 127) + 1) if curve[t] > 0])
    fit = fit_extinction(point, first, last)
    line = np.polyfit(np.log(taus), np.log(curve[taus]), 1)
    assert (fit.slope, fit.intercept) == pytest.approx(tuple(line))
    assert (fit.first, fit.last) == (taus[0], taus[-1])


@pytest.mark.parametrize(("first", "last"), [(1, 1000), (50, 10_000), (1, None)])
def test_ranks_are_least_squares_over_every_win(point, first, last):
    counts = point.length_counts("good")
    times = np.repeat(np.arange(len(counts)), counts)[first - 1 : last]
    slope = np.polyfit(np.log(first + np.arange(len(times))), np.log(times), 1)[0]
    fit = fit_ranks(point, first, last)
    assert fit.slope == pytest.approx(slope, abs=2e-5)
    assert (fit.last, fit.wins) == (first + len(times) - 1, len(times))


def test_a_trillion_games_can_be_ranked():
    [point] = uniform_points(256, 4, 10**12, 1, seed=2)
    assert fit_ranks(point, 10**6, 10**9).slope == pytest.approx(1 / 4, abs=0.04)


@pytest.mark.parametrize(
    ("players", "mafia", "fit", "last"),
    [(512, 2, fit_extinction, 50), (256, 16, fit_extinction, None), (256, 4, fit_ranks, 1000)],
)
def test_intervals_cover_the_mean_of_independent_ensembles(players, mafia, fit, last):
    found = [fit(point, 1, last) for point in uniform_points(players, mafia, 200_000, 150, seed=3)]
    slopes = np.array([one.slope for one in found])
    covered = sum(one.interval[0] <= slopes.mean() <= one.interval[1] for one in found)
    # The documented coverage is 90% or so; the false-alarm rate is 1e-3.
    assert covered >= stats.binom.ppf(1e-3, len(found), 0.9)
    assert np.mean([one.error for one in found]) < 1.5 * slopes.std()


def test_resamples_can_hold_earlier_wins_than_were_seen_but_no_impossible_ones():
    wins = np.array([0, 0, 0, 0, 0, 1, 0, 6, 15, 90])
    expected = fits._smooth_earliest_wins(wins, Setup(20, 3))
    assert (expected[:3] == 0).all() and (np.diff(expected[2:]) > 0).all()
    assert (expected[:9].sum(), expected[9]) == pytest.approx((22, 90))


def test_the_same_games_give_the_same_interval(point):
    assert fit_extinction(point) == fit_extinction(point)


@pytest.mark.parametrize("fit", [fit_extinction, fit_ranks])
@pytest.mark.parametrize("wins", [[0, 0, 0, 0], [0, 3, 3, 3], [0, 0, 500, 500], [1000]])
def test_too_few_wins_are_reported_as_such(fit, wins):
    with pytest.raises(UndeterminedError, match="too few wins"):
        fit(point_with(Setup(8, 1), wins, 1000))


@pytest.mark.parametrize("span", [(0, 5), (9, 9), (9, 2), (1.5, 9), ("1", 9)])
def test_a_wrong_range_is_refused(point, span):
    with pytest.raises(UsageError):
        fit_extinction(point, *span)


def test_too_few_wins_suggest_the_tail_command_if_it_would_help():
    hopeless = point_with(Setup(256, 32, fade=0.5), [0] * 127 + [3], 1000)
    for fit in (fit_extinction, fit_ranks):
        with pytest.raises(UndeterminedError, match=r"tail\(setup\) measures F"):
            fit(hopeless)
    with pytest.raises(UndeterminedError, match=r"10 in 3$"):  # no game is won so early
        fit_extinction(hopeless, 1, 33)


def test_a_tail_is_fitted_in_rounds_that_plain_games_never_reach():
    setup = Setup(256, 32, execution="uniform")
    line = np.polyfit(np.log(range(48, 97)), np.log(solve(setup).extinction()[48:97]), 1)
    fit = fit_extinction(exact_tail(setup), 48, 96)
    assert (fit.slope, fit.intercept) == pytest.approx(tuple(line))
    with pytest.raises(UndeterminedError, match="too little"):
        fit_extinction(exact_tail(setup), 1, 33)


def test_the_interval_of_a_tail_covers_the_exact_slope():
    setup = Setup(24, 3, 1, fade=1)
    slope = np.polyfit(np.log(range(3, 12)), np.log(solve(setup).extinction()[3:12]), 1)[0]
    found = [fit_extinction(tail(setup, 20, seed=seed, workers=1)) for seed in range(40)]
    covered = sum(fit.interval[0] <= slope <= fit.interval[1] for fit in found)
    assert covered >= stats.binom.ppf(1e-3, len(found), 0.95)
    assert np.mean([fit.error for fit in found]) < 3 * np.std([fit.slope for fit in found])
