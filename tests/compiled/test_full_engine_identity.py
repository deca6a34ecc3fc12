"""The full engine plays exactly the same games as the reference engine, with the same scores."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mafia_engine import (
    GameEnded,
    GameState,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    Setup,
    UsageError,
    audit,
    game_outcomes,
    game_scores,
    play,
    population_paths,
)
from mafia_engine.auditing import history
from mafia_engine.compiled.full.single_game import FullEngineGame
from tests.compiled.test_fast_engine_identity import check_same_game, living_by_round
from tests.strategies import LARGEST, game_numbers, seeds, setups, variant_setups

EVERY_OPTION = Setup(21, 3, 6, accuracy=0.5, fade=0.1, sharpness=1.5, start="day")


def day_events(played):
    """What the reference engine yields between the kill and the execution."""
    for event in played.rows().events(played.round):
        by = getattr(event, "by", ())
        if len(by) == 2 and event.target != by[1]:
            yield PairMet(played.round, by)
        yield event


def check_every_round(setup, seed, game):
    started, *events = play(setup, seed, game)
    full = FullEngineGame(setup, seed, game)
    state, day, killed = GameState.at_start(started), [], None
    assert full.roles == started.roles
    for event in events:
        state.apply(event)
        if isinstance(event, GameEnded):
            assert (full.winner, full.round) == (event.winner, event.round)
            assert full.next_round() is None
        elif not isinstance(event, PlayerKilled | PlayerExecuted):
            day.append(event)
        elif isinstance(event, PlayerKilled) and not state.decided_for:
            killed = event.player
        else:
            round = full.next_round()
            by_day = isinstance(event, PlayerExecuted)
            deaths = (killed, event.player) if by_day else (event.player, None)
            assert (round.round, round.killed, round.executed) == (event.round, *deaths)
            assert list(day_events(round)) == day
            assert full.half_points().tolist() == state.half_points
            assert full.alive().tolist() == state.alive
            voters = [p for p, alive in enumerate(state.alive) if alive or p == event.player]
            assert full.weights()[voters].tolist() == [state.weight(p) for p in voters]
            day = []


@settings(max_examples=300)
@given(setups(), seeds, game_numbers)
@example(Setup(1, 0), 0, 0)
@example(Setup(3, 1), 0, 0)
@example(Setup(21, 10, 11), LARGEST, LARGEST)
def test_the_papers_rules_under_both_executions(setup, seed, game):
    check_every_round(setup, seed, game)


@settings(max_examples=500)
@given(variant_setups(), seeds, game_numbers)
@example(EVERY_OPTION, LARGEST, LARGEST)
@example(Setup(3, 1, 2, start="day", accuracy=0), 0, 0)
@example(Setup(40, 3, 2, fade=0.1, sharpness=math.inf), 0, 0)
def test_all_the_variants_together(setup, seed, game):
    check_every_round(setup, seed, game)
    check_same_game(setup, seed, game)


@settings(max_examples=12)
@given(variant_setups(min_players=100, max_players=300), seeds, game_numbers)
def test_games_of_a_few_hundred_players(setup, seed, game):
    check_every_round(setup, seed, game)


@settings(max_examples=40)
@given(variant_setups(max_players=20), seeds, st.integers(0, LARGEST - 20))
def test_games_in_a_row_do_not_disturb_each_other(setup, seed, first):
    numbers = range(first, first + 12)
    paths, lengths = population_paths(setup, seed, numbers), game_outcomes(setup, seed, numbers)
    for game, path, rounds in zip(numbers, paths, lengths.rounds, strict=True):
        expected = living_by_round(setup, seed, game)
        assert (path.tolist(), rounds) == (expected, len(expected) - 1)


def test_a_copy_is_independent_and_advance_agrees_with_next_round():
    stepped = FullEngineGame(EVERY_OPTION, 1)
    copy = stepped.copy()
    for _ in range(3):
        stepped.next_round()
    assert copy.round == 0 and not copy.half_points().any()
    copy.advance(3)
    assert np.array_equal(copy.weights(), stepped.weights())
    assert list(day_events(copy.next_round())) == list(day_events(stepped.next_round()))


@settings(max_examples=60)
@given(variant_setups(), seeds, game_numbers)
def test_game_scores_equal_the_audit(setup, seed, game):
    fast, slow = game_scores(setup, seed, game), audit(play(setup, seed, game))
    assert (fast.winner, fast.rounds) == (slow.winner, slow.rounds)
    assert fast.roles == next(play(setup, seed, game)).roles
    assert np.array_equal(fast.suspicion_matrix(), slow.suspicion_matrix())
    assert np.array_equal(fast.alive_matrix(), slow.alive_matrix())


def test_oversized_games_and_matrices_are_refused(monkeypatch):
    with pytest.raises(UsageError, match="at most 100,000 players"):
        game_scores(Setup(100_001, 2), 1)
    monkeypatch.setattr(history, "MAX_MATRIX_CELLS", 20)
    with pytest.raises(UsageError, match="a matrix holds at most 20"):
        game_scores(Setup(30, 4), 1).suspicion_matrix()
