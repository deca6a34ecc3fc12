"""`verify` on files whose checksums are right and whose events are not."""

from unittest.mock import patch

import attrs
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mafia_engine import Setup, play, verify
from mafia_engine.verification import replay_check
from tests.replay.games import IndependentEngine, a_game, forge, games, records_of, to_bytes


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    path = tmp_path_factory.mktemp("verify") / "g.mafia"

    def verify_bytes(data):
        path.write_bytes(data)
        result = verify(path)
        with patch.object(replay_check, "_MIN_PACKED_PLAYERS", 0):
            assert verify(path) == result  # checked as a large game is
        return result

    return verify_bytes


def rules(result):
    return [problem.rule for problem in result.problems]


@given(games())
def test_a_genuine_replay_passes(check, events):
    result = check(to_bytes(events))
    assert (result.ok, result.rounds, result.events) == (True, events[-1].round, len(events))


def changed(value, data, players):
    """`value` with one number or word in it replaced."""
    if isinstance(value, list):
        index = data.draw(st.integers(0, len(value) - 1))
        return [*value[:index], changed(value[index], data, players), *value[index + 1 :]]
    if isinstance(value, int):
        return (value + data.draw(st.integers(1, players - 1))) % max(players, value + 1)
    return {"good": "mafia", "mafia": "good", None: [1, [0]]}[value]


@pytest.mark.parametrize("edit", ["change", "drop", "repeat", "swap"])
@given(games(min_players=3), st.data())
def test_any_edit_of_an_event_is_caught(check, edit, events, data):
    whole = to_bytes(events)
    records = records_of(whole)
    places = [(each["events"], i) for each in records[1:-1] for i in range(len(each["events"]))]
    listed, index = data.draw(st.sampled_from(places))
    if edit == "change":
        listed[index] = changed(listed[index], data, events[0].setup.players)
    elif edit == "drop":
        del listed[index]
    elif edit == "repeat":
        listed.insert(index, listed[index])
    else:
        others, other = data.draw(st.sampled_from(places))
        listed[index], others[other] = others[other], listed[index]
    assume(forge(records) != whole)
    assert not check(forge(records)).ok


@pytest.mark.parametrize(
    "changes", [{"seed": 4}, {"game": 1}, {"setup": Setup(14, 2, 1, "uniform")}]
)
def test_a_false_header_is_caught(check, changes):
    started, *rest = a_game()
    result = check(to_bytes([attrs.evolve(started, **changes), *rest]))
    assert (result.problems[-1].rule, result.problems[-1].position) == ("seed", 0)


def test_a_valid_game_from_another_generator_fails_only_on_its_seed(check):
    assert rules(check(to_bytes(IndependentEngine(Setup(20, 3, 2), 1).events()))) == ["seed"]


def test_the_seed_check_finds_a_legal_change_before_the_rule_check_does(check):
    events = a_game()
    events[5] = attrs.evolve(events[5], target=8)
    broken, different = check(to_bytes(events)).problems
    assert (broken.rule, broken.position) == ("scores", 15)
    assert (different.rule, different.position) == ("seed", 5)
    assert 'gives "Player 1 and player 9 accuse player 0: +1." but' in different.message


def test_an_illegal_event_is_reported_once_and_after_any_damage(check):
    events = a_game()
    events[1] = attrs.evolve(events[1], player=11)
    assert rules(check(to_bytes(events))) == ["night_kill"]
    assert rules(check(to_bytes(events)[:-1])) == ["file", "night_kill"]


@given(games(), st.data())
def test_a_replay_that_stops_early_is_unfinished(check, events, data):
    count = data.draw(st.integers(1, len(events) - 1))
    assert rules(check(to_bytes(events[:count]))) == ["unfinished"]


def test_another_stream_version_fails_the_seed_check(check):
    header, *rest = records_of(to_bytes(play(Setup(9, 2), 1)))
    [problem] = check(forge([{**header, "stream": 2}, *rest])).problems
    assert problem.rule == "seed"
    assert "version 2 of the random stream, and this release has version 1" in problem.message


def test_a_notebook_shows_each_problem(check):
    whole = to_bytes(a_game())
    assert "<caption>ok: 6 rounds, 62 events</caption>" in check(whole)._repr_html_()
    html = check(to_bytes(a_game()[:2]))._repr_html_()
    assert "<caption>FAILED: 1 round, 2 events</caption>" in html
    assert "<td>unfinished</td><td>the replay is unfinished" in html
