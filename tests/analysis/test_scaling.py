import json
from contextlib import suppress
from functools import cache

import attrs
import numpy as np
import pytest
from scipy import stats

from mafia_engine import (
    Setup,
    UndeterminedError,
    UsageError,
    critical_size,
    measure_collapse,
    solve,
    win_curves,
)
from mafia_engine.analysis import crossing, scaling
from mafia_engine.analysis.scaling import WinCurve
from tests.made_up import curve_of, point_with, sigmoid

SIZES = [2 * round(2 ** (step / 2)) for step in range(6, 21)]  # 16 to 2,048
FALSE_ALARM = 1e-3


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(scaling, "RESAMPLES", 120)


def test_the_spline_finds_a_known_crossing():
    size = critical_size(curve_of(sigmoid(150), SIZES, 10**9))
    assert size.players == pytest.approx(150, rel=1e-4)


def test_intervals_cover_the_true_size_at_their_rate():
    found = [critical_size(curve_of(sigmoid(150), SIZES, 2000, seed=s)) for s in range(200)]
    covered = sum(size.interval[0] <= 150 <= size.interval[1] for size in found)
    assert covered >= stats.binom.ppf(FALSE_ALARM, 200, 0.95)
    widths = [size.interval[1] - size.interval[0] for size in found]
    assert np.mean(widths) < 1.5 * 3.92 * np.std([size.players for size in found])


@cache
def exact(players, mafia, detectives):
    return min(solve(Setup(players, mafia, detectives, fade=1)).good_probability, 1)


def exact_size(mafia, detectives, first):
    """Where straight lines through every size of one parity cross one half."""
    sizes = range(first, 120, 2)
    return np.interp(0.5, [exact(size, mafia, detectives) for size in sizes], sizes)


def exact_curve(mafia, detectives, sizes, games, seed=None):
    return curve_of(lambda n: exact(n, mafia, detectives), sizes, games, mafia=mafia, seed=seed)


@pytest.mark.parametrize("games", [100, 10**8])
@pytest.mark.parametrize("ratio", [2, 3.5])
def test_intervals_cover_exact_steep_curves_on_coarse_grids(ratio, games):
    held, random = [], np.random.default_rng(0)
    for mafia, detectives in (2, 2), (3, 4), (4, 5), (6, 8), (9, 12):
        for first in 2 * mafia + 3, 2 * mafia + 4, 2 * mafia + 1:
            first = max(first, mafia + detectives + (mafia + detectives - first) % 2)
            truth = exact_size(mafia, detectives, first)
            for seed, start in enumerate([first, *random.uniform(first, truth, 5)]):
                sizes = [first + 2 * round((start * ratio**k - first) / 2) for k in range(4)]
                with suppress(UndeterminedError):
                    size = critical_size(exact_curve(mafia, detectives, sizes, games, seed))
                    held.append(size.interval[0] <= truth <= size.interval[1])
    assert len(held) >= 40
    assert sum(held) >= stats.binom.ppf(FALSE_ALARM, len(held), 0.95)


def test_a_coarse_grid_suggests_sizes_that_narrow_the_interval(mafia):
    mafia("run -n 8..128:x2 -m 3 -d 4 --seed 1 -o s.study")
    [coarse] = json.loads(mafia("plot s.study win --json").out)["critical_sizes"]
    assert coarse["interval"][0] < 12.19 < coarse["interval"][1]  # as a dense grid gives
    sizes = mafia("plot s.study win -o s.csv").out.partition("so add -n ")[2].split()[0]
    assert sizes == ",".join(map(str, coarse["sizes_to_add"])) == "10,12,14"

    mafia(f"run -n {sizes} -m 3 -d 4 -o s.study")
    [fine] = json.loads(mafia("plot s.study win --json").out)["critical_sizes"]
    assert 12 < fine["interval"][0] < fine["interval"][1] < 12.4 and not fine["sizes_to_add"]


def test_the_gap_allows_for_interpolation_on_a_coarse_grid():
    def curves(sizes):
        return [exact_curve(3, 4, sizes, 10**9), exact_curve(4, 4, sizes[1:], 10**9)]

    dense, coarse = (measure_collapse(curves(s)) for s in (range(8, 80, 2), [8, 10, 30, 90, 270]))
    assert abs(coarse.gap - dense.gap) > 10 * coarse.noise
    assert coarse.interval[0] <= dense.gap <= coarse.interval[1]
    assert coarse.sizes_to_add == (18, 52) and "add players=[18, 52]" in str(coarse)


