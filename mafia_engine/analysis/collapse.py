"""How far win curves lie from one another once each is drawn against N / N_c."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, PPoly

from mafia_engine.analysis.estimates import UndeterminedError, with_interval
from mafia_engine.analysis.scaling import (
    WinCurve,
    contested,
    critical_size,
    log_crossings,
    resampled_splines,
    spline,
)
from mafia_engine.study.rows import Columns, as_html
from mafia_engine.support.errors import UsageError
from mafia_engine.support.notebook import data_frame

if TYPE_CHECKING:
    from pandas import DataFrame

WINDOW = (0.5, 2.0)
_GRID_SIZE = 33

_Floats: TypeAlias = NDArray[np.float64]


@attrs.frozen(eq=False, repr=False)
class Collapse:
    """`gap` is the root-mean-square distance between the rescaled curves, as a probability.

    It is the standard deviation among the curves, averaged over the values `ratios` of N / N_c.
    `noise` is the gap that sampling alone would stay below 95% of the time, if the true curves
    were one. `chances` has a row for each curve.
    """

    gap: float
    noise: float
    ratios: _Floats
    chances: _Floats

    @property
    def interval(self) -> tuple[float, float]:
        """Holds the true gap at least 95% of the time, by the triangle inequality.

        Percentiles of resampled gaps would not: noise only ever widens a gap near 0.
        """
        return max(0.0, self.gap - self.noise), self.gap + self.noise

    @property
    def within_noise(self) -> bool:
        return self.gap <= self.noise

    def as_dict(self) -> dict[str, Any]:
        return {
            "gap": self.gap,
            "interval": list(self.interval),
            "noise": self.noise,
            "within_noise": self.within_noise,
            "range": self.ratios[[0, -1]].tolist(),
        }

    def to_pandas(self) -> "DataFrame":
        """A row for each ratio, and a column of chances for each curve."""
        return data_frame(self._columns())

    def _columns(self) -> Columns:
        return {"ratio": self.ratios} | {f"curve_{i}": row for i, row in enumerate(self.chances)}

    def __repr__(self) -> str:
        return f"Collapse({self})"

    def _repr_html_(self) -> str:
        return as_html(f"Collapse: {self}", self._columns())

    def __str__(self) -> str:
        return (
            f"gap {with_interval(self.gap, self.interval)} for N/N_c from {self.ratios[0]:.2f} to "
            f"{self.ratios[-1]:.2f}, {'within' if self.within_noise else 'beyond'} the sampling "
            f"noise of {self.noise:.2g}"
        )


def measure_collapse(curves: Iterable[WinCurve], *, mix_rules: bool = False) -> Collapse:
    """Compare the curves from N_c / 2 to 2 N_c, or over as much of that as they all cover.

    Fewer than two curves, or one with no N_c, raise `UndeterminedError`. Curves that are played
    under different variants of the rules are compared only with `mix_rules`.
    """
    trimmed = [contested(curve) for curve in curves]
    if not mix_rules and len({curve.rules for curve in trimmed}) > 1:
        raise UsageError(
            "these curves are played under different rules; choose among them with "
            "study.select, or compare them all with mix_rules=True"
        )
    if len(trimmed) < 2:
        raise UndeterminedError(f"a collapse needs two curves with an N_c, not {len(trimmed)}")
    grid = _shared_grid(trimmed)
    chances = np.stack([_rescaled(spline(curve), grid) for curve in trimmed])
    resampled = np.stack(
        [
            np.concatenate([_rescaled(b, grid) for b in resampled_splines(curve)])
            for curve in trimmed
        ]
    )
    noise = float(np.quantile(_gaps(resampled - chances), 0.95))
    return Collapse(float(_gaps(chances)[0]), noise, np.exp(grid), chances[:, 0])


def _shared_grid(curves: list[WinCurve]) -> _Floats:
    """Even steps of log(N / N_c)."""
    low, high = WINDOW
    for curve in curves:
        try:
            centre = critical_size(curve).players
        except UndeterminedError as error:
            raise UndeterminedError(f"{curve}: {error}") from None
        low, high = max(low, curve.players[0] / centre), min(high, curve.players[-1] / centre)
    return np.linspace(np.log(low), np.log(high), _GRID_SIZE)


def _rescaled(splines: CubicSpline, grid: _Floats) -> _Floats:
    """Each spline on the grid about its own N_c, or about its nearer end if it has none."""
    centres = log_crossings(splines).clip(splines.x[0], splines.x[-1])
    return np.array(
        [
            PPoly(splines.c[..., column], splines.x)(centre + grid)
            for column, centre in enumerate(centres)
        ]
    )


def _gaps(chances: _Floats) -> _Floats:
    """From (curves, resamples, grid) to a gap for each resample."""
    return np.asarray(np.sqrt(chances.var(axis=0, ddof=1).mean(axis=-1)))
