import json
from contextlib import suppress
from functools import cache

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from mafia_engine import Setup, UndeterminedError, critical_size, plot, solve, win_curves
from mafia_engine.analysis.crossing import PLAYERS, find_crossing
from mafia_engine.game.field import parameter
from mafia_engine.game.setup import FIELDS
from tests.made_up import point_with

FALSE_ALARM = 1e-3
RUNS = 60
ACCURACY, SHARPNESS, MAFIA = FIELDS["accuracy"], FIELDS["sharpness"], FIELDS["mafia"]
UNIFORM = Setup(100, 3, execution="uniform")
MEMORYLESS = Setup(30, 3, 6, fade=1)


@cache
def exact(setup):
    return solve(setup).good_probability


def along(setup, field, values):
    if field.is_parameter:
        return [attrs.evolve(setup, parameters={field.name: value}) for value in values]
    return [attrs.evolve(setup, **{field.name: value}) for value in values]


def sampled(setups, games, seed=None, chances=None):
    """With no seed, the expected wins."""
    chances = np.array(chances or [exact(setup) for setup in setups])
    games = np.broadcast_to(games, len(setups))
    random = np.random.default_rng(seed)
    wins = np.rint(games * chances) if seed is None else random.binomial(games, chances)
    return [
        point_with(setup, [0, won], int(count), seed or 0)
        for setup, won, count in zip(setups, wins, games, strict=True)
    ]


def true_count(setup, field, values):
    chances = np.array([exact(one) for one in along(setup, field, values)])
    order = chances.argsort()
    return np.interp(0.5, chances[order], np.array(values)[order])


@cache
def true_accuracy():
    return brentq(lambda x: exact(attrs.evolve(MEMORYLESS, accuracy=x)) - 0.5, 0.05, 1, xtol=1e-6)


def crossings(setups, field, games):
    found = []
    for seed in range(RUNS):
        with suppress(UndeterminedError):
            found.append(find_crossing(sampled(setups, games, seed), field, 200))
    assert len(found) > 0.9 * RUNS
    return found


def assert_covered(found, truth):
    covered = sum(one.interval[0] <= truth <= one.interval[1] for one in found)
    assert covered >= stats.binom.ppf(FALSE_ALARM, len(found), 0.95)


def width(found):
    return np.median([np.ptp(one.interval) for one in found])


@pytest.mark.parametrize("games", [20, 2000])
def test_a_denser_grid_narrows_the_interval(games):
    sizes = range(16, 210, 2)
    truth = true_count(UNIFORM, PLAYERS, sizes)
    sparse, dense = (along(UNIFORM, PLAYERS, grid) for grid in (sizes[::8], sizes))
    found = crossings(dense, PLAYERS, games)
    assert_covered(found, truth)
    assert not any(one.to_add for one in found)
    if games > 20:  # eight times the games give a factor of 2.8, less the allowance for its shape
        assert width(found) < width(crossings(sparse, PLAYERS, games)) / 1.5


def test_a_wide_dense_grid_with_many_games_is_not_biased_by_the_curves_bend():
    sizes = range(16, 210, 4)
    crossing = find_crossing(sampled(along(UNIFORM, PLAYERS, sizes), 10**6), PLAYERS)
    truth = true_count(UNIFORM, PLAYERS, range(16, 210, 2))
    assert abs(crossing.value - truth) < 0.5 * np.ptp(crossing.interval) / 3.92


def test_a_cluster_among_a_coarse_scan_is_as_precise_as_its_games_allow():
    setup = attrs.evolve(UNIFORM, mafia=8)
    truth = true_count(setup, PLAYERS, range(200, 400, 2))
    middle = 2 * round(truth / 2)
    games = dict.fromkeys([18, 20, 24, 32, 48, 80, 144, 272, 528, 1040], 400)
    games |= {middle + offset: 30_000 for offset in (-20, -2, 0, 4, 18)}
    setups = along(setup, PLAYERS, sorted(games))
    found = crossings(setups, PLAYERS, [games[one.players] for one in setups])
    assert_covered(found, truth)
    assert not any(one.to_add for one in found)
    below, above = along(setup, PLAYERS, [middle - 2, middle + 2])
    slope = (exact(above) - exact(below)) / 4
    best = 3.92 * np.sqrt(0.25 / 150_000) / slope
    assert width(found) < 1.5 * best


def test_two_consecutive_sizes_suffice():
    truth = true_count(UNIFORM, PLAYERS, range(16, 210, 2))
    below = 2 * int(truth / 2)
    [curve] = win_curves(sampled(along(UNIFORM, PLAYERS, [below, below + 2]), 10**9))
    size = critical_size(curve)
    assert size.players == pytest.approx(truth, abs=1e-4) and not size.sizes_to_add
    assert size.interval[0] < truth < size.interval[1] < size.interval[0] + 0.1


@pytest.mark.parametrize("games", [200, 10**7])
@pytest.mark.parametrize("values", [(0, 0.25, 0.5, 0.75, 1), (0.01, 0.03, 0.1, 0.3, 1), (0, 1)])
def test_intervals_cover_an_accuracy_on_coarse_grids(values, games):
    found = crossings(along(MEMORYLESS, ACCURACY, values), ACCURACY, games)
    assert_covered(found, true_accuracy())


def test_the_suggested_values_narrow_the_interval():
    values = [0, 0.5, 1]
    coarse = find_crossing(sampled(along(MEMORYLESS, ACCURACY, values), 10**6), ACCURACY)
    more = along(MEMORYLESS, ACCURACY, sorted([*values, *coarse.to_add]))
    assert width([find_crossing(sampled(more, 10**6), ACCURACY)]) < width([coarse]) / 2


