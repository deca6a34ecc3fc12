"""Suspicion tallies, checked against the reference engine's games one by one."""

import json
import math
import subprocess
import sys
from collections import defaultdict

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

from mafia_engine import (
    PlayerExecuted,
    PlayerKilled,
    Role,
    Setup,
    UsageError,
    load_study,
    run,
    sweep,
)
from mafia_engine.compiled.batch import Workspace
from mafia_engine.compiled.full.batch import most_tallied_games, play_full_batch
from mafia_engine.game.engine import Engine
from mafia_engine.game.setup import MAX_FULL_ENGINE_PLAYERS, most_half_points
from mafia_engine.results.suspicion import Sum, SuspicionTally, split_sums
from tests.distributions import FALSE_ALARM
from tests.strategies import seeds, variant_setups

SETUP = Setup(16, 3, 2)


def watched(setup, seed, games):
    """Each game's scores, odds and execution by (round, role), and the games by final state."""
    executions, finals = defaultdict(list), defaultdict(list)
    for game in range(games):
        engine, fates = Engine(setup, seed, game), {}
        state = before = engine.state
        for event in engine.events():
            if isinstance(event, PlayerKilled | PlayerExecuted):
                fates[event.player] = "killed" if isinstance(event, PlayerKilled) else "executed"
            if isinstance(event, PlayerExecuted):
                chances = before.execution_chances()
                for role in set(state.roles):
                    theirs = [p for p, r in enumerate(state.roles) if r is role and before.alive[p]]
                    scores, odds = map(before.suspicion, theirs), sum(chances[p] for p in theirs)
                    executions[event.round, role].append(
                        (list(scores), odds, event.player in theirs)
                    )
            before = state.copy()
        for player, role in enumerate(state.roles):
            finals[role, fates.get(player, "survived"), state.suspicion(player)].append(game)
    return executions, finals


@settings(max_examples=80)
@given(variant_setups(max_players=18), seeds, st.integers(1, 12))
@example(Setup(4, 2), 0, 3)
@example(Setup(60, 1, 59, "uniform"), 0, 1)
def test_both_tables_are_what_the_games_give_one_by_one(setup, seed, games):
    executions, finals = watched(setup, seed, games)
    point = run(setup, games, seed=seed, suspicion=True)
    assert attrs.evolve(point, suspicion=None) == run(setup, games, seed=seed)

    found = point.suspicion.as_dict()
    scores = {
        (r["role"], r["fate"], r["suspicion"]): (r["count"], r["example"]) for r in found["scores"]
    }
    assert scores == {key: (len(seen), seen[0]) for key, seen in finals.items()}
    assert {(row["round"], row["role"]) for row in found["rounds"]} == set(executions)
    for row in found["rounds"]:
        by_game, odds, hits = zip(*executions[row["round"], row["role"]], strict=True)
        everyone, present = np.concatenate(by_game), [game for game in by_game if game]
        assert (row["games"], row["alive"], row["executed"]) == (
            len(odds),
            len(everyone),
            sum(hits),
        )
        assert row["execution_chance"] == pytest.approx(np.mean(odds), abs=1e-9)
        expected = (everyone.mean(), everyone.std()) if present else (None, None)
        assert (row["mean"], row["sd"]) == pytest.approx(expected, abs=1e-6)
        if len(present) < 2:
            assert (row["low"], row["high"]) == (None, None)
            continue
        residuals = [sum(game) - row["mean"] * len(game) for game in present]
        error = stats.sem(residuals) * len(present) / len(everyone)
        spread = stats.t.ppf(0.975, len(present) - 1) * error
        margin = math.hypot(spread, stats.norm.ppf(0.975) ** 2 / len(everyone))
        assert row["high"] - row["mean"] == pytest.approx(margin, rel=1e-3, abs=1e-6)


