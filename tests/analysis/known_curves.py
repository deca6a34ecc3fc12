"""Searches that take their real steps, but draw their wins from curves that are known exactly."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from mafia_engine import Setup, solve
from mafia_engine.analysis.fair_value.search import (
    Axis,
    Conclusion,
    Plan,
    axis_of,
    default_cap,
    next_step,
    with_value,
)
from mafia_engine.analysis.local_fit import Samples
from mafia_engine.game.setup import FIELDS

UNIT = Axis(0, 1, resolution=1e-6)


class Curve(NamedTuple):
    axis: Axis
    chance: Callable[[float], float]
    crossing: float


def exact_curve(setup: Setup, name: str, *, odd: bool = False) -> Curve:
    field = FIELDS[name]
    axis = axis_of(setup, field, None, odd=odd)

    @cache
    def chance(value: float) -> float:
        return min(solve(with_value(setup, field, value)).good_probability, 1)

    def excess(value: float) -> float:
        if not axis.step:
            return chance(value) - 0.5
        ends = axis.neighbours(value)
        return float(np.interp(value, ends, list(map(chance, ends)))) - 0.5

    scan = axis.scan()
    first = next(i for i, value in enumerate(scan) if excess(value) * excess(scan[i + 1]) < 0)
    return Curve(axis, chance, brentq(excess, scan[first], scan[first + 1], xtol=1e-6))


# The model's curves, and then made-up ones such as a rules file might give.
CURVES: dict[str, Callable[[], Curve]] = {
    "players; 1 mafia, uniform": lambda: exact_curve(Setup(9, 1, 0, "uniform"), "players"),
    "odd players; 2 mafia, uniform": lambda: exact_curve(
        Setup(9, 2, 0, "uniform"), "players", odd=True
    ),
    "players; 8 mafia, uniform": lambda: exact_curve(Setup(99, 8, 0, "uniform"), "players"),
    "mafia; 2,000 players, uniform": lambda: exact_curve(Setup(2000, 1, 0, "uniform"), "mafia"),
    "players; 5 mafia, 5 detectives, fade 1": lambda: exact_curve(
        Setup(99, 5, 5, fade=1), "players"
    ),
    "detectives; 40 players, 5 mafia, fade 1": lambda: exact_curve(
        Setup(40, 5, fade=1), "detectives"
    ),
    "accuracy; (20, 4, 8), fade 1": lambda: exact_curve(Setup(20, 4, 8, fade=1), "accuracy"),
    "steep": lambda: Curve(UNIT, lambda x: expit(200 * (x - 0.37)), 0.37),
    "shallow": lambda: Curve(UNIT, lambda x: 0.5 + 0.06 * (x - 0.37), 0.37),
    "square root": lambda: Curve(UNIT, lambda x: 0.4 + 0.5 * x**0.5, 0.04),
    "one jump": lambda: Curve(UNIT, lambda x: 0.47 if x < 0.37 else 0.54, 0.37),
    "small stairs": lambda: Curve(UNIT, lambda x: 0.3 + 0.013 * (30 * x // 1), 16 / 30),
    "a narrow range": lambda: Curve(Axis(0.58, 0.62), lambda x: x - 0.103, 0.603),
    "a corner at the crossing": lambda: Curve(
        UNIT, lambda x: 0.5 * (x / 0.1) ** 0.3 if x < 0.1 else 0.5 + 0.15 * (x - 0.1), 0.1
    ),
    "a falling corner": lambda: Curve(
        UNIT, lambda x: 0.5 - (x - 0.63) * (0.1 if x < 0.63 else 1), 0.63
    ),
    "a slight corner": lambda: Curve(
        UNIT, lambda x: 0.5 + (x - 0.3) * (1 if x < 0.3 else 0.4), 0.3
    ),
}


def simulate(curve: Curve, precision: float, random: np.random.Generator) -> Conclusion:
    counts: dict[float, tuple[int, int]] = {}
    cap = default_cap(precision)
    while isinstance(step := next_step(curve.axis, Samples.of(counts), precision, cap), Plan):
        for value, total in step.games.items():
            wins, games = counts.get(value, (0, 0))
            counts[value] = wins + random.binomial(total - games, curve.chance(value)), total
    return step


def covers(found: Conclusion, curve: Curve) -> bool:
    return found.interval is not None and found.interval[0] <= curve.crossing <= found.interval[1]
