"""A game named by setup, seed and number is audited as its replay would be."""

import pickle
import threading
import tracemalloc
from unittest.mock import Mock

import pytest
from hypothesis import example, given, settings

from mafia_engine import MafiaError, Setup, UsageError, audit, audit_rows, calibrate, play, record
from mafia_engine.auditing.game_audit import audit_of
from mafia_engine.auditing.player_audit import logged_mentions, player_day, trace_players
from mafia_engine.auditing.regenerated_history import Scan, before_scan, regenerate
from tests.replay.games import any_rules
from tests.strategies import game_numbers, seeds


def contents(game, players):
    return (
        game.as_dict(),
        game.roles,
        [game.player(player) for player in players],
        game.suspicion_matrix().tolist(),
        game.alive_matrix().tolist(),
        list(audit_rows(game, "scores")),
        calibrate(game),
    )


@settings(max_examples=60)
@given(any_rules(max_players=20), seeds, game_numbers)
@example(Setup(30, 8, 12, accuracy=0.5), 1, 0)
def test_the_regenerated_audit_is_the_recorded_one(setup, seed, game):
    regenerated, recorded = audit_of(regenerate(setup, seed, game)), audit(play(setup, seed, game))
    everyone = range(setup.players)
    assert contents(regenerated, everyone) == contents(recorded, everyone)


def test_a_game_is_named_by_its_setup_or_its_result():
    setup = Setup(14, 2, 1)
    assert audit(setup, 3, 5) == audit(record(setup, 3, 5)) == audit(play(setup, 3, 5))
    assert audit(setup, seed=3).player("Hana") == audit(play(setup, 3)).player(7)


def test_memory_does_not_grow_with_the_accusations():
    assert audit_of(regenerate(Setup(5, 1), 1, 0)).days  # numba's own memory is no part of it
    tracemalloc.start()
    try:
        days = audit(Setup(3000, 100), 1).days
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * sum(day.living // 2 for day in days) / 3  # a log takes 8 bytes for each


def test_the_last_of_100_000_players_has_an_audit():
    game = audit(Setup(100_000, 49_990, 100), 1)
    subject = game.player(99_999)
    assert [day.living for day in game.days] == list(range(99_999, 99_999 - 2 * len(game.days), -2))
    assert [each.round for each in subject.made] == [day.round for day in game.days] != []
    assert all(99_999 in each.by for each in subject.made)


def test_each_pass_reports_progress_and_can_be_cancelled():
    shares = []

    def listen(share):
        shares.append(share)
        if len(shares) > 2 * game.rounds:
            raise KeyboardInterrupt

    game = audit(Setup(600, 250), 1, progress=listen)
    assert game.days
    assert calibrate(game).games == 1
    assert shares == 2 * [(round + 1) / game.rounds for round in range(game.rounds)]
    with pytest.raises(KeyboardInterrupt):
        game.player(0)
    assert pickle.loads(pickle.dumps(game)).player(0).player == 0


def test_the_search_for_a_variants_deaths_reports_progress_too():
    shares = []
    audit(Setup(600, 250, fade=0.5), 1, progress=shares.append)
    assert len(shares) > 10
    assert shares == sorted(shares)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: audit(Setup(9, 2)), "needs a seed"),
        (lambda: audit("g.mafia", 1), "only to a Setup"),
        (lambda: audit(Setup(100_001, 2), 1), "at most 100,000 players"),
        (lambda: audit(Setup(600, 2), -1), "seed must be"),
        (lambda: audit(Setup(9, 2), 1).player("Zoe"), "no player 'Zoe'"),
        (lambda: audit(Setup(60_000, 500), 1).alive_matrix(), "a matrix holds at most"),
    ],
)
def test_wrong_calls(call, message):
    with pytest.raises(UsageError, match=message):
        call()


def scanned(setup, seed, checkpoints):
    history = before_scan(setup, seed, 0)
    scan = Scan(history, checkpoints)
    while not history.winner:
        history = scan.advance()
    return history


@pytest.mark.parametrize(
    "setup",
    [
        Setup(601, 270, 150, accuracy=0.5),  # more pairs than the engine searches at once
        Setup(60, 1, 50),
        Setup(41, 6, 3, execution="uniform", start="day"),
    ],
    ids=str,
)
def test_players_traced_between_checkpoints_are_as_in_the_rows(setup):
    history, players = scanned(setup, 1, checkpoints=7), range(0, setup.players, 11)
    phases = list(history.phases())
    shares = []
    for player, trace in zip(players, trace_players(history, players, shares.append), strict=True):
        lived = phases[: history.deaths.row_of_player[player] or None]
        expected = logged_mentions(lived, player)
        assert [each[:3] for each in trace.mentions] == [each[:3] for each in expected]
        for found, logged in zip(trace.mentions, expected, strict=True):
            involved = getattr(found.event, "by", [player])
            assert found.lapsed == logged.lapsed.intersection(involved)
        assert trace.days == [player_day(phase, player) for phase in lived if phase.is_vote]
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_system_that_allows_no_more_threads_is_named_as_the_cause(monkeypatch):
    history = scanned(Setup(41, 6, 3, execution="uniform", start="day"), 1, checkpoints=7)
    monkeypatch.setattr(threading.Thread, "start", Mock(side_effect=RuntimeError("no thread")))
    with pytest.raises(MafiaError, match="no thread; raise the system's limit"):
        trace_players(history, range(41))
