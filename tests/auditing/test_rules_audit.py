"""The log, the audit and the calibration of games by a rules file."""

import csv
import json
import math

import attrs
import pytest
from hypothesis import given, settings

from mafia_engine import (
    Auditor,
    ImpossibleEventError,
    NightPassed,
    OddsSet,
    PlayerExecuted,
    PlayerKeptSilent,
    PlayerKilled,
    Setup,
    UsageError,
    audit,
    audit_rows,
    calibrate,
    game_scores,
    log_lines,
    play,
    summarize,
)
from mafia_engine.auditing.explanation import explain_player, fatal_accusation
from mafia_engine.game.sentences import join_parts
from tests.auditing.histories import states_of
from tests.replay.games import to_bytes
from tests.verification.odd_rules import (
    ECHO,
    HERMITS,
    HOSTILE_TITLE,
    SILENT,
    WITH_ODDS,
    WITHOUT_ODDS,
    game_with,
    odd,
    rules_games,
)

OWN = game_with(Setup(12, 2, 1, rules=WITH_ODDS), NightPassed, PlayerKilled, PlayerKeptSilent)


def table(games, *arguments):
    header, *rows = audit_rows(games, *arguments)
    return [dict(zip(header, row, strict=True)) for row in rows]


def verdict(game, player, **options):
    sentences = explain_player(game.player(player), **options)
    return " ".join(map(join_parts, sentences))


@settings(max_examples=60)
@given(rules_games())
def test_the_log_and_the_audit_agree_with_the_states_of_any_game(tmp_path_factory, events):
    path = tmp_path_factory.mktemp("any") / "g.mafia"
    path.write_bytes(to_bytes(events))
    game, states = audit(path), states_of(events)
    executions = [at for at, event in enumerate(events) if isinstance(event, PlayerExecuted)]
    chances = pytest.approx(
        [states[at - 1].execution_chance(events[at].player) for at in executions], nan_ok=True
    )
    logged = [json.loads(line) for line in log_lines(events, "jsonl")]
    assert [logged[at]["chance"] or math.nan for at in executions] == chances
    assert [day.chance for day in game.days] == chances
    assert all((day.chance > 0) != ("execute" in game.setup.rules.hooks) for day in game.days)
    assert [bool(day.fatal) for day in game.days] == [bool(events[at].fatal) for at in executions]
    assert sum(game.suspicion_by_kind().values()) == sum(states[-1].half_points) / 2
    json.dumps(game.as_dict(), allow_nan=False)
    assert len({len(row) for row in csv.reader(log_lines(events, "csv"))}) == 1
    assert list(log_lines(events))
    for player in range(game.setup.players):
        assert game.player(player).suspicion == states[-1].suspicion(player)
        assert "nan" not in verdict(game, player)
    assert not calibrate([game]).executions.impossible


def test_the_log_has_titles_quiet_nights_silences_and_odds():
    at = next(at for at, event in enumerate(OWN) if isinstance(event, OddsSet))
    living = [player for player, alive in enumerate(states_of(OWN)[at].alive) if alive]
    text = "\n".join(log_lines(OWN))
    assert f"Players with the title {HOSTILE_TITLE}: 0." in text
    assert "The night passes without a death." in text
    assert f"living players: {living[0]} has {OWN[at].odds[0]:g}, {living[1]} has" in text
    assert "The fatal" not in text

    objects = [json.loads(line) for line in log_lines(OWN, "jsonl")]
    assert objects[0]["titles"] == [HOSTILE_TITLE] + [None] * 11
    assert objects[at] == {
        "type": "odds_set",
        "round": 1,
        "odds": [*OWN[at].odds],
        "players": living,
    }
    assert {"night_passed", "player_kept_silent"} <= {each["type"] for each in objects}

    rows = list(csv.DictReader(log_lines(OWN, "csv")))
    assert list(rows[0].items())[-2:] == [("rules", "odd"), ("talk", "0.6")]
    odds = [row for row in rows if (row["type"], row["round"]) == ("odds_set", "1")]
    assert [int(row["player"]) for row in odds] == living
    assert tuple(float(row["odds"]) for row in odds) == OWN[at].odds
    assert {row["title"] for row in rows if row["player"] == "0"} == {f"'{HOSTILE_TITLE}"}


def test_a_title_from_hand_made_events_is_escaped():
    events = [attrs.evolve(OWN[0], titles={0: "\x1b[2J"}), *OWN[1:]]
    for format in ("text", "jsonl", "csv"):
        assert "\x1b" not in "".join(log_lines(events, format))


def test_a_log_without_its_odds_has_no_chances_and_no_audit():
    forged = [event for event in OWN if not isinstance(event, OddsSet)]
    assert "NaN" not in "".join(log_lines(forged, "jsonl"))
    with pytest.raises(ImpossibleEventError, match="round 1: the vote's odds are missing"):
        audit(forged)