def test_day_one_gives_half_a_point_per_player_and_a_lone_mafia_member_gains_like_anyone():
    suspicion = run(Setup(101, 1), 20_000, seed=0, suspicion=True).suspicion
    mafia, civilians = suspicion.of("mafia"), suspicion.of("civilian")
    assert mafia.mean[0] + 99 * civilians.mean[0] == pytest.approx(100 / 2)
    # In later rounds, survival selects for low scores equally in both roles.
    errors = (mafia.high - mafia.mean) / stats.norm.ppf(0.975)
    bound = stats.norm.isf(FALSE_ALARM / 2 / 10) * 101 / 100
    assert (abs(mafia.mean - civilians.mean)[:10] < bound * errors[:10]).all()


def test_intervals_hold_the_true_mean_as_often_as_they_say():
    """Players' scores are far from independent here, so each game must be one observation."""
    setup, runs = Setup(24, 4, 10), 300
    truth = run(setup, 400_000, seed=runs, suspicion=True).suspicion.of("mafia").mean[2]
    found = [
        run(setup, 100, seed=seed, suspicion=True).suspicion.of("mafia") for seed in range(runs)
    ]
    held = sum(role.low[2] <= truth <= role.high[2] for role in found)
    assert stats.binomtest(held, runs, 0.95).pvalue > FALSE_ALARM


@pytest.mark.parametrize("games", [4, 30])
def test_few_games_give_intervals_with_positive_width_and_correct_coverage(games):
    setup, runs = Setup(12, 2, 1), 150
    truth = run(setup, 200_000, seed=runs, suspicion=True).suspicion.of("detective").mean
    held = defaultdict(list)
    for seed in range(runs):
        found = run(setup, games, seed=seed, suspicion=True).suspicion.of("detective")
        for row in np.flatnonzero(~np.isnan(found.low)):
            assert found.low[row] < found.high[row]
            held[row].append(found.low[row] <= truth[row] <= found.high[row])
    for row in held.values():
        assert sum(row) >= stats.binom.ppf(FALSE_ALARM / 2 / len(held), len(row), 0.95)


def test_the_result_does_not_depend_on_workers_chunks_or_the_stopping_rule(monkeypatch):
    whole = run(SETUP, precision=0.01, seed=2, workers=1, suspicion=True)
    assert whole.suspicion.games == whole.games == run(SETUP, precision=0.01, seed=2).games
    monkeypatch.setattr("mafia_engine.compiled.ranges.MAX_CHUNK_GAMES", 333)
    assert run(SETUP, whole.games, seed=2, workers=3, suspicion=True) == whole
    assert run(SETUP, whole.games, seed=3, suspicion=True).suspicion != whole.suspicion


@pytest.mark.parametrize("setup", [SETUP, attrs.evolve(SETUP, fade=0.5)], ids=str)
def test_suspicion_can_be_added_to_a_study_and_can_cover_fewer_games_than_it_has(tmp_path, setup):
    path, reports = tmp_path / "s.study", []
    run(setup, 700, seed=2, path=path)
    added = run(setup, 1000, path=path, suspicion=True, progress=reports.append)
    assert added == load_study(path)[setup] == run(setup, 1000, seed=2, suspicion=True)
    assert reports[-1].games == 1000

    longer = run(setup, 1500, path=path)
    assert (longer.games, longer.suspicion) == (1500, added.suspicion)
    assert longer.finished and not longer.to_pandas("scores").finished.any()
    caught_up = run(setup, 10, path=path, suspicion=True, progress=reports.append)
    assert caught_up == run(setup, 1500, seed=2, suspicion=True)
    assert reports[-1].games == 500


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("mafia_engine.compiled.ranges.MAX_CHUNK_GAMES", 500)
    monkeypatch.setattr("mafia_engine.ensemble.driver._TICK_SECONDS", 0.0001)
    path = tmp_path / "s.study"

    def interrupt(progress):
        if progress.games:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(SETUP, 200_000, seed=2, path=path, suspicion=True, progress=interrupt, workers=1)
    stopped = load_study(path)[SETUP]
    assert 0 < stopped.suspicion.games == stopped.games < 200_000
    assert run(SETUP, 200_000, path=path, suspicion=True) == run(
        SETUP, 200_000, seed=2, suspicion=True
    )


