"""The win-chance curve, its key moments, and the process that estimates it."""

import asyncio
import logging
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest

from mafia_engine import PlayerExecuted, Role, Setup, audit, play, read_replay
from mafia_engine.auditing import chance_curve
from mafia_engine.auditing.chance_curve import Cause, ChanceCurve, affordable_games
from mafia_engine.auditing.page.findings import gather
from mafia_tui import estimator
from mafia_tui.estimator import Estimator, EstimatorError
from mafia_tui.model.game import SeededGame
from mafia_tui.model.sources import logged_game
from mafia_tui.process import on_compiling
from tests.auditing.histories import expected_chances, rounded
from tests.tui.driving import GAME, MEDIUM, FakeEstimator, estimate_of, in_event_loop, opened

LONG_GAME = logged_game(play(Setup(200, 12), seed=1))
REPLAYS = Path(__file__).parents[2] / "replays"


class BlockedEstimator(FakeEstimator):
    def __init__(self, is_compiling):
        super().__init__()
        self.is_compiling = is_compiling
        self.may_answer = asyncio.Event()

    async def estimate(self, rest, games):
        await self.may_answer.wait()
        return await super().estimate(rest, games)


def child_running(code):
    return lambda: subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )


@in_event_loop
async def test_the_curve_is_what_win_chance_gives_after_each_death_and_before_each_vote():
    expected = expected_chances(list(read_replay(GAME)))
    async with opened(estimator=Estimator()) as user:
        assert rounded(user.app.screen.view.chances.estimates) == expected
        assert f"Good win chance {expected[0][0]:.0%}" in user.text


@in_event_loop
async def test_the_viewer_and_the_page_have_the_same_curve_and_key_moments(monkeypatch):
    # With a short plan, so that the cursor can ask for a point that the page lacks.
    monkeypatch.setattr(chance_curve, "_MAX_POINTS", 12)
    path = REPLAYS / "detectives-triumph.mafia"
    page = gather(audit(path), None).curve
    async with opened(path, estimator=Estimator()) as user:
        unplanned = next(time for time in range(page.last_time) if not page.is_known(time))
        await user.press(*"." * (unplanned + unplanned // 2))  # a day's talk is a step of its own
        viewer = user.app.screen.view.chances
    assert viewer.is_known(unplanned)
    assert page.estimates.items() <= viewer.estimates.items()
    assert viewer.highlights == page.highlights and page.highlights.key_moments


def test_estimates_start_at_the_cursor_then_a_coarse_grid_then_mafia_deaths():
    chances, order = ChanceCurve(LONG_GAME.history), []
    while (time := chances.next_wanted(77)) is not None:
        order.append(time)
        chances.record(time, estimate_of(0.5))
    last = LONG_GAME.deaths.count
    assert order[0] == 77
    votes = [time - 0.5 for time in range(2, last + 1, 2)]
    assert sorted(order) == sorted([*range(last), *votes])  # the last death decides the game
    assert np.diff(sorted([*order[:18], last])).max() <= last / 8
    for time in range(1, last):
        event = LONG_GAME.history.death_event(time)
        if (
            isinstance(event, PlayerExecuted)
            and LONG_GAME.started.roles[event.player] is Role.MAFIA
        ):
            assert max(order.index(time), order.index(time - 1)) < 60


def test_key_moments_are_the_real_swings_and_not_the_noise():
    chances = ChanceCurve(LONG_GAME.history)
    truth = np.full(2 * chances.last_time + 1, 0.3)  # by half-phase
    truth[99:], truth[240:] = 0.6, 0.4
    # The limit is 4.5 standard errors, so 300 points give a false moment once in 500 seeds.
    for time, wins in enumerate(np.random.default_rng(1).binomial(1000, truth)):
        share = wins / 1000
        chances.record(time / 2, estimate_of(share, 1.96 * (share * (1 - share) / 1000) ** 0.5))
    found = [(moment.time, moment.cause) for moment in chances.highlights.key_moments]
    assert found == [(49.5, Cause.TALK), (120, Cause.DRAW)]


@in_event_loop
async def test_a_day_shows_the_chance_at_dawn_until_its_talk_is_over():
    async with opened(SeededGame(Setup(5, 1), 1), estimator=Estimator()) as user:
        await user.press("right", "right")
        assert "Good win chance at dawn 25%" in user.text and "to be executed" not in user.caption
        await user.press("right")
        assert "Good win chance 0%" in user.text
        assert "the day's talk cut the good side's chance from 25% to 0%" in user.caption


@in_event_loop
async def test_a_death_left_out_of_the_plan_is_estimated_when_it_is_looked_at(monkeypatch):
    monkeypatch.setattr(chance_curve, "_MAX_POINTS", 1)
    counter = FakeEstimator()
    async with opened(estimator=counter) as user:
        assert counter.asked == [14]
        assert user.app.screen.view.chances.is_complete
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
        assert "Good side wins 64%" in user.text
        assert slow.asked[1] == 11  # the death on screen went first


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
        (Setup(64, 8), 0, 10_000),
        (Setup(512, 8), 0, 1_551),
        (Setup(8192, 8), 0, 1_000),
        (Setup(100_000, 8), 0, 31),
        (Setup(100_000, 8), 99_000, 1_000),
        (Setup(100, 8, fade=0.5), 0, 1_000),
        (Setup(100_000, 8, fade=0.5), 0, 0),
        (Setup(100_000, 8, fade=0.5), 99_500, 1_000),
    ],
)
def test_a_point_takes_fewer_games_the_more_each_costs(setup, deaths, games):
    assert affordable_games(setup, setup.players - deaths, is_outline=True) == games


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
    game, real = logged_game(read_replay(GAME)), Estimator()
    curve = ChanceCurve(game.history)
    start, later = (
        curve.continuation(t, game.standings_at(game.results_at(t)[-1])) for t in (0, 4)
    )
    try:
        abandoned = asyncio.ensure_future(real.estimate(start, 100))
        await asyncio.sleep(0.05)
        abandoned.cancel()
        assert await real.estimate(later, 200) == later.win_chance(200)
        too_large = attrs.evolve(later, setup=Setup(100_001, 2, fade=1))
        with pytest.raises(EstimatorError, match="at most 100,000 players"):
            await real.estimate(too_large, 100)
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