def test_a_game_without_any_accusation_is_decided_by_lot():
    events, game = list(play(SILENT, 1)), audit(SILENT, 1)
    assert "at random, since nobody is under suspicion." in "".join(log_lines(events))
    assert (game.days[0].chance, game.days[0].fatal) == (1 / 8, None)
    assert "Nobody accused them." in verdict(game, game.days[0].player)


def test_a_self_accusation_is_both_made_and_received():
    setup = Setup(9, 2, rules=HERMITS)
    game = audit(setup, 1)
    subject = game.player(game.days[0].player)
    assert subject.made == subject.received == (subject.fatal,)
    assert "10,000,000 points" in verdict(game, subject.player)
    assert "They accused themselves, for" in verdict(game, subject.player)
    assert "from their own accusation" in join_parts(fatal_accusation(subject.fatal))
    text = "".join(log_lines(play(setup, 1)))
    assert "accuses themselves: +10,000,000." in text and "came from themselves" in text


def test_of_two_equal_accusations_one_is_fatal_and_nobody_turns_on_anyone():
    setup = Setup(9, 2, rules=ECHO)
    game = audit(setup, 1)
    rows = table(game, "accusations", game.days[0].player)
    assert [row["fatal"] for row in rows if row["direction"] == "received"] == [True, False]
    assert "from their meeting with" in join_parts(fatal_accusation(game.days[0].fatal))
    text = "".join(log_lines(play(setup, 1)))
    assert "casts suspicion on" in text and "turns on" not in text


def test_a_title_is_a_spoiler():
    game = audit(OWN)
    assert f"with the title {HOSTILE_TITLE}" in verdict(game, 0)
    assert "with the title" not in verdict(game, 0, spoilers=False)


def test_tables_gain_their_columns_last_and_leave_them_blank_for_other_games():
    plain, own = audit(Setup(9, 2), 1), audit(OWN)
    rows = table(iter([plain, own]), "scores")
    assert list(rows[0]) == [*table(plain, "scores")[0], "title", "odds", "rules", "talk"]
    assert list(rows[0].values())[-4:] == [None] * 4
    logged = [odds for event in OWN if isinstance(event, OddsSet) for odds in event.odds]
    assert [row["odds"] for row in rows if row["rules"] == "odd"] == logged
    for name, player in (("days", None), ("days", 0), ("accusations", 0), ("scores", None)):
        for row in table(own, name, player):
            assert list(row.items())[-2:] == [("rules", "odd"), ("talk", 0.6)]
            assert row["title"] == (f"'{HOSTILE_TITLE}" if row["player"] == 0 else None)


def test_every_source_gives_the_same_audit(tmp_path):
    started, path = OWN[0], tmp_path / "g.mafia"
    path.write_bytes(to_bytes(OWN))
    auditor = Auditor(started)
    for event in OWN[1:]:
        auditor.apply(event)
        assert auditor.audit().rounds == event.round
    expected = audit(path)
    quiet = tuple(event.round for event in OWN if isinstance(event, NightPassed))
    assert (expected.titles, expected.nights_without_death) == ({0: HOSTILE_TITLE}, quiet)
    stored = summarize(path).setup
    for game in (auditor.audit(), audit(stored, started.seed, rules=WITH_ODDS)):
        assert game.as_dict() == expected.as_dict()
    scores = game_scores(started.setup, started.seed)
    assert (scores.suspicion_matrix() == expected.suspicion_matrix()).all()
    with pytest.raises(UsageError, match="needs the code of the rules 'odd'"):
        audit(stored, started.seed)


def test_a_large_game_is_logged_too_up_to_the_limit_of_a_log():
    setup = Setup(600, 298, rules=odd("begin"))
    assert audit(setup, 1).titles == {0: HOSTILE_TITLE}
    for function in (audit, game_scores):
        with pytest.raises(UsageError, match=r"at most 8,192 players.*rules file"):
            function(Setup(8193, 4, rules="doctor"), 1)


def test_executions_are_tested_against_the_logged_odds():
    games = [list(play(Setup(14, 3, rules=odd("odds")), 1, game)) for game in range(150)]
    result = calibrate(games)
    assert not result.flagged and result.night_kills.draws and not result.own_night_games

    def favouring_high_numbers(event):
        if not isinstance(event, OddsSet):
            return event
        return OddsSet(event.round, tuple(x * 2**at for at, x in enumerate(event.odds)))

    rigged = calibrate([list(map(favouring_high_numbers, events)) for events in games])
    assert rigged.executions.verdict == "flagged"


def test_nights_by_a_hook_are_left_out_of_the_calibration():
    plain = list(play(Setup(9, 2), 1))
    result = calibrate([plain, OWN])
    assert result.night_kills == calibrate([plain]).night_kills
    assert result.as_dict()["own_night_games"] == 1
    assert "not tested in 1 of the 2 games" in result._repr_html_()


def test_two_versions_of_some_rules_are_not_pooled():
    games = [audit(Setup(9, 2, rules=rules), 1) for rules in (WITH_ODDS, WITHOUT_ODDS)]
    for pool in (calibrate, table):
        with pytest.raises(UsageError, match="two versions of the rules 'odd'"):
            pool(games)
