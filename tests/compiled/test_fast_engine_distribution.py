"""The engines share one sampling method, so only independent values can show that it is right."""

import math

import numpy as np
import pytest
from scipy import stats

from mafia_engine import Setup, game_outcomes, run
from tests.compiled import flawed_game
from tests.distributions import (
    FALSE_ALARM,
    expected_cases,
    outcome_counts,
    p_goodness_of_fit,
    p_same_distribution,
)

EXACT = expected_cases("exact_small_games")
PLAYED_IN_FULL = expected_cases("full_play_counts")
GAMES = 500_000


@pytest.mark.parametrize("setup", EXACT, ids=str)
def test_small_games_follow_their_exact_distribution(setup):
    counts = outcome_counts(run(setup, GAMES, seed=0))
    assert p_goodness_of_fit(counts, EXACT[setup]["law"]) > FALSE_ALARM / len(EXACT)


@pytest.mark.parametrize("setup", PLAYED_IN_FULL, ids=str)
def test_large_games_match_those_played_in_full(setup):
    counts = outcome_counts(run(setup, 200_000, seed=0))
    p = p_same_distribution(counts, PLAYED_IN_FULL[setup]["counts"])
    assert p > FALSE_ALARM / len(PLAYED_IN_FULL)


@pytest.mark.parametrize(
    "flaw",
    [
        flawed_game.NO_FLAW,
        flawed_game.FORGOTTEN_SCORES,
        flawed_game.UNPAIRED_GIVES_FULL_POINT,
        flawed_game.OWN_TARGET,
    ],
)
def test_the_exact_distributions_catch_a_wrong_rule_and_pass_the_right_one(flaw):
    """The same games and threshold as above, on the largest setups that have a detective."""
    p_values = (
        p_goodness_of_fit(flawed_game.flawed_counts(setup, GAMES, flaw), case["law"])
        for setup, case in EXACT.items()
        if (setup.players, setup.detectives) == (8, 1)
    )
    caught = any(p <= FALSE_ALARM / len(EXACT) for p in p_values)
    assert caught == (flaw != flawed_game.NO_FLAW)


def test_the_two_sample_test_tells_the_execution_rules_apart():
    setup = next(setup for setup in PLAYED_IN_FULL if setup.mafia > 2)
    uniform = Setup(setup.players, setup.mafia, setup.detectives, "uniform")
    counts = outcome_counts(run(uniform, 200_000, seed=0))
    p = p_same_distribution(counts, PLAYED_IN_FULL[setup]["counts"])
    assert p < FALSE_ALARM / len(PLAYED_IN_FULL)


BASE = Setup(24, 2, 1)
NEIGHBOURS = {
    "next game": (BASE, 0, 1),
    "same lane": (BASE, 0, 32),
    "next seed": (BASE, 1, 0),
    "next seed and game": (BASE, 1, 1),
    "top bit of the seed": (BASE, 2**63, 0),
    "game 2^32 on": (BASE, 0, 2**32),
    "one more player": (Setup(25, 2, 1), 0, 0),
    "two more players": (Setup(26, 2, 1), 0, 0),
    "one more mafia": (Setup(24, 3, 1), 0, 0),
    "one more detective": (Setup(24, 2, 2), 0, 0),
    "roles swapped": (Setup(24, 1, 2), 0, 0),
    "other rule": (Setup(24, 2, 1, "uniform"), 0, 0),
}


@pytest.mark.parametrize("name", NEIGHBOURS)
def test_neighbouring_ensembles_are_uncorrelated(name):
    setup, seed, shift = NEIGHBOURS[name]
    games = 200_000
    ours = game_outcomes(BASE, 0, range(games))
    theirs = game_outcomes(setup, seed, range(shift, shift + games))
    limit = stats.norm.isf(FALSE_ALARM / (4 * len(NEIGHBOURS))) / math.sqrt(games)
    assert abs(np.corrcoef(ours.rounds, theirs.rounds)[0, 1]) < limit
    assert abs(np.corrcoef(ours.good_won, theirs.good_won)[0, 1]) < limit
