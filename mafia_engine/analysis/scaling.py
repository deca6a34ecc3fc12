"""The good side's chance against the number of players, and the size N_c at which it is a half."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.crossing import FEWEST_VALUES, PLAYERS, find_crossing, samples_of
from mafia_engine.analysis.estimates import RESAMPLES, UndeterminedError, resampler, with_interval
from mafia_engine.analysis.interpolation import Interpolation, alternatives, bootstrap, interpolate
from mafia_engine.analysis.pooling import played
from mafia_engine.game.setup import FIELDS, Execution, non_default_fields
from mafia_engine.results.study import Point
from mafia_engine.support.errors import UsageError
from mafia_engine.support.interface import phrase
from mafia_engine.support.tables import Table, Tabular, TabularData
from mafia_engine.support.text import counted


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
    """Points that differ only in the number of players, which is always even or always odd."""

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

    @property
    def rules(self) -> str:
        """How its rules differ from the paper's, in words; empty if they do not."""
        changed = non_default_fields(self.points[0].setup).items()
        return ", ".join(field.words(value) for field, value in changed if field.is_variant)

    def as_dict(self) -> dict[str, Any]:
        """The fields that all its setups share, and the parity."""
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
    """N_c, the number of `players` at which the good side wins half the games.

    The 95% `interval` covers both sampling and the unknown shape between the sizes played. If
    that is the larger error, `sizes_to_add` lists sizes that would reduce it.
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
    """Sort points into curves. Even and odd sizes are kept apart: their chances may differ widely.

    Independent games of one setup are pooled, and no game counts twice.
    """
    families = defaultdict(list)
    for point in played(points):
        families[_family(point)].append(point)
    return [WinCurve(families[family]) for family in sorted(families)]


def critical_size(curve: WinCurve) -> CriticalSize:
    """Find the number of players at which the good side wins half the games.

    Where the sizes lie close together, all the games nearby enter one weighted fit. Elsewhere the
    curve is interpolated. Between two consecutive sizes, the chance counts as a straight line.

    Parameters
    ----------
    curve : WinCurve
        One of `win_curves(study)`.

    Returns
    -------
    CriticalSize

    Raises
    ------
    UndeterminedError
        If the curve does not determine one crossing. The message says why.

    Examples
    --------
    >>> from mafia_engine import Setup, critical_size, sweep, win_curves
    >>> [curve] = win_curves(sweep([Setup(n, 2) for n in range(16, 42, 2)], 2000, seed=1))
    >>> 20 < critical_size(curve).players < 35
    True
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
    return [point for point in curve.points if point.setup.players > 2 * curve.mafia]


def _too_few_sizes(curve: WinCurve) -> UndeterminedError:
    return UndeterminedError(
        f"interpolation needs {FEWEST_VALUES} {curve.parity} sizes above "
        f"{2 * curve.mafia:,} players, and the curve has {len(_undecided(curve))}"
    )


def interpolated(curve: WinCurve) -> Interpolation:
    return interpolate(samples_of(curve.points, PLAYERS), 2 * curve.mafia)


def alternative_curves(curve: WinCurve) -> list[Interpolation]:
    return alternatives(samples_of(curve.points, PLAYERS), 2 * curve.mafia, 0)


def resampled(curve: WinCurve) -> Iterator[Interpolation]:
    """Batches of bootstrap resamples: the curve as it might be if its games were played again."""
    samples = samples_of(curve.points, PLAYERS)
    return bootstrap(samples, 2 * curve.mafia, resampler(curve.points[0]), RESAMPLES)
