"""Logs of rules that kill, spare, convert, record and end games: stored, shown and verified."""

import csv
import json
from pathlib import Path

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mafia_engine import (
    DayPassed,
    GameEnded,
    NightPassed,
    PairMet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    Role,
    Setup,
    UsageError,
    ValueRecorded,
    load_rules,
    log_lines,
    play,
    read_replay,
    recover,
    verify,
    write_replay,
)
from mafia_engine.rules.names import HOOKS
from mafia_engine.verification.referee import first_violation
from tests.replay.games import from_bytes, to_bytes
from tests.rules.files import CHAOS, write_rules
from tests.rules.test_identity import with_rules
from tests.strategies import seeds

SAMPLES = Path(__file__).parents[1] / "data" / "replays"


@pytest.fixture(scope="module")
def chaos(tmp_path_factory):
    return load_rules(write_rules(tmp_path_factory.mktemp("rules"), CHAOS))


@pytest.fixture(scope="module")
def parts_of_chaos(tmp_path_factory):
    """Without some hooks, the paper's rules must cope with what the others do."""
    folder, subsets = tmp_path_factory.mktemp("parts"), []
    omitted = "partner meet alone", "night", "execute", "winner", "begin night execute observe"
    for hooks in omitted:
        source = CHAOS + "".join(f"\ndel {hook}" for hook in hooks.split())
        if hooks == "winner":  # or else calm games would never end
            source = source.replace("game.chance(calm)", "game.chance(calm / 2)")
        subsets.append(load_rules(write_rules(folder, source, hooks.replace(" ", "_"))))
    return subsets


@settings(max_examples=300)
@given(data=st.data(), seed=seeds)
def test_every_log_passes_the_referee_and_survives_its_file(chaos, parts_of_chaos, data, seed):
    setup = data.draw(with_rules(data.draw(st.sampled_from([chaos, *parts_of_chaos]))))
    events = list(play(setup, seed))
    assert first_violation(events) is None
    assert list(from_bytes(to_bytes(events))) == events


def game_with(rules, wanted):
    """A game, and the place of the first event for which `wanted(event, previous)` holds."""
    for game in range(500):
        events = list(play(Setup(12, 2, 1, rules=rules), 1, game))
        for at in range(1, len(events)):
            if wanted(events[at], events[at - 1]):
                return events, at
    raise AssertionError("no game has such an event")


def is_a(kind):
    return lambda event, _: isinstance(event, kind)


def is_shot(event, _):
    return isinstance(event, PlayerKilled) and not event.by_mafia


def changed(**changes):
    return lambda event: [attrs.evolve(event, **changes)]


def twice(event):
    return [event, event]


def followed_by(make):
    return lambda event: [event, make(event)]


def shot(event):
    return PlayerKilled(event.round, 0, by_mafia=False)


def is_quiet_night(event, _):
    return isinstance(event, NightPassed)


# The rules, the event to replace, what replaces it, and the rule that this breaks.
FORGERIES = {
    "a kill without game.kill": ("doctor", is_a(PlayerKilled), changed(by_mafia=False), "kill"),
    "a kill by day without execute": ("vigilante", is_a(PlayerExecuted), followed_by(shot), "kill"),
    "killed twice": ("vigilante", is_shot, twice, "kill"),
    "a kill in a quiet night": ("werewolf", is_quiet_night, followed_by(shot), "pairing"),
    "two victims of the mafia": (
        "vigilante",
        lambda event, before: is_shot(event, None) and isinstance(before, PlayerKilled),
        changed(by_mafia=True, by=None),
        "pairing",
    ),
    "a pardon without execute": (
        "rumour",
        is_a(PlayerExecuted),
        lambda event: [DayPassed(event.round)],
        "sequence",
    ),
    "converted twice": ("rumour", is_a(PlayerConverted), twice, "conversion"),
    "to the same role": (
        "rumour",
        is_a(PlayerConverted),
        changed(role=Role.CIVILIAN),
        "conversion",
    ),
    "the dead converted": (
        "rumour",
        is_a(PlayerExecuted),
        followed_by(lambda event: PlayerConverted(event.round, event.player, Role.DETECTIVE)),
        "conversion",
    ),
    "converted without a night hook": (
        "rumour",
        is_a(PlayerKilled),
        followed_by(lambda event: PlayerConverted(1, (event.player + 1) % 12, Role.DETECTIVE)),
        "conversion",
    ),
    "a count with a value": ("doctor", is_a(ValueRecorded), changed(value=2.0), "record"),
    "a hook that the rules lack": ("doctor", is_a(ValueRecorded), changed(hook="meet"), "record"),
    "a record out of place": (
        "doctor",
        is_a(PairMet),
        followed_by(lambda event: ValueRecorded(event.round, "saves", 1.0, 0, 1, "night")),
        "record",
    ),
    "observed in mid-round": (
        "killer",
        lambda event, before: isinstance(event, PairMet) and isinstance(before, PlayerKilled),
        lambda event: [ValueRecorded(1, "killer_survives", 1.0, 0, None, "observe"), event],
        "record",
    ),
    "an ending without winner": (
        "vigilante",
        is_a(PairMet),
        lambda event: [GameEnded(event.round, "good")],
        "ending",
    ),
    "an ending in mid-day": (
        "killer",
        is_a(PlayerExecuted),
        lambda event: [GameEnded(event.round, "good")],
        "ending",
    ),
}


