"""Rules files, compared with values that were computed independently of their engine."""

from fractions import Fraction
from itertools import pairwise

import attrs
import numpy as np
import pytest
from scipy import stats

from mafia_engine import (
    GameState,
    NightPassed,
    PairMet,
    PlayerExecuted,
    Rules,
    Setup,
    SuspicionRaised,
    UsageError,
    play,
    run,
    win_chance,
)
from mafia_engine.rules import EVERYONE, NOBODY, paper
from tests.distributions import (
    FALSE_ALARM,
    expected_cases,
    outcome_counts,
    p_goodness_of_fit,
    p_same_distribution,
)
from tests.exact.mid_game import good_chance_from

OWN = expected_cases("rules_files")
BUILT_IN = expected_cases("exact_small_games") | expected_cases("variants")
GAMES = 200_000


def p_value(setup, case):
    counts = outcome_counts(run(setup, GAMES if setup.players < 40 else 5000, seed=0))
    if "law" in case:
        return p_goodness_of_fit(counts, case["law"])
    return p_same_distribution(counts, case["counts"])


@pytest.mark.parametrize("setup", OWN, ids=str)
def test_bundled_rules_follow_their_exact_distribution(setup):
    assert p_value(setup, OWN[setup]) > FALSE_ALARM / len(OWN)


@pytest.mark.parametrize("rules", ["herding", "doctor"])
def test_the_comparison_tells_each_of_them_from_the_paper(rules):
    setups = [setup for setup in OWN if setup.rules.name == rules]
    plain = [attrs.evolve(setup, rules="paper", parameters=None) for setup in setups]
    p_values = [p_value(other, OWN[setup]) for setup, other in zip(setups, plain, strict=True)]
    assert min(p_values) <= FALSE_ALARM / len(OWN)


@pytest.mark.parametrize("rules", [Rules("no hooks"), "paper"], ids=str)
def test_the_papers_rules_have_the_built_in_distributions(rules):
    p_values = {
        str(setup): p_value(attrs.evolve(setup, rules=rules), case)
        for setup, case in BUILT_IN.items()
    }
    assert min(p_values.values()) > FALSE_ALARM / 2 / len(BUILT_IN), p_values


NEUTRAL = {
    "herding": {"herding": 0},
    "zealots": {"zealots": 0},
    "misled": {"error": 0},
    "cunning": {"candidates": 1},
}


@pytest.mark.parametrize("rules", NEUTRAL)
def test_a_neutral_parameter_gives_the_papers_model_and_the_default_does_not(rules):
    built_in = outcome_counts(run(Setup(13, 2, 2), GAMES, seed=0))

    def p_same(parameters):
        point = run(Setup(13, 2, 2, rules=rules, parameters=parameters), GAMES, seed=0)
        return p_same_distribution(outcome_counts(point), built_in)

    assert p_same({}) <= FALSE_ALARM / len(NEUTRAL) < p_same(NEUTRAL[rules])


SIZES = [(3, 1), (5, 2), (9, 3), (30, 4)]


@pytest.mark.parametrize(("good", "mafia"), SIZES)
def test_nightless_games_match_the_mafiascum_formula(good, mafia):
    point = run(Setup(good + mafia, mafia, execution="uniform", rules="nightless"), GAMES, seed=0)
    expected = (good - mafia) / (good + mafia)
    assert stats.binomtest(point.good_wins, GAMES, expected).pvalue > FALSE_ALARM / len(SIZES)


@pytest.mark.parametrize(("good", "mafia"), SIZES)
def test_a_doctor_saves_as_often_as_the_mafiascum_formula_says(good, mafia):
    setup = Setup(good + mafia, mafia, rules="doctor")
    point = run(setup, GAMES, seed=0, suspicion=True)
    killed = int(point.deaths[1].sum() - point.suspicion.executions[0])
    expected = float(Fraction(good - 1, good * (good + mafia - 1)))
    assert stats.binomtest(GAMES - killed, GAMES, expected).pvalue > FALSE_ALARM / len(SIZES)


