import math
from fractions import Fraction

import attrs
import numpy as np
import pytest

from mafia_engine import (
    MeanField,
    PlayerKilled,
    Setup,
    SuspicionRaised,
    UsageError,
    solve,
)
from mafia_engine.exact import setup as rules_module
from mafia_engine.exact.chains import (
    memoryless_chances,
    memoryless_log_chances,
    uniform_chances,
    uniform_distribution,
)
from mafia_engine.exact.setup import SolverSetup
from mafia_engine.game.setup import FIELDS
from tests.exact.mid_game import good_chance_from
from tests.made_up import at_start, enumerated, expected

DISTRIBUTIONS = {
    Setup(**{name: case[name] for name in FIELDS if name in case}): case["law"]
    for case in expected("variants")
    if "law" in case
}


def endings(good, mafia):
    sides = {"good": good, "mafia": mafia}
    return {f"{side}:{r}": p for side in sides for r, p in enumerate(sides[side].tolist()) if p}


@pytest.mark.parametrize("setup", DISTRIBUTIONS, ids=str)
def test_distributions_match_an_independent_calculation(setup):
    solution = solve(setup)
    found = endings(solution.good_by_round, solution.mafia_by_round)
    assert found == pytest.approx(DISTRIBUTIONS[setup], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("setup", "same"),
    [
        (Setup(8, 2, 2, accuracy=0), Setup(8, 2)),
        (Setup(8, 2, 1, sharpness=0, fade=0.5), Setup(8, 2, execution="uniform")),
        (Setup(7, 2, start="day"), Setup(8, 2)),
        (Setup(7, 1, sharpness=math.inf, fade=0.5), Setup(7, 1, execution="uniform")),
    ],
    ids=str,
)
def test_equivalent_rules_give_the_same_enumeration(setup, same):
    assert enumerated(setup) == enumerated(same) == solve(setup).fractions


@pytest.mark.parametrize(
    ("setup", "players"),
    [
        (Setup(5000, 1, 40, accuracy=0, fade=0.3), 5000),
        (Setup(5000, 9, 4, sharpness=0), 5000),
        (Setup(5000, 9, 4, "uniform", accuracy=0.5, start="day"), 5001),
    ],
    ids=str,
)
def test_equivalent_rules_let_large_games_be_solved(setup, players):
    same = solve(Setup(players, setup.mafia, execution="uniform"))
    assert solve(setup).as_dict()["by_round"] == same.as_dict()["by_round"]


def test_published_tables_that_start_by_day_match_directly():
    for case in expected("published_uniform"):
        setup = Setup(case["players"] - 1, case["mafia"], execution="uniform", start="day")
        assert 100 * solve(setup).good_probability == pytest.approx(
            case["good_percent"], abs=0.0051
        )
    assert solve(Setup(3, 1, execution="uniform", start="day")).good_fraction == Fraction(1, 3)


@pytest.mark.parametrize("players", range(1, 12))
def test_floats_match_fractions_from_a_start_by_day(players):
    for mafia in range(players + 1):
        setup = Setup(players, mafia, execution="uniform", start="day")
        exact = {
            f"{side}:{round}": float(p) for (side, round), p in uniform_distribution(setup).items()
        }
        assert endings(*uniform_chances(setup)) == pytest.approx(exact)


@pytest.mark.parametrize("start", ["night", "day"])
@pytest.mark.parametrize(
    "counts", [(3, 1, 2), (4, 1, 1), (5, 2, 3), (7, 2, 0), (8, 2, 4), (8, 3, 1)]
)
def test_the_chain_of_one_days_suspicion_matches_the_enumeration(counts, start):
    setup = Setup(*counts, fade=1, accuracy=0.3, start=start)
    exact = {f"{side}:{round}": float(p) for (side, round), p in enumerated(setup).items()}
    rules = SolverSetup.as_stated(setup)
    assert endings(*memoryless_chances(rules)) == pytest.approx(exact, rel=1e-13, abs=0)


def quickest_win(players, mafia):
    """Every day must execute a mafia member, whom only two civilians or the unpaired accuse."""
    chance = Fraction(1)
    for left in range(mafia, 0, -1):
        living = players - 1 - 2 * (mafia - left)
        civilians, unpaired = living - left, Fraction(living % 2, living)
        both = Fraction(civilians * (civilians - 1), living * (living - 1))
        chance *= (1 - unpaired) * both * Fraction(left, living - 2) + unpaired * left / living
    return chance


def test_the_chain_is_accurate_for_tiny_chances():
    exact = quickest_win(256, 32)
    assert exact < 1e-40
    assert solve(Setup(256, 32, fade=1)).good_by_round[32] == pytest.approx(exact, 1e-13, abs=0)


def test_logarithms_reach_chances_too_small_for_floats():
    exact = quickest_win(1501, 300)
    log_exact = math.log(exact.numerator) - math.log(exact.denominator)
    assert log_exact < math.log(10) * -330
    assert memoryless_log_chances(SolverSetup.of(Setup(1501, 300, fade=1)))[300] == pytest.approx(
        log_exact
    )
    for setup in (Setup(64, 6, 3, fade=1, accuracy=0.5), Setup(65, 9, sharpness=0, start="day")):
        found = endings(np.exp(memoryless_log_chances(SolverSetup.of(setup))), np.zeros(1))
        assert found == pytest.approx(endings(solve(setup).good_by_round, np.zeros(1)), 1e-12, 0)


def test_a_solution_in_floats_has_no_fractions():
    assert solve(Setup(7, 2, 1, sharpness=1.5)).fractions is None
    assert sum(solve(Setup(7, 2, 1, accuracy=0.1, start="day")).fractions.values()) == 1


@pytest.mark.parametrize(
    "setup",
    [
        Setup(10, 2, fade=0.5),
        Setup(9, 2, fade=0.5, start="day"),
        Setup(11, 2, start="day"),
        Setup(12, 2, fade=1, sharpness=2),
        Setup(12, 1, 1, accuracy=0.5),
        Setup(2_000_000, 2, fade=1),
        Setup(100_000, 100, 100, fade=1),
    ],
    ids=str,
)
def test_a_setup_that_is_too_large_suggests_mafia_run(setup):
    with pytest.raises(UsageError, match="with run"):
        solve(setup)


def test_a_rule_that_no_solver_supports_is_refused(monkeypatch):
    monkeypatch.setattr(rules_module, "_SUPPORTED_VARIANTS", {"fade"})
    with pytest.raises(UsageError, match="no exact solver supports accuracy"):
        solve(Setup(7, 2, 1, accuracy=0.5))


def test_the_formulas_of_the_paper_do_not_start_by_day():
    with pytest.raises(UsageError, match="for 21 players"):
        MeanField(Setup(20, 2, start="day"))


def test_the_chance_from_a_state_follows_the_variant():
    setup = Setup(7, 2, 2, accuracy=0.5, fade=0.5, sharpness=3, start="day")
    assert good_chance_from(at_start(setup)) == pytest.approx(solve(setup).good_probability)
    state = at_start(attrs.evolve(Setup(4, 1), fade=0.25))
    state.apply(SuspicionRaised(1, 0, 2, (1, 2)))
    state.apply(PlayerKilled(2, 3))
    # Two half-points fade to 1.5, and the last day adds on average one to each of three.
    assert good_chance_from(state) == pytest.approx(2.5 / 4.5)