@pytest.mark.parametrize(("rules", "wanted", "forge", "rule"), FORGERIES.values(), ids=FORGERIES)
def test_the_referee_catches_a_forgery(rules, wanted, forge, rule):
    events, at = game_with(rules, wanted)
    forged = forge(events[at])
    problem = first_violation([*events[:at], *forged, *events[at + 1 :]])
    assert problem.rule == rule and at <= problem.position < at + len(forged)


def test_only_the_seed_catches_what_the_hooks_could_have_done(tmp_path):
    events, at = game_with("killer", is_a(GameEnded))
    other = "good" if events[at].winner == "mafia" else "mafia"
    for index, forged in (
        (at, attrs.evolve(events[at], winner=type(events[at].winner)(other))),
        (at - 1, attrs.evolve(events[at - 1], value=0.5)),
    ):
        write_replay([*events[:index], forged, *events[index + 1 :]], tmp_path / "g", force=True)
        [problem] = verify(tmp_path / "g").problems
        assert (problem.rule, problem.position) == ("seed", index)


@pytest.mark.parametrize("changes", [{"name": "other"}, {"value": float("nan")}, {"by": 12}])
def test_a_record_that_the_rules_cannot_make_is_not_saved(tmp_path, changes):
    events, at = game_with("doctor", is_a(ValueRecorded))
    with pytest.raises(UsageError, match="not an event of this game"):
        write_replay([*events[:at], attrs.evolve(events[at], **changes)], tmp_path / "g")


def test_the_frozen_sample_of_format_4_opens_whole(chaos, tmp_path):
    path = SAMPLES / "open-game.mafia"
    events = list(read_replay(path))
    twin = path.with_suffix(".jsonl").read_text(encoding="utf-8").splitlines()
    assert list(log_lines(events, "jsonl"))[1:] == twin[1:]
    assert {DayPassed, PlayerConverted, ValueRecorded} <= set(map(type, events))
    assert {event.hook for event in events if isinstance(event, ValueRecorded)} == set(HOOKS)
    assert to_bytes(events) == path.read_bytes()
    assert verify(path).ok and verify(path).seed_skipped
    assert verify(path, rules=chaos).ok and not verify(path, rules=chaos).seed_skipped
    (tmp_path / "cut").write_bytes(path.read_bytes()[:-100])
    rounds = recover(tmp_path / "cut", tmp_path / "saved").rounds
    assert rounds and list(read_replay(tmp_path / "saved")) == [
        e for e in events if e.round <= rounds
    ]


@pytest.mark.parametrize("name", ["doctor", "seer"])
def test_replays_from_before_these_rules_had_records_still_verify(name):
    path = SAMPLES / f"{name}-format-3.mafia"
    assert verify(path).ok and not verify(path).seed_skipped
    started, *events = read_replay(path)
    _, *now = play(attrs.evolve(started.setup, rules=name), started.seed, started.game)
    assert events == [event for event in now if not isinstance(event, ValueRecorded)] != now


def test_an_old_copy_of_bundled_rules_verifies_a_new_replay(tmp_path):
    [started, *_] = read_replay(SAMPLES / "doctor-format-3.mafia")
    write_replay(play(Setup(12, 2, rules="doctor"), 1), tmp_path / "g")
    source = load_rules("doctor").source.split("    game.record")[0]
    (tmp_path / "old.py").write_text(
        source + "    return NOBODY if victim == protected else victim"
    )
    old = load_rules(tmp_path / "old.py")
    assert old.fingerprint == started.setup.rules.fingerprint and not old.records
    assert verify(tmp_path / "g", rules=old).ok


def test_each_format_of_show_tells_the_new_events():
    started = next(play(Setup(4, 1, rules="werewolf"), 1))
    started = attrs.evolve(started, roles=(Role.MAFIA, *[Role.CIVILIAN] * 3), titles={1: "healer"})
    events = [
        started,
        ValueRecorded(1, "protects", 1.0, 2, 1, "night"),
        ValueRecorded(1, "=wrongful, really", 0.25, 3, None, "night"),
        PlayerKilled(1, 3, by=2, by_mafia=False),
        PlayerConverted(1, 2, Role.MAFIA, 0),
        DayPassed(1),
        PlayerKilled(1, 2, by_mafia=False),
    ]
    assert list(log_lines(events, names=True))[3:-1] == [
        "Round 1: Ben (civilian, healer) protects Cleo (civilian).",
        "Round 1: =wrongful, really: 0.25 (Dev (civilian)).",
        "Round 1: Cleo (civilian) kills Dev (civilian).",
        "Round 1: Ada (mafia) turns Cleo (civilian) into a mafia member.",
        "Round 1: The day ends without an execution.",
        "Round 1: Cleo (mafia) dies.",
    ]
    _, _, record, _, converted, passed, died = map(json.loads, log_lines(events, "jsonl"))
    assert (record["type"], record["value"], record["by"]) == ("value_recorded", 0.25, None)
    assert converted == {
        "type": "player_converted",
        "round": 1,
        "player": 2,
        "role": "mafia",
        "by": 0,
    }
    assert passed == {"type": "day_passed", "round": 1}
    assert died == {"type": "player_killed", "round": 1, "player": 2, "by": None}
    rows = list(csv.DictReader(log_lines(events, "csv")))[1:]
    assert [(row["role"], row["by"]) for row in rows] == [
        *(("civilian", "1"), ("civilian", ""), ("civilian", "2")),
        *(("mafia", "0"), ("", ""), ("mafia", "")),
    ]
    assert (rows[1]["name"], rows[1]["value"]) == ("'=wrongful, really", "0.25")