def test_no_sum_overflows():
    largest = Setup(MAX_FULL_ENGINE_PLAYERS, 1)
    half_points = sum(range(MAX_FULL_ENGINE_PLAYERS, 0, -2))
    assert half_points <= most_half_points(largest) < 2**32
    assert most_tallied_games(largest) * half_points**2 < 2**64

    sums = np.full((2, 3, len(Sum)), 2**64 - 1, np.uint64)
    tally = SuspicionTally.of_games(split_sums(sums), np.zeros((1, 1), np.int64), 0)
    for _ in range(40):
        tally += tally
    low, high = tally.sums[1, 0, Sum.TOTAL_SQUARED].tolist()
    assert low + (high << 62) == (2**64 - 1) << 40


def test_a_long_game_shows_progress_and_can_be_stopped_within_it():
    reports = []

    def stop_once_it_moves(progress):
        reports.append(progress)
        if len({report.share for report in reports}) > 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(
            Setup(MAX_FULL_ENGINE_PLAYERS, 32),
            1,
            seed=1,
            suspicion=True,
            progress=stop_once_it_moves,
        )
    assert reports[-1].games == 0 and 0 < reports[-1].share < 1
    workspace = Workspace()
    workspace.halt()
    assert not play_full_batch(Setup(9, 2, fade=1), 0, 0, 10, workspace=workspace).deaths.any()


@pytest.mark.parametrize(
    "call",
    [
        lambda path: run(Setup(MAX_FULL_ENGINE_PLAYERS + 1, 2), path=path, suspicion=True),
        lambda path: sweep([SETUP, Setup(MAX_FULL_ENGINE_PLAYERS + 1, 2, start="day")], path=path),
    ],
)
def test_too_many_players_are_refused_before_any_game(tmp_path, call):
    with pytest.raises(UsageError, match="at most 100,000 players, not 100,001"):
        call(tmp_path / "s.study")
    assert not list(tmp_path.iterdir())


def test_a_plain_run_never_loads_the_full_engine():
    script = "import sys, mafia_engine as m; m.run(m.Setup(9, 2), 10); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "mafia_engine.compiled.fast.engine" in loaded
    assert not {
        f"mafia_engine.compiled.{name}"
        for name in ("full.engine", "full.day", "rare_events.sampler")
    } & set(loaded)


def test_the_command_shows_the_answer_and_exports_it(mafia):
    _, printed, _ = mafia("run -n 16 -m 3 -d 2 --games 2k --seed 2 --suspicion -o s.study")
    point = load_study("s.study")[SETUP]
    assert f"the mafia's mean is {point.suspicion.mafia_ratio:.3f} times" in printed
    assert f"{point.suspicion.of(Role.MAFIA).mean[0]:.3f} ±" in printed
    document = json.loads(mafia("report s.study --json").out)["points"][0]["suspicion"]
    for table, key in (("suspicion", "rounds"), ("scores", "scores")):
        expected = pd.DataFrame(document[key])
        for suffix, read in (("csv", pd.read_csv), ("parquet", pd.read_parquet)):
            assert mafia(f"report s.study --table {table} -o {table}.{suffix}").code == 0
            pd.testing.assert_frame_equal(read(f"{table}.{suffix}")[list(expected)], expected)


def test_a_study_without_suspicion_says_how_to_add_it(mafia):
    mafia("run -n 16 -m 3 -d 2 --games 500 -o s.study")
    code, _, errors = mafia("report s.study --table scores")
    advice = errors.partition("as in: mafia ")[2]
    assert code == 2 and mafia(advice).code == 0
    assert load_study("s.study")[SETUP].suspicion.games == 500
    mafia("run -n 4,9 -m 2 --games 500 -o s.study")
    assert "Skipped 2 setups" in mafia("report s.study --table suspicion").err


def test_a_game_without_an_execution_has_nothing_to_show(mafia):
    assert "No game reached a vote" in mafia("run -n 5 -m 2 --games 9 --suspicion").out
    assert math.isnan(run(Setup(6, 2, 4), 9, suspicion=True).suspicion.mafia_ratio)


def test_the_advice_after_a_large_sweep_can_be_followed(mafia):
    printed = mafia("run -n 20 -m 2 -d 0..9 --games 9 --suspicion -o s.study").out
    assert mafia(printed.partition("Plot the suspicion with: mafia ")[2]).code == 0
