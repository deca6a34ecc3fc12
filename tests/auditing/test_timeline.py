import io

import attrs
import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mafia_engine import (
    DamagedReplayError,
    GameStarted,
    GameState,
    ImpossibleEventError,
    PlayerExecuted,
    PlayerKilled,
    Role,
    Setup,
    UsageError,
    play,
    read_replay,
    write_replay,
)
from mafia_engine.auditing.timeline import Timeline
from mafia_engine.replay.bulk_decoding import skim_round
from mafia_engine.replay.codec import decode_events
from mafia_engine.replay.event_rows import PackedEvents
from mafia_engine.replay.framing import unpack
from mafia_engine.replay.reader import Replay
from tests.replay.games import a_game, any_rules, forge, games, records_of, to_bytes
from tests.strategies import seeds

EVENTS = list(play(Setup(30, 3, 2), seed=1))


def straight_replay(events):
    state = GameState.at_start(events[0])
    states = [state.copy()]
    for event in events[1:]:
        state.apply(event)
        states.append(state.copy())
    return states


@settings(max_examples=60)
@given(any_rules(), seeds, st.data())
def test_any_seek_gives_the_event_and_state_of_a_straight_replay(setup, seed, data):
    events = list(play(setup, seed))
    timeline, states = Timeline(events), straight_replay(events)
    assert list(timeline.events()) == events
    assert (timeline.rounds, timeline.winner) == (events[-1].round, events[-1].winner)
    for position in data.draw(st.lists(st.integers(0, len(events) - 1), min_size=5)):
        assert timeline.event(position) == events[position]
        assert timeline.state_at(position) == states[position]
        assert position in timeline.round_span(events[position].round)
        assert timeline.deaths_by(position) == setup.players - states[position].living


def test_every_position_of_a_game_with_several_checkpoints():
    timeline = Timeline(EVENTS)
    assert len(EVENTS) > 3 * 64
    assert [timeline.state_at(at) for at in range(len(EVENTS))] == straight_replay(EVENTS)


VARIANT = list(play(Setup(30, 3, 8, accuracy=0.5, fade=0.3, sharpness=2, start="day"), seed=1))


def test_a_variant_keeps_its_weights_lapses_and_chances_when_packed():
    read = list(Replay(io.BytesIO(to_bytes(VARIANT)), "g.mafia").packed_events())
    timeline, states = Timeline(read), straight_replay(VARIANT)
    assert sum(isinstance(item, PackedEvents) for item in read) >= timeline.rounds - 1 > 3
    assert list(timeline.events()) == VARIANT
    assert [timeline.state_at(at) for at in range(len(VARIANT))] == states
    assert any(state.lapsed for state in states)
    for at, event in enumerate(VARIANT):
        if isinstance(event, PlayerExecuted):
            assert timeline.chance_of(at) == states[at - 1].execution_chance(event.player)
            assert timeline.lapsed_in(event.round) == states[at].lapsed


def test_there_is_a_census_at_the_start_and_after_each_death():
    states = straight_replay(EVENTS)
    counted = (GameStarted, PlayerKilled, PlayerExecuted)
    censuses = Timeline(EVENTS).censuses
    assert [census.event for census in censuses] == [e for e in EVENTS if isinstance(e, counted)]
    for census in censuses:
        state = states[census.position]
        mafia = [p for p, role in enumerate(state.roles) if role is Role.MAFIA and state.alive[p]]
        assert census.living_by_role == state.living_by_role
        assert census.mafia_half_points == sum(state.half_points[p] for p in mafia)
        assert census.total_half_points == state.total_half_points


def test_changing_a_state_does_not_change_the_timeline():
    timeline = Timeline(EVENTS)
    timeline.state_at(0).half_points[0] = 99
    assert timeline.state_at(0).half_points[0] == 0


