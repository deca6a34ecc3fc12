"""The good side's chance against the number of players, and the size N_c at which it is a half."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.estimates import (
    RESAMPLES,
    UndeterminedError,
    middle_95,
    resampler,
    with_interval,
)
from mafia_engine.analysis.interpolation import Interpolation, alternatives, interpolate
from mafia_engine.analysis.pooling import played
from mafia_engine.game.setup import FIELDS, Execution, non_default_fields
from mafia_engine.results.study import Point
from mafia_engine.support.errors import UsageError
from mafia_engine.support.tables import Table, Tabular, TabularData
from mafia_engine.support.text import counted

MIN_SIZES = 4  # the fewest that determine a cubic

_VALUES_PER_BATCH = 1_000_000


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
                "a curve takes one played point for each size, all even or all odd, with the same "
                "mafia, detectives and rules; win_curves(study) sorts a study into curves"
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

    The 95% `interval` covers both sampling and the interpolation between the sizes played. If
    interpolation is the larger error, `sizes_to_add` lists sizes that would reduce it.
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
    """Find the number of players at which the interpolated curve crosses one half.

    A curve that does not determine this raises `UndeterminedError`, which says why.
    """
    curve = without_decided_sizes(curve)
    chances, sizes = curve.good_probability, curve.players
    if not chances.min() < 0.5 < chances.max():
        raise UndeterminedError(
            f"the curve never crosses one half: the good side wins {100 * chances.min():.3g}% to "
            f"{100 * chances.max():.3g}% of games with {sizes[0]:,} to {sizes[-1]:,} players"
        )
    low, high = middle_95(np.concatenate([batch.crossings() for batch in resampled(curve)]))
    if low == 0 or high == np.inf:
        raise UndeterminedError(
            "the curve crosses one half too near its end to bound N_c; add sizes or games"
        )
    if (chances[0] - 0.5) * (chances[-1] - 0.5) > 0:
        raise UndeterminedError("the curve crosses one half and comes back; select fewer sizes")
    best = float(interpolated(curve).crossings()[0])
    error = max(abs(float(other.crossings()[0]) - best) for other in alternative_curves(curve))
    above = int(np.searchsorted(sizes, best).clip(1, len(sizes) - 1))
    if chances[above - 1] == 0 or chances[above] == 1:
        error = math.inf  # a chance of 0 or 1 says nothing about the slope next to it
    # There is no interpolation error at a size that was played, so it cannot extend past one.
    played_below = sizes[sizes <= low].max(initial=sizes[0])
    played_above = sizes[sizes >= high].min(initial=sizes[-1])
    interval = float(max(low - error, played_below)), float(min(high + error, played_above))
    is_coarse = error > (high - low) / 2
    return CriticalSize(best, interval, _sizes_around(curve, interval) if is_coarse else ())


def _sizes_around(curve: WinCurve, interval: tuple[float, float]) -> tuple[int, ...]:
    """Unplayed sizes of the curve's parity, at both ends of the interval and in its middle."""
    first = int(curve.players[0])
    low, high = ((end - first) / 2 for end in interval)
    steps = math.floor(low), round((low + high) / 2), math.ceil(high)
    return tuple(sorted({first + 2 * step for step in steps} - set(curve.players.tolist())))


def coarse_grid_advice(sizes: Sequence[int]) -> str:
    """A suggestion to add these sizes, to end a message; empty if there are none."""
    if not sizes:
        return ""
    return f"; the grid is too coarse, so add -n {','.join(map(str, sizes))}"


def without_decided_sizes(curve: WinCurve) -> WinCurve:
    """Drop the sizes at which the mafia starts at parity, where the curve is flat at 0."""
    if not isinstance(curve, WinCurve):
        raise UsageError("expected a WinCurve; win_curves(study) sorts a study into curves")
    points = [point for point in curve.points if point.setup.players > 2 * curve.mafia]
    if len(points) < MIN_SIZES:
        raise UndeterminedError(
            f"interpolation needs {MIN_SIZES} {curve.parity} sizes above "
            f"{2 * curve.mafia:,} players, and the curve has {len(points)}"
        )
    return WinCurve(points)


def interpolated(curve: WinCurve) -> Interpolation:
    return interpolate(curve.players, _measured_chances(curve), curve.mafia)


def alternative_curves(curve: WinCurve) -> list[Interpolation]:
    return alternatives(curve.players, _measured_chances(curve), curve.mafia)


def resampled(curve: WinCurve) -> Iterator[Interpolation]:
    """Batches of bootstrap resamples: the curve as it might be if its games were played again."""
    random, sizes = resampler(curve.points[0]), curve.players
    games, chances = curve.games[:, None], _measured_chances(curve)
    batch = max(1, _VALUES_PER_BATCH // len(sizes))
    for done in range(0, RESAMPLES, batch):
        wins = random.binomial(games, chances, (len(sizes), min(batch, RESAMPLES - done)))
        yield interpolate(sizes, _chances(wins, games), curve.mafia)


def _measured_chances(curve: WinCurve) -> NDArray[np.float64]:
    wins = np.array([point.good_wins for point in curve.points])
    return _chances(wins, curve.games)[:, None]


def _chances(wins: NDArray[np.int64], games: NDArray[np.int64]) -> NDArray[np.float64]:
    """Half a win and half a loss are added, to keep the log-odds finite."""
    return (wins + 0.5) / (games + 1)
