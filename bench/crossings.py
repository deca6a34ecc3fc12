"""How often a crossing's interval contains the true value, on curves that are known exactly."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from scipy.optimize import brentq

from bench.measure import print_table
from mafia_engine import Faction, Point, Setup, UndeterminedError, solve
from mafia_engine.analysis.crossing import find_crossing
from mafia_engine.game.setup import FIELDS
from mafia_engine.results.study import Outcome

GAMES = 20, 200, 20_000, 10**7
RUNS = 150
LARGEST = 2000


class Curve(NamedTuple):
    """`values` are all that a grid may use, in ascending order."""

    setup: Setup
    field: str
    values: range | tuple[float, ...]

    def at(self, value: float) -> Setup:
        changes: dict[str, Any] = {self.field: value}
        return attrs.evolve(self.setup, **changes)


Grid: TypeAlias = Callable[[float, np.random.Generator], Sequence[float]]


def by_size(mafia: int, detectives: int, **rules: Any) -> list[Curve]:
    first = max(2 * mafia + 1, mafia + detectives)
    setup = attrs.evolve(Setup(LARGEST, mafia, detectives), **rules)
    return [Curve(setup, "players", range(start, LARGEST, 2)) for start in (first, first + 1)]


# The more detectives, the steeper the curve against N.
CURVES = {
    "N, shallow": [
        *(c for m in (1, 2, 4) for c in by_size(m, 0, execution="uniform")),
        *(c for m, d in ((2, 0), (5, 0), (2, 1), (5, 2)) for c in by_size(m, d, fade=1)),
    ],
    "N, steep": [
        curve
        for m, d in ((2, 3), (3, 4), (5, 5), (7, 10), (10, 14), (20, 24))
        for curve in by_size(m, d, fade=1)
    ],
    "accuracy": [
        Curve(Setup(n, m, d, fade=1), "accuracy", tuple(k / 100 for k in range(101)))
        for n, m, d in ((20, 2, 4), (30, 3, 6), (40, 4, 12), (60, 6, 20))
    ],
    "m or d": [
        *(Curve(Setup(n, 1, 4, fade=1), "mafia", range(1, 60)) for n in (200, 400)),
        *(Curve(Setup(n, m, fade=1), "detectives", range(60)) for n, m in ((80, 8), (100, 14))),
    ],
}


@cache
def chance(curve: Curve, value: float) -> float:
    return min(solve(curve.at(value)).good_probability, 1)


@cache
def true_value(curve: Curve) -> float:
    """Between two counts, the chance is a straight line."""
    if not isinstance(curve.values, range):
        return float(brentq(lambda value: chance(curve, value) - 0.5, 0, 1, xtol=1e-6))
    starts_low = chance(curve, curve.values[0]) < 0.5
    after = next(value for value in curve.values if (chance(curve, value) < 0.5) != starts_low)
    before = after - curve.values.step
    low, high = chance(curve, before), chance(curve, after)
    return before + (after - before) * (0.5 - low) / (high - low)


def geometric(ratio: float, truth: float, random: np.random.Generator) -> list[float]:
    """Four to eight values, with the crossing anywhere among them."""
    count = random.integers(4, 9)
    start = truth / ratio ** random.uniform(0, count - 1)
    return [start * ratio**step for step in range(count)]


def dense(truth: float, random: np.random.Generator) -> list[float]:
    """Every value, as far as 1.1 to 3 times either way."""
    return list(np.linspace(truth / random.uniform(1.1, 3), truth * random.uniform(1.1, 3), 1000))


def uneven(truth: float, random: np.random.Generator) -> list[float]:
    """Scattered values, and a cluster that may miss the crossing."""
    cluster = random.normal(random.uniform(-0.2, 0.2), 0.05, 6)
    return [truth * math.exp(x) for x in (*random.normal(0, 0.6, random.integers(3, 12)), *cluster)]


GRIDS: dict[str, Grid] = {
    "dense": dense,
    "uneven": uneven,
    **{f"ratio {ratio:g}": partial(geometric, ratio) for ratio in (1.25, 2, 4)},
}


def sampled_point(curve: Curve, value: float, games: int, random: np.random.Generator) -> Point:
    wins = int(random.binomial(games, chance(curve, value)))
    outcomes = Outcome(Faction.GOOD, 1, wins, 0), Outcome(Faction.MAFIA, 1, games - wins, 0)
    seed = int(random.integers(2**32))
    return Point(curve.at(value), seed, games, outcomes, np.zeros((2, 3), np.int64))


def coverage(curves: Sequence[Curve], grid: Grid, games: int) -> str:
    """The fraction of intervals that contain the truth, and their median relative half-width."""
    random = np.random.default_rng(0)
    covered: list[bool] = []
    widths = []
    while len(covered) < RUNS:
        curve = curves[int(random.integers(len(curves)))]
        truth = true_value(curve)
        nearest = np.abs(np.subtract.outer(grid(truth, random), curve.values)).argmin(axis=1)
        points = [sampled_point(curve, curve.values[i], games, random) for i in np.unique(nearest)]
        try:
            low, high = find_crossing(points, FIELDS[curve.field]).interval
        except UndeterminedError:
            continue
        covered.append(low <= truth <= high)
        widths.append((high - low) / 2 / truth)
    width = float(f"{100 * np.median(widths):.2g}")
    return f"{np.mean(covered):.0%} (±{width:g}%)"


def main() -> None:
    print_table(
        ["Against", "Grid", *(f"{games:,} games" for games in GAMES)],
        [
            [field, name, *(coverage(curves, grid, games) for games in GAMES)]
            for field, curves in CURVES.items()
            for name, grid in GRIDS.items()
        ],
    )


if __name__ == "__main__":
    main()
