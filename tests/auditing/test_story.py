"""Verdicts, key moments, the turning point and the most wronged player."""

import attrs
import pytest
from hypothesis import given, settings

from mafia_engine import Faction, audit
from mafia_engine.auditing.chance_curve import KeyMoment, largest_swings, real_swings, turning_point
from mafia_engine.auditing.explanation import explain_player
from mafia_engine.auditing.game_audit import history_of
from mafia_engine.auditing.names import name_of
from mafia_engine.compiled.win_chance import WinChance
from mafia_engine.game.sentences import join_parts
from tests.auditing.test_audit import WORKED
from tests.replay.games import games


def told(events, player, **options):
    return [
        join_parts(parts, name_of)
        for parts in explain_player(audit(events).player(player), **options)
    ]


def test_the_verdicts_of_the_worked_game():
    assert told(WORKED, 1) == [
        "Ben, a detective, was executed in round 2.",
        "Ada and Finn accused them, for 1 point: 0.5 planted and 0.5 mistaken.",
        "The ticket that was drawn came from their meeting with Ada in round 1. It was planted.",
        "At that vote their odds were 29%, among 5 players.",  # 2 of 7 half-points
    ]
    assert told(WORKED, 0) == [
        "Ada, a mafia member, survived.",
        "Ben accused them, for 0.5 points.",
        "At their last vote their odds were 14%, among 5 players.",
    ]
    assert told(WORKED, 3)[1] == "Ada and Cleo accused them together, for 1 point."
    assert told(WORKED, 5)[1:] == [
        "Nobody accused them.",
        "At their last vote they were not at risk.",
    ]
    assert told(WORKED, 7) == [
        "Hana, a civilian, was killed by the mafia in round 1.",
        "Nobody accused them.",
        "They faced no vote.",
    ]


def test_a_verdict_counts_all_three_kinds_and_a_players_own_accusations():
    subject = audit(WORKED).player(1)
    own = attrs.evolve(subject.received[0], by=(1,), kind="true", amount=2.0)
    parts = explain_player(attrs.evolve(subject, received=(*subject.received, own)))[1]
    assert join_parts(parts, name_of) == (
        "Ada and Finn accused them, as they did themselves, for 3 points: "
        "2 true, 0.5 planted and 0.5 mistaken."
    )


@settings(max_examples=25)
@given(games(max_players=12))
def test_a_verdict_is_short_and_can_keep_secrets(events):
    game = audit(events)
    for subject in map(game.player, range(game.setup.players)):
        assert len(explain_player(subject)) - bool(subject.fatal) == 3
        parts = [part for each in explain_player(subject, spoilers=False) for part in each]
        assert [part for part in parts if isinstance(part, int)] == [subject.player]
        words = join_parts(tuple(parts))
        assert not any(kind in words for kind in ("true", "planted", "mistaken"))
        assert (subject.role in words) == (subject.fate != "alive")


def points(*chances, margin=0.001):
    return {
        time: None if chance is None else WinChance(chance, (chance - margin, chance + margin), 1)
        for time, chance in enumerate(chances)
    }


def test_key_moments_are_the_largest_swings_beyond_noise_and_a_few_points():
    chances = 0.5, 0.2, 0.24, 0.6, None, 0.1, 0.2, 1
    swings = real_swings(points(*chances))
    assert [moment.time for moment in swings] == [1, 3, 6, 7]
    assert sorted(moment.time for moment in largest_swings(swings, 7)) == [1, 3, 7]
    assert real_swings(points(*chances, margin=0.2)) == [KeyMoment(7, 0.2, 1)]


@pytest.mark.parametrize(
    ("chances", "winner", "time"),
    [
        ((0.3, 0.9, 0.25, 0.55, 1), Faction.GOOD, 3),  # the first gain was lost again
        ((0.27, 0.48, 0.51, 0.68, 1), Faction.GOOD, 1),  # passing one half is not what counts
        ((0.2, 0.3, 1), Faction.GOOD, 2),  # an upset
        ((0.7, 0.71, 1), Faction.GOOD, 2),  # nothing else happened
        ((0.1, 0.7, 0.4, 0), Faction.MAFIA, 2),
        ((0, 0), Faction.MAFIA, None),
    ],
)
def test_the_turning_point_is_the_winners_largest_lasting_gain(chances, winner, time):
    moment = turning_point(real_swings(points(*chances)), points(*chances), winner)
    assert (moment and moment.time) == time


def most_wronged(events):
    return history_of(audit(events)).most_wronged(events)


@settings(max_examples=25)
@given(games(max_players=12))
def test_the_most_wronged_player_is_good_and_was_executed_on_the_least_suspicion(events):
    game = audit(events)
    good = [day for day in game.days if game.roles[day.player] != "mafia"]
    least = min(good, key=lambda day: day.suspicion / day.total, default=None)
    assert most_wronged(events) == (least and least.player)


def test_a_swing_is_the_votes_only_if_the_talk_was_estimated_apart():
    low, high = (WinChance(chance, (chance, chance), 0) for chance in (0.2, 0.8))
    [day], [vote] = (real_swings({start: low, 2: high}) for start in (1, 1.5))
    assert day.describe().startswith("the day raised") and vote.describe().startswith("the vote")