def test_a_falling_curve_crosses_between_two_counts():
    setups = along(UNIFORM, MAFIA, range(1, 9))
    crossing = find_crossing(sampled(setups, 10**9), MAFIA)
    assert crossing.value == pytest.approx(true_count(UNIFORM, MAFIA, range(1, 9)), abs=1e-5)


def made_up(chances, games=10_000):
    setups = along(Setup(30, 3), SHARPNESS, chances)
    return find_crossing(sampled(setups, games, chances=list(chances.values())), SHARPNESS)


@pytest.mark.parametrize("games", [2000, 20_000, 10**6])
def test_intervals_cover_a_corner_at_the_crossing(games):
    values, corner = np.linspace(0, 1, 51), 0.3712
    chances = (0.5 + (values - corner) * np.where(values < corner, 1, 0.3)).tolist()
    setups = along(MEMORYLESS, ACCURACY, values)
    found = [find_crossing(sampled(setups, games, s, chances), ACCURACY, 200) for s in range(RUNS)]
    assert_covered(found, corner)


def test_a_jump_may_be_anywhere_in_its_step():
    crossing = made_up({1: 0.3, 2: 0.3, 3: 0.3, 4: 0.7, 5: 0.7, 6: 0.7})
    assert (crossing.interval, crossing.to_add) == ((3, 4), (3.5,))


def test_many_points_of_few_games_reveal_a_second_crossing():
    chances = {step / 10: 0.7 if 100 <= step < 200 else 0.3 for step in range(300)}
    with pytest.raises(UndeterminedError, match="crosses one half 2 times"):
        made_up(chances, games=20)


def test_an_infinite_value_beyond_the_crossing_changes_nothing():
    chances = {0: 0.3, 1: 0.45, 2: 0.56, 4: 0.65}
    assert made_up(chances | {np.inf: 0.7}) == made_up(chances)


@pytest.mark.parametrize(
    ("chances", "message"),
    [
        ({0: 0.2, 1: 0.3, 2: 0.4}, "never crosses one half: .* 20% to 40% .* from 0 to 2$"),
        ({0: 0.2, 1: 0.7, 2: 0.3, 3: 0.8}, "3 times, .* from 0 to 1, from 1 to 2, from 2 to 3;"),
        ({0: 0.4, 1: 0.505, 2: 0.4}, "perhaps only by chance"),
        ({0: 0.3, 1: 0.4, 2: 0.502}, "too near the end"),
        ({0: 0.2, 8: 0.4, np.inf: 0.7}, "somewhere with sharpness from 8 to inf"),
    ],
)
def test_a_curve_without_one_crossing_says_why(chances, message):
    with pytest.raises(UndeterminedError, match=message):
        made_up(chances)


def test_plot_win_prints_the_crossing_against_accuracy(mafia):
    mafia("run -n 30 -m 3,12 -d 6 --fade 1 --accuracy 0..1:0.25 --games 4000 --seed 1 -o s.study")
    document = json.loads(mafia("plot s.study win --against accuracy --json").out)
    fair, never = document["crossings"]
    assert fair["interval"][0] < true_accuracy() < fair["interval"][1]
    assert (fair["field"], fair["mafia"], "accuracy" in fair) == ("accuracy", 3, False)
    assert never["value"] is None and "never crosses" in never["reason"]
    assert "3 mafia, 6 detectives, fade 1: fair at accuracy = 0." in document["findings"][0]


def test_plot_win_finds_the_crossing_of_a_parameter():
    [name] = Setup(30, 3, rules="herding").parameters
    setups = along(Setup(30, 3, rules="herding"), parameter(name), [0.0, 1.0])
    points = sampled([*setups, Setup(30, 3)], 10_000, chances=[0.8, 0.2, 0.4])
    drawn = plot(points, "win", against=name)
    [row] = drawn.as_dict()["crossings"]
    assert (row["value"], row["interval"], row["parameters"]) == (pytest.approx(0.5), [0, 1], {})
    assert drawn.findings[0].endswith(f"so add {name}=[0.5]")
    assert "fair at 0.50 ± 0.50" in drawn.figure.axes[0].get_legend().get_texts()[1].get_text()


def test_values_of_absurd_size_are_refused():
    setups = along(Setup(30, 3, rules="herding"), parameter("herding"), [0, 1e-300, 1, 1e300])
    with pytest.raises(UndeterminedError, match=r"orders of magnitude.* from 1e-300 to 1$"):
        find_crossing(sampled(setups, 1000, chances=[0.1, 0.2, 0.8, 0.9]), parameter("herding"))


def test_a_heatmap_has_a_crossing_for_each_row_and_parity():
    sizes = range(20, 121, 5)
    setups = [attrs.evolve(UNIFORM, players=n, mafia=m) for n in sizes for m in (3, 9)]
    drawn = plot(sampled(setups, 10**6), "heatmap")
    even, odd, *never = drawn.as_dict()["crossings"]
    for row, first in (even, 20), (odd, 21):
        truth = true_count(UNIFORM, PLAYERS, range(first, 210, 2))
        assert row["interval"][0] < truth < row["interval"][1]
    assert [(row["mafia"], row["value"]) for row in never] == [(9, None)] * 2
    assert "never cross one half: m = 9" in drawn.figure.axes[0].texts[-1].get_text()
