"""A point's result depends on its setup, seed and goal, and on nothing else."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mafia_engine import Setup, UsageError, game_outcomes, grid, population_paths, run, sweep
from mafia_engine.compiled.batch import Workspace
from mafia_engine.compiled.fast.batch import play_fast_batch
from mafia_engine.compiled.ranges import chunk_games
from mafia_engine.ensemble import driver
from mafia_engine.ensemble.chunks import play_chunks
from mafia_engine.support.statistics import half_width, wilson_interval
from tests.strategies import seeds, setups

SETUP = Setup(12, 2, 1)
CHUNK = chunk_games(SETUP)


def listed_outcomes(setup, seed, games):
    """What `Point.outcomes` should hold, worked out from the games one by one."""
    each = game_outcomes(setup, seed, range(games))
    endings = list(zip(np.where(each.good_won, "good", "mafia"), each.rounds.tolist(), strict=True))
    return [(*end, count, endings.index(end)) for end, count in sorted(Counter(endings).items())]


def as_tuples(point):
    return [(o.winner, o.round, o.games, o.example) for o in point.outcomes]


@pytest.mark.parametrize("games", [1, CHUNK - 1, CHUNK, CHUNK + 1, 5 * CHUNK + 1])
def test_results_do_not_depend_on_workers_or_chunks(games):
    one, two, three = (run(SETUP, games, seed=3, workers=workers) for workers in (1, 2, 3))
    assert one == two == three
    assert as_tuples(one) == listed_outcomes(SETUP, 3, games)


def test_a_game_is_the_same_alone_and_in_an_ensemble():
    together = game_outcomes(SETUP, 3, range(CHUNK + 2))
    for game in (0, 31, 32, 1000, CHUNK - 1, CHUNK, CHUNK + 1):
        alone = game_outcomes(SETUP, 3, range(game, game + 1))
        assert (alone.good_won[0], alone.rounds[0]) == (
            together.good_won[game],
            together.rounds[game],
        )


def test_a_point_is_the_same_alone_in_a_grid_and_in_any_order():
    points = grid([4, 9, 16], [1, 2], [0, 1], ["suspicion", "uniform"])
    forward, backward = sweep(points, 3000, seed=8), sweep(points[::-1], 3000, seed=8)
    assert [point.setup for point in forward] == points
    assert forward.points == backward.points[::-1]
    assert forward[Setup(9, 2, 1)] == run(Setup(9, 2, 1), 3000, seed=8)


@settings(max_examples=50)
@given(setups(), seeds, st.integers(1, 150))
def test_abundances_are_the_mean_of_the_paths_extended_with_their_last_values(setup, seed, games):
    paths = population_paths(setup, seed, range(games))
    rounds = max(map(len, paths))
    held = [np.pad(path, ((0, rounds - len(path)), (0, 0)), mode="edge") for path in paths]
    mean = np.mean(held, axis=0) / setup.players
    found = run(setup, games, seed=seed).abundances()
    columns = np.column_stack([found.mafia, found.detectives, found.civilians])
    np.testing.assert_allclose(columns, mean, atol=1e-12)
    np.testing.assert_allclose(found.good, mean[:, 1:].sum(axis=1), atol=1e-12)


@pytest.mark.parametrize("setup", [SETUP, Setup(9, 3), Setup(30, 1, 6), Setup(4, 2)], ids=str)
@pytest.mark.parametrize("precision", [0.2, 0.02, 0.004])
def test_precision_stops_at_the_first_hundred_that_reaches_it(setup, precision):
    wins = np.cumsum(game_outcomes(setup, 5, range(61_000)).good_won)
    first = next(
        n
        for n in itertools.count(100, 100)
        if half_width(wilson_interval(wins[n - 1], n)) <= precision
    )
    for workers in (1, 3):
        assert run(setup, precision=precision, seed=5, workers=workers) == run(setup, first, seed=5)


def test_games_is_a_cap_when_a_precision_is_given():
    assert run(SETUP, 1234, precision=0.001, seed=5).games == 1234
    assert run(SETUP, 10**9, precision=0.05, seed=5).games < 1000


class DisorderlyWorkers:
    """Answers in a random order, and keeps count of what is in flight."""

    capacity, chunks_per_task, work_under_way = 6, 3, 0

    def __init__(self):
        self.tasks, self.most, self.games, self.order = [], 0, 0, random.Random(0)

    def submit(self, chunks):
        self.tasks.append(chunks)
        self.most = max(self.most, len(self.tasks))
        self.games += sum(chunk.games for chunk in chunks)

    def collect(self, timeout):
        chunks = self.tasks.pop(self.order.randrange(len(self.tasks)))
        return list(zip(chunks, play_chunks(chunks, Workspace()), strict=True))

    def close(self):
        pass


def test_the_order_of_answers_changes_nothing_and_no_game_is_wasted(monkeypatch):
    points = grid([9, 12, 20], 2, [0, 1])
    expected = sweep(points, precision=0.002, seed=5)
    workers = DisorderlyWorkers()
    monkeypatch.setattr(driver, "_start_workers", lambda *_: workers)
    monkeypatch.setattr("mafia_engine.compiled.ranges.MAX_CHUNK_GAMES", 5000)
    monkeypatch.setattr("mafia_engine.ensemble.schedule.CHUNK_ROUNDS", 20_000)
    assert sweep(points, precision=0.002, seed=5) == expected
    assert workers.most == workers.capacity
    assert workers.games == sum(point.games for point in expected)


def test_progress_ends_with_the_total_count():
    reports = []
    sweep(grid([8, 9, 10], 2), 1000, seed=1, progress=reports.append)
    last = reports[-1]
    assert (last.points_done, last.points, last.games, last.share) == (3, 3, 3000, 1)
    assert last.describe().startswith("3/3 setups, ")
    assert last.describe().endswith(" games/s, 0:00:00 left")


def test_a_random_seed_is_safe_for_json_and_spreadsheets_and_repeats_the_run():
    point = run(SETUP, 500)
    assert 0 <= point.seed < 10**15
    assert run(SETUP, 500, seed=point.seed) == point != run(SETUP, 500)


def test_the_fast_engine_stops_when_halted():
    workspace = Workspace()
    workspace.halt()
    assert not play_fast_batch(SETUP, 0, 0, 1000, workspace=workspace).endings.any()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: run(SETUP, 0), "games must be from 1"),
        (lambda: run(SETUP, 10**12 + 1), "1,000,000,000,000"),
        (lambda: run(SETUP, seed=-1), "seed"),
        (lambda: run(SETUP, seed=2**64), "seed"),
        (lambda: run(SETUP, workers=0), "workers"),
        (lambda: run(SETUP, precision=0), "half-width"),
        (lambda: run(SETUP, precision=10**400), "half-width"),
        (lambda: run(SETUP, precision=float("nan")), "half-width"),
        (lambda: run(SETUP, precision="0.1"), "half-width"),
        (lambda: run(SETUP, workers=2, client="tcp://127.0.0.1:1"), "cannot be used with client="),
        (lambda: sweep(SETUP), "list of setups"),
        (lambda: sweep([]), "from 1 to 100,000"),
        (lambda: sweep(itertools.repeat(SETUP)), "from 1 to 100,000"),
        (lambda: grid(range(1, 1001), range(101)), "limit is 100,000"),
        (lambda: grid(itertools.count(1), 1), "limit is 100,000"),
        (lambda: grid([3, 4], 5), "no setup"),
        (lambda: grid([], 5), "empty"),
        (lambda: grid([0, 4], 1), "players must be from 1"),
        (lambda: game_outcomes(SETUP, 0, 10), "range"),
        (lambda: game_outcomes(SETUP, 0, range(-1, 5)), "game must be"),
        (lambda: game_outcomes(SETUP, 0, range(2**64)), "at most"),
        (lambda: population_paths(Setup(10**6, 2), 0, range(10**4)), "at most"),
    ],
)
def test_invalid_arguments_are_refused(call, cause):
    with pytest.raises(UsageError, match=cause):
        call()


def test_a_grid_skips_impossible_points_with_one_notice(caplog):
    assert grid([3, 5], 2, [1, 2, 4]) == [Setup(3, 2, 1), Setup(5, 2, 1), Setup(5, 2, 2)]
    assert caplog.messages == [
        "Skipped 3 impossible setups with more mafia and detectives than players."
    ]
