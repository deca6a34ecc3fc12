"""Deciding which games to play next, or that a search is over.

Each decision depends only on the games so far. So a search that is resumed from its study, or
played by other workers, takes the same steps.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from mafia_engine.analysis.fair_value.axis import Axis
from mafia_engine.analysis.local_fit import LocalFit, Samples, fit_crossing
from mafia_engine.support.intervals import Z_95

SCAN_GAMES = 400  # they place a chance of 40% or 60% on its side
# A point of the scan that is on neither side gets up to this many games, so that a second crossing
# shows. It gets more if no crossing has been found. These resolve 1.25 and 0.3 percentage points.
_RECHECK_GAMES, _LAST_RESORT_GAMES = 25_600, 409_600
_FEWEST_FIT_GAMES = 4000  # with fewer, the interval is so wide that the curve bends within it
_GROWTH = 4
_NARROW_FIT = 12  # in half-widths of the interval; it takes in the last two or three steps
_SMALLEST_STEP = 1 / 20  # as a share of the games so far, so that the cap is soon reached


class Plan(NamedTuple):
    games: dict[float, int]  # the total to reach, by value
    # Estimates for the progress bar: the share of the search that is done, and that of this step.
    share_before: float = 0.0
    share: float = 0.0


@attrs.frozen
class Conclusion:
    """`brackets` is as in `Samples`. There is a value only if there is exactly one bracket."""

    samples: Samples
    brackets: list[tuple[int, int]]
    value: float | None = None
    interval: tuple[float, float] | None = None
    fell_short: bool = False
    is_jump: bool = False  # the bracket's ends are next to each other, or within the precision


def default_cap(precision: float) -> int:
    """In games. A search for N_c needs about a twentieth of it."""
    return max(round(1000 / precision**2), 1_000_000)


def next_step(axis: Axis, samples: Samples, precision: float, most_games: int) -> Plan | Conclusion:
    brackets, may_play = samples.brackets(), samples.games.sum() < most_games
    scan = _scan(axis, samples)
    if not scan and may_play:
        scan = _recheck(axis, samples, brackets)
    if scan:
        return Plan(scan)
    if len(brackets) != 1:
        return Conclusion(samples, brackets)

    [bracket] = brackets
    low, high = samples.values[list(bracket)].tolist()
    is_closed = high - low <= max(axis.step, 1.5 * axis.resolution)
    # With no uncertain point in an open bracket, the curve could do anything there.
    has_fit = bracket[1] - bracket[0] > 1 or (is_closed and axis.step)
    fit = fit_crossing(samples, bracket, axis.step) if has_fit else None
    fit = fit and _with_error_of_shape(axis, samples, fit)
    if fit and _is_trusted(axis, samples, fit):
        is_precise = _half_width(fit) <= precision * abs(fit.value)
        if is_precise or not may_play:
            return Conclusion(samples, brackets, fit.value, fit.interval, not is_precise, is_closed)

    before, after = samples.chances[list(bracket)].tolist()
    value = low + (high - low) * (0.5 - before) / (after - before)
    is_precise = (high - low) / 2 <= precision * abs(value)
    if is_precise or not may_play or (is_closed and not axis.step):
        return Conclusion(
            samples, brackets, value, (low, high), not is_precise, is_precise or is_closed
        )
    if fit:
        return _refine(axis, samples, fit, precision, most_games)
    middle = axis.nearest((low + high) / 2, (high - low) / 10)
    played = _games_at(samples, middle)
    return Plan({middle: max(_GROWTH * played, played + _fewest_new(samples))})


def _fewest_new(samples: Samples) -> int:
    return max(SCAN_GAMES, int(_SMALLEST_STEP * samples.games.sum()))


def _games_at(samples: Samples, value: float) -> int:
    return int(samples.games[samples.values == value].sum())


def _scan(axis: Axis, samples: Samples) -> dict[float, int]:
    """The coarse grid. An open axis is scanned upwards, until the good side is clearly ahead."""
    if not axis.is_open:
        return {x: SCAN_GAMES for x in axis.scan() if _games_at(samples, x) < SCAN_GAMES}
    sides: list[int] = []
    for value in axis.scan():
        if _games_at(samples, value) < SCAN_GAMES:
            return {value: SCAN_GAMES}
        [at] = np.flatnonzero(samples.values == value)
        sides.append(int(samples.sides[at]))
        # With many detectives, the chance can start above one half and dip before it rises.
        is_settled = -1 in sides or (samples.chances[at] > 0.9 and value > 8 * axis.low)
        if sides[-2:] == [1, 1] and is_settled:
            break
    return {}


def _recheck(axis: Axis, samples: Samples, brackets: list[tuple[int, int]]) -> dict[float, int]:
    """More games for the scan's uncertain points, except those that a bracket explains."""
    is_doubtful = (samples.sides == 0) & np.isin(samples.values, axis.scan())
    is_doubtful &= samples.games < (_RECHECK_GAMES if brackets else _LAST_RESORT_GAMES)
    for first, last in brackets:
        is_doubtful[first:last] = False
    doubtful = zip(samples.values[is_doubtful], samples.games[is_doubtful], strict=True)
    return {float(value): _GROWTH * int(games) for value, games in doubtful}


