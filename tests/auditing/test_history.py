"""A history must give the events of its log, and the standings that `GameState.apply` gives."""

import io

import attrs
import msgpack
import pytest
from hypothesis import example, given, settings

from mafia_engine import (
    DamagedReplayError,
    ImpossibleEventError,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    Setup,
    SuspicionRaised,
    UsageError,
    audit,
    play,
    read_replay,
    write_audit_page,
    write_replay,
)
from mafia_engine.auditing import logged_history
from mafia_engine.auditing.regenerated_history import regenerate
from mafia_engine.replay.bulk_decoding import skim_round
from mafia_engine.replay.codec import decode_events, unpack
from mafia_engine.replay.packed_events import PackedEvents
from mafia_engine.replay.reader import Replay
from tests.auditing.histories import (
    QUIET_NIGHT,
    assert_same_standings,
    history_and_error,
    scanned,
    states_of,
)
from tests.replay.games import a_game, any_rules, forge, games, records_of, to_bytes
from tests.strategies import seeds

EVENTS = list(play(Setup(30, 3, 2), seed=1))
VARIANT = Setup(30, 3, 8, accuracy=0.5, fade=0.3, sharpness=2, start="day")


def assert_follows_the_states(history, events):
    """From whichever round it is read."""
    states = states_of(events)
    deaths = [at for at, e in enumerate(events) if isinstance(e, PlayerKilled | PlayerExecuted)]
    assert (history.rounds, history.winner) == (events[-1].round, events[-1].winner)
    assert list(history.events()) == events
    for first_round in range(1, history.rounds + 2):
        later = [at for at in deaths if events[at].round >= first_round]
        for phase, at in zip(history.phases(first_round), later, strict=True):
            assert [(phase.round, each.player) for each in phase.results] == [
                (events[at].round, events[at].player)
            ]
            assert_same_standings(phase.standings, states[at - 1])
            assert_same_standings(phase.after, states[at])
            assert phase.lapsed == (states[at].lapsed if phase.is_vote else set())

    scores = history.summarize_scores()
    for row, at in enumerate([0, *deaths]):
        state = states[at]
        mafia = [p for p, role in enumerate(state.roles) if role == "mafia" and state.alive[p]]
        assert history.living[history.deaths.times[row]].tolist() == list(
            state.living_by_role.values()
        )
        assert scores.mafia[row] == sum(state.half_points[p] for p in mafia)
        assert scores.total[row] == state.total_half_points
        if row in scores.samples:
            assert scores.samples[row].tolist() == state.half_points
        if row:
            assert history.fatal_of(row) == getattr(events[at], "fatal", None)
            assert history.death_event(row) == events[at]


@settings(max_examples=40)
@given(any_rules(max_players=24), seeds)
@example(VARIANT, 1)
def test_both_sources_follow_the_states(setup, seed):
    events = list(play(setup, seed))
    packed = Replay(io.BytesIO(to_bytes(events)), "g.mafia").packed_events()
    for history in history_and_error(events)[0], history_and_error(packed)[0]:
        assert_follows_the_states(history, events)
    for history in regenerate(setup, seed, 0), scanned(setup, seed):
        assert_follows_the_states(history, events)


def test_a_round_between_checkpoints_is_replayed_from_the_last(monkeypatch):
    monkeypatch.setattr(logged_history, "_MAX_CHECKPOINTS", 3)
    events = list(play(VARIANT, 1))
    assert events[-1].round > 6
    assert_follows_the_states(history_and_error(events)[0], events)


def test_time_counts_phases_whether_or_not_anyone_dies():
    history, _ = history_and_error(QUIET_NIGHT)
    assert_follows_the_states(history, QUIET_NIGHT)
    assert history.deaths.times.tolist() == [0, 1, 2, 4, 5, 6]
    assert history.living.sum(axis=1).tolist() == [8, 7, 6, 6, 5, 4, 3]
    game = audit(QUIET_NIGHT)
    assert game.alive_matrix().sum(axis=1).tolist() == [8, 6, 5, 3]
    assert [(day.round, day.living) for day in game.days] == [(1, 7), (2, 6), (3, 4)]
    assert (game.days[1].mistaken, game.days[1].planted) == (2.5, 0.5)  # sizes come from the log


def test_an_event_in_round_0_counts(tmp_path):
    events = [QUIET_NIGHT[0], PlayerKilled(0, 7), *QUIET_NIGHT[2:]]
    assert audit(events).days == audit(QUIET_NIGHT).days
    write_audit_page(events, tmp_path / "page.html")