def test_a_cut_file_keeps_its_intact_rounds(tmp_path):
    path = tmp_path / "cut.mafia"
    write_replay(EVENTS, path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    timeline = Timeline(read_replay(path))
    assert isinstance(timeline.damage, DamagedReplayError)
    assert timeline.rounds == timeline.damage.intact_rounds > 0
    assert timeline.winner is None
    assert list(timeline.events()) == [e for e in EVENTS if e.round <= timeline.rounds]


@pytest.mark.parametrize("round", [1, 2, 3])
def test_an_impossible_event_ends_the_timeline_just_before_it(round):
    possible = [event for event in EVENTS if event.round <= 1]
    timeline = Timeline([*possible, attrs.evolve(EVENTS[1], round=round)])
    assert isinstance(timeline.damage, ImpossibleEventError)
    assert list(timeline.events()) == possible
    assert timeline.round_span(timeline.rounds) == range(1, len(possible))


@pytest.mark.parametrize("position", [-1, len(EVENTS)])
def test_a_position_outside_the_game_is_refused(position):
    with pytest.raises(UsageError, match="position must be from 0"):
        Timeline(EVENTS).state_at(position)


def test_a_game_without_its_start_is_refused():
    with pytest.raises(UsageError, match="must begin"):
        Timeline(EVENTS[1:])


def all_that_it_tells(events):
    timeline = Timeline(events)
    return (
        list(timeline.events()),
        [timeline.state_at(position) for position in range(timeline.last + 1)],
        [timeline.round_span(round) for round in range(timeline.rounds + 1)],
        timeline.censuses,
        timeline.winner,
        repr(timeline.damage),
    )


def assert_packing_changes_nothing(data):
    packed, plain = (Replay(io.BytesIO(data), "g.mafia") for _ in range(2))
    assert all_that_it_tells(packed.packed_events()) == all_that_it_tells(plain.events())


def test_all_but_four_events_of_a_round_are_left_packed():
    read = list(Replay(io.BytesIO(to_bytes(EVENTS)), "g.mafia").packed_events())
    assert sum(not isinstance(item, PackedEvents) for item in read[1:]) <= 4 * EVENTS[-1].round


@settings(max_examples=40)
@given(games())
def test_packed_events_give_the_same_timeline(events):
    assert_packing_changes_nothing(to_bytes(events))


ODD_VALUES = [
    -1,
    0,
    1,
    255,
    256,
    13,
    14,
    2**40,
    True,
    1.0,
    1.5,
    None,
    "1",
    b"\x01\x02",
    [],
    [1],
    {0: 1, 1: 2},
]
SMALL_GAME = a_game()
_VICTIM = SMALL_GAME[1].player
ODD_EVENTS = [
    *([kind, value] for kind in (1, 2, 9) for value in (_VICTIM, 1, [1, 2], [1, 2, 3])),
    *([2, pair] for value in ODD_VALUES for pair in ([value, 2], [1, value], value)),
    *([3, 1, 2, by] for value in ODD_VALUES for by in ([value, 2], [1, value], value)),
    *([3, value, 2, [1, 2]] for value in ODD_VALUES),
    *([3, target, value, [1, 2]] for value in ODD_VALUES for target in (1, _VICTIM)),
    *([3, 1, 2, [1, 2], "extra"], [3, 1, 2, [1, 2, 3]], [3, 1, 2], [5, "good"], *ODD_VALUES),
]


@pytest.mark.parametrize("place", [0, 5, -1], ids=["night", "day", "execution"])
def test_packed_events_meet_the_same_checks(place):
    header, first, second, *_ = records_of(to_bytes(SMALL_GAME))
    for odd in ODD_EVENTS:
        second["events"][place] = odd
        assert_packing_changes_nothing(forge([header, first, second]))


def skimmed(payload, players):
    """The events, and how many of them were left packed."""
    night, packed, *rest = skim_round(payload, 1, players)
    return [night, *packed, *rest], len(packed.rows)


def a_round(*day):
    return msgpack.packb({"round": 1, "events": [[1, 0], *day, [4, 1, 2, 2, None]]})


def test_numbers_of_every_width_are_skimmed_even_if_their_bytes_look_like_events():
    numbers = [0, 2, 3, 127, 128, 0x92, 0x94, 0xCC, 0xCD, 255, 256, 0x292, 0x394, 0x3CD, 8191]
    pairs = [[first, second] for first in numbers for second in numbers if first < second]
    day = [e for by in pairs for n in numbers for e in ([2, by], [3, n, 1, by], [3, n, 2, by])]
    payload = a_round(*day)
    assert skimmed(payload, 8192) == (decode_events(unpack(payload)["events"], 1, 8192), len(day))


def test_whatever_is_skimmed_after_any_change_of_a_byte_is_what_the_codec_reads():
    sound = a_round([2, [5, 0x92]], [3, 0x92, 2, [5, 0x92]], [2, [2, 299]], [3, 3, 1, [2, 299]])
    values = [0, 1, 2, 3, 0x7F, 0x80, 0x91, 0x92, 0x93, 0x94, 0x95, 0xC3, 0xCC, 0xCD, 0xCE, 0xFF]
    taken = 0
    for place in range(len(sound)):
        changes = [sound[:place] + bytes([value]) + sound[place + 1 :] for value in values]
        for payload in (*changes, sound[:place], sound[:place] + sound[place + 1 :]):
            if skim_round(payload, 1, 300):
                taken += 1
                assert skimmed(payload, 300)[0] == decode_events(unpack(payload)["events"], 1, 300)
    assert taken > len(sound)
