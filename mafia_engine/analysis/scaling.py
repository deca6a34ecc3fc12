"""The good side's chance against the number of players, and the size N_c at which it is a half."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from mafia_engine.analysis.estimates import (
    RESAMPLES,
    UndeterminedError,
    middle_95,
    resampler,
    with_interval,
)
from mafia_engine.game.setup import Execution
from mafia_engine.study.results import Point
from mafia_engine.support.errors import UsageError
from mafia_engine.support.text import counted

MIN_SIZES = 4  # the fewest that determine a cubic

_VALUES_PER_BATCH = 1_000_000


def _by_size(points: Iterable[Point]) -> tuple[Point, ...]:
    return tuple(sorted(points, key=lambda point: point.setup))


def _family(point: Point) -> tuple[Execution, int, int, int]:
    setup = point.setup
    return setup.execution, setup.mafia, setup.detectives, setup.players % 2


@attrs.frozen
class WinCurve:
    """Points that differ only in their players, which are all even or all odd."""

    points: tuple[Point, ...] = attrs.field(converter=_by_size, repr=False)

    def __attrs_post_init__(self) -> None:
        alike = len(set(map(_family, self.points))) == 1
        if not alike or len(set(self.players)) < len(self.points) or not self.games.all():
            raise UsageError(
                "a curve takes one played point for each size, all even or all odd, with the same "
                "mafia, detectives and execution; win_curves(study) sorts a study into curves"
            )

    @property
    def mafia(self) -> int:
        return self.points[0].setup.mafia

    @property
    def detectives(self) -> int:
        return self.points[0].setup.detectives

    @property
    def execution(self) -> Execution:
        return self.points[0].setup.execution

    @property
    def parity(self) -> str:
        return "odd" if self.points[0].setup.players % 2 else "even"

    @property
    def players(self) -> NDArray[np.int64]:
        return np.array([point.setup.players for point in self.points], np.int64)

    @property
    def games(self) -> NDArray[np.int64]:
        return np.array([point.games for point in self.points], np.int64)

    @property
    def good_probability(self) -> NDArray[np.float64]:
        return np.array([point.good_probability for point in self.points])

    def __str__(self) -> str:
        detectives = f", {counted(self.detectives, 'detective')}" if self.detectives else ""
        uniform = ", uniform execution" if self.execution is Execution.UNIFORM else ""
        return f"{self.mafia:,} mafia{detectives}{uniform}, {self.parity} N"


@attrs.frozen
class CriticalSize:
    """N_c, the `players` at which the good win half the games, with its 95% bootstrap interval."""

    players: float
    interval: tuple[float, float]

    def __str__(self) -> str:
        return f"N_c = {with_interval(self.players, self.interval)}"


def win_curves(points: Iterable[Point]) -> list[WinCurve]:
    """Sort a study into curves. Even and odd sizes are kept apart: their chances differ widely."""
    families = defaultdict(list)
    for point in played(points):
        families[_family(point)].append(point)
    return [WinCurve(families[family]) for family in sorted(families)]


def played(points: Iterable[Point]) -> list[Point]:
    """The points that hold a game, each setup once, in the order of their setups."""
    listed = list(points) if isinstance(points, Iterable) else [points]
    if not all(isinstance(point, Point) for point in listed):
        raise UsageError("expected a Study or its Points; load_study(path) reads one from a file")
    by_setup = {point.setup: point for point in listed if point.games}
    return list(_by_size(by_setup.values()))


def critical_size(curve: WinCurve) -> CriticalSize:
    """Where a cubic spline through the chances, against log N, crosses one half.

    A curve that does not determine this raises `UndeterminedError`, which says why.
    """
    curve = contested(curve)
    chances = curve.good_probability
    if not chances.min() < 0.5 < chances.max():
        raise UndeterminedError(
            f"the curve never crosses one half: the good win {chances.min():.1%} to "
            f"{chances.max():.1%} of games with {curve.players[0]:,} to {curve.players[-1]:,} "
            "players"
        )
    resampled = np.concatenate([log_crossings(batch) for batch in resampled_splines(curve)])
    low, high = np.exp(middle_95(resampled))
    if low == 0 or high == np.inf:
        raise UndeterminedError(
            "the curve crosses one half too near its end to bound N_c; add sizes or games"
        )
    return CriticalSize(float(np.exp(log_crossings(spline(curve))[0])), (float(low), float(high)))


def contested(curve: WinCurve) -> WinCurve:
    """Drop the sizes at which the mafia starts at parity: their flat run would bend a spline."""
    if not isinstance(curve, WinCurve):
        raise UsageError("expected a WinCurve; win_curves(study) sorts a study into curves")
    points = [point for point in curve.points if point.setup.players > 2 * curve.mafia]
    if len(points) < MIN_SIZES:
        raise UndeterminedError(
            f"a cubic spline needs {MIN_SIZES} {curve.parity} sizes above "
            f"{2 * curve.mafia:,} players, and the curve has {len(points)}"
        )
    return WinCurve(points)


def spline(curve: WinCurve) -> CubicSpline:
    """The curve against log N, as a batch of one."""
    return CubicSpline(np.log(curve.players), curve.good_probability[:, None])


def resampled_splines(curve: WinCurve) -> Iterator[CubicSpline]:
    """Batches of splines through the curve as it might be if its games were played again."""
    random = resampler(curve.points[0])
    sizes, chances = np.log(curve.players), curve.good_probability[:, None]
    draws = curve.games[:, None]
    batch = max(1, _VALUES_PER_BATCH // len(sizes))
    for done in range(0, RESAMPLES, batch):
        wins = random.binomial(draws, chances, (len(sizes), min(batch, RESAMPLES - done)))
        yield CubicSpline(sizes, wins / draws)


def log_crossings(splines: CubicSpline) -> NDArray[np.float64]:
    """log N_c of each spline: the median if noise gives several crossings, infinite if none."""
    crossings = np.where(splines(splines.x[0]) > 0.5, -np.inf, np.inf)
    for column, roots in enumerate(splines.solve(0.5, extrapolate=False)):
        # A stretch that lies flat at one half is marked with a NaN.
        if found := [root for root in roots.tolist() if not math.isnan(root)]:
            crossings[column] = statistics.median(found)
    return crossings
