from itertools import takewhile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mafia_engine import (
    GameState,
    Phase,
    PlayerExecuted,
    Rules,
    Setup,
    UsageError,
    play,
    win_chance,
)
from mafia_engine.compiled.batch import Position
from mafia_engine.compiled.fast.batch import _prior_scores
from mafia_engine.compiled.win_chance import WinChance
from mafia_engine.game.engine import Engine
from tests.distributions import FALSE_ALARM
from tests.exact.mid_game import good_chance_from

GAMES = 200_000


def states(setup, game):
    engine = Engine(setup, 0, game)
    return [engine.state.copy() for _ in engine.events()]


def open_positions(setup, game):
    return [
        state
        for state in states(setup, game)
        if state.phase is not Phase.DAY and state.decided_for is None and state.living <= 8
    ]


SETUPS = [Setup(7, 2, 1), Setup(8, 2, 6), Setup(12, 3, 2), Setup(15, 2), Setup(30, 3, 1)]
POSITIONS = [
    state
    for setup in [*SETUPS, Setup(10, 2, 1, "uniform")]
    for game in range(3)
    for state in open_positions(setup, game)
]


def p_value(estimate, exact):
    wins = round(estimate.good_probability * estimate.games)
    return stats.binomtest(wins, estimate.games, float(exact)).pvalue


def test_estimates_agree_with_exact_values_from_mid_game():
    assert {state.phase for state in POSITIONS} == {Phase.START, Phase.NIGHT, Phase.EXECUTION}
    for state in POSITIONS:
        estimate = win_chance(state, GAMES)
        assert p_value(estimate, good_chance_from(state)) > FALSE_ALARM / len(POSITIONS), state


def test_that_comparison_notices_if_the_scores_are_ignored():
    state = max(POSITIONS, key=lambda state: state.total_half_points)
    blank = state.copy()
    blank.half_points = [0] * len(blank.half_points)
    p = p_value(win_chance(blank, GAMES), good_chance_from(state))
    assert p < FALSE_ALARM / len(POSITIONS)


def test_a_decided_game_is_certain():
    end = states(Setup(7, 2), 0)[-1]
    chance = float(end.winner == "good")
    assert win_chance(end) == WinChance(chance, (chance, chance), 0)


def test_the_seed_fixes_the_estimate():
    state = POSITIONS[1]
    assert win_chance(state, seed=5) == win_chance(state, seed=5) != win_chance(state, seed=6)


def test_the_middle_of_a_day_is_refused():
    with pytest.raises(UsageError, match="middle of a day"):
        win_chance(states(Setup(7, 2), 0)[3])


@pytest.mark.parametrize(
    "setup",
    [Setup(9, 2, 1), Setup(8, 1), Setup(10, 2, 1, fade=0.5, sharpness=2)],
    ids=["paper", "one mafia", "variant"],
)
def test_before_a_vote_it_is_the_mean_over_the_executions(setup):
    """Five standard errors: a false alarm in a million."""
    events, games = list(play(setup, 1)), 100_000
    state = GameState.at_start(events[0])
    for event in takewhile(lambda event: not isinstance(event, PlayerExecuted), events[1:]):
        with pytest.raises(UsageError, match="last meeting"):
            win_chance(state, before_vote=True)
        state.apply(event)
    expected = 0
    for player, odds in enumerate(state.execution_chances()):
        if odds:
            after = state.copy()
            after.apply(PlayerExecuted(1, player, 1, 1, None))
            expected += odds * win_chance(after, games, seed=1 + player).good_probability
    found = win_chance(state, games, before_vote=True)
    assert abs(found.good_probability - expected) < 5 * (2 * 0.25 / games) ** 0.5


def test_before_a_vote_a_rules_files_own_odds_decide():
    def odds(game, player):
        return 3 if game.role[player] == 0 else 1

    # The first vote is the last: one mafia member against two.
    events = list(play(Setup(4, 1, rules=Rules("keen", odds=odds)), 1))
    state = GameState.at_start(events[0])
    for event in events[1:-2]:
        state.apply(event)
    assert win_chance(state, before_vote=True) == WinChance(0.6, (0.6, 0.6), 0)


@given(st.lists(st.sampled_from([0, 0, 1, 2, 7, 300]), min_size=1, max_size=40).filter(any))
def test_the_guide_table_leads_to_every_prior_half_point(scores):
    prior = _prior_scores(Position(np.array(scores), np.array(scores, float), day_is_next=True))
    holders = np.repeat(range(len(scores)), scores)
    starts = prior.guide[np.arange(sum(scores)) >> prior.shift]
    assert np.all((starts <= holders) & (holders < starts + prior.span))
    assert 0 <= starts.min() <= starts.max() <= len(scores) - prior.span
