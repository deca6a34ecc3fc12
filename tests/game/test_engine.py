"""The reference engine's logs obey the rules, and these checks fail when they do not."""

from collections import Counter
from itertools import groupby

import attrs
import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from mafia_engine import (
    Faction,
    GameEnded,
    GameState,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    Role,
    Setup,
    SuspicionRaised,
    play,
)
from mafia_engine.game.day import Day, Ledger
from mafia_engine.game.engine import Engine
from tests.distributions import FALSE_ALARM
from tests.strategies import game_numbers, seeds, setups

for_random_games = given(setups(), seeds, game_numbers)


def with_states(events):
    """Each event after the first, with the state just before it."""
    started, *rest = events
    state = GameState.at_start(started)
    for event in rest:
        yield state, event
        state.apply(event)


def check_half_a_point_each(events):
    given_by_round, living_by_round = Counter(), {}
    for state, event in with_states(events):
        if isinstance(event, SuspicionRaised):
            given_by_round[event.round] += event.amount
            living_by_round[event.round] = state.living
    assert given_by_round == {round: living / 2 for round, living in living_by_round.items()}


def check_increments(events):
    for state, event in with_states(events):
        if not isinstance(event, SuspicionRaised):
            continue
        accusers = "".join(sorted(state.roles[player][0] for player in event.by))
        hits_mafia, hits_own = state.roles[event.target] is Role.MAFIA, event.target in event.by
        assert all(state.alive[player] for player in (event.target, *event.by))
        assert event.amount == (0.5 if accusers in ("c", "d", "m", "dm") else 1)
        assert hits_own == (accusers == "dm")
        if accusers in ("mm", "cm", "dd", "cd"):
            assert hits_mafia == ("d" in accusers)


def calibration_p(setup, games):
    """Test that each execution is at a uniformly random position in the cumulative scores.

    Players are ordered by score, and again by today's gain. The first order alone cannot detect
    forgotten scores, because a player who gained today tends to have a high score too.
    """
    jitter, by_size, by_gain = np.random.default_rng(0), [], []
    for game in range(games):
        for state, event in with_states(play(setup, 0, game)):
            if isinstance(event, PlayerKilled):
                before_day = np.array(state.half_points)
            elif isinstance(event, PlayerExecuted):
                scores = np.array(state.half_points) * state.alive
                for positions, key in ((by_size, scores), (by_gain, scores - before_day)):
                    above = scores[key > key[event.player]].sum()
                    tied = scores[key == key[event.player]].sum()
                    positions.append((above + jitter.random() * tied) / scores.sum())
    return 2 * min(stats.kstest(positions, "uniform").pvalue for positions in (by_size, by_gain))


@for_random_games
def test_applying_the_log_gives_the_engines_final_state(setup, seed, game):
    engine = Engine(setup, seed, game)
    *_, (state, end) = with_states(engine.events())
    assert state == engine.state
    assert state.winner is end.winner is state.decided_for
    living_scores = [
        score for score, alive in zip(state.half_points, state.alive, strict=True) if alive
    ]
    assert state.total_half_points == sum(living_scores)


@for_random_games
def test_each_day_adds_half_a_point_per_living_player(setup, seed, game):
    check_half_a_point_each(play(setup, seed, game))


@for_random_games
def test_every_increment_obeys_its_pairs_rule(setup, seed, game):
    check_increments(play(setup, seed, game))


@for_random_games
def test_the_game_ends_at_the_first_death_that_decides_it(setup, seed, game):
    for state, event in with_states(play(setup, seed, game)):
        mafia, good = state.living_mafia, state.living_good
        assert isinstance(event, GameEnded) == (mafia == 0 or mafia >= good)
        if isinstance(event, PlayerKilled):
            assert state.roles[event.player] is not Role.MAFIA


@for_random_games
def test_pairs_are_listed_by_player_number(setup, seed, game):
    meetings = [event for event in play(setup, seed, game) if isinstance(event, PairMet)]
    for _, day in groupby(meetings, lambda meeting: meeting.round):
        pairs = [meeting.players for meeting in day]
        assert pairs == sorted(tuple(sorted(pair)) for pair in pairs)


@for_random_games
def test_a_fatal_accusation_is_one_that_the_executed_received(setup, seed, game):
    received = set()
    for event in play(setup, seed, game):
        if isinstance(event, SuspicionRaised):
            received.add((event.target, event.round, event.by))
        elif isinstance(event, PlayerExecuted) and setup.execution == "suspicion":
            assert (event.player, event.fatal.round, event.fatal.by) in received
        elif isinstance(event, PlayerExecuted):
            assert event.fatal is None


@pytest.mark.parametrize(
    ("setup", "winner"),
    [(Setup(1, 0), Faction.GOOD), (Setup(1, 1), Faction.MAFIA), (Setup(6, 3, 3), Faction.MAFIA)],
)
def test_a_decided_setup_is_a_game_of_no_rounds(setup, winner):
    assert list(play(setup, 0))[1:] == [GameEnded(0, winner)]


def test_roles_are_assigned_uniformly_to_player_numbers():
    assignments = Counter(next(play(Setup(5, 1, 1), 0, game)).roles for game in range(4000))
    assert len(assignments) == 20
    assert stats.chisquare(list(assignments.values())).pvalue > FALSE_ALARM


CALIBRATED = [(Setup(9, 2, 1), 2000), (Setup(40, 5, 2), 300)]


@pytest.mark.parametrize(("setup", "games"), CALIBRATED, ids=str)
def test_executions_are_calibrated_against_the_scores(setup, games):
    assert calibration_p(setup, games) > FALSE_ALARM / len(CALIBRATED)


def test_forgotten_scores_fail_the_calibration(monkeypatch):
    add = Ledger.add

    def forget_and_add(ledger, day):
        ledger._days.clear()
        add(ledger, day)

    monkeypatch.setattr(Ledger, "add", forget_and_add)
    assert calibration_p(*CALIBRATED[1]) < FALSE_ALARM / len(CALIBRATED)


@pytest.mark.parametrize("check", [check_half_a_point_each, check_increments])
def test_a_full_point_from_the_unpaired_player_is_caught(monkeypatch, check):
    events = Day.events

    def with_full_point(day):
        for event in events(day):
            is_unpaired = isinstance(event, SuspicionRaised) and len(event.by) == 1
            yield attrs.evolve(event, half_points=2) if is_unpaired else event

    monkeypatch.setattr(Day, "events", with_full_point)
    with pytest.raises(AssertionError):
        check(play(Setup(8, 1), 0))


def test_a_civilian_who_may_be_their_own_pairs_target_is_caught(monkeypatch):
    choose = Day._choose
    monkeypatch.setattr(
        Day, "_choose", lambda day, pair, among, exclude=(): choose(day, pair, among)
    )
    with pytest.raises(AssertionError):
        for game in range(20):
            check_increments(play(Setup(9, 2), 0, game))
