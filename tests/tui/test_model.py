"""What the panels are given, checked against plain and independent ways to get it."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from mafia_engine.auditing.accusations import explain
from mafia_engine.auditing.game_audit import audit
from mafia_engine.game.engine import play
from mafia_engine.game.events import (
    FatalAccusation,
    GameEnded,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import MAX_RECORDED_PLAYERS, Faction, Setup
from mafia_engine.game.state import GameState
from mafia_tui.model.lines import fit, plain
from mafia_tui.model.names import find_player, name_of
from mafia_tui.model.narration import caption
from mafia_tui.model.player_history import fatal_position
from mafia_tui.model.plots import Curve, area, curves, round_labels
from mafia_tui.model.search import Kind, filtered, matching, words_of
from mafia_tui.model.story import Stride
from mafia_tui.model.viewing import Order
from tests.strategies import seeds, setups
from tests.tui.driving import viewing_of

moves = st.one_of(
    st.tuples(st.just("step"), st.sampled_from(Stride), st.sampled_from([1, -1])),
    st.tuples(st.just("seek"), st.integers(-5, 900)),
    st.tuples(st.just("set_spoilers"), st.booleans()),
)


@settings(max_examples=60)
@given(setups(), seeds, st.lists(moves, min_size=8, max_size=25))
def test_any_path_of_steps_and_seeks_gives_the_state_of_a_straight_replay(setup, seed, path):
    events = list(play(setup, seed))
    viewing = viewing_of(events)
    for name, *arguments in path:
        getattr(viewing, name)(*arguments)
        straight = GameState.at_start(events[0])
        for event in events[1 : viewing.position + 1]:
            straight.apply(event)
        assert viewing.state == straight
        assert viewing.position_at(viewing.time_of(viewing.position)) == viewing.position
        assert all(sorted(viewing.roster(order)) == list(range(setup.players)) for order in Order)


@settings(max_examples=25)
@given(setups(max_players=25), seeds)
def test_stepping_passes_every_event_but_the_meetings_in_both_directions(setup, seed):
    events = list(play(setup, seed))
    told = [event for event in events if not isinstance(event, PairMet)]
    viewing = viewing_of(events)
    for direction in (1, -1):
        for expected in told[::direction]:
            assert viewing.event == expected
            assert all(cell_len(plain(line).rstrip()) <= 78 for line in caption(viewing, 78))
            viewing.step(Stride.EVENT, direction)


@settings(max_examples=40)
@given(setups(min_players=8), seeds, st.booleans(), st.data())
def test_search_finds_what_reading_every_line_finds(setup, seed, spoilers, data):
    story = viewing_of(play(setup, seed), spoilers).story
    lines = {step: words_of(plain(story.line(step))) for step in story.steps.tolist()}
    vocabulary = sorted(
        {word[:cut] for words in lines.values() for word in words for cut in (2, 9)}
    )
    for query in data.draw(
        st.lists(st.lists(st.sampled_from(vocabulary), min_size=1, max_size=2), min_size=4)
    ):
        expected = [
            step
            for step, words in lines.items()
            if all(
                any(word.startswith(typed) for word in words) for typed in words_of(" ".join(query))
            )
        ]
        assert matching(story, story.steps, " ".join(query).upper()).tolist() == expected


def test_search_finds_every_word_of_every_kind_of_line():
    story = viewing_of(play(Setup(40, 8, 8), seed=1)).story
    lines = {step: words_of(plain(story.line(step))) for step in story.steps.tolist()}
    vocabulary = {word for words in lines.values() for word in words}
    assert {"partner", "turns", "planted", "mistaken", "true", "0.5"} <= vocabulary
    for typed in vocabulary:
        expected = [at for at, words in lines.items() if any(w.startswith(typed) for w in words)]
        assert matching(story, story.steps, typed).tolist() == expected


@settings(max_examples=25)
@given(setups(min_players=8), seeds, st.integers(0, 7))
def test_the_filter_by_player_keeps_the_lines_that_name_them(setup, seed, player):
    story = viewing_of(play(setup, seed)).story
    name = name_of(player).lower()
    expected = [step for step in story.steps if name in words_of(plain(story.line(int(step))))]
    assert filtered(story, Kind.ALL, player).tolist() == expected


@settings(max_examples=25)
@given(setups(min_players=8), seeds, st.integers(0, 7))
def test_the_viewers_audit_agrees_with_the_audit_command(setup, seed, player):
    events = list(play(setup, seed))
    viewing, expected = viewing_of(events), audit(events).player(player)
    viewing.chosen = player
    history, standings = viewing.history(), viewing.game.standings
    told = [(at, events[at]) for at in history.positions.tolist()]
    raised = [(at, e) for at, e in told if isinstance(e, SuspicionRaised) and e.target == player]
    executions = [(at, e) for at, e in told if isinstance(e, PlayerExecuted)]
    assert tuple(explain(e, events[0].roles) for _, e in raised) == expected.received
    assert tuple(history.score_at(at) for at, _ in raised) == expected.running_scores
    assert tuple(standings.day(at, player) for at, _ in executions) == expected.days
    for (at, execution), day in zip(executions, expected.days, strict=True):
        viewing.seek(at)
        assert viewing.odds(player) == pytest.approx(day.chance)
        if execution.player == player and expected.fatal:
            fatal = events[fatal_position(viewing.game, execution)]
            assert explain(fatal, events[0].roles) == expected.fatal


players = st.integers(0, 5)
accusers = st.lists(players, min_size=1, max_size=2).map(tuple)
fatals = st.none() | st.builds(FatalAccusation, st.integers(0, 9), accusers)
one = st.just(1)
lawless_events = st.one_of(
    st.builds(SuspicionRaised, one, players, st.integers(0, 3), accusers),
    st.builds(PairMet, one, st.tuples(players, players)),
    st.builds(PlayerKilled, one, players),
    st.builds(PlayerExecuted, one, players, st.integers(0, 3), st.integers(0, 3), fatals),
    st.builds(GameEnded, one, st.sampled_from(Faction)),
)


@settings(max_examples=150)
@given(st.lists(st.lists(lawless_events, min_size=1, max_size=5), max_size=4), st.booleans())
def test_a_replay_that_breaks_the_rules_can_still_be_read_to_its_end(rounds, spoilers):
    events = [next(play(Setup(6, 2, 1), 0))]
    events += [attrs.evolve(e, round=round) for round, day in enumerate(rounds, 1) for e in day]
    viewing = viewing_of(events, spoilers)
    for stride in Stride:
        viewing.seek(0)
        for _ in events:
            assert len(caption(viewing, 78)) == 3
            history = viewing.history()
            assert all(history.line(at, 60) for at in history.positions.tolist())
            viewing.fatal_accusation()
            viewing.step(stride, 1)
        assert viewing.is_at_end


def test_every_player_of_the_largest_game_has_a_short_name_of_their_own():
    names = [name_of(player) for player in range(MAX_RECORDED_PLAYERS)]
    assert len(set(names)) == len(names)
    assert (max(map(len, names[:128])), max(map(len, names))) == (5, 10)


@pytest.mark.parametrize(
    ("typed", "player"),
    [
        ("7", 7),
        ("#7", 7),
        ("1,000", 1000),
        ("HANA", 7),
        ("han", 7),
        (" ada  ash", 128),
        ("2000", None),
    ],
)
def test_a_player_is_found_by_number_or_name(typed, player):
    assert find_player(typed, 2000) == player


@given(st.lists(st.text("a 日本é", max_size=8), max_size=4), st.integers(0, 30))
def test_a_fitted_line_is_exactly_as_wide_as_asked(texts, width):
    assert cell_len(plain(fit([(text, "") for text in texts], width))) == width


def test_an_area_is_filled_to_its_height():
    picture = area(np.array([0, 0.25, 0.5, 0.75, 1, np.nan]), rows=2)
    assert [plain(row) for row in picture] == ["   ▄█ ", " ▄███ "]


def test_a_curve_is_drawn_until_it_turns_nan():
    curve = Curve(np.array([0, 5 / 7, 1]), np.array([0, 5 / 7, np.nan]), "M", "")
    assert [plain(row) for row in curves([curve], 4, 2)] == ["  M ", "⡠⠊  "]


def test_rounds_are_labelled_at_their_nights():
    assert round_labels(span=6, columns=13) == "  1   2   3  "
    assert round_labels(span=4000, columns=30).split() == ["500", "1000", "1500"]
