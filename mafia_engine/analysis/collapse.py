"""How far apart win curves are when each is plotted against N / N_c, or a power of it."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from mafia_engine.analysis.crossing import Interpolation
from mafia_engine.analysis.estimates import UndeterminedError, middle_95, with_interval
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
from mafia_engine.support.arrays import Floats
from mafia_engine.support.errors import UsageError
from mafia_engine.support.progress_bar import (
    OnProgress,
    ProgressOption,
    part_of,
    reporting,
    tracked,
)
from mafia_engine.support.tables import Table, TabularData

_REACH = 3.0  # the largest factor that one fit can find
_TABLE_SIZE = 385
_GOLDEN = (math.sqrt(5) - 1) / 2
_STEPS = 30

WINDOW = (0.5, 2.0)
_GRID_SIZE = 33
_PASSES = 5  # the range that the curves share and their betas depend on each other
_OVERHANG = 1.02  # how far past its sizes a stretched curve is extrapolated


def fit_stretch(
    chances_at: Callable[[Floats], Floats], targets: Floats, ratios: Floats, guess: float
) -> tuple[Floats, Floats]:
    """Stretch each of a batch of curves to match its row of `targets`, by least squares.

    `chances_at` maps values of N / N_c to a row of chances for each curve. The result is each
    curve's beta, within a factor of 3 of `guess`, and its chances where (N / N_c)^beta = `ratios`.
    """
    logs = np.log(ratios)
    # Evaluating 1,000 resamples is slow, so it is done once, and the search reads this table.
    grid = np.linspace(logs[0], logs[-1], _TABLE_SIZE) * _REACH
    table = chances_at(np.exp(grid / guess))

    def stretched(log_factors: Floats) -> Floats:
        places = np.interp(np.exp(-log_factors)[:, None] * logs, grid, np.arange(_TABLE_SIZE))
        left = places.astype(np.int64).clip(max=_TABLE_SIZE - 2)
        below, above = (np.take_along_axis(table, left + step, axis=1) for step in (0, 1))
        return np.asarray(below + (places - left) * (above - below))

    def distance(log_factors: Floats) -> Floats:
        return np.asarray(((stretched(log_factors) - targets) ** 2).sum(axis=1))

    # A golden-section search, for all the curves at once.
    high = np.full(len(table), math.log(_REACH))
    low = -high
    for _ in range(_STEPS):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        is_left = distance(left) < distance(right)
        low, high = np.where(is_left, low, left), np.where(is_left, right, high)
    best = (low + high) / 2
    return guess * np.exp(best), stretched(best)


@attrs.frozen(eq=False, repr=False)
class Collapse(TabularData):
    """How closely win curves coincide when plotted against N / N_c, from `measure_collapse`.

    Attributes
    ----------
    gap : float
        The distance between the rescaled curves, as a probability: their standard deviation,
        averaged over ``ratios`` as a root mean square. It is 0 for a perfect collapse.
    noise : float
        The gap that sampling error alone would stay below 95% of the time, if the true curves were
        equal.
    ratios : ndarray of float
        The values of N / N_c at which the curves were compared. With ``stretch=True``, they are
        values of ``(N / N_c)**beta``.
    chances : ndarray of float
        The good side's win probability, indexed by ``[curve, ratio]``.
    interpolation_error : float
        How much interpolating between the sizes played may have changed the gap.
    sizes_to_add : tuple of int
        If that error exceeds the noise, numbers of players whose results would reduce it.
    betas : tuple of float
        Each curve's fitted beta. It is empty without ``stretch=True``.
    beta_intervals : tuple of (float, float)
        The 95% confidence interval of each beta.
    """

    gap: float
    noise: float
    ratios: Floats
    chances: Floats
    interpolation_error: float
    sizes_to_add: tuple[int, ...] = ()
    betas: tuple[float, ...] = ()
    beta_intervals: tuple[tuple[float, float], ...] = ()

    @property
    def interval(self) -> tuple[float, float]:
        """The gap plus and minus the sum of ``noise`` and ``interpolation_error``, cut off at 0.

        It contains the true gap at least 95% of the time, by the triangle inequality. Percentiles
        of resampled gaps would not, because noise can only increase a gap that is near 0.
        """
        error = self.noise + self.interpolation_error
        return max(0.0, self.gap - error), self.gap + error

    @property
    def within_noise(self) -> bool:
        """Whether sampling and interpolation error together could explain the whole gap."""
        return self.interval[0] == 0

    def as_dict(self) -> dict[str, Any]:
        """Return the gap and its errors as a dictionary, ready for JSON."""
        return {
            "gap": self.gap,
            "interval": list(self.interval),
            "noise": self.noise,
            "within_noise": self.within_noise,
            "range": self.ratios[[0, -1]].tolist(),
            "interpolation_error": self.interpolation_error,
            "sizes_to_add": list(self.sizes_to_add),
            "stretched": bool(self.betas),
        }

    def _table(self) -> Table:
        """A row for each ratio, and a column of chances for each curve."""
        curves = {f"curve_{index}": chances for index, chances in enumerate(self.chances)}
        return Table(f"Collapse: {self}", {"ratio": self.ratios} | curves)

    def __repr__(self) -> str:
        return f"Collapse({self})"

    def __str__(self) -> str:
        ratio = "(N/N_c)^beta" if self.betas else "N/N_c"
        return (
            f"gap {with_interval(self.gap, self.interval)} for {ratio} from {self.ratios[0]:.2f} "
            f"to {self.ratios[-1]:.2f}, {'within' if self.within_noise else 'beyond'} the sampling "
            f"noise of {self.noise:.2g} plus the interpolation error of "
            f"{self.interpolation_error:.2g}{coarse_grid_advice(self.sizes_to_add)}"
        )


def measure_collapse(
    curves: Iterable[WinCurve],
    *,
    mix_rules: bool = False,
    stretch: bool = False,
    progress: ProgressOption = None,
) -> Collapse:
    """Measure how closely win curves coincide when each is plotted against N / N_c.

    N is the number of players, and N_c is the curve's `critical_size`. The curves are compared from
    N_c / 2 to 2 N_c, or over as much of that range as they all cover.

    Parameters
    ----------
    curves : iterable of WinCurve
        Two or more curves from `win_curves`, each with at least four sizes.
    mix_rules : bool, default False
        Allow curves with different variants, rules files or parameters.
    stretch : bool, default False
        Compare the curves against ``(N / N_c)**beta`` instead. The first curve has beta = 1, and
        each other beta is fitted to match it. The noise estimate allows for these fits.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Returns
    -------
    Collapse
        The gap between the curves, and how much of it sampling error could explain.

    Raises
    ------
    UndeterminedError
        If there are fewer than two curves, or a curve has no N_c.

    Examples
    --------
    >>> from mafia_engine import grid, measure_collapse, sweep, win_curves
    >>> study = sweep(grid([8, 16, 32, 64, 128], mafia=[2, 3]), 2000, seed=1)
    >>> measure_collapse(win_curves(study)).gap < 0.05
    True
    """
    trimmed = [without_decided_sizes(curve) for curve in curves]
    rules_by_name(curve.points[0].setup for curve in trimmed)  # refuses two versions of one name
    if not mix_rules and len({curve.rules for curve in trimmed}) > 1:
        raise UsageError(
            "these curves have different rules; select some with study.select(), or compare them "
            "all with mix_rules=True"
        )
    if len(trimmed) < 2:
        raise UndeterminedError(f"a collapse needs two curves with an N_c, not {len(trimmed)}")
    with reporting(progress, "Comparing curves") as report:
        return _collapse(trimmed, stretch, report)


def _collapse(trimmed: list[WinCurve], stretch: bool, progress: OnProgress | None) -> Collapse:
    centres = [_centre(curve) for curve in tracked(trimmed, part_of(progress, 0, 2))]
    guesses = _rough_betas(trimmed, centres) if stretch else np.ones(len(trimmed))
    ratios = _shared_ratios(trimmed, centres, guesses)

    def compared(versions: Iterable[Iterable[Interpolation]]) -> tuple[Floats, Floats]:
        return _aligned(trimmed, versions, ratios, guesses if stretch else None)

    betas, chances = compared([interpolated(curve)] for curve in trimmed)
    # Each resample is fitted afresh, so the noise omits what a fitted N_c or beta would absorb.
    in_turn = tracked(trimmed, part_of(progress, 1, 2))
    resampled_betas, resamples = compared(map(resampled, in_turn))
    noise = float(np.quantile(_gaps(resamples - chances), 0.95))

    other_betas, others = compared(map(alternative_curves, trimmed))
    errors = abs(others - chances).max(axis=1)
    # The largest gap that errors of these sizes can make, whatever their signs.
    interpolation_error = float(np.sqrt((errors**2).sum(axis=0).mean() / (len(trimmed) - 1)))
    sizes: set[int] = set()
    if interpolation_error > noise:
        for curve, centre, beta in zip(trimmed, centres, guesses, strict=True):
            sizes.update(_sizes_between(curve, *(centre * ratios[[0, -1]] ** (1 / beta))))
    gap = float(_gaps(chances)[0])
    found = Collapse(gap, noise, ratios, chances[:, 0], interpolation_error, tuple(sorted(sizes)))
    if not stretch:
        return found
    factors = np.exp(abs(np.log(other_betas / betas)).max(axis=1)).tolist()
    intervals = tuple(
        (low / factor, high * factor)
        for (low, high), factor in zip(map(middle_95, resampled_betas), factors, strict=True)
    )
    return attrs.evolve(found, betas=tuple(betas[:, 0].tolist()), beta_intervals=intervals)


def _centre(curve: WinCurve) -> float:
    try:
        return critical_size(curve).players
    except UndeterminedError as error:
        raise UndeterminedError(f"{curve}: {error}") from None


def _shared_ratios(curves: list[WinCurve], centres: list[float], betas: Floats) -> Floats:
    """Values of (N / N_c)^beta that every curve covers, in even steps of their logarithm."""
    low, high = WINDOW
    for curve, centre, beta in zip(curves, centres, betas, strict=True):
        first, last = (curve.players[[0, -1]] / centre) ** beta
        low, high = max(low, first), min(high, last)
    return np.geomspace(low, high, _GRID_SIZE)


def _rough_betas(curves: list[WinCurve], centres: list[float]) -> Floats:
    betas = np.ones(len(curves))
    for _ in range(_PASSES):
        ratios = _shared_ratios(curves, centres, betas)
        betas = _aligned(curves, ([interpolated(c)] for c in curves), ratios, betas)[0][:, 0]
    return betas


def _aligned(
    curves: list[WinCurve],
    versions: Iterable[Iterable[Interpolation]],
    ratios: Floats,
    guesses: Floats | None,
) -> tuple[Floats, Floats]:
    """The betas by curve and version, and the chances by curve, version and ratio.

    With `guesses` of the betas, each version is stretched to match that of the first curve.
    """
    betas: list[Floats] = []
    chances: list[Floats] = []
    for index, (curve, batches) in enumerate(zip(curves, versions, strict=True)):
        if guesses is None or index == 0:
            rows = _rescaled(curve, batches, ratios)
            fitted = np.ones(len(rows))
        else:
            chances_at = partial(_rescaled, curve, batches, overhang=_OVERHANG)
            fitted, rows = fit_stretch(chances_at, chances[0], ratios, guesses[index])
        betas.append(fitted)
        chances.append(rows)
    return np.stack(betas), np.stack(chances)


def _rescaled(
    curve: WinCurve, batches: Iterable[Interpolation], ratios: Floats, overhang: float = math.inf
) -> Floats:
    """Each interpolation at multiples of its own N_c. With no N_c, the nearer end is used."""
    first, last = curve.players[[0, -1]]
    return np.array(
        [
            batch.chances((centre * ratios).clip(first / overhang, last * overhang), index)
            for batch in batches
            for index, centre in enumerate(batch.crossings().clip(first, last))
        ]
    )


def _sizes_between(curve: WinCurve, low: float, high: float) -> Iterator[int]:
    """A size in the middle of each step of the curve that overlaps the range."""
    for left, right in pairwise(curve.players.tolist()):
        if right > low and left < high and right - left > 2:
            yield left + 2 * round((math.sqrt(left * right) - left) / 2)


def _gaps(chances: Floats) -> Floats:
    """From (curves, resamples, grid) to a gap for each resample."""
    return np.asarray(np.sqrt(chances.var(axis=0, ddof=1).mean(axis=-1)))
