"""The good side's chance against the number of players, and the size N_c at which it is a half."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.crossing import (
    FEWEST_VALUES,
    PLAYERS,
    Interpolation,
    alternatives,
    bootstrap,
    find_crossing,
    interpolate,
    most_decided_players,
    samples_of,
)
from mafia_engine.analysis.estimates import RESAMPLES, UndeterminedError, resampler, with_interval
from mafia_engine.analysis.pooling import played
from mafia_engine.game.setup import FIELDS, Execution, non_default_fields
from mafia_engine.results.study import Point
from mafia_engine.support.arrays import Floats
from mafia_engine.support.errors import UsageError, phrase
from mafia_engine.support.statistics import Z_95
from mafia_engine.support.tables import Table, Tabular, TabularData
from mafia_engine.support.text import counted

MIN_VALUES = 3  # two always lie on a power law, so they cannot test it
POOR_MISFIT = 1.02
_CERTAIN = 3.3 / Z_95  # half-widths that noise exceeds once in 1,000 times
_PARTS = 3


def _by_size(points: Iterable[Point]) -> tuple[Point, ...]:
    return tuple(sorted(points, key=lambda point: point.setup))


def _family(point: Point) -> tuple[Any, ...]:
    """What the points of a curve share. The rules come first, since curves are sorted by this."""
    setup = point.setup
    options = (getattr(setup, name) for name, field in FIELDS.items() if not field.symbol)
    rules_file = (setup.rules, *setup.parameters.values()) if setup.rules else ()
    return *options, rules_file, setup.mafia, setup.detectives, setup.players % 2


@attrs.frozen(repr=False)
class WinCurve(TabularData):
    """The good side's win probability against the number of players, from `win_curves`.

    Its setups differ only in the number of players, which is either always even or always odd.

    Attributes
    ----------
    points : tuple of Point
        The results, in order of the number of players.
    """

    points: tuple[Point, ...] = attrs.field(converter=_by_size)

    def __attrs_post_init__(self) -> None:
        alike = len(set(map(_family, self.points))) == 1
        if not alike or len(set(self.players)) < len(self.points) or not self.games.all():
            raise UsageError(
                "a curve needs one Point with games for each size, all even or all odd, with the "
                "same mafia, detectives and rules; win_curves(study) groups a study into curves"
            )

    @property
    def mafia(self) -> int:
        """The number of mafia members in every setup."""
        return self.points[0].setup.mafia

    @property
    def detectives(self) -> int:
        """The number of detectives in every setup."""
        return self.points[0].setup.detectives

    @property
    def execution(self) -> Execution:
        """The kind of `Execution` in every setup."""
        return self.points[0].setup.execution

    @property
    def parity(self) -> str:
        """Whether the numbers of players are ``"even"`` or ``"odd"``."""
        return "odd" if self.points[0].setup.players % 2 else "even"

    @property
    def players(self) -> NDArray[np.int64]:
        """The number of players at each point, as an increasing array."""
        return np.array([point.setup.players for point in self.points], np.int64)

    @property
    def games(self) -> NDArray[np.int64]:
        """The number of games at each point, as an array."""
        return np.array([point.games for point in self.points], np.int64)

    @property
    def good_probability(self) -> NDArray[np.float64]:
        """The good side's win probability at each point, as an array."""
        return np.array([point.good_probability for point in self.points])

    @property
    def rules(self) -> str:
        """How the rules differ from the paper's, in words. It is empty if they do not."""
        changed = non_default_fields(self.points[0].setup).items()
        return ", ".join(field.words(value) for field, value in changed if field.is_variant)

    def as_dict(self) -> dict[str, Any]:
        """Return the fields that all its setups share, and ``parity``, as a dictionary."""
        shared = self.points[0].setup.as_dict()
        del shared["players"]
        return shared | {"parity": self.parity}

    def _table(self) -> Table:
        low, high = np.array([point.interval for point in self.points]).T
        chances = {"good_probability": self.good_probability, "low": low, "high": high}
        return Table(str(self), {"players": self.players, "games": self.games, **chances})

    def __str__(self) -> str:
        _, *rest = (
            field.words(value) for field, value in non_default_fields(self.points[0].setup).items()
        )
        return ", ".join([*rest, f"{self.parity} N"])

    def __repr__(self) -> str:
        first, last = self.points[0], self.points[-1]
        return (
            f"WinCurve({self}: the good side wins {first.good_probability:.3g} at N = "
            f"{first.setup.players:,} to {last.good_probability:.3g} at {last.setup.players:,}, "
            f"in {counted(len(self.points), 'size')})"
        )


