"""How far apart win curves are when each is plotted against N / N_c."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.estimates import UndeterminedError, with_interval
from mafia_engine.analysis.interpolation import Interpolation
from mafia_engine.analysis.scaling import (
    WinCurve,
    alternative_curves,
    coarse_grid_advice,
    critical_size,
    interpolated,
    resampled,
    without_decided_sizes,
)
from mafia_engine.game.setup import rules_by_name
from mafia_engine.support.errors import UsageError
from mafia_engine.support.tables import Table, TabularData

WINDOW = (0.5, 2.0)
_GRID_SIZE = 33

_Floats: TypeAlias = NDArray[np.float64]


@attrs.frozen(eq=False, repr=False)
class Collapse(TabularData):
    """`gap` is the root-mean-square distance between the rescaled curves, as a probability.

    It is the standard deviation among the curves, averaged over the values `ratios` of N / N_c.
    `noise` is the gap that sampling alone would stay below 95% of the time, if the true curves
    were equal. `interpolation_error` is how far interpolating between the sizes played may have
    moved the gap. If that exceeds the noise, `sizes_to_add` lists sizes that would reduce it.
    `chances` has a row for each curve.
    """

    gap: float
    noise: float
    ratios: _Floats
    chances: _Floats
    interpolation_error: float
    sizes_to_add: tuple[int, ...] = ()

    @property
    def interval(self) -> tuple[float, float]:
        """Contains the true gap at least 95% of the time, by the triangle inequality.

        Percentiles of resampled gaps would not, because noise can only increase a gap that is near
        0.
        """
        error = self.noise + self.interpolation_error
        return max(0.0, self.gap - error), self.gap + error

    @property
    def within_noise(self) -> bool:
        """Whether sampling and interpolation together could explain the whole gap."""
        return self.interval[0] == 0

    def as_dict(self) -> dict[str, Any]:
        return {
            "gap": self.gap,
            "interval": list(self.interval),
            "noise": self.noise,
            "within_noise": self.within_noise,
            "range": self.ratios[[0, -1]].tolist(),
            "interpolation_error": self.interpolation_error,
            "sizes_to_add": list(self.sizes_to_add),
        }

    def _table(self) -> Table:
        """A row for each ratio, and a column of chances for each curve."""
        curves = {f"curve_{index}": chances for index, chances in enumerate(self.chances)}
        return Table(f"Collapse: {self}", {"ratio": self.ratios} | curves)

    def __repr__(self) -> str:
        return f"Collapse({self})"

    def __str__(self) -> str:
        return (
            f"gap {with_interval(self.gap, self.interval)} for N/N_c from {self.ratios[0]:.2f} to "
            f"{self.ratios[-1]:.2f}, {'within' if self.within_noise else 'beyond'} the sampling "
            f"noise of {self.noise:.2g} plus the interpolation error of "
            f"{self.interpolation_error:.2g}{coarse_grid_advice(self.sizes_to_add)}"
        )


def measure_collapse(curves: Iterable[WinCurve], *, mix_rules: bool = False) -> Collapse:
    """Compare the curves from N_c / 2 to 2 N_c, or over as much of that as they all cover.

    Fewer than two curves, or one with no N_c, raise `UndeterminedError`. Curves that are played
    under different variants, rules files or parameters are compared only with `mix_rules`.
    """
    trimmed = [without_decided_sizes(curve) for curve in curves]
    rules_by_name(curve.points[0].setup for curve in trimmed)  # refuses two versions of one name
    if not mix_rules and len({curve.rules for curve in trimmed}) > 1:
        raise UsageError(
            "these curves are played under different rules; choose among them with "
            "study.select, or compare them all with mix_rules=True"
        )
    if len(trimmed) < 2:
        raise UndeterminedError(f"a collapse needs two curves with an N_c, not {len(trimmed)}")
    centres = [_centre(curve) for curve in trimmed]
    ratios = _shared_ratios(trimmed, centres)
    chances = np.stack([_rescaled(curve, [interpolated(curve)], ratios) for curve in trimmed])
    resamples = np.stack([_rescaled(curve, resampled(curve), ratios) for curve in trimmed])
    noise = float(np.quantile(_gaps(resamples - chances), 0.95))

    others = np.stack([_rescaled(curve, alternative_curves(curve), ratios) for curve in trimmed])
    errors = abs(others - chances).max(axis=1)
    # The largest gap that errors of these sizes can make, whatever their signs.
    interpolation_error = float(np.sqrt((errors**2).sum(axis=0).mean() / (len(trimmed) - 1)))
    sizes: set[int] = set()
    if interpolation_error > noise:
        for curve, centre in zip(trimmed, centres, strict=True):
            sizes.update(_sizes_between(curve, centre * ratios[0], centre * ratios[-1]))
    gap = float(_gaps(chances)[0])
    return Collapse(gap, noise, ratios, chances[:, 0], interpolation_error, tuple(sorted(sizes)))


def _centre(curve: WinCurve) -> float:
    try:
        return critical_size(curve).players
    except UndeterminedError as error:
        raise UndeterminedError(f"{curve}: {error}") from None


def _shared_ratios(curves: list[WinCurve], centres: list[float]) -> _Floats:
    """Values of N / N_c that every curve covers, in even steps of their logarithm."""
    low, high = WINDOW
    for curve, centre in zip(curves, centres, strict=True):
        low, high = max(low, curve.players[0] / centre), min(high, curve.players[-1] / centre)
    return np.geomspace(low, high, _GRID_SIZE)


def _rescaled(curve: WinCurve, batches: Iterable[Interpolation], ratios: _Floats) -> _Floats:
    """Each interpolation at multiples of its own N_c. With no N_c, the nearer end is used."""
    first, last = curve.players[[0, -1]]
    return np.array(
        [
            batch.chances(centre * ratios, index)
            for batch in batches
            for index, centre in enumerate(batch.crossings().clip(first, last))
        ]
    )


def _sizes_between(curve: WinCurve, low: float, high: float) -> Iterator[int]:
    """A size in the middle of each step of the curve that overlaps the range."""
    for left, right in pairwise(curve.players.tolist()):
        if right > low and left < high and right - left > 2:
            yield left + 2 * round((math.sqrt(left * right) - left) / 2)


def _gaps(chances: _Floats) -> _Floats:
    """From (curves, resamples, grid) to a gap for each resample."""
    return np.asarray(np.sqrt(chances.var(axis=0, ddof=1).mean(axis=-1)))
