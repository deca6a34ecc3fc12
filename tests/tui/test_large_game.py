"""A regenerated game must equal the logged one in everything that the viewer asks of it."""

import gc
import threading
import weakref

import attrs
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mafia_engine import Phase, PlayerExecuted, Setup, play, read_replay, record
from mafia_engine.auditing import regenerated_history
from mafia_engine.auditing.regenerated_history import Scan, before_scan
from mafia_tui.keys import Keymap
from mafia_tui.model import sources
from mafia_tui.model.game import SeededGame, ViewedGame
from mafia_tui.model.lines import plain
from mafia_tui.model.search import NO_QUERY, Filter, Query, find_next_step
from mafia_tui.model.sources import Bookmark
from mafia_tui.model.story import Stride
from mafia_tui.model.view_state import Order, ViewState
from mafia_tui.widgets.charts import SuspicionChart
from tests.strategies import seeds
from tests.tui.driving import MEDIUM, any_setups, in_event_loop, opened, view_of

ORIGIN = SeededGame(Setup(40, 3, 2), 1)


def twins(setup, seed, spoilers=True, checkpoints=3):
    game = ViewedGame(before_scan(setup, seed, 0))
    scan = Scan(game.history, checkpoints)
    while not game.is_whole:
        game.update(scan.advance())
    return view_of(play(setup, seed), spoilers), ViewState(game, spoilers, Keymap(), {})


def test_the_heat_map_lists_the_same_players_as_for_the_logged_game():
    charts = (SuspicionChart(view).plot(40, 14) for view in twins(ORIGIN.setup, 1))
    logged, regenerated = (
        [label for label in labels.values() if label[1:]] for _, labels in charts
    )
    assert logged == regenerated and len(logged) == 10


def steps_of(view):
    return view.story.steps_in(view.game.all_rounds).tolist()


def all_about(view):
    game, state, scene, event = view.game, view.standings, view.scene, view.event
    fatal = None
    if isinstance(event, PlayerExecuted):
        event = attrs.evolve(event, fatal=game.fatal_of(view.position))
        fatal = event.fatal and game.event(game.fatal_position(view.position))
    return (
        (event, fatal, view.story.line(view.position), view.time),
        (state.alive.tolist(), state.half_points.tolist(), state.living_by_role),
        (scene.round, scene.phase, game.winner, state.total_half_points),
        scene.phase is Phase.DAY and game.phase_at(view.position).lapsed,
        (scene.suspicion.tolist(), scene.gains.tolist(), [*map(scene.odds, scene.suspects)]),
        (view.selected, view.steps_into_round, [view.roster(o).tolist() for o in Order]),
    )


@settings(max_examples=60)
@given(any_setups(max_players=30), seeds, st.booleans(), st.randoms(use_true_random=False))
def test_every_step_in_any_order_is_that_of_the_logged_game(setup, seed, spoilers, random):
    logged, regenerated = twins(setup, seed, spoilers)
    pairs = list(zip(steps_of(logged), steps_of(regenerated), strict=True))
    assert logged.game.history.all_deaths() == regenerated.game.history.all_deaths()
    assert np.array_equal(logged.game.scores.executed, regenerated.game.scores.executed)
    for pair in random.sample(pairs, min(len(pairs), 25)):
        stride, direction = random.choice(list(Stride)), random.choice([1, -1])
        for view, position in zip((logged, regenerated), pair, strict=True):
            view.seek(0)  # hides again, if the last step reached the end
            view.seek(position)
            assert view.position_at(view.time_of(position)) == position
        assert all_about(regenerated) == all_about(logged)
        assert regenerated.step(stride, direction) == logged.step(stride, direction)
        assert all_about(regenerated) == all_about(logged)


@settings(max_examples=30)
@given(any_setups(min_players=8, max_players=30), seeds, st.integers(0, 7), st.booleans())
@example(Setup(24, 8, 14), 1, 2, True)  # most pairs turn on each other
@example(Setup(12, 2, 9, accuracy=0.3), 1, 2, True)  # most players lapse
def test_a_traced_player_has_the_audit_and_verdict_of_the_logged_game(setup, seed, who, spoilers):
    def audit(view):
        view.chosen = who
        history = view.history()
        lines = [(history.line(at, 200), history.score_at(at)) for at in history.positions.tolist()]
        told = [(plain(line), score) for line, score in lines]
        return told, history.verdict(view.game.last)

    logged, regenerated = twins(setup, seed, spoilers)
    assert regenerated.history() is None
    regenerated.game.trace(who, lambda _: None)
    assert audit(regenerated) == audit(logged)


