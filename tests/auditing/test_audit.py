"""Audits, against a game worked out on paper and against the state after each event."""

from collections import Counter

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mafia_engine import (
    Auditor,
    Faction,
    FatalAccusation,
    FileError,
    GameEnded,
    GameStarted,
    GameState,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    Setup,
    SuspicionRaised,
    UsageError,
    audit,
    log_lines,
    write_replay,
)
from mafia_engine.auditing.accusations import explain
from mafia_engine.auditing.player_audit import PlayerDay
from mafia_engine.game.sentences import sentence, sentence_parts
from mafia_engine.support.text import percent, points
from mafia_engine.verification.referee import first_violation
from tests.replay.games import CIVILIAN, DETECTIVE, MAFIA, a_game, games

ROLES = (MAFIA, DETECTIVE, MAFIA, *[CIVILIAN] * 5)
WORKED = [
    GameStarted(Setup(8, 2, 1), 0, 0, ROLES),
    PlayerKilled(1, 7),
    PairMet(1, (0, 1)),
    SuspicionRaised(1, 0, 1, (0, 1)),
    SuspicionRaised(1, 1, 1, (0, 1)),
    PairMet(1, (2, 3)),
    SuspicionRaised(1, 4, 2, (2, 3)),
    PairMet(1, (4, 5)),
    SuspicionRaised(1, 6, 2, (4, 5)),
    SuspicionRaised(1, 4, 1, (6,)),
    PlayerExecuted(1, 4, 3, 7, FatalAccusation(1, (2, 3))),
    PlayerKilled(2, 6),
    PairMet(2, (0, 2)),
    SuspicionRaised(2, 3, 2, (0, 2)),
    PairMet(2, (1, 3)),
    SuspicionRaised(2, 2, 2, (1, 3)),
    SuspicionRaised(2, 1, 1, (5,)),
    PlayerExecuted(2, 1, 2, 7, FatalAccusation(1, (0, 1))),
    GameEnded(2, Faction.MAFIA),
]


def test_each_accusation_has_its_rule_and_kind():
    assert first_violation(WORKED) is None
    explained = [explain(each, ROLES) for each in WORKED if isinstance(each, SuspicionRaised)]
    assert [(each.rule, each.kind) for each in explained] == [
        ("mafia_detective", "true"),
        ("mafia_detective", "planted"),
        ("mafia_civilian", "planted"),
        ("civilian_civilian", "mistaken"),
        ("unpaired", "mistaken"),
        ("mafia_mafia", "planted"),
        ("detective_good", "true"),
        ("unpaired", "mistaken"),
    ]
    assert explain(SuspicionRaised(1, 3, 1, (0,)), ROLES).kind == "planted"


def test_a_lapsed_detective_meets_as_a_civilian_and_stays_a_detective():
    with_mafia, with_civilian = WORKED[3], WORKED[15]
    assert explain(with_mafia, ROLES, {1}).rule == "mafia_civilian"
    assert explain(with_civilian, ROLES, {1}).rule == "civilian_civilian"
    assert explain(with_civilian, ROLES, {1}).by_roles == ("detective", "civilian")


def test_the_worked_game_with_fade_and_a_sharper_vote():
    started = GameStarted(Setup(8, 2, 1, fade=0.5, sharpness=2), 0, 0, ROLES)
    rest = [attrs.evolve(e, fatal=None) if hasattr(e, "fatal") else e for e in WORKED[1:]]
    first, second = audit([started, *rest]).days
    assert first.chance == pytest.approx(9 / (1 + 1 + 9 + 4))
    assert second.chance == pytest.approx(1.5**2 / (0.5**2 + 1.5**2 + 2**2 + 2**2))
    assert (second.suspicion, second.rank, second.fatal) == (1, 3, None)
    assert (
        "Round 2: The town executes player 1 (detective), who holds 1 of 3.5 points, at odds of "
        "21%. No accusation was fatal, since with fading suspicion, the vote selects no single "
        "accusation."
    ) in log_lines([started, *rest])


def test_the_worked_game():
    game = audit(WORKED)
    assert game.suspicion_by_kind() == {"true": 1.5, "mistaken": 2, "planted": 2.5}
    assert game.suspicion_matrix().tolist() == [
        [0, 0, 0, 0, 0, 0, 0, 0],
        [0.5, 0.5, 0, 0, 1.5, 0, 1, 0],
        [0.5, 1, 1, 1, 1.5, 0, 1, 0],
    ]
    first, second = game.days
    assert (first.mafia_share_of_living, first.mafia_share_of_suspicion) == (2 / 7, 1 / 7)
    assert (second.mafia_share_of_living, second.mafia_share_of_suspicion) == (2 / 5, 3 / 7)
    assert (first.player, first.rank, first.chance, first.fatal.kind) == (4, 1, 3 / 7, "planted")
    assert (second.true, second.mistaken, second.planted) == (1, 0.5, 1)


def test_the_worked_game_for_its_detective():
    detective = audit(WORKED).player(1)
    assert (detective.role, detective.fate, detective.death_round) == ("detective", "executed", 2)
    assert detective.running_scores == (0.5, 1)
    assert detective.fatal == detective.received[0]
    assert detective.fatal.by_roles == ("mafia", "detective")
    assert [(each.round, each.target) for each in detective.made] == [(1, 0), (2, 2)]
    assert detective.days == (PlayerDay(1, 0.5, 3, 7, 1 / 7), PlayerDay(2, 1, 1, 5, 2 / 7))
    assert [audit(WORKED).player(player).fate for player in (0, 7)] == ["alive", "killed"]