@attrs.frozen(repr=False)
class CriticalSize(Tabular):
    """N_c, the number of players at which each side wins half the games, from `critical_size`.

    Attributes
    ----------
    players : float
        The estimate of N_c. It is interpolated, so it need not be an integer.
    interval : (float, float)
        The 95% confidence interval. It covers both sampling error and the error of interpolating
        between the sizes played.
    sizes_to_add : tuple of int
        If interpolation is the larger error, numbers of players whose results would reduce it.
    """

    players: float
    interval: tuple[float, float]
    sizes_to_add: tuple[int, ...] = ()

    def __str__(self) -> str:
        value = with_interval(self.players, self.interval)
        return f"N_c = {value}{coarse_grid_advice(self.sizes_to_add)}"

    def __repr__(self) -> str:
        return f"CriticalSize({self})"

    def _table(self) -> Table:
        caption = "The size at which the good side wins half the games"
        return Table(caption, {"N_c [95%]": [with_interval(self.players, self.interval)]})


def win_curves(points: Iterable[Point]) -> list[WinCurve]:
    """Group a study's points into curves of win probability against the number of players.

    Even and odd numbers of players form separate curves, since their probabilities can differ
    widely. Points with the same setup are pooled, and no game is counted twice.

    Parameters
    ----------
    points : Study or iterable of Point
        The results. They may come from several studies.

    Returns
    -------
    list of WinCurve
        A curve for each combination of mafia, detectives, rules, and even or odd size.

    Examples
    --------
    >>> from mafia_engine import grid, sweep, win_curves
    >>> study = sweep(grid([10, 11, 20, 21], 2), 100, seed=1)
    >>> [(curve.parity, curve.players.tolist()) for curve in win_curves(study)]
    [('even', [10, 20]), ('odd', [11, 21])]
    """
    families = defaultdict(list)
    for point in played(points):
        families[_family(point)].append(point)
    return [WinCurve(families[family]) for family in sorted(families)]


def critical_size(curve: WinCurve) -> CriticalSize:
    """Estimate N_c, the number of players at which each side wins half the games.

    If the sizes played lie close together, one weighted fit uses all the games near the crossing.
    Otherwise the curve is interpolated. Between two consecutive sizes, such as 12 and 14, the
    probability is taken to be a straight line.

    Parameters
    ----------
    curve : WinCurve
        One of the curves from `win_curves`.

    Returns
    -------
    CriticalSize
        N_c and its 95% interval.

    Raises
    ------
    UndeterminedError
        If the curve has too few sizes, or does not cross one half exactly once.

    See Also
    --------
    find_fair : Choose the sizes and play the games automatically.

    Examples
    --------
    >>> from mafia_engine import critical_size, grid, sweep, win_curves
    >>> [curve] = win_curves(sweep(grid(range(16, 42, 2), 2), 2000, seed=1))
    >>> print(critical_size(curve))
    N_c = 26.6 [25.5, 27.5]
    """
    points = _undecided(curve)
    if len(points) < 2:
        raise _too_few_sizes(curve)
    crossing = find_crossing(points, PLAYERS, RESAMPLES)
    if crossing.to_add and len(points) < FEWEST_VALUES:
        raise _too_few_sizes(curve)
    return CriticalSize(crossing.value, crossing.interval, tuple(map(int, crossing.to_add)))


def coarse_grid_advice(sizes: Sequence[int]) -> str:
    """A suggestion to add these sizes, to end a message; empty if there are none."""
    if not sizes:
        return ""
    listing = phrase(python=f"players={list(sizes)}", cli=f"-n {','.join(map(str, sizes))}")
    return f"; the grid is too coarse, so add {listing}"


def without_decided_sizes(curve: WinCurve) -> WinCurve:
    """The curve to interpolate. Too few sizes for that raise `UndeterminedError`."""
    points = _undecided(curve)
    if len(points) < FEWEST_VALUES:
        raise _too_few_sizes(curve)
    return WinCurve(points)


def _undecided(curve: WinCurve) -> list[Point]:
    """Drop the sizes at which the mafia starts at parity, where the curve is flat at 0."""
    if not isinstance(curve, WinCurve):
        raise UsageError("expected a WinCurve; win_curves(study) groups a study into curves")
    return [point for point in curve.points if point.setup.players > _offset(curve)]


def _offset(curve: WinCurve) -> int:
    return most_decided_players(curve.points[0].setup)


def _too_few_sizes(curve: WinCurve) -> UndeterminedError:
    return UndeterminedError(
        f"interpolation needs {FEWEST_VALUES} {curve.parity} sizes above "
        f"{_offset(curve):,} players, and the curve has {len(_undecided(curve))}"
    )


def interpolated(curve: WinCurve) -> Interpolation:
    return interpolate(samples_of(curve.points, PLAYERS), _offset(curve))


def alternative_curves(curve: WinCurve) -> list[Interpolation]:
    return alternatives(samples_of(curve.points, PLAYERS), _offset(curve), 0)


def resampled(curve: WinCurve) -> Iterator[Interpolation]:
    """Batches of bootstrap resamples: the curve as it might be if its games were played again."""
    samples = samples_of(curve.points, PLAYERS)
    return bootstrap(samples, _offset(curve), resampler(curve.points[0]), RESAMPLES)


