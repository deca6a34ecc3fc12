"""Where the good side's chance crosses one half along a numeric field, on any grid of values.

Where the grid is dense, a local fit uses all the games nearby. Elsewhere the curve is interpolated,
and the interval allows for the error of that.
"""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly
from scipy.special import expit, logit

from mafia_engine.analysis.estimates import RESAMPLES, UndeterminedError, middle_95, resampler
from mafia_engine.analysis.local_fit import (
    CERTAIN,
    Interval,
    Samples,
    fit_crossing,
    with_error_of_shape,
)
from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, Setup, has_hook
from mafia_engine.results.study import Point
from mafia_engine.support.arrays import Floats

_VALUES_PER_BATCH = 1_000_000

Bracket: TypeAlias = tuple[int, int]  # indexes of samples

PLAYERS = FIELDS["players"]
FEWEST_VALUES = 4  # they determine a cubic, and leave one over to test a parabola

_FEW_GAMES = 200  # with fewer, a point's own chance hardly tells whether it is near one half
_MOST_STEPS = 1e15  # floats cannot resolve a grid that is finer or wider than this
_JUMP = 2  # slopes that differ by this factor may have a jump or a corner between them


def scaled(values: ArrayLike, offset: float | None) -> Floats:
    if offset is None:
        return np.asarray(values, np.float64)
    return np.asarray(np.log(np.maximum(np.subtract(values, offset), 1e-300)))


@attrs.frozen(eq=False)
class Interpolation:
    """A batch of curves. `pieces` maps log(x - `offset`) to the chance, or to its log-odds.

    If `offset` is None, it maps x itself.
    """

    pieces: PPoly
    offset: float | None
    in_log_odds: bool

    def chances(self, values: ArrayLike, curve: ArrayLike = 0) -> Floats:
        """`curve` is the index of one curve, or an array with an index for each value."""
        x, knots = scaled(values, self.offset), self.pieces.x
        piece = (np.searchsorted(knots, x, "right") - 1).clip(0, len(knots) - 2)
        found = np.polyval(self.pieces.c[:, piece, np.asarray(curve, np.intp)], x - knots[piece])
        return np.asarray(expit(found) if self.in_log_odds else found)

    def crossings(self) -> Floats:
        """The value at which each rising curve passes one half, or the median of several."""
        return np.asarray(self.all_crossings(0, len(self.pieces.x) - 1)[1])

    def all_crossings(self, first: int, last: int) -> Floats:
        """Three rows: each curve's lowest, median and highest crossing between two of its points.

        They are minus infinity for a curve that stays above one half, and infinity for one below.
        """
        pieces = PPoly(self.pieces.c[:, first:last], self.pieces.x[first : last + 1])
        half = 0.0 if self.in_log_odds else 0.5
        crossings = np.tile(np.where(pieces(pieces.x[0]) > half, -np.inf, np.inf), (3, 1))
        for curve, roots in enumerate(pieces.solve(half, extrapolate=False)):
            # scipy marks a piece that is constant at one half with a NaN.
            if found := [root for root in roots.tolist() if not math.isnan(root)]:
                x = min(found), statistics.median(found), max(found)
                crossings[:, curve] = x if self.offset is None else self.offset + np.exp(x)
        return crossings


def interpolate(samples: Samples, offset: float | None) -> Interpolation:
    """The best estimate. PCHIP is local, so a noisy chance near 0 or 1 does not bend the middle."""
    return _through(samples, _chances(samples, samples.wins[:, None]), offset)


def alternatives(
    samples: Samples, offset: float | None, other: float | None
) -> list[Interpolation]:
    """Other smooth curves through the same points, some of them on the `other` scale.

    All agree where the values lie close together. Their largest distance from the best estimate
    is our bound on the interpolation error. docs/theory.md gives the resulting coverage.
    """
    chances = _chances(samples, samples.wins[:, None])
    x, other_x = scaled(samples.values, offset), scaled(samples.values, other)
    return [
        Interpolation(CubicSpline(x, logit(chances)), offset, in_log_odds=True),
        Interpolation(CubicSpline(other_x, chances), other, in_log_odds=False),
        Interpolation(PchipInterpolator(other_x, chances), other, in_log_odds=False),
    ]