def _half_width(fit: LocalFit) -> float:
    return (fit.interval[1] - fit.interval[0]) / 2


def _with_error_of_shape(axis: Axis, samples: Samples, fit: LocalFit) -> LocalFit:
    """The curve may be no parabola, so the interval also covers a fit of the closest points."""
    radius = max(_NARROW_FIT * _half_width(fit), 1.5 * axis.step)
    [close] = np.nonzero(np.abs(samples.values - fit.value) <= radius)
    if len(close) < 2:
        return fit
    subset = Samples(samples.values[close], samples.wins[close], samples.games[close])
    other = fit_crossing(subset, (0, len(close) - 1), axis.step)
    ends = *fit.interval, *(other.interval if other else subset.values[[0, -1]].tolist())
    return fit._replace(interval=(min(ends), max(ends)))


def _is_trusted(axis: Axis, samples: Samples, fit: LocalFit) -> bool:
    """Whether many of the games were played at the estimate, and confirm it."""
    values, games = samples.values[fit.used], samples.games[fit.used]
    radius = 1.5 * _half_width(fit)
    if radius < axis.step:
        is_close = np.isin(values, axis.neighbours(fit.value))
        confirms = is_close.sum() == 2
    else:
        is_close = (np.abs(values - fit.value) <= radius) & (samples.sides[fit.used] == 0)
        excess = (2 * samples.wins[fit.used] - games)[is_close].sum()
        confirms = abs(excess) <= Z_95 * math.sqrt(games[is_close].sum())
    is_enough = games.sum() >= _FEWEST_FIT_GAMES and games[is_close].sum() >= games.sum() / 4
    return bool(confirms and is_enough)


def _refine(axis: Axis, samples: Samples, fit: LocalFit, precision: float, most_games: int) -> Plan:
    """Half the new games go to the estimate. The others go to either side, to measure the slope."""
    played, width = float(samples.games[fit.used].sum()), _half_width(fit)
    wanted = max(precision * abs(fit.value), width / 1000)
    needed = max(played * (width / wanted) ** 2, _FEWEST_FIT_GAMES)
    new = min(max(needed - played, played / 8), (_GROWTH - 1) * played)
    new = max(min(new, most_games - samples.games.sum()), _fewest_new(samples))
    reach = 2.5 * width * math.sqrt(played / (played + new))
    if reach < axis.step:
        below, above = axis.neighbours(fit.value)
        share = min(max((fit.value - below) / axis.step, 0.15), 0.85)
        shares = [(below, 1 - share), (above, share)]
    else:
        sides = [(fit.value - reach, 0.25), (fit.value, 0.5), (fit.value + reach, 0.25)]
        shares = [(axis.nearest(value, reach / 10), share) for value, share in sides]
    games = {value: _games_at(samples, value) for value, _ in shares}
    for value, share in shares:
        games[value] += math.ceil(new * share)
    total = max(min(needed, most_games), played + new)
    return Plan(games, played / total, new / total)
