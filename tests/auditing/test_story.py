"""Verdicts, key moments, the turning point and the most wronged player."""

from math import nan

import attrs
import numpy as np
import pytest
from hypothesis import given, settings

from mafia_engine import Faction, audit
from mafia_engine.auditing.chance_curve import KeyMoment, largest_swings, real_swings, turning_point
from mafia_engine.auditing.explanation import explain_player
from mafia_engine.auditing.game_audit import history_of
from mafia_engine.auditing.names import name_of
from mafia_engine.game.sentences import join_parts
from tests.auditing.histories import QUIET_NIGHT
from tests.auditing.test_audit import ROLES, WORKED
from tests.replay.games import games


def told(events, player, **options):
    return [
        join_parts(parts, name_of)
        for parts in explain_player(audit(events).player(player), **options)
    ]


def test_the_verdicts_of_the_worked_game():
    assert told(WORKED, 1) == [
        "Ben, a detective, was executed in round 2 at odds of 29%, as suspect 1 of 5.",
        "Their suspicion, 1 point, was 0.5 mistaken and 0.5 planted; "
        "Ada and Finn each had a hand in the most, 0.5 points.",
        "It was bad luck: over 2 votes, their risk of execution came to 39%.",  # 1 - 6/7 x 5/7
    ]
    assert told(WORKED, 0) == [
        "Ada, a mafia member, survived, having faced their last vote at odds of 14%, "
        "as suspect 4 of 5.",
        "Their suspicion, 0.5 points, was all true; Ben had a hand in all of it.",
        "Their escape was likely: over 2 votes, their risk of execution came to 27%.",
    ]
    assert told(WORKED, 7) == [
        "Hana, a civilian, was killed in the night of round 1, having faced no vote.",
        "Nobody accused them.",
        "It was bad luck: the night takes any good player, whatever their suspicion.",
    ]


def test_a_high_risk_is_called_likely():
    piled_on = [*WORKED[:8], WORKED[6], *WORKED[9:11]]  # 5 of 7 half-points
    assert (
        told(piled_on, 4)[2] == "It was likely: over 1 vote, their risk of execution came to 71%."
    )


@settings(max_examples=25)
@given(games(max_players=12))
def test_a_verdict_is_two_or_three_sentences_and_can_keep_secrets(events):
    game = audit(events)
    for subject in map(game.player, range(game.setup.players)):
        assert len(explain_player(subject)) in (2, 3)
        parts = [part for each in explain_player(subject, spoilers=False) for part in each]
        assert [part for part in parts if isinstance(part, int)] == [subject.player]
        words = join_parts(tuple(parts))
        assert not any(kind in words for kind in ("true", "planted", "mistaken"))
        assert (subject.role in words) == (subject.fate != "alive")


def swings(*chances, margin=0.001):
    return real_swings(np.array(chances, float), np.full(len(chances), margin))


def test_key_moments_are_the_largest_swings_beyond_noise():
    chances = 0.5, 0.2, 0.25, 0.6, nan, 0.1, 0.2, 1
    assert sorted(moment.time for moment in largest_swings(swings(*chances), 7)) == [1, 3, 7]
    assert swings(*chances, margin=0.2) == [KeyMoment(7, 0.2, 1)]


@pytest.mark.parametrize(
    ("chances", "winner", "time"),
    [
        ((0.3, 0.9, 0.45, 0.55, 1), Faction.GOOD, 3),
        ((0.6, 0.7, 0.95, 1), Faction.GOOD, 2),
        ((0.1, 0.7, 0.4, 0), Faction.MAFIA, 2),
        ((0, 0), Faction.MAFIA, None),
    ],
)
def test_the_turning_point_puts_the_winner_ahead_for_good(chances, winner, time):
    moment = turning_point(swings(*chances), winner)
    assert (moment and moment.time) == time


def most_wronged(events):
    history = history_of(audit(events))
    return history.most_wronged(history.summarize_scores().victim)


def test_the_most_wronged_player_is_good_and_was_executed_with_the_highest_score():
    assert most_wronged(WORKED) == 4  # 1.5 points, against 1 for the later one
    assert most_wronged(QUIET_NIGHT) == 5  # 2.5 points, against 1 for the earlier one
    assert most_wronged([attrs.evolve(WORKED[0], roles=(ROLES[0],) * 8), *WORKED[1:]]) is None
