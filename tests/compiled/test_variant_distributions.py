"""The variants, compared with values that were computed independently of the engines."""

import math

import attrs
import pytest
from scipy import stats

from mafia_engine import Setup, run, solve, win_chance
from tests.compiled.test_win_chance import open_positions
from tests.distributions import (
    FALSE_ALARM,
    expected_cases,
    outcome_counts,
    p_goodness_of_fit,
    p_same_distribution,
)
from tests.exact.mid_game import good_chance_from

CASES = expected_cases("variants")
EQUIVALENT_SETUPS = [
    (Setup(30, 4, 6, accuracy=0), Setup(30, 4)),
    (Setup(30, 4, 6, sharpness=0, fade=0.3), Setup(30, 4, 6, "uniform")),
    (Setup(29, 4, start="day"), Setup(30, 4)),
    (Setup(30, 4, start="day"), Setup(31, 4)),
    (Setup(29, 4, 0, "uniform", start="day"), Setup(30, 4, 0, "uniform")),
]


def counts_of(setup):
    return outcome_counts(run(setup, 200_000 if setup.players < 40 else 20_000, seed=0))


def p_value(setup, case):
    if "law" in case:
        return p_goodness_of_fit(counts_of(setup), case["law"])
    return p_same_distribution(counts_of(setup), case["counts"])


@pytest.mark.parametrize("setup", CASES, ids=str)
def test_outcomes_match_the_expected_distribution(setup):
    assert p_value(setup, CASES[setup]) > FALSE_ALARM / len(CASES)


@pytest.mark.parametrize(
    "wrong_option", [{"accuracy": 0.6}, {"fade": 0.2}, {"sharpness": 2}, {"start": "night"}]
)
def test_the_comparison_detects_a_change_in_each_option(wrong_option):
    setup = Setup(7, 2, 2, accuracy=0.5, fade=0.5, sharpness=3, start="day")
    assert p_value(attrs.evolve(setup, **wrong_option), CASES[setup]) <= FALSE_ALARM / len(CASES)


@pytest.mark.parametrize(("variant", "equivalent"), EQUIVALENT_SETUPS, ids=str)
def test_equivalent_setups_have_the_same_distribution(variant, equivalent):
    assert p_same_distribution(counts_of(variant), counts_of(equivalent)) > FALSE_ALARM / len(
        EQUIVALENT_SETUPS
    )


def test_total_fade_matches_the_exact_markov_chain():
    setup = Setup(39, 5, 4, fade=1, accuracy=0.7, start="day")
    solution = solve(setup)
    distribution = {
        f"{side}:{round}": chance
        for side in ("good", "mafia")
        for round, chance in enumerate(solution.length_chances(side))
        if chance
    }
    assert p_goodness_of_fit(counts_of(setup), distribution) > FALSE_ALARM


def test_win_chances_from_mid_game_use_the_weights():
    setups = [
        Setup(8, 2, 2, start="day"),
        Setup(7, 2, 2, accuracy=0.5, fade=0.5, sharpness=2, start="day"),
        Setup(12, 2, 2, fade=0.75),
        Setup(12, 2, 1, sharpness=math.inf),
    ]
    states = [state for setup in setups for game in (0, 1) for state in open_positions(setup, game)]
    states = [
        state
        for state in states
        if state.living <= 6 or state.round < 1 or state.setup.players == 7
    ]
    assert len(states) > 12
    for state in states:
        wins = round(win_chance(state, 50_000).good_probability * 50_000)
        p = stats.binomtest(wins, 50_000, float(good_chance_from(state))).pvalue
        assert p > FALSE_ALARM / len(states), state
