import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from mafia_engine import (
    Faction,
    PairMet,
    PlayerKilled,
    Setup,
    SuspicionRaised,
    UsageError,
    run,
    solve,
)
from mafia_engine.exact.chains import uniform_chances, uniform_distribution
from mafia_engine.exact.suspicion import day_gains
from tests.exact.mid_game import good_chance_from
from tests.made_up import at_start, enumerated, expected

FALSE_ALARM = 1e-6  # for each comparison with the fast engine


def uniform(players, mafia, detectives=0):
    return Setup(players, mafia, detectives, "uniform")


def test_small_games_match_an_independent_enumeration_to_the_fraction():
    for case in expected("exact_small_games"):
        setup = Setup(case["players"], case["mafia"], case["detectives"])
        for chances in (solve(setup).fractions, enumerated(setup)):
            found = {f"{side}:{round}": str(p) for (side, round), p in chances.items()}
            assert found == case["law"]
        assert str(solve(setup).good_fraction) == case["good"]


def test_uniform_chain_matches_the_published_percentages():
    for case in expected("published_uniform"):
        chance = solve(uniform(case["players"], case["mafia"])).good_probability
        assert 100 * chance == pytest.approx(case["good_percent"], abs=0.005001), case


@pytest.mark.parametrize("players", [9, 10, 11])
def test_enumerating_a_lone_mafia_member_gives_the_uniform_distribution(players):
    assert enumerated(Setup(players, 1)) == uniform_distribution(Setup(players, 1))


@pytest.mark.parametrize("players", [*range(1, 14), 200, 201])
def test_floats_match_fractions(players):
    for mafia in {*range(min(players, 7) + 1), (players - 1) // 2}:
        solution = solve(uniform(players, mafia))
        assert sum(solution.fractions.values()) == 1
        good, lost = uniform_chances(solution.setup)
        np.testing.assert_allclose(good, solution.good_by_round, rtol=1e-12)
        np.testing.assert_allclose(lost, solution.mafia_by_round, rtol=1e-12)


def test_a_million_players():
    solution = solve(uniform(1_000_000, 32))
    assert solution.good_fraction is None
    assert "good_fraction" not in solve(uniform(1002, 2)).as_dict()
    assert solution.good_probability + solution.mafia_probability == pytest.approx(1, abs=1e-11)


def test_a_lone_mafia_member_is_exact_at_any_size():
    # They must outlive every day down to three players: 2/3 * 4/5 * ... * (N - 2)/(N - 1).
    players = 100_000
    survives = math.prod((living - 1) / living for living in range(3, players, 2))
    assert solve(Setup(players, 1)).mafia_probability == pytest.approx(survives, rel=1e-10)


@pytest.mark.parametrize(("mafia", "good"), [(0, 1), (5_000_000, 0), (10_000_000, 0)])
def test_a_decided_setup_is_solved_at_any_size(mafia, good):
    solution = solve(Setup(10_000_000, mafia))
    assert (solution.good_fraction, solution.mean_length) == (good, 0)


@pytest.mark.parametrize("setup", [Setup(12, 2), Setup(12, 1, 1), uniform(10_000_000, 101)])
def test_a_setup_that_is_too_large_suggests_mafia_run(setup):
    with pytest.raises(UsageError, match="with run"):
        solve(setup)


def test_observables_of_six_players():
    solution = solve(Setup(6, 1))
    assert solution.good_fraction == Fraction(7, 15)
    assert solution.mean_length == pytest.approx(9 / 5)
    assert solution.extinction() == pytest.approx([0, 3 / 15, 7 / 15])
    assert solution.extinction(given_good_win=True) == pytest.approx([0, 3 / 7, 1])
    assert solution.length_chances("mafia") == pytest.approx([0, 0, 8 / 15])


def test_a_day_gives_one_half_point_for_each_of_the_living():
    gains = day_gains(2, 2, 3)
    assert sum(gains.values()) == 1
    assert {sum(map(sum, scores)) for scores in gains} == {7}


@pytest.mark.parametrize(
    "setup",
    [uniform(12, 3, 2), uniform(101, 6), uniform(1200, 9), Setup(301, 1), Setup(10, 2, 1)],
    ids=str,
)
def test_the_fast_engine_follows_the_exact_distribution(setup):
    games = 20_000
    solution, point = solve(setup), run(setup, games, seed=1, workers=1)
    for side in Faction:
        # By the Dvoretzky-Kiefer-Wolfowitz inequality.
        limit = math.sqrt(math.log(4 / FALSE_ALARM) / (2 * games))
        seen, exact = np.cumsum(point.length_counts(side)) / games, solution.length_chances(side)
        assert np.abs(seen - np.cumsum(exact)[: len(seen)]).max() < limit
    assert stats.binomtest(point.good_wins, games, solution.good_probability).pvalue > FALSE_ALARM


@pytest.mark.parametrize("setup", [Setup(7, 2, 1), uniform(8, 2), Setup(4, 2), Setup(3, 0)])
def test_the_chance_from_the_start_is_that_of_the_setup(setup):
    assert good_chance_from(at_start(setup)) == solve(setup).good_fraction


def test_the_chance_from_mid_game_counts_the_scores_of_the_living():
    state = at_start(Setup(4, 1))
    state.apply(SuspicionRaised(1, 0, 2, (1, 2)))
    state.apply(SuspicionRaised(1, 3, 2, (1, 2)))
    state.apply(PlayerKilled(2, 3))
    # The last day adds three half-points, on average one to each: (2 + 1) / (2 + 3).
    assert good_chance_from(state) == Fraction(3, 5)


def test_the_chance_is_refused_during_a_day_and_for_too_many_players():
    state = at_start(Setup(7, 2))
    state.apply(PairMet(1, (0, 1)))
    with pytest.raises(UsageError, match="after a death"):
        good_chance_from(state)
    with pytest.raises(UsageError, match="at most 11"):
        good_chance_from(at_start(Setup(12, 2)))
