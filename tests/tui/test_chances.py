"""The win-chance curve, its key moments, and the process that estimates it."""

import asyncio
import logging
import subprocess
import sys

import numpy as np
import pytest

from mafia_engine import PlayerExecuted, Role, Setup, play, read_replay, win_chance
from mafia_engine.auditing.timeline import Timeline
from mafia_tui import estimator
from mafia_tui.estimator import Estimator, EstimatorError
from mafia_tui.model.chances import Chances, Estimate, affordable_games
from mafia_tui.model.recorded_game import RecordedGame
from mafia_tui.process import on_compiling
from tests.tui.driving import GAME, MEDIUM, FakeEstimator, in_event_loop, opened

LONG_GAME = RecordedGame(Timeline(play(Setup(200, 12), seed=1)))


class BlockedEstimator(FakeEstimator):
    def __init__(self, is_compiling):
        super().__init__()
        self.is_compiling = is_compiling
        self.may_answer = asyncio.Event()

    async def estimate(self, state, games):
        await self.may_answer.wait()
        return await super().estimate(state, games)


def child_running(code):
    return lambda: subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )


@in_event_loop
async def test_the_curve_is_what_win_chance_gives_after_each_death():
    timeline = Timeline(read_replay(GAME))
    states = [timeline.state_at(census.position) for census in timeline.censuses]
    expected = [win_chance(state).good_probability for state in states]
    async with opened(estimator=Estimator()) as user:
        assert user.app.screen.view.chances.values.tolist() == expected
        assert f"Good win chance {expected[0]:.0%}" in user.text


def test_estimates_start_at_the_cursor_then_a_coarse_grid_then_mafia_deaths():
    chances, order = Chances(LONG_GAME), []
    while (death := chances.next_wanted(on_screen=77)) is not None:
        order.append(death)
        chances.record(death, Estimate(0.5, 0.01))
    deaths = len(LONG_GAME.timeline.censuses) - 1
    assert order[0] == 77
    assert sorted(order) == list(range(deaths))  # the last death decides the game
    assert np.diff(sorted([*order[:18], deaths])).max() <= deaths / 8
    for death, census in enumerate(LONG_GAME.timeline.censuses[:-1]):
        event = census.event
        if (
            isinstance(event, PlayerExecuted)
            and LONG_GAME.started.roles[event.player] is Role.MAFIA
        ):
            assert max(order.index(death), order.index(death - 1)) < 60


def test_key_moments_are_the_real_swings_and_not_the_noise():
    chances = Chances(LONG_GAME)
    truth = np.full(len(chances.values), 0.3)
    truth[50:], truth[120:] = 0.6, 0.4
    # The limit is 4.5 standard errors, so 200 deaths give a false moment once in 700 seeds.
    for death, wins in enumerate(np.random.default_rng(1).binomial(1000, truth)):
        share = wins / 1000
        chances.record(death, Estimate(share, 1.96 * (share * (1 - share) / 1000) ** 0.5))
    assert [moment.death for moment in chances.key_moments()] == [50, 120]


@in_event_loop
async def test_a_death_left_out_of_the_plan_is_estimated_when_it_is_looked_at(monkeypatch):
    for name in ("_OUTLINE_POINTS", "_LIKELY_POINTS", "_DETAIL_POINTS"):
        monkeypatch.setattr(f"mafia_engine.auditing.moments.{name}", 1)
    counter = FakeEstimator()
    async with opened(estimator=counter) as user:
        assert 2 not in [state.round for state in counter.asked]
        assert "points so far" not in user.text
        await user.press("]", "]")
        assert "Good win chance 64%" in user.text


@in_event_loop
async def test_keys_work_and_the_wait_is_explained_while_an_engine_compiles():
    slow = BlockedEstimator(is_compiling=True)
    async with opened(size=MEDIUM, estimator=slow, settle=False) as user:
        await user.until("Compiling the simulator")
        await user.pilot.press("]", "]")
        await user.until("Round 2 of 6")
        slow.may_answer.set()
        await user.settle()
        assert "Good win 64%" in user.text
        assert slow.asked[1].round == 2  # the death on screen went first