def test_in_a_ring_only_living_neighbours_meet_and_no_two_stay_alone():
    """The exact case above has so few players that it cannot tell a ring from the paper."""
    events = play(Setup(40, 3, rules="ring"), 0)
    state, alone, alone_in_all = GameState.at_start(next(events)), set(), 0
    for event in events:
        living = [player for player, alive in enumerate(state.alive) if alive]
        neighbours = {frozenset(pair) for pair in pairwise([*living, living[0]])}
        if isinstance(event, PairMet):
            assert frozenset(event.players) in neighbours
        elif isinstance(event, SuspicionRaised) and len(event.by) == 1:
            alone.update(event.by)
        elif isinstance(event, PlayerExecuted):
            assert not any(pair <= alone for pair in neighbours)
            alone, alone_in_all = set(), alone_in_all + len(alone)
        state.apply(event)
    assert alone_in_all > state.round


def test_a_seer_accuses_only_the_mafia_that_they_can_have_checked():
    """On day 1 that is the next player round the table. Otherwise a hit is as likely as any."""
    found, others = [], []
    for game in range(4000):
        started, *events = play(Setup(9, 1, 1, rules="seer"), 0, game)
        seer, mafia = map(started.roles.index, ("detective", "mafia"))
        day = [e for e in events if isinstance(e, SuspicionRaised) and e.round == 1]
        for accusation in (each for each in day if seer in each.by and mafia not in each.by):
            (found if mafia == (seer + 1) % 9 else others).append(accusation.target == mafia)
    assert len(found) > 100 and all(found)
    assert stats.binomtest(sum(others), len(others), 1 / 6).pvalue > FALSE_ALARM


@pytest.mark.parametrize("largest", [4, 10**8])
def test_choose_suspect_is_in_proportion_even_if_the_excluded_hold_nearly_all(largest):
    amounts = (largest, 1, 2, 3, 0, 0, 0, 0)

    def alone(game, player):
        if game.round == 1 and amounts[player]:
            game.accuse(player, amounts[player])
        for _ in range(500 * (game.round == 2)):
            game.accuse(game.choose_suspect(EVERYONE, but=0))

    rules = Rules(
        "fixed scores",
        night=lambda game: NOBODY,
        partner=lambda game, player: NOBODY,
        alone=alone,
        odds=lambda game, player: player == 7,
    )
    days = (list(play(Setup(8, 1, rules=rules), 0, game)) for game in range(9))
    events = next(events for events in days if events[-1].round > 1)
    targets = [e.target for e in events if isinstance(e, SuspicionRaised) and e.round == 2]
    counts = np.bincount(targets, minlength=8)
    assert counts[1:4].sum() == len(targets) == 3500
    assert stats.chisquare(counts[1:4], 3500 * np.array([1, 2, 3]) / 6).pvalue > FALSE_ALARM / 2


def test_a_vote_without_any_suspicion_is_uniform():
    def nothing(game, player):
        pass

    silent = Rules("silent", partner=lambda game, player: NOBODY, alone=nothing)
    point, uniform = (
        outcome_counts(run(setup, GAMES, seed=0))
        for setup in (Setup(9, 2, rules=silent), Setup(9, 2, execution="uniform"))
    )
    assert p_same_distribution(point, uniform) > FALSE_ALARM


def positions(setup, game):
    events = play(setup, 0, game)
    state = GameState.at_start(next(events))
    for event in events:
        state.apply(event)
        if isinstance(event, NightPassed | PlayerExecuted) and not state.decided_for:
            yield state.copy()


def test_win_chances_agree_with_exact_values_from_mid_game():
    setup, games = Setup(8, 2, 1, rules="paper"), 20_000
    states = [state for game in range(8) for state in positions(setup, game)]
    assert len(states) > 3
    for state in states:
        wins = round(win_chance(state, games).good_probability * games)
        exact = good_chance_from(attrs.evolve(state, setup=Setup(8, 2, 1)))
        assert stats.binomtest(wins, games, float(exact)).pvalue > FALSE_ALARM / len(states)


def test_win_chances_use_the_memory_of_the_game_itself():
    def begin(game):
        game.memory[0, 0] = game.below(2)

    def odds(game, player):
        return game.round > 1 and (game.role[player] == 0) == game.memory[0, 0]

    rules = Rules("fate", begin=begin, odds=odds, night=lambda game: NOBODY, meet=paper.meet)
    setup, seen = Setup(9, 2, rules=rules), set()
    for game in range(8):
        *_, ended = play(setup, 0, game)
        *_, state = positions(setup, game)
        assert win_chance(state, 100).good_probability == (ended.winner == "good")
        seen.add(ended.winner)
    assert len(seen) == 2
    state.half_points[0] += 1
    with pytest.raises(UsageError, match="does not occur in the game that its seed gives"):
        win_chance(state)
