"""Points drawn from known distributions, so that the analysis is tested without playing games."""

import json
from pathlib import Path

import numpy as np

from mafia_engine import Faction, GameStarted, GameState, Point, Role, Setup, Tail, solve
from mafia_engine.analysis.scaling import WinCurve
from mafia_engine.exact.chains import memoryless_log_chances
from mafia_engine.exact.setup import SolverSetup, benchmark
from mafia_engine.exact.suspicion import enumerated_distribution
from mafia_engine.results.study import Outcome
from mafia_engine.results.tail import MEASURES, MIN_REPLICAS, TailTally


def expected(name):
    path = Path(__file__).parent / "data" / "expected" / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8"))["cases"]


def point_with(setup, good_by_round, games, seed=0):
    """The mafia wins the other games, in the last round."""
    last = len(good_by_round) - 1
    outcomes = [Outcome(Faction.GOOD, r, int(n), 0) for r, n in enumerate(good_by_round) if n]
    if lost := games - int(np.sum(good_by_round)):
        outcomes.append(Outcome(Faction.MAFIA, last, lost, 0))
    return Point(setup, seed, games, tuple(outcomes), np.zeros((last + 1, 3)))


def uniform_points(players, mafia, games, count, seed):
    """Independent ensembles from the exact distribution of uniform execution."""
    setup = Setup(players, mafia, execution="uniform")
    good = solve(setup).good_by_round
    draws = np.random.default_rng(seed).multinomial(games, np.append(good, 1 - good.sum()), count)
    return [point_with(setup, draw[:-1], games, index) for index, draw in enumerate(draws)]


def curve_of(chance, sizes, games, *, mafia=1, seed=None):
    """Wins drawn with `chance(players)`; with no seed, the expected wins, rounded."""
    chances = np.array([chance(size) for size in sizes])
    random = np.random.default_rng([seed or 0, mafia])
    wins = np.rint(games * chances) if seed is None else random.binomial(games, chances)
    return WinCurve(
        point_with(Setup(size, mafia), [0, won], games, seed or 0)
        for size, won in zip(sizes, wins, strict=True)
    )


def sigmoid(centre, steepness=1.0):
    return lambda players: 1 / (1 + (centre / players) ** steepness)


def exact_tail(setup, seed=0):
    """Identical replicas with the exact result for uniform execution, enough to be trusted."""
    rules = SolverSetup.of(benchmark(setup))
    log2 = np.logaddexp.accumulate(memoryless_log_chances(rules)) / np.log(2)
    rounds = np.flatnonzero(np.isfinite(log2))
    mantissas, exponents = np.zeros((2, MIN_REPLICAS, len(log2), len(MEASURES)), np.int64)
    exponents[:, rounds, 0] = np.floor(log2[rounds]) - 50
    mantissas[:, rounds, 0] = 2 ** (log2[rounds] - exponents[0, rounds, 0])
    return Tail(setup, seed, TailTally.of_replicas(mantissas, exponents))


def enumerated(setup):
    """The chance of each ending, with the rules as stated rather than reduced to simpler ones."""
    return enumerated_distribution(SolverSetup.as_stated(setup))


def at_start(setup):
    counts = setup.mafia, setup.detectives, setup.civilians
    roles = tuple(role for role, count in zip(Role, counts, strict=True) for _ in range(count))
    return GameState.at_start(GameStarted(setup, 0, 0, roles))


def marked(panel, mark):
    return [series for series in panel.series if series.mark is mark]
