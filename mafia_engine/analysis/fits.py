"""Power-law fits to the mafia's survival times, with bootstrap intervals.

A slope is the unweighted least-squares line in log-log. Neighbouring values of a cumulative curve
share nearly all their games, so the regression's standard error is far too small. Whole ensembles
are resampled instead.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.estimates import (
    RESAMPLES,
    UndeterminedError,
    resampler,
    with_interval,
)
from mafia_engine.compiled.rare_events.batch import fits_sampler
from mafia_engine.game.setup import Faction, Setup, as_flags, has_hook
from mafia_engine.results.study import Point
from mafia_engine.results.tail import Tail, last_good_win
from mafia_engine.support.arrays import Floats
from mafia_engine.support.checks import check_integer
from mafia_engine.support.errors import UsageError, phrase
from mafia_engine.support.statistics import Z_95
from mafia_engine.support.tables import Table, Tabular
from mafia_engine.support.text import ROUNDING, counted

MIN_WINS = 10
MIN_ROUNDS_WITH_WINS = 3

# A fit is poor if, beyond sampling error, the curve is further from the line than this factor, or
# than this share of the line's whole rise in logarithms. The second catches curves that are flat.
POOR_FIT_FACTOR, POOR_FIT_SHARE = 1.5, 0.1

_RESIDUALS = 50  # the number of places at which a curve is compared with the line
_STANDARD_ERRORS = 3.3  # noise exceeds this at any of 50 places at most 5% of the time
_LARGEST = 2**62
_SMOOTHED_WINS = 20
_NEGLIGIBLE = 1e-5
# Bins start one value wide, and grow to 1/2000 of their distance from the start of the range.
_BINS_PER_E_FOLD = 2_000

_Counts = NDArray[np.int64]


@attrs.frozen(repr=False)
class PowerLaw(Tabular):
    """A fitted power law, ``y = exp(intercept) * x**slope``.

    `fit_extinction` and `fit_ranks` return it. The fit is unweighted least squares on log-log axes.

    Attributes
    ----------
    slope : float
        The exponent.
    interval : (float, float)
        The 95% confidence interval of the slope: 1.96 standard errors on each side.
    error : float
        The bootstrap standard error of the slope. For a `Tail`, it is an upper bound.
    intercept : float
        The natural logarithm of y at x = 1.
    first : int
        The first round, or rank, that was fitted.
    last : int
        The last round, or rank, that was fitted.
    wins : int
        The number of good wins in the fitted range. It is 0 for a `Tail`.
    misfit : float
        The largest factor between the curve and the line, beyond sampling error. It is 1 for a true
        power law.
    """

    slope: float
    interval: tuple[float, float]
    error: float
    intercept: float
    first: int
    last: int
    wins: int
    misfit: float

    @property
    def is_poor(self) -> bool:
        """Whether the curve is clearly not a power law, so that the slope is only an average.

        This is so if ``misfit`` exceeds 1.5, or a tenth of the line's rise on a log axis.
        """
        rise = abs(self.slope) * math.log(self.last / self.first)
        limit = min(math.log(POOR_FIT_FACTOR), POOR_FIT_SHARE * rise)
        return math.log(self.misfit) > limit + ROUNDING

    def as_dict(self) -> dict[str, Any]:
        """Return the attributes and ``is_poor`` as a dictionary, ready for JSON."""
        return attrs.asdict(self) | {"interval": list(self.interval), "is_poor": self.is_poor}

    def __str__(self) -> str:
        warning = " (poor fit)" if self.is_poor else ""
        return f"slope {with_interval(self.slope, self.interval)}{warning}"

    def __repr__(self) -> str:
        return f"PowerLaw({self}, from {self.first:,} to {self.last:,})"

    def _table(self) -> Table:
        row = with_interval(self.slope, self.interval), self.first, self.last, self.wins
        caption = "Power-law fit (poor)" if self.is_poor else "Power-law fit"
        return Table.from_rows(caption, ["slope [95%]", "first", "last", "wins"], [row])


def fit_extinction(point: Point | Tail, first: int = 1, last: int | None = None) -> PowerLaw:
    """Fit a power law to F(tau), the fraction of games with no mafia left by round tau.

    The fit uses every round in the range at which F is above 0, up to the last good win.

    Parameters
    ----------
    point : Point or Tail
        The results for one setup. A tail also covers early rounds, in which ordinary games find no
        wins.
    first : int, default 1
        The first round to fit.
    last : int, optional
        The last round to fit. The default is the last good win.

    Returns
    -------
    PowerLaw
        The slope and its 95% interval.

    Raises
    ------
    UndeterminedError
        If the range has fewer than 10 good wins, or has wins in fewer than 3 rounds. A tail needs 3
        rounds and 2 replicas.

    Examples
    --------
    >>> from mafia_engine import Setup, fit_extinction, run
    >>> point = run(Setup(64, 2), 5000, seed=1)
    >>> round(fit_extinction(point, first=5, last=20).slope, 1)
    2.6
    """
    first, last = check_range(first, last)
    if isinstance(point, Tail):
        return _fit_tail(point, first, last)
    wins = _good_wins(point)
    advice = tail_advice(point.setup, first, last)
    used = _require_enough(wins[first : last + 1], f"rounds {_range_text(first, last)}", advice)
    seen, expected = np.flatnonzero(wins), _smooth_earliest_wins(wins, point.setup)
    last = min(last, int(seen[-1]))
    taus, weights = _bins(max(first, int(np.flatnonzero(expected)[0])), last)

    def extinction(rounds: _Counts, counts: _Counts) -> Floats:
        extinct = np.append(0, np.cumsum(counts))[np.searchsorted(rounds, taus, side="right")]
        return np.asarray(extinct / point.games)

    span = max(first, int(seen[0])), last
    return _fit(point, taus, weights, extinction, expected, span, used)


def fit_ranks(point: Point, first: int = 1, last: int | None = None) -> PowerLaw:
    """Fit a power law to the mafia's survival time against its rank.

    The good side's wins are sorted by length, and the quickest has rank 1. Games that the mafia
    wins have no rank.

    Parameters
    ----------
    point : Point
        The results for one setup.
    first : int, default 1
        The first rank to fit.
    last : int, optional
        The last rank to fit. The default is the number of good wins.

    Returns
    -------
    PowerLaw
        The slope and its 95% interval.

    Raises
    ------
    UndeterminedError
        If the range has fewer than 10 wins, or fewer than 3 different lengths.

    Examples
    --------
    >>> from mafia_engine import Setup, fit_ranks, run
    >>> point = run(Setup(64, 2), 5000, seed=1)
    >>> round(fit_ranks(point, last=100).slope, 1)
    0.3
    """
    first, last = check_range(first, last)
    wins = _good_wins(point)
    reached = np.append(first - 1, np.cumsum(wins).clip(first - 1, last))
    advice = tail_advice(point.setup) if point.good_wins < MIN_WINS else ""
    used = _require_enough(reached[1:] - reached[:-1], f"ranks {_range_text(first, last)}", advice)
    # A resample may hold more wins than the point does.
    ranks, weights = _bins(first, min(last, point.games))

    def times(rounds: _Counts, counts: _Counts) -> Floats:
        return np.append(rounds, 0.0)[np.searchsorted(np.cumsum(counts), ranks)]

    expected = _smooth_earliest_wins(wins, point.setup)
    span = first, min(last, point.good_wins)
    return _fit(point, ranks, weights, times, expected, span, used)


def tail_advice(setup: Setup, first: int = 1, last: int = _LARGEST) -> str:
    """A suggestion to run `mafia tail`, to end a message; empty if it would give too few rounds."""
    rounds = range(max(first, setup.mafia), min(last, last_good_win(setup)) + 1)
    if not setup.mafia or not fits_sampler(setup) or len(rounds) < MIN_ROUNDS_WITH_WINS:
        return ""
    call = phrase(python="tail(setup)", cli=f"`mafia tail {as_flags(setup)}`")
    return f"; {call} measures F in every round"


def until_last_win(tail: Tail) -> NDArray[np.bool_]:
    """A mask of the rounds up to the last in which the good side can win. F is flat after it."""
    return tail.extinction.rounds <= last_good_win(tail.setup)


def _fit_tail(tail: Tail, first: int, last: int) -> PowerLaw:
    found = tail.extinction
    kept = (first <= found.rounds) & (found.rounds <= last) & until_last_win(tail)
    errors = found.relative_error[kept]
    rounds, logs = found.rounds[kept], found.log10[kept] * np.log(10)
    if len(rounds) < MIN_ROUNDS_WITH_WINS or tail.replicas < 2:
        raise UndeterminedError(
            f"too little data to fit: the tail has {counted(tail.replicas, 'replica')}, and F > 0 "
            f"in {len(rounds)} of the rounds {_range_text(first, last)}; a fit needs 2 replicas "
            f"and {MIN_ROUNDS_WITH_WINS} rounds"
        )
    if np.isnan(errors).any():
        raise UndeterminedError("the tail's error is unknown in some rounds; add replicas")
    x = np.log(rounds)
    leverage = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
    slope = float(leverage @ logs)
    # Covariances between rounds are not stored, so assume the worst case.
    error = float(abs(leverage) @ errors)
    interval = slope - Z_95 * error, slope + Z_95 * error
    intercept = float(logs.mean() - slope * x.mean())
    residual_errors = errors + errors.mean() + abs(x - x.mean()) * error
    misfit = _misfit(logs - intercept - slope * x, residual_errors)
    return PowerLaw(slope, interval, error, intercept, int(rounds[0]), int(rounds[-1]), 0, misfit)


def check_range(first: int, last: int | None) -> tuple[int, int]:
    first = check_integer("the start of a fit", first, 1, _LARGEST)
    last = _LARGEST if last is None else check_integer("the end of a fit", last, 1, _LARGEST)
    if last <= first:
        raise UsageError(f"a fit must end after it starts, not run from {first:,} to {last:,}")
    return first, last


def _range_text(first: int, last: int) -> str:
    return f"{first:,} and later" if last == _LARGEST else f"{first:,} to {last:,}"


def _good_wins(point: Point) -> _Counts:
    if not isinstance(point, Point):
        raise UsageError(f"a fit takes one Point of a study, not a {type(point).__name__}")
    check_extinction(point.setup)
    return point.length_counts(Faction.GOOD)


def check_extinction(setup: Setup) -> Setup:
    if has_hook(setup, "winner"):
        raise UndeterminedError(
            f"the rules {str(setup.rules)!r} have a `winner` hook, so a good win does not tell "
            "when the last mafia member died; record that with game.record"
        )
    return setup


def _require_enough(wins: _Counts, where: str, advice: str) -> int:
    total, rounds = int(wins.sum()), int(np.count_nonzero(wins))
    if total < MIN_WINS or rounds < MIN_ROUNDS_WITH_WINS:
        raise UndeterminedError(
            f"too few wins to fit: {where} have {counted(total, 'good win')} in "
            f"{counted(rounds, 'round')}, and a fit needs {MIN_WINS} in "
            f"{MIN_ROUNDS_WITH_WINS}{advice}"
        )
    return total


def _smooth_earliest_wins(wins: _Counts, setup: Setup) -> Floats:
    """The wins by round, with the earliest ones spread along a power law (Hill's estimator).

    A slope depends heavily on the earliest wins. A plain bootstrap never draws a win earlier than
    those observed, which makes its interval too narrow.
    """
    end = int(np.searchsorted(np.cumsum(wins), min(_SMOOTHED_WINS, wins.sum())))
    # Unless the rules kill or convert, a round removes one mafia member at most.
    first = 1 if setup.rules and setup.rules.actions else setup.mafia
    rounds = np.arange(first, end + 1)
    earliest = wins[rounds]
    exponent = earliest.sum() / (earliest * np.log(end / (rounds - 0.5))).sum()
    smooth = np.diff((np.append(first - 1, rounds) / end) ** exponent)
    smooth[(np.cumsum(smooth) < _NEGLIGIBLE) & (np.cumsum(earliest) == 0)] = 0
    expected = wins.astype(np.float64)
    expected[rounds] = smooth * earliest.sum() / smooth.sum()
    return expected


def _bins(first: int, last: int) -> tuple[Floats, Floats]:
    """The centres and widths of growing bins of integers, so that a billion ranks fit quickly."""
    length = last - first + 1
    steps = int(_BINS_PER_E_FOLD * np.log(length)) + 2
    edges = np.unique(np.append(0, np.rint(np.geomspace(1, length, steps))))
    return first + (edges[:-1] + edges[1:] - 1) / 2, np.diff(edges)


def _log_line(x: Floats, y: Floats, weights: Floats) -> tuple[float, float]:
    """The slope and intercept in log-log through the positive y; NaN with fewer than two."""
    kept = y > 0
    if np.count_nonzero(kept) < 2:
        return np.nan, np.nan
    x, y, shares = np.log(x[kept]), np.log(y[kept]), weights[kept] / weights[kept].sum()
    mean_x, mean_y = (shares * x).sum(), (shares * y).sum()
    leverage = shares * (x - mean_x)
    slope = (leverage * (y - mean_y)).sum() / (leverage * (x - mean_x)).sum()
    return float(slope), float(mean_y - slope * mean_x)


def _misfit(residuals: Floats, errors: Floats) -> float:
    """The largest residual beyond noise, as a factor. Both arguments are natural logarithms."""
    excess = np.nanmax(abs(residuals) - _STANDARD_ERRORS * errors, initial=0)
    return float(np.exp(min(excess, np.log(1e300))))


def _fit(
    point: Point,
    x: Floats,
    weights: Floats,
    curve: Callable[[_Counts, _Counts], Floats],
    expected: Floats,
    span: tuple[int, int],
    used: int,
) -> PowerLaw:
    """Fit and bootstrap. `curve(rounds, wins)` gives y at `x` from the good wins in each round."""
    wins = _good_wins(point)
    measured = curve(np.arange(len(wins)), wins)
    seen = np.flatnonzero(measured)
    places = seen[np.unique(np.geomspace(1, len(seen), _RESIDUALS).round().astype(int)) - 1]

    def line(y: Floats) -> tuple[float, float, Floats]:
        slope, intercept = _log_line(x, y, weights)
        logs = np.log(np.where(y[places] > 0, y[places], np.nan))
        return slope, intercept, logs - intercept - slope * np.log(x[places])

    random, rounds = resampler(point), np.flatnonzero(expected)
    shares = np.append(expected[rounds], point.mafia_wins) / point.games
    resamples = (random.multinomial(point.games, shares)[:-1] for _ in range(RESAMPLES))
    slopes, _, resampled_residuals = zip(
        *(line(curve(rounds, counts)) for counts in resamples), strict=True
    )
    error = float(np.nanstd(slopes, ddof=1))
    slope, intercept, residuals = line(measured)
    interval = (slope - Z_95 * error, slope + Z_95 * error)
    misfit = _misfit(
        residuals, np.ma.masked_invalid(resampled_residuals).std(axis=0).filled(np.nan)
    )
    return PowerLaw(slope, interval, error, intercept, *span, used, misfit)