def bootstrap(
    samples: Samples, offset: float | None, random: np.random.Generator, resamples: int
) -> Iterator[Interpolation]:
    """Batches of resamples: the best estimate as it might be if the games were played again."""
    games, chances = samples.games[:, None], _chances(samples, samples.wins[:, None])
    batch = max(1, _VALUES_PER_BATCH // len(games))
    for done in range(0, resamples, batch):
        shape = len(games), min(batch, resamples - done)
        wins = random.binomial(games.astype(np.int64), chances, shape)
        yield _through(samples, _chances(samples, wins), offset)


def _through(samples: Samples, chances: Floats, offset: float | None) -> Interpolation:
    pieces = PchipInterpolator(scaled(samples.values, offset), logit(chances))
    return Interpolation(pieces, offset, in_log_odds=True)


def _chances(samples: Samples, wins: ArrayLike) -> Floats:
    """A column for each curve. Half a win and half a loss keep the log-odds finite."""
    return np.asarray(np.add(wins, 0.5) / (samples.games[:, None] + 1))


@attrs.frozen
class Crossing:
    """If interpolation is the larger error, `to_add` lists values that would reduce it."""

    value: float
    interval: Interval  # 95%
    to_add: tuple[float, ...] = ()


class _Scale(NamedTuple):
    """The offsets are as in `Interpolation`. Values within `close` on the scale may be pooled."""

    offset: float | None
    other_offset: float | None
    close: float


def most_decided_players(setup: Setup) -> int:
    """With this many players or fewer, the mafia has won before the game begins."""
    return 0 if has_hook(setup, "winner") else 2 * setup.mafia


def samples_of(points: Iterable[Point], field: Field) -> Samples:
    return Samples.of({field.of(point.setup): (point.good_wins, point.games) for point in points})


def find_crossing(points: Sequence[Point], field: Field, resamples: int = RESAMPLES) -> Crossing:
    """The crossing of points that differ only in `field`. Sizes must be all even or all odd.

    Between two consecutive counts, the chance is by definition a straight line. If the points do
    not determine one crossing, `UndeterminedError` says why.
    """
    setup, played, is_players = points[0].setup, samples_of(points, field), field is PLAYERS
    step = 2 if is_players else int(isinstance(field.of(setup), int))
    # The chance rises from 0 at twice the mafia's size, so its log-odds are nearly a straight line
    # against log(N - 2m).
    scale = _Scale(most_decided_players(setup), 0, 0.2) if is_players else _scale_of(played.values)
    pooled = _pooled(played, scale)
    samples, bracket = _rising(pooled, field, played)
    exact_step = step if len(pooled.values) == len(played.values) else 0
    if fitted := _fitted(samples, bracket, exact_step):
        return fitted

    resampled = bootstrap(samples, scale.offset, resampler(points[0]), resamples)
    lowest, _, highest = _crossings(resampled, samples, bracket, exact_step)
    low, high = middle_95(lowest)[0], middle_95(highest)[1]
    if math.isinf(low) or math.isinf(high):
        raise UndeterminedError(
            "the curve crosses one half too near the end of its range to give an interval; widen "
            "the range or add games"
        )
    others = alternatives(samples, scale.offset, scale.other_offset)
    curves = [interpolate(samples, scale.offset), *others]
    estimates = _crossings(curves, samples, bracket, exact_step)[1]
    value, error = float(estimates[0]), float(abs(estimates - estimates[0]).max())
    if _hides_shape(samples, value, may_jump=not is_players):
        error = math.inf
    start, end = _widened((min(low, value), max(high, value)), error, samples.values, exact_step)
    is_coarse = end - start > 2 * (high - low)
    return Crossing(value, (start, end), _to_add(played, start, end, step) if is_coarse else ())


def _scale_of(values: Floats) -> _Scale:
    """A linear or a log scale, whichever makes the grid more even."""
    finite = values[np.isfinite(values)]
    if len(finite) < 2:
        return _Scale(None, None, 0)
    offset = float(finite[0] - (finite[1] - finite[0]))
    steps, log_steps = np.diff(finite), np.diff(scaled(finite, offset))
    if not log_steps.all():  # too close to tell apart on that scale
        return _Scale(None, None, 0)
    if log_steps.max() / log_steps.sum() < steps.max() / steps.sum():
        return _Scale(offset, None, log_steps.sum() / 20)
    return _Scale(None, offset, steps.sum() / 20)


def _pooled(samples: Samples, scale: _Scale) -> Samples:
    """If most points have few games, add up those that lie close together, at their mean value."""
    if np.median(samples.games) >= _FEW_GAMES:
        return samples
    x, starts = scaled(samples.values, scale.offset), [0]
    for index in range(1, len(x)):
        is_full = samples.games[starts[-1] : index + 1].sum() > 5 * _FEW_GAMES
        if is_full or x[index] - x[starts[-1]] > scale.close:
            starts.append(index)
    columns = samples.values * samples.games, samples.wins, samples.games
    moments, wins, games = np.add.reduceat(columns, starts, axis=1)
    return Samples(moments / games, wins, games)


def _rising(samples: Samples, field: Field, played: Samples) -> tuple[Samples, Bracket]:
    """The finite values, with wins and losses swapped if the chance falls, and where it crosses."""

    def span(low: float, high: float) -> str:
        """In values that were `played`, which pooled ones are not."""
        ends = (
            played.values[np.searchsorted(played.values, x).clip(max=len(played.values) - 1)]
            for x in (low, high)
        )
        return "from {} to {}".format(*(f"{end:,.12g}" for end in ends))

    values, chances, sides = samples.values, samples.chances, samples.sides
    brackets = samples.brackets()
    if len(brackets) > 1:
        spans = ", ".join(span(values[first], values[last]) for first, last in brackets)
        raise UndeterminedError(
            f"the curve crosses one half {len(brackets)} times, with {field.name} {spans}; select "
            "one of these ranges"
        )
    if not chances.min() < 0.5 < chances.max():
        raise UndeterminedError(
            f"the curve never crosses one half: the good side wins {100 * chances.min():.3g}% to "
            f"{100 * chances.max():.3g}% of games with {field.name} {span(*played.values[[0, -1]])}"
        )
    first, last = brackets[0] if brackets else (0, len(values) - 1)
    if (chances[first] - 0.5) * (chances[last] - 0.5) > 0:
        raise UndeterminedError(
            "the curve crosses one half more than once, though perhaps only by chance; add games"
        )
    direction = 1 if chances[last] > chances[first] else -1
    low = values[sides == -direction].max(initial=values[first])
    high = values[sides == direction].min(initial=values[last])
    wins = samples.wins if direction > 0 else samples.games - samples.wins
    finite = attrs.evolve(samples, wins=wins).select(np.isfinite(values))
    inside = _inside(finite, low, high)
    if len(inside) < 2:
        raise UndeterminedError(
            f"the curve crosses one half somewhere with {field.name} {span(low, high)}; add "
            "values in that range"
        )
    smallest, extent = np.diff(finite.values).min(), np.abs(finite.values).max()
    if max(extent, 1) / _MOST_STEPS > min(smallest, 1):
        raise UndeterminedError(
            f"the values span too many orders of magnitude; select some near the crossing, with "
            f"{field.name} {span(low, high)}"
        )
    return finite, (inside[0], inside[-1])


def _inside(samples: Samples, low: float, high: float) -> list[int]:
    return [int(i) for i in np.flatnonzero((low <= samples.values) & (samples.values <= high))]


def _fitted(samples: Samples, bracket: Bracket, step: int) -> Crossing | None:
    """A local fit, if the grid is fine enough for its interval to end inside the bracket."""
    fit = fit_crossing(samples, bracket, step)
    if fit is None or len(fit.used) < FEWEST_VALUES:
        return None
    low, high = samples.values[list(bracket)].tolist()
    start, end = with_error_of_shape(samples, fit, (low, high), step)
    return Crossing(fit.value, (float(start), float(end))) if low < start and end < high else None


def _crossings(
    batches: Iterable[Interpolation], samples: Samples, bracket: Bracket, step: int
) -> Floats:
    """As `Interpolation.all_crossings`, but on straight lines between the counts on either side."""
    found = []
    for batch in batches:
        crossings = batch.all_crossings(*bracket)
        if step:
            rows, curves = np.nonzero(np.isfinite(crossings))
            smooth = crossings[rows, curves]
            below = smooth - (smooth - samples.values[0]) % step
            before, after = batch.chances(below, curves), batch.chances(below + step, curves)
            share = (smooth - below) / step
            np.divide(0.5 - before, after - before, share, where=(before < 0.5) & (after > 0.5))
            crossings[rows, curves] = below + step * share
        found.append(crossings)
    return np.concatenate(found, axis=1)


def _hides_shape(samples: Samples, value: float, *, may_jump: bool) -> bool:
    """Whether the curve could cross anywhere between the two values played around `value`."""
    values, chances = samples.values, samples.chances
    above = int(np.searchsorted(values, value).clip(1, len(values) - 1))
    if len(values) < FEWEST_VALUES or chances[above - 1] == 0 or chances[above] == 1:
        return True
    slopes = np.diff(logit((samples.wins + 0.5) / (samples.games + 1))) / np.diff(values)
    errors = 2 * np.sqrt(1 / samples.games[1:] + 1 / samples.games[:-1]) / np.diff(values)
    steps = [index for index in (above - 2, above) if 0 <= index < len(slopes)]
    flat, steep = slopes[steps].min(), slopes[steps].max()
    has_corner = steep > _JUMP * flat and steep - flat > CERTAIN * math.hypot(*errors[steps])
    is_clear = samples.sides[above - 1 : above + 1].all()  # or else noise sets the slope
    return bool(may_jump and (has_corner or (is_clear and slopes[above - 1] > _JUMP * steep)))


def _widened(interval: Interval, error: float, values: Floats, step: int) -> Interval:
    """Add the interpolation error, which is 0 at a played value and between consecutive counts."""
    low, high = interval
    first, last = (np.searchsorted(values, interval) - 1).clip(0, len(values) - 2)
    is_exact = np.diff(values) == step
    return (
        low if is_exact[first] else max(low - error, float(values[first])),
        high if is_exact[last] else min(high + error, float(values[last + 1])),
    )


def _to_add(played: Samples, start: float, end: float, step: int) -> tuple[float, ...]:
    """Unplayed values at both ends of the interval and in its middle."""
    values = played.values[np.isfinite(played.values)].tolist()
    wanted: list[float]
    if step:
        first = int(values[0])
        low, high = (start - first) / step, (end - first) / step
        counts = math.floor(low), round((low + high) / 2), math.ceil(high)
        wanted = [first + step * count for count in counts]
    else:
        decimals = -math.floor(math.log10((end - start) / 4))
        wanted = [round(value, decimals) + 0.0 for value in (start, (start + end) / 2, end)]
    return tuple(sorted({value for value in wanted if values[0] < value < values[-1]} - {*values}))
