"""The viewer's model, checked against simple independent computations."""

import re

import attrs
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from mafia_engine import (
    Faction,
    FatalAccusation,
    GameEnded,
    GameState,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    Setup,
    SuspicionRaised,
    audit,
    play,
)
from mafia_engine.auditing.accusations import explain
from mafia_engine.auditing.explanation import explain_player
from mafia_engine.auditing.names import name_of
from mafia_engine.game.sentences import join_parts
from mafia_tui.model.lines import PlotLine, area, curves, fit, plain, round_labels, wrap
from mafia_tui.model.narration import caption
from mafia_tui.model.search import EventKind, Filter, Query, words_of
from mafia_tui.model.story import Stride
from mafia_tui.model.view_state import Order
from tests.auditing.histories import QUIET_NIGHT, assert_same_standings, states_of
from tests.strategies import seeds
from tests.tui.driving import any_setups, steps_with, view_of, words_by_step


def steps_of(story):
    return story.steps_in(story.game.all_rounds)


def matching(story, query):
    return Query(query, story.game.setup.players).matching(story, steps_of(story)).tolist()


moves = st.one_of(
    st.tuples(st.just("step"), st.sampled_from(Stride), st.sampled_from([1, -1])),
    st.tuples(st.just("seek"), st.integers(-5, 900)),
    st.tuples(st.just("set_spoilers"), st.booleans()),
)


@settings(max_examples=60)
@given(any_setups(), seeds, st.lists(moves, min_size=8, max_size=25))
def test_any_path_of_steps_and_seeks_gives_the_state_of_a_straight_replay(setup, seed, path):
    events = list(play(setup, seed))
    view = view_of(events)
    for name, *arguments in path:
        getattr(view, name)(*arguments)
        straight = GameState.at_start(events[0])
        for event in events[1 : view.position + 1]:
            straight.apply(event)
        assert_same_standings(view.standings, straight)
        assert (view.scene.round, view.scene.phase) == (straight.round, straight.phase)
        assert view.position_at(view.time_of(view.position)) == view.position
        assert all(sorted(view.roster(order)) == list(range(setup.players)) for order in Order)


@settings(max_examples=25)
@given(any_setups(max_players=25), seeds)
def test_stepping_passes_every_event_but_the_meetings_in_both_directions(setup, seed):
    events = list(play(setup, seed))
    shown = [event for event in events if not isinstance(event, PairMet)]
    view = view_of(events)
    for direction in (1, -1):
        for expected in shown[::direction]:
            assert view.event == expected
            assert all(cell_len(plain(line).rstrip()) <= 78 for line in caption(view, 78))
            view.step(Stride.EVENT, direction)


@settings(max_examples=40)
@given(any_setups(min_players=8), seeds, st.booleans(), st.data())
def test_search_finds_what_reading_every_line_finds(setup, seed, spoilers, data):
    story = view_of(play(setup, seed), spoilers).story
    lines = words_by_step(story)
    vocabulary = sorted(
        {word[:cut] for words in lines.values() for word in words for cut in (2, 9)}
    )
    for query in data.draw(
        st.lists(st.lists(st.sampled_from(vocabulary), min_size=1, max_size=2), min_size=4)
    ):
        typed = " ".join(query)
        assert matching(story, typed.upper()) == steps_with(story, typed)


def test_search_finds_every_word_of_every_kind_of_line():
    story = view_of(play(Setup(40, 8, 8, accuracy=0.5), seed=1)).story
    vocabulary = {word for words in words_by_step(story).values() for word in words}
    assert {"partner", "turns", "planted", "mistaken", "true", "0.5", "learns", "#7"} <= vocabulary
    for typed in vocabulary:
        assert matching(story, typed) == steps_with(story, typed)
    assert matching(story, "#3") == matching(story, "dev") != []


@settings(max_examples=25)
@given(any_setups(min_players=8), seeds, st.integers(0, 7))
def test_the_filter_by_player_keeps_the_lines_that_name_them(setup, seed, player):
    story = view_of(play(setup, seed)).story
    name = name_of(player).lower()
    expected = [step for step in steps_of(story) if name in words_of(plain(story.line(int(step))))]
    assert Filter(EventKind.ALL, player).steps(story, story.game.all_rounds).tolist() == expected


@settings(max_examples=25)
@given(any_setups(min_players=8), seeds)
def test_a_filter_for_a_kind_of_accusation_keeps_the_lines_that_say_so(setup, seed):
    story = view_of(play(setup, seed)).story
    for kind in (EventKind.TRUE, EventKind.PLANTED, EventKind.MISTAKEN):
        ending = f"({kind.name.lower()})"
        expected = [at for at in steps_of(story) if plain(story.line(int(at))).endswith(ending)]
        assert Filter(kind).steps(story, story.game.all_rounds).tolist() == expected


