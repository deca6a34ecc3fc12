"""Verifying games by a rules file, with their code and without it."""

import math
from itertools import islice

import attrs
import pytest
from hypothesis import given, settings

from mafia_engine import (
    FatalAccusation,
    NightPassed,
    OddsSet,
    PairMet,
    PlayerExecuted,
    PlayerKeptSilent,
    PlayerKilled,
    Role,
    Rules,
    Setup,
    SuspicionRaised,
    UsageError,
    play,
    read_replay,
    recover,
    verify,
)
from mafia_engine.verification.referee import first_violation
from tests.replay.games import to_bytes
from tests.verification.odd_rules import (
    SILENT,
    WITH_ODDS,
    WITHOUT_ODDS,
    game_with,
    odd,
    rules_games,
)


@pytest.fixture
def save(tmp_path):
    def write(events):
        (tmp_path / "g.mafia").write_bytes(to_bytes(events))
        return tmp_path / "g.mafia"

    return write


def first(events, kind):
    return next(index for index, event in enumerate(events) if isinstance(event, kind))


def changed(events, kind, **changes):
    at = first(events, kind)
    return [*events[:at], attrs.evolve(events[at], **changes), *events[at + 1 :]]


def without(events, kind):
    at = first(events, kind)
    return events[:at] + events[at + 1 :]


def inserted(events, before, event):
    at = first(events, before)
    return [*events[:at], event, *events[at:]]


def claiming(events, *hooks):
    """The same log, under a header that has only these hooks."""
    setup = attrs.evolve(events[0].setup, rules=odd(*hooks), parameters={})
    return [attrs.evolve(events[0], setup=setup), *events[1:]]


def starts_well(events):
    """Someone dies in night 1, and day 1 has accusations, and odds that are not all alike."""
    odds = next((event.odds for event in events if isinstance(event, OddsSet)), (0, 1))
    kinds = PlayerKilled, PairMet, SuspicionRaised, PlayerKeptSilent
    return odds[0] == 0 < max(odds) and all(events[first(events, k)].round == 1 for k in kinds)


KINDS = NightPassed, PlayerKilled, PlayerKeptSilent, PairMet, SuspicionRaised
OWN = game_with(Setup(12, 2, 1, rules=WITH_ODDS), *KINDS, where=starts_well)
PLAIN = game_with(Setup(12, 2, 1, rules=WITHOUT_ODDS), *KINDS, where=starts_well)
BY_LOT = list(play(SILENT, 1))
DEAD, LOWEST = OWN[1].player, int(OWN[1].player == 0)
FATAL = FatalAccusation(1, OWN[first(OWN, SuspicionRaised)].by)
EVERY_HOOK = "begin", "night", "partner", "meet", "alone"


@settings(max_examples=300)
@given(rules_games())
def test_the_engine_follows_the_rules(events):
    assert first_violation(events) is None


@settings(max_examples=30)
@given(rules_games())
def test_a_sound_replay_passes_with_its_code_and_without(tmp_path_factory, events):
    path, rules = tmp_path_factory.mktemp("sound") / "g.mafia", events[0].setup.rules
    path.write_bytes(to_bytes(events))
    with_code, without_code = verify(path, rules=rules), verify(path)
    assert (with_code.ok, with_code.seed_skipped) == (True, False)
    assert (without_code.ok, without_code.seed_skipped) == (True, rules.name == "odd")


