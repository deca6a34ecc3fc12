"""The fast engine plays exactly the same games as the reference engine."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mafia_engine import (
    GameState,
    PlayerExecuted,
    PlayerKilled,
    Role,
    Setup,
    game_deaths,
    game_outcomes,
    play,
    population_paths,
)
from mafia_engine.compiled.fast import batch
from mafia_engine.compiled.games import Death
from mafia_engine.game.engine import Engine
from tests.strategies import LARGEST, game_numbers, seeds, setups


def deaths_in(events):
    for event in events:
        if isinstance(event, PlayerKilled):
            yield Death(event.round, event.player, False, None)
        elif isinstance(event, PlayerExecuted):
            yield Death(event.round, event.player, True, event.fatal)


def living_by_round(setup, seed, game):
    """The living of each role at the start, and at the end of each round."""
    started, *events = play(setup, seed, game)
    state = GameState.at_start(started)
    by_round = {0: [setup.mafia, setup.detectives, setup.civilians]}
    for event in events:
        state.apply(event)
        by_round[event.round] = [state.living_by_role[role] for role in Role]
    return list(by_round.values())


def check_same_game(setup, seed, game):
    events = list(play(setup, seed, game))
    assert game_deaths(setup, seed, game) == list(deaths_in(events))
    outcome = game_outcomes(setup, seed, range(game, game + 1))
    assert outcome.good_won[0] == (events[-1].winner == "good")
    assert outcome.rounds[0] == events[-1].round


@settings(max_examples=600)
@given(setups(), seeds, game_numbers)
@example(Setup(1, 0), 0, 0)
@example(Setup(2, 1), 0, 0)
@example(Setup(3, 1), 0, 0)
@example(Setup(4, 1, 3), 0, 0)
@example(Setup(21, 10, 11), LARGEST, LARGEST)
@example(Setup(22, 10), LARGEST, 0)
def test_small_games(setup, seed, game):
    check_same_game(setup, seed, game)


@settings(max_examples=40)
@given(setups(min_players=100, max_players=400), seeds, game_numbers)
def test_games_of_a_few_hundred_players(setup, seed, game):
    check_same_game(setup, seed, game)


@settings(max_examples=40)
@given(setups(max_players=24), seeds, st.integers(0, LARGEST - 100), st.integers(1, 100))
def test_games_side_by_side_do_not_disturb_each_other(setup, seed, first, count):
    numbers = range(first, first + count)
    for game, path in zip(numbers, population_paths(setup, seed, numbers), strict=True):
        assert path.tolist() == living_by_round(setup, seed, game)


@pytest.mark.parametrize(
    "setup", [Setup(300, 1, 299), Setup(300, 3, 150), Setup(401, 197, 3), Setup(64, 1)], ids=str
)
def test_a_short_game_leaves_its_lane_clean(setup):
    """After a short game only the changed slots are zeroed, and after a long one all of them."""
    together = batch.play_fast_batch(setup, 1, 0, 400, logged=True)
    for game in range(400):
        alone = batch.play_fast_batch(setup, 1, game, 1, logged=True)
        assert np.array_equal(alone.log[0], together.log[game])


def test_32_bit_records_give_the_same_games(monkeypatch):
    cases = [Setup(200, 9, 4), Setup(32_000, 5, 3), Setup(31_999, 15_000, 16_000)]
    narrow = [batch.play_fast_batch(setup, 1, 0, 9, logged=True).log for setup in cases]
    monkeypatch.setattr(batch, "_MAX_16_BIT_PLAYERS", 0)
    for setup, log in zip(cases, narrow, strict=True):
        assert np.array_equal(batch.play_fast_batch(setup, 1, 0, 9, logged=True).log, log)

    # Too large to record, so only the first deaths are compared with the reference engine.
    huge = Setup(70_001, 20_000, 15_000)
    first_deaths = list(islice(deaths_in(Engine(huge, 1, 0).events()), 8))
    assert game_deaths(huge, 1)[:8] == first_deaths
