import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mafia_engine.errors import DamagedReplayError, ImpossibleEventError, UsageError
from mafia_engine.game.engine import play
from mafia_engine.game.events import GameStarted, PlayerExecuted, PlayerKilled
from mafia_engine.game.setup import Role, Setup
from mafia_engine.game.state import GameState
from mafia_engine.replay.reader import read_replay
from mafia_engine.replay.timeline import Timeline
from mafia_engine.replay.writer import write_replay
from tests.strategies import seeds, setups

EVENTS = list(play(Setup(30, 3, 2), seed=1))


def straight_replay(events):
    state = GameState.at_start(events[0])
    states = [state.copy()]
    for event in events[1:]:
        state.apply(event)
        states.append(state.copy())
    return states


@settings(max_examples=60)
@given(setups(), seeds, st.data())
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