def chance_in(state, player):
    """Sums of whole numbers are exact. Under a variant the order of adding shows."""
    chance = state.execution_chance(player)
    return pytest.approx(chance, rel=1e-9, abs=1e-300) if state.setup.is_variant else chance


@given(games())
def test_a_game_audit_agrees_with_the_states(events):
    game, state = audit(events), GameState.at_start(events[0])
    days, scores, alive = iter(game.days), {0: state.half_points.copy()}, {0: state.alive.copy()}
    given_points = Counter()
    for event in events[1:]:
        if isinstance(event, PlayerExecuted):
            day = next(days)
            assert (day.suspicion, day.total) == (event.suspicion, event.total)
            assert (day.living, day.chance) == (state.living, chance_in(state, event.player))
            assert day.true + day.mistaken + day.planted == state.living / 2
            assert (day.fatal and FatalAccusation(day.fatal.round, day.fatal.by)) == event.fatal
        if isinstance(event, SuspicionRaised):
            given_points[explain(event, state.roles).kind] += event.amount
        state.apply(event)
        scores[event.round], alive[event.round] = state.half_points.copy(), state.alive.copy()
    assert next(days, None) is None
    assert (2 * game.suspicion_matrix()).tolist() == list(scores.values())
    assert game.alive_matrix().tolist() == list(alive.values())
    assert Counter(game.suspicion_by_kind()) == given_points
    assert (game.winner, game.rounds, game.roles) == (state.winner, state.round, state.roles)


@given(games(), st.data())
def test_a_player_audit_agrees_with_the_states(events, data):
    player = data.draw(st.integers(0, events[0].setup.players - 1))
    subject, state = audit(events).player(player), GameState.at_start(events[0])
    received, running, made, days = [], [], [], []
    for event in events[1:]:
        if isinstance(event, PlayerExecuted) and state.alive[player]:
            rivals = np.array([state.weight(each) for each in range(len(state.alive))])[state.alive]
            rank = sorted(rivals, reverse=True).index(state.weight(player)) + 1
            odds = rank, state.living, chance_in(state, player)
            days.append(PlayerDay(event.round, state.suspicion(player), *odds))
        state.apply(event)
        if isinstance(event, SuspicionRaised) and event.target == player:
            received.append(explain(event, state.roles, state.lapsed))
            running.append(state.suspicion(player))
        elif isinstance(event, SuspicionRaised) and player in event.by:
            made.append(explain(event, state.roles, state.lapsed))
    found = subject.received, subject.running_scores, subject.made, subject.days
    assert list(map(list, found)) == [received, running, made, days]
    assert (subject.fate == "alive") == state.alive[player]


def test_a_history_handed_out_never_changes():
    def contents(game):
        players = [game.player(player).as_dict() for player in range(14)]
        return game.as_dict(), game.suspicion_matrix().tolist(), players

    events = a_game()
    auditor, handed_out = Auditor(events[0]), []
    for event in events[1:]:
        auditor.apply(event)
        handed_out.append(auditor.audit())
        handed_out[-1].suspicion_matrix()[:] = 99  # nor can its holder change it
    for count, game in enumerate(handed_out, 2):
        assert contents(game) == contents(audit(events[:count]))
    assert handed_out[2].player(8).suspicion == 1  # in the middle of the first day


@pytest.mark.parametrize("player", [-1, 8, 1.5, "3"])
def test_a_player_must_exist(player):
    with pytest.raises(UsageError, match="player must be"):
        audit(WORKED).player(player)


def test_an_impossible_log_is_referred_to_verify(tmp_path):
    write_replay([*WORKED[:2], WORKED[1]], tmp_path / "g.mafia")
    with pytest.raises(
        FileError, match=r"g\.mafia .* player 7 is already dead; check it with verify"
    ):
        audit(tmp_path / "g.mafia")


def test_sentences():
    assert [sentence(WORKED[index]) for index in (0, 1, 2, 3, 6, 9, 17, 18)] == [
        "The game starts: 8 players, 2 mafia, 1 detective; seed 0, game 0.",
        "The mafia kills player 7 in the night.",
        "Player 0 meets player 1.",
        "Player 1 turns on player 0: +0.5.",
        "Player 2 and player 3 accuse player 4: +1.",
        "Player 6, who has no partner, accuses player 4: +0.5.",
        "The town executes player 1, who holds 1 of 3.5 points (29%). "
        "The fatal accusation came from player 0 in round 1.",
        "The mafia wins.",
    ]
    assert sentence(PlayerExecuted(1, 2, 0, 5, None)) == "The town executes player 2 at random."
    assert sentence(WORKED[2], ["Ann", "Bo"].__getitem__) == "Ann meets Bo."
    assert [part for part in sentence_parts(WORKED[10]) if isinstance(part, int)] == [4, 2, 3]


def test_numbers_in_words():
    assert [points(amount) for amount in (0, 0.5, 10, 1204.5)] == ["0", "0.5", "10", "1,204.5"]
    shares = 0, 1e-7, 0.00042, 0.031, 0.0999, 0.264, 0.996, 1
    expected = "0%", "<0.001%", "0.042%", "3.1%", "10%", "26%", ">99%", "100%"
    assert tuple(map(percent, shares)) == expected