@settings(max_examples=25)
@given(any_setups(min_players=8), seeds, st.integers(0, 7))
def test_the_viewers_audit_agrees_with_the_audit_command(setup, seed, player):
    events = list(play(setup, seed))
    view, expected = view_of(events), audit(events).player(player)
    view.chosen = player

    states = states_of(events)

    def explained(event):
        return explain(event, events[0].roles, states[events.index(event)].lapsed)

    from_command = [join_parts(parts, name_of) for parts in explain_player(expected)]
    from_viewer = [re.sub("[◆★○] ", "", plain(line)) for line in view.history().verdict(0)]
    assert from_viewer == from_command
    history = view.history()
    shown = [(at, events[at]) for at in history.positions.tolist()]
    raised = [(at, e) for at, e in shown if isinstance(e, SuspicionRaised) and e.target == player]
    executions = [(at, e) for at, e in shown if isinstance(e, PlayerExecuted)]
    assert tuple(explained(e) for _, e in raised) == expected.received
    assert tuple(history.score_at(at) for at, _ in raised) == expected.running_scores
    assert tuple(history.record.day(view.game, at) for at, _ in executions) == tuple(
        attrs.evolve(day, chance=pytest.approx(day.chance, rel=1e-12)) for day in expected.days
    )
    for (at, execution), day in zip(executions, expected.days, strict=True):
        view.seek(at)
        assert view.scene.odds(player) == pytest.approx(day.chance)
        if execution.player == player and expected.fatal:
            fatal = events[view.game.fatal_position(at)]
            assert explained(fatal) == expected.fatal


def test_the_time_axis_keeps_a_place_for_a_night_without_a_death():
    view = view_of(QUIET_NIGHT)
    times = [view.time_of(position) for position in range(len(QUIET_NIGHT))]
    assert times == pytest.approx([0, 1, 4 / 3, 5 / 3, 2, 10 / 3, 11 / 3, 4, 5, 5.5, 6, 7])
    assert [view.position_at(time) for time in times] == list(range(len(QUIET_NIGHT)))
    view.seek(5)
    assert (view.time, view.scene.round, view.span) == (3, 2, 7)


players = st.integers(0, 5)
accusers = st.lists(players, min_size=1, max_size=2).map(tuple)
fatals = st.none() | st.builds(FatalAccusation, st.integers(0, 9), accusers)
one = st.just(1)
arbitrary_events = st.one_of(
    st.builds(SuspicionRaised, one, players, st.integers(0, 3), accusers),
    st.builds(PairMet, one, st.tuples(players, players)),
    st.builds(PlayerKilled, one, players),
    st.builds(PlayerExecuted, one, players, st.integers(0, 3), st.integers(0, 3), fatals),
    st.builds(GameEnded, one, st.sampled_from(Faction)),
)


@settings(max_examples=150)
@given(
    st.lists(st.lists(arbitrary_events, min_size=1, max_size=5), max_size=4),
    st.booleans(),
    st.integers(0, 1),
)
@example([[PlayerKilled(1, 0), PlayerKilled(1, 1)], [PairMet(1, (2, 3))]], True, 1)
def test_a_replay_that_breaks_the_rules_can_still_be_read_to_its_end(rounds, spoilers, first):
    events = [next(play(Setup(6, 2, 1), 0))]
    events += [attrs.evolve(e, round=round) for round, day in enumerate(rounds, first) for e in day]
    view = view_of(events, spoilers)
    for stride in Stride:
        view.seek(0)
        for _ in events:
            assert len(caption(view, 78)) == 3
            history = view.history()
            assert all(history.line(at, 60) for at in history.positions.tolist())
            view.fatal_accusation()
            view.step(stride, 1)
        assert view.is_at_end


@given(st.lists(st.text("a 日本é", max_size=8), max_size=4), st.integers(0, 30))
def test_a_fitted_line_is_exactly_as_wide_as_asked(texts, width):
    assert cell_len(plain(fit([(text, "") for text in texts], width))) == width


@given(st.lists(st.sampled_from(["◆ Ada", "a ", "日本 ", ", and ", "seven"])), st.integers(12, 40))
def test_wrapping_loses_no_word_and_keeps_a_shape_with_its_name(texts, width):
    line = [(f"{text} ", f"style{number}") for number, text in enumerate(texts)]
    lines = wrap(line, width, indent=2)
    assert " ".join(map(plain, lines)).split() == plain(line).split()
    assert all(cell_len(plain(each)) <= width and plain(each)[-1:] != "◆" for each in lines)


def test_an_area_is_filled_to_its_height():
    picture = area(np.array([0, 0.25, 0.5, 0.75, 1, np.nan]), rows=2)
    assert [plain(row) for row in picture] == ["   ▄█ ", " ▄███ "]


def test_a_curve_is_drawn_until_it_turns_nan():
    curve = PlotLine(np.array([0, 5 / 7, 1]), np.array([0, 5 / 7, np.nan]), "M", "")
    assert [plain(row) for row in curves([curve], 4, 2, lowest_top=1)[0]] == ["  M ", "⡠⠊  "]


def test_rounds_are_labelled_at_their_nights():
    assert round_labels(span=6, columns=13) == "  1   2   3  "
    assert round_labels(span=6, columns=13, shift=2) == "1   2   3    "
    assert round_labels(span=4000, columns=30).split() == ["500", "1000", "1500"]