def test_a_dense_noisy_curve_is_resampled_in_batches_and_uses_its_median_crossing(monkeypatch):
    monkeypatch.setattr(crossing, "_VALUES_PER_BATCH", 10_000)
    batches = scaling.resampled(curve_of(sigmoid(150), range(50, 450, 2), 1000, seed=1))
    crossings = [batch.crossings() for batch in batches]
    assert list(map(len, crossings)) == [50, 50, 20]
    assert np.concatenate(crossings).mean() == pytest.approx(150, rel=0.1)


def test_even_and_odd_sizes_never_share_a_spline():
    even = curve_of(sigmoid(100), SIZES, 10**8)
    odd = curve_of(sigmoid(140), [size + 1 for size in SIZES], 10**8)
    curves = win_curves([*odd.points, *even.points, point_with(Setup(500, 1), [0], 0)])
    assert curves == [even, odd]
    assert [critical_size(curve).players for curve in curves] == pytest.approx([100, 140], 1e-3)
    with pytest.raises(UsageError, match="all even or all odd"):
        WinCurve([*even.points, *odd.points])


def test_sizes_decided_at_the_start_do_not_bend_the_spline():
    def chance(players):
        return sigmoid(23, 3)(players) * (players > 20)

    sizes = [22, 26, 32, 40, 50]
    whole, trimmed = (curve_of(chance, s, 10**9, mafia=10) for s in ([16, 20, *sizes], sizes))
    assert critical_size(whole).players == critical_size(trimmed).players


@pytest.mark.parametrize(
    ("centre", "sizes", "message"),
    [
        (10**5, SIZES, "never crosses one half"),
        (2, SIZES, "never crosses one half"),
        (100, [50, 100, 200], "needs 4 even sizes"),
        (2030, SIZES, "too near the end"),
    ],
)
def test_a_curve_without_a_critical_size_says_why(centre, sizes, message):
    with pytest.raises(UndeterminedError, match=message):
        critical_size(curve_of(sigmoid(centre), sizes, 1000))


def test_a_curve_that_comes_back_has_no_size():
    chances = dict(zip([8, 16, 32, 64, 128], [0.2, 0.7, 0.9, 0.7, 0.2], strict=True))
    with pytest.raises(UndeterminedError, match="crosses one half 2 times"):
        critical_size(curve_of(chances.get, list(chances), 10**6))


def pair(steepness, games, seed=None):
    return [
        curve_of(sigmoid(100), SIZES, games, seed=seed),
        curve_of(sigmoid(400, steepness), SIZES, games, mafia=2, seed=seed),
    ]


def test_the_gap_is_the_distance_between_the_rescaled_curves():
    collapse = measure_collapse(pair(2, 10**9))
    ratios = np.geomspace(0.5, 2, 33)
    apart = sigmoid(1)(ratios) - sigmoid(1, 2)(ratios)
    assert collapse.gap == pytest.approx(np.sqrt(np.mean(apart**2) / 2), rel=0.002)
    assert collapse.ratios == pytest.approx(ratios)
    assert not collapse.within_noise


def test_identical_curves_exceed_the_noise_at_most_one_time_in_twenty():
    found = [measure_collapse(pair(1, 5000, seed)) for seed in range(100)]
    alarms = sum(not collapse.within_noise for collapse in found)
    assert alarms == sum(collapse.interval[0] > 0 for collapse in found)
    assert alarms <= stats.binom.isf(FALSE_ALARM, 100, 0.05)
    assert np.mean([c.noise for c in found]) < 2.5 * np.mean([c.gap for c in found])


def test_the_interval_covers_the_true_gap():
    true = measure_collapse(pair(1.3, 10**9)).gap
    found = [measure_collapse(pair(1.3, 20_000, seed)) for seed in range(60)]
    covered = sum(collapse.interval[0] <= true <= collapse.interval[1] for collapse in found)
    assert covered >= stats.binom.ppf(FALSE_ALARM, 60, 0.95)
    assert not any(collapse.within_noise for collapse in found)


def test_the_range_shrinks_to_what_every_curve_covers():
    first, second = pair(1, 10**8)
    short = attrs.evolve(second, points=[p for p in second.points if p.setup.players <= 512])
    assert measure_collapse([first, short]).ratios[-1] == pytest.approx(512 / 400, rel=1e-3)


def test_a_collapse_needs_two_curves_that_cross():
    crossing, low = pair(1, 1000)[0], curve_of(sigmoid(10**5), SIZES, 1000, mafia=3)
    with pytest.raises(UndeterminedError, match="two curves"):
        measure_collapse([crossing])
    with pytest.raises(UndeterminedError, match="3 mafia, even N: the curve never crosses"):
        measure_collapse([crossing, low])