class Slope(NamedTuple):
    """The least-squares slope of log N_c from `first` to `last`, with its 95% interval."""

    first: float
    last: float
    exponent: float
    interval: tuple[float, float]


@attrs.frozen
class Exponent:
    """N_c = `prefactor` x^exponent, fitted over the `whole` range of x and over its `parts`.

    `misfit` is the largest factor between an N_c and the line, beyond the error of that N_c.
    """

    whole: Slope
    parts: tuple[Slope, ...]
    prefactor: float
    misfit: float

    @property
    def exponent(self) -> float:
        return self.whole.exponent

    @property
    def interval(self) -> tuple[float, float]:
        """Holds the intervals of all the slopes, so it is wide if the curve is no power law."""
        lows, highs = zip(*(slope.interval for slope in (self.whole, *self.parts)), strict=True)
        return min(lows), max(highs)

    @property
    def is_poor(self) -> bool:
        return self.misfit > POOR_MISFIT

    def as_dict(self) -> dict[str, Any]:
        parts = [
            {"range": [first, last], "exponent": exponent, "interval": list(interval)}
            for first, last, exponent, interval in self.parts
        ]
        return {
            "exponent": self.exponent,
            "interval": list(self.interval),
            "fit_interval": list(self.whole.interval),
            "range": [self.whole.first, self.whole.last],
            "prefactor": self.prefactor,
            "parts": parts,
            "misfit": self.misfit,
            "is_poor": self.is_poor,
        }

    def __str__(self) -> str:
        words = f"exponent {with_interval(self.exponent, self.interval)} {_span(self.whole)}"
        if not self.is_poor:
            return words
        parts = ", ".join(f"{part.exponent:.2f} {_span(part)}" for part in self.parts)
        return f"{words}; a power law fits badly, since the exponent is {parts}"


def _span(slope: Slope) -> str:
    return f"from {slope.first:,g} to {slope.last:,g}"


def fit_exponent(sizes: Mapping[float, CriticalSize]) -> Exponent:
    """Fit a power law to N_c by the value of a field. Only positive, finite values are used.

    The fit is unweighted, so that the slope of a bent curve does not depend on where the games
    were spent. Where an exponent makes no sense, `UndeterminedError` says why.
    """
    values = np.array(sorted(value for value in sizes if 0 < value < math.inf), np.float64)
    if len(values) < MIN_VALUES:
        raise UndeterminedError(
            f"a fit needs N_c at {MIN_VALUES} positive values, and there are {len(values)}"
        )
    found = [sizes[value] for value in values.tolist()]
    x, y = np.log(values), np.log([size.players for size in found])
    errors = abs(np.log([size.interval for size in found]).T - y).max(axis=0)
    low, high = y - _CERTAIN * errors, y + _CERTAIN * errors
    if (low > np.minimum.accumulate(high)).any() and (high < np.maximum.accumulate(low)).any():
        raise UndeterminedError("N_c both rises and falls")
    is_coarse = np.array([bool(size.sizes_to_add) for size in found])

    def slope(first: int, last: int) -> Slope:
        part = slice(first, last + 1)
        weights = _slope_weights(x[part])
        shifts, coarse = abs(weights) * errors[part], is_coarse[part]
        # The error of a coarse grid is not random, so those errors may all push the same way.
        margin = float(np.linalg.norm(shifts[~coarse]) + shifts[coarse].sum())
        best = float(weights @ y[part])
        interval = best - margin, best + margin
        return Slope(float(values[first]), float(values[last]), best, interval)

    whole = slope(0, len(x) - 1)
    to_residuals = np.eye(len(x)) - 1 / len(x) - np.outer(x - x.mean(), _slope_weights(x))
    noise = _CERTAIN * np.linalg.norm(to_residuals * errors, axis=1)
    misfit = math.exp((abs(to_residuals @ y) - noise).max(initial=0))
    with np.errstate(over="ignore"):
        prefactor = float(np.exp(y.mean() - whole.exponent * x.mean()))
    if not 0 < prefactor < math.inf:
        raise UndeterminedError("the values are too close together")
    return Exponent(whole, tuple(slope(*ends) for ends in pairwise(_cuts(x))), prefactor, misfit)


def _slope_weights(x: Floats) -> Floats:
    """The least-squares slope of any y against x is `weights @ y`."""
    centred = x - x.mean()
    return np.asarray(centred / (centred @ centred))


def _cuts(x: Floats) -> list[int]:
    """The indexes that divide x into about equal parts. A short part would have a noisy slope."""
    cuts, shortest = [0], (x[-1] - x[0]) / (2 * _PARTS)
    for target in np.linspace(x[0], x[-1], _PARTS + 1)[1:-1]:
        index = int(abs(x - target).argmin())
        if min(x[index] - x[cuts[-1]], x[-1] - x[index]) >= shortest:
            cuts.append(index)
    return [*cuts, len(x) - 1]