@in_event_loop
async def test_a_slow_estimate_is_not_reported_as_compiling(monkeypatch):
    monkeypatch.setattr("mafia_tui.estimator._REDRAW_SECONDS", 0.001)
    async with opened(
        size=MEDIUM, estimator=BlockedEstimator(is_compiling=False), settle=False
    ) as user:
        await user.until("Estimating")
        await user.pilot.press("]", "]")
        await user.until("Round 2 of 6")
        assert "Compiling" not in user.text


def test_only_a_real_compilation_is_reported_and_the_logger_is_restored():
    log, calls = logging.getLogger("mafia_engine"), []
    before = log.handlers.copy(), log.level, log.propagate
    with on_compiling(lambda: calls.append(True)):
        log.getChild("compiled").warning("Compiling without the cache.")
        assert not calls
        log.getChild("compiled").info("Any wording.", extra={"compiling": True})
    assert calls == [True]
    assert (log.handlers, log.level, log.propagate) == before


@pytest.mark.parametrize(
    ("setup", "deaths", "games"),
    [
        (Setup(512, 8), 0, 10_000),
        (Setup(8192, 8), 0, 1_000),
        (Setup(100_000, 8), 0, 100),
        (Setup(100_000, 8), 99_000, 1_000),
        (Setup(100, 8, fade=0.5), 0, 10_000),
        (Setup(100_000, 8, fade=0.5), 0, 0),
        (Setup(100_000, 8, fade=0.5), 99_500, 1_000),
    ],
)
def test_a_point_takes_fewer_games_the_more_each_costs(setup, deaths, games):
    assert affordable_games(setup, setup.players - deaths) == games


@in_event_loop
async def test_a_child_that_dies_is_reported_and_the_viewer_keeps_running(monkeypatch):
    monkeypatch.setattr(estimator, "_start", child_running("pass"))
    async with opened(size=MEDIUM, estimator=Estimator()) as user:
        await user.press("l")
        assert "No win chance: the simulator" in user.text
        assert "Round 1 of 6" in user.text


@in_event_loop
async def test_quitting_ends_a_child_that_is_still_busy(monkeypatch):
    says_it_compiles = (
        "import pickle, sys; pickle.dump(None, sys.stdout.buffer); sys.stdout.flush()"
    )
    child = child_running(f"{says_it_compiles}; import time; time.sleep(600)")()
    monkeypatch.setattr(estimator, "_start", lambda: child)
    async with opened(size=MEDIUM, estimator=Estimator(), settle=False) as user:
        await user.until("Compiling")
        await user.pilot.press("q")
    assert child.returncode not in (None, 0)


@in_event_loop
async def test_a_cancelled_request_does_not_shift_later_replies():
    timeline, real = Timeline(read_replay(GAME)), Estimator()
    try:
        abandoned = asyncio.ensure_future(real.estimate(timeline.state_at(0), 100))
        await asyncio.sleep(0.05)
        abandoned.cancel()
        assert await real.estimate(timeline.state_at(timeline.last), 100) == Estimate(1, 0)
        with pytest.raises(EstimatorError, match="middle of a day"):
            await real.estimate(timeline.state_at(3), 100)
    finally:
        real.close()


def test_the_viewers_own_process_never_loads_numba():
    code = f"""
import sys
from pathlib import Path
import mafia_tui.launch
from mafia_tui.app import Viewer

async def look(pilot):
    while not pilot.app.pages:
        await pilot.pause(0.05)
    await pilot.pause()
    pilot.app.exit()

Viewer(Path({str(GAME)!r})).run(headless=True, auto_pilot=look)
print(sorted({{"numba", "scipy", "matplotlib", "textual"}} & set(sys.modules)))
"""
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=200)
    assert ran.stdout.strip() == "['textual']", ran.stderr