@pytest.mark.parametrize(
    ("rule", "forged"),
    [
        ("night_kill", changed(OWN, PlayerKilled, player=OWN[0].roles.index(Role.MAFIA))),
        ("sequence", without(OWN, NightPassed)),
        ("sequence", inserted(OWN, PlayerExecuted, NightPassed(1))),
        ("pairing", without(OWN, PlayerKeptSilent)),
        ("pairing", inserted(OWN, PlayerKeptSilent, OWN[first(OWN, PlayerKeptSilent)])),
        ("pairing", changed(OWN, PlayerKeptSilent, player=DEAD)),
        ("pairing", inserted(OWN, OddsSet, OWN[first(OWN, PairMet)])),
        ("accusers", changed(OWN, SuspicionRaised, by=(DEAD, DEAD))),
        ("accusers", inserted(OWN, OddsSet, SuspicionRaised(1, LOWEST, 1, (DEAD,)))),
        ("target", changed(OWN, SuspicionRaised, target=DEAD)),
        ("amount", changed(OWN, SuspicionRaised, half_points=0)),
        ("scores", changed(OWN, SuspicionRaised, half_points=7)),
        ("odds", without(OWN, OddsSet)),
        ("odds", changed(OWN, OddsSet, odds=(1.0,))),
        ("odds", inserted(PLAIN, PlayerExecuted, OddsSet(1, (1.0,) * 11))),
        ("execution", changed(OWN, PlayerExecuted, player=LOWEST)),
        ("fatal_accusation", changed(OWN, PlayerExecuted, fatal=FATAL)),
        ("fatal_accusation", changed(PLAIN, PlayerExecuted, fatal=None)),
        ("fatal_accusation", changed(PLAIN, PlayerExecuted, fatal=FatalAccusation(2, (0,)))),
        ("fatal_accusation", changed(BY_LOT, PlayerExecuted, fatal=FatalAccusation(1, (0,)))),
        ("ending", [*OWN[:2], attrs.evolve(OWN[-1], round=1)]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_breaking_a_common_rule_is_caught_without_the_code(save, rule, forged):
    result = verify(save(forged))
    assert (result.seed_skipped, [problem.rule for problem in result.problems]) == (True, [rule])


@pytest.mark.parametrize(
    ("hook", "rules"),
    [
        ("begin", {"roles"}),
        ("night", {"sequence"}),
        ("partner", {"pairing"}),
        ("meet", {"accusers", "amount", "target"}),
        ("alone", {"accusers", "amount"}),
    ],
)
def test_the_papers_rule_applies_where_there_is_no_hook(hook, rules):
    assert first_violation(claiming(PLAIN, *EVERY_HOOK)) is None
    others = [each for each in EVERY_HOOK if each != hook]
    assert first_violation(claiming(PLAIN, *others)).rule in rules


def test_at_infinite_sharpness_the_highest_logged_odds_must_die():
    events = game_with(Setup(12, 2, sharpness=math.inf, rules=odd("odds")), OddsSet)
    odds = events[first(events, OddsSet)].odds
    inverted = changed(events, OddsSet, odds=tuple(2 - each for each in odds))
    assert "the top suspect must die" in first_violation(inverted).message


def scaled_odds(factor):
    return changed(OWN, OddsSet, odds=tuple(factor * x for x in OWN[first(OWN, OddsSet)].odds))


@pytest.mark.parametrize(
    ("forged", "words"),
    [
        ([attrs.evolve(OWN[0], titles={1: "doctor"}), *OWN[1:]], "gives different titles"),
        ([attrs.evolve(OWN[0], seed=12345), *OWN[1:]], "gives different roles"),
        (scaled_odds(1 + 1e-8), "odds of"),
    ],
    ids=["titles", "seed", "odds"],
)
def test_a_lawful_forgery_is_caught_only_with_the_code(save, forged, words):
    unchecked = verify(save(forged))
    assert unchecked.ok and unchecked.as_dict()["seed_skipped"]
    assert (
        "seed_skipped=True" in repr(unchecked) and "seed was not checked" in unchecked._repr_html_()
    )
    [problem] = verify(save(forged), rules=WITH_ODDS).problems
    assert problem.rule == "seed" and words in problem.message


def test_odds_may_differ_by_rounding(save):
    assert scaled_odds(1 + 1e-12) != OWN
    assert verify(save(scaled_odds(1 + 1e-12)), rules=WITH_ODDS).ok


def test_a_mistake_in_the_rules_is_a_problem_of_the_seed_check(save, capsys):
    def alone(game, player, gain=0.5):
        print("debugging")
        game.accuse(player, gain)

    rules = Rules("fragile", alone=alone)
    started, killed = islice(play(Setup(8, 1, rules=rules, parameters={"gain": 0.3}), 1), 2)
    pair = [player for player in range(8) if player != killed.player][:2]
    problem, _ = verify(save([started, killed, PairMet(1, tuple(pair))]), rules=rules).problems
    assert problem.rule == "seed" and "multiple of 0.5" in problem.message
    assert "test_rules_verification.py, line" in problem.message
    assert capsys.readouterr().out == ""


def test_other_rules_are_refused(save):
    with pytest.raises(UsageError, match="played by the rules 'odd', not by doctor"):
        verify(save(OWN), rules="doctor")


def test_recovering_keeps_the_rules_the_titles_and_every_intact_event(save, tmp_path):
    path = save(OWN)
    recover(path, tmp_path / "copy.mafia")
    assert (tmp_path / "copy.mafia").read_bytes() == path.read_bytes()
    path.write_bytes(path.read_bytes()[:-60])
    rounds = recover(path, tmp_path / "saved.mafia").rounds
    saved = list(read_replay(tmp_path / "saved.mafia"))
    assert rounds and saved == [event for event in OWN if event.round <= rounds]
    assert saved[0].setup.rules.source == WITH_ODDS.source
    [problem] = verify(tmp_path / "saved.mafia", rules=WITH_ODDS).problems
    assert problem.rule == "unfinished"