def test_the_charts_samples_are_the_logged_scores_however_they_are_thinned(monkeypatch):
    monkeypatch.setattr(regenerated_history, "_MAX_SAMPLES", 6)
    logged, regenerated = (view.game for view in twins(Setup(90, 6, 1), 2))
    sampled = list(regenerated.scores.samples)
    assert (sampled[0], sampled[-1]) == (0, logged.deaths.count)
    assert 4 <= len(sampled) <= 7
    assert np.array_equal(regenerated.scores[:3], logged.scores[:3])
    for row in sampled:
        assert regenerated.scores.samples[row].tolist() == logged.scores.samples[row].tolist()


@pytest.mark.parametrize("spoilers", [True, False])
@pytest.mark.parametrize(
    ("wanted", "typed"),
    [(Filter(), "hana"), (Filter(), "executes mafia"), (Filter(), "zzz"), (Filter(player=3), "")],
)
def test_looking_further_finds_the_logged_games_matches_in_turn(wanted, typed, spoilers):
    logged, regenerated = twins(Setup(24, 2, 2, accuracy=0.5), 3, spoilers)
    query = Query(typed, 24) if typed else NO_QUERY
    expected = wanted.steps(logged.story, logged.game.all_rounds)
    expected = query.matching(logged.story, expected) if typed else expected
    same_step = dict(zip(steps_of(logged), steps_of(regenerated), strict=True))
    assert len(expected) or typed == "zzz"
    for direction, at in ((1, 0), (-1, regenerated.game.last)):
        found = []
        while at := find_next_step(regenerated.story, wanted, query, at, direction, lambda _: None):
            found.append(at)
        assert found[::direction] == [same_step[step] for step in expected]


@pytest.fixture
def regenerated(monkeypatch):
    """Small games are then regenerated too, and their scan waits until the event is set."""
    may_scan, advance = threading.Event(), Scan.advance
    monkeypatch.setattr(sources, "MOST_PLAYERS_LOGGED", 0)
    monkeypatch.setattr(Scan, "advance", lambda self: may_scan.wait(50) and advance(self))
    Scan(before_scan(ORIGIN.setup, 1, 0))  # so that nothing is compiled during the test
    yield may_scan
    may_scan.set()


@in_event_loop
async def test_the_first_frame_does_not_wait_and_a_wait_for_the_scan_can_be_cancelled(regenerated):
    rounds = record(ORIGIN.setup, ORIGIN.seed).rounds
    async with opened(ORIGIN, settle=False) as user:
        await user.until("Simulating… 0%")
        assert "Ada" in user.within("TablePanel")
        await user.pilot.press("G")
        await user.until("Simulating the game")
        await user.pilot.press("escape")
        await user.until("3 mafia hide")
        await user.pilot.press("r", "3", "enter")
        await user.until("Simulating the game")
        regenerated.set()
        await user.settle()
        assert f"Round 3 of {rounds}" in user.text
        assert "Good win chance" in user.text


@in_event_loop
async def test_why_the_audit_the_search_and_saving_work_on_a_regenerated_game(regenerated):
    regenerated.set()
    async with opened(ORIGIN, Bookmark(round=2, player=7), size=MEDIUM) as user:
        assert "Events of round 2" in user.text
        await user.press("V")
        assert "Press a to follow this player" in user.within("Audit")
        await user.press("enter")
        assert "Why? Hana, player 7" in user.text
        await user.press("a")
        assert "† executed at" in user.within("Audit")
        await user.answer("/", "executes mafia")
        assert "a mafia member, at odds of" in user.caption
        await user.press("w", "enter")
        assert list(read_replay("n40-m3-d2-seed1-game0.mafia")) == list(play(ORIGIN.setup, 1))


@in_event_loop
async def test_the_next_game_frees_the_checkpoints_of_the_last(regenerated):
    regenerated.set()
    gc.disable()
    try:
        async with opened(ORIGIN) as user:
            last = weakref.ref(user.app.screen.view.game)
            await user.press("l", ">")
            while last() is not None:  # or the test times out
                await user.pilot.pause(0.1)
            assert "game 1" in user.lines[0]
    finally:
        gc.enable()


@in_event_loop
async def test_a_game_past_the_recording_limit_opens_and_says_why_it_cannot_be_saved():
    async with opened(SeededGame(Setup(9000, 4490), 5, 2), Bookmark(round=1)) as user:
        assert "◆ mafia  4,490 living" in user.within("TablePanel")
        await user.press("w")
        assert "a replay holds at most 8,192 players" in user.within("Toast")
        assert user.app.clipboard == "mafia view -n 9000 -m 4490 --seed 5 --game 2"