def test_suspicion_fades_on_a_day_without_accusations():
    started = attrs.evolve(QUIET_NIGHT[0], setup=Setup(8, 1, fade=0.5))
    events = [started, *QUIET_NIGHT[1:5], PairMet(2, (1, 2)), *QUIET_NIGHT[7:]]
    blamed = [*events[:-3], SuspicionRaised(3, 1, 2, (2, 3)), *events[-2:]]
    assert audit(blamed).days[-1].chance == states_of(blamed)[-3].execution_chance(0) == 0.2


def test_a_cut_file_keeps_its_intact_rounds(tmp_path):
    path = tmp_path / "cut.mafia"
    write_replay(EVENTS, path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    history, error = history_and_error(read_replay(path))
    assert isinstance(error, DamagedReplayError)
    assert history.rounds == error.intact_rounds > 0
    assert history.winner is None
    assert list(history.events()) == [e for e in EVENTS if e.round <= history.rounds]


@pytest.mark.parametrize("round", [1, 2, 3])
def test_an_impossible_event_ends_the_history_just_before_it(round):
    possible = [event for event in EVENTS if event.round <= 1]
    history, error = history_and_error([*possible, attrs.evolve(EVENTS[1], round=round)])
    assert isinstance(error, ImpossibleEventError)
    assert (list(history.events()), history.rounds) == (possible, 1)


def test_a_game_without_its_start_is_refused():
    with pytest.raises(UsageError, match="starting with its GameStarted"):
        audit(EVENTS[1:])


def contents(events):
    history, error = history_and_error(events)
    return (
        history,
        list(history.events()),
        [each.tolist() for each in history.phase_index()],
        repr(error),
    )


def assert_packing_changes_nothing(data):
    packed, plain = (Replay(io.BytesIO(data), "g.mafia") for _ in range(2))
    assert contents(packed.packed_events()) == contents(plain.events())


def test_all_but_four_events_of_a_round_are_left_packed():
    read = list(Replay(io.BytesIO(to_bytes(EVENTS)), "g.mafia").packed_events())
    assert sum(not isinstance(item, PackedEvents) for item in read[1:]) <= 4 * EVENTS[-1].round


def test_a_variants_days_are_packed_too():
    events = list(play(VARIANT, 1))
    read = list(Replay(io.BytesIO(to_bytes(events)), "g.mafia").packed_events())
    assert sum(isinstance(item, PackedEvents) for item in read) >= events[-1].round - 1 > 3


@settings(max_examples=40)
@given(games())
def test_packed_events_give_the_same_history(events):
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
    night, packed, *rest = skim_round(payload, 1, Setup(players, 1))
    return [night, *packed.rows.events(1), *rest], packed.rows.size


def decoded(payload, players):
    return decode_events(unpack(payload)["events"], 1, Setup(players, 1))


def a_round(*day):
    return msgpack.packb({"round": 1, "events": [[1, 0], *day, [4, 1, 2, 2, None]]})


def test_numbers_of_every_width_are_skimmed_even_if_their_bytes_look_like_events():
    numbers = [0, 2, 3, 127, 128, 0x92, 0x94, 0xCC, 0xCD, 255, 256, 0x292, 0x394, 0x3CD, 8191]
    pairs = [[first, second] for first in numbers for second in numbers if first < second]
    day = [e for by in pairs for n in numbers for e in ([2, by], [3, n, 1, by], [3, n, 2, by])]
    payload = a_round(*day)
    assert skimmed(payload, 8192) == (decoded(payload, 8192), len(day))


def test_whatever_is_skimmed_after_any_change_of_a_byte_is_what_the_codec_reads():
    sound = a_round([2, [5, 0x92]], [3, 0x92, 2, [5, 0x92]], [2, [2, 299]], [3, 3, 1, [2, 299]])
    values = [0, 1, 2, 3, 0x7F, 0x80, 0x91, 0x92, 0x93, 0x94, 0x95, 0xC3, 0xCC, 0xCD, 0xCE, 0xFF]
    taken = 0
    for place in range(len(sound)):
        changes = [sound[:place] + bytes([value]) + sound[place + 1 :] for value in values]
        for payload in (*changes, sound[:place], sound[:place] + sound[place + 1 :]):
            if skim_round(payload, 1, Setup(300, 1)):
                taken += 1
                assert skimmed(payload, 300)[0] == decoded(payload, 300)
    assert taken > len(sound)
