"""Which values a search may try, which games it plays next, and when it is over.

Each decision depends only on the games so far. So a search that is resumed from its study, or
played by other workers, takes the same steps.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from mafia_engine.analysis.crossing import most_decided_players
from mafia_engine.analysis.local_fit import (
    Interval,
    LocalFit,
    Samples,
    fit_crossing,
    with_error_of_shape,
)
from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, Setup, has_hook
from mafia_engine.rules.definition import program_of
from mafia_engine.support.errors import UsageError, option
from mafia_engine.support.statistics import Z_95, half_width

# Without a range, the search stops here. The engines that play every pair are far slower.
MOST_PLAYERS, MOST_VARIANT_PLAYERS = 1_000_000, 8192
MOST_SHARPNESS = 64
PARAMETER_FACTOR = 16  # a parameter is searched up to this many times its default

_SCAN_POINTS = 9

SCAN_GAMES = 400  # they place a chance of 40% or 60% on its side
# A point of the scan that is on neither side gets more games, so that a second crossing shows. The
# most telling get more still, above all if no crossing has been found. These numbers resolve 5,
# 1.25 and 0.3 percentage points.
_ALL_RECHECK_GAMES, _RECHECK_GAMES, _LAST_RESORT_GAMES = 1600, 25_600, 409_600
_FEWEST_FIT_GAMES = 4000  # with fewer, the interval is so wide that the curve bends within it
_GROWTH = 4
_FINEST_GAP = 0.15  # without a crossing, as a share of the scan's own gap: three halvings
_REACH = 2.5  # how far to either side it plays, in half-widths of the interval

_SMALLEST_STEP = 1 / 20  # as a share of the games so far, so that the cap is soon reached


@attrs.frozen
class Axis:
    low: float
    high: float
    step: int = 0  # between the values of a count; 0 for a real number
    resolution: float = 0  # of a real number
    is_geometric: bool = False  # whether its scan doubles the distance from `low`
    is_open: bool = False  # whether the scan may stop once it has passed a crossing

    def has(self, value: float) -> bool:
        return self.low <= value <= self.high and not (self.step and (value - self.low) % self.step)

    def scan(self) -> list[float]:
        span = self.high - self.low
        if self.step and span <= (_SCAN_POINTS + 3) * self.step:
            return list(range(int(self.low), int(self.high) + 1, self.step))
        if self.is_geometric:
            values = [self.low, *self._doubling(), self.high]
        else:
            values = np.linspace(self.low, self.high, _SCAN_POINTS).tolist()
        return list(dict.fromkeys(self.nearest(value, span / 1e6) for value in values))

    def _doubling(self) -> Iterator[float]:
        distance = self.step or (self.high - self.low) / 2 ** (_SCAN_POINTS - 1)
        while self.low + 1.2 * distance < self.high:
            yield self.low + distance
            distance *= 2

    def nearest(self, value: float, tolerance: float) -> float:
        """A possible value. A real number is rounded to as few digits as `tolerance` allows."""
        if self.step:
            value = int(self.low) + self.step * round((value - self.low) / self.step)
        elif self.low < value < self.high:
            smallest = max(tolerance, self.resolution, abs(value) * 1e-10, 1e-300)
            value = round(value, -math.floor(math.log10(smallest) + 1e-9)) + 0.0
        return min(max(value, self.low), self.high)

    def neighbours(self, value: float) -> tuple[float, float]:
        """The counts on either side."""
        below = min(self.nearest(value - self.step / 2 + 1e-9, 0), self.high - self.step)
        return below, below + self.step


def with_value(setup: Setup, field: Field, value: Any) -> Setup:
    if field.is_parameter:
        return attrs.evolve(setup, parameters={**setup.parameters, field.name: value})
    return attrs.evolve(setup, **{field.name: value})


def axis_of(setup: Setup, field: Field, between: tuple[float, float] | None, *, odd: bool) -> Axis:
    """The range is cut to the values that can be played. It is empty if `low` exceeds `high`."""
    if field.symbol:
        return _count_axis(setup, field, between, odd)
    check_full_engine_size(setup)
    default = setup.rules.parameters[field.name] if setup.rules and field.is_parameter else 1.0
    is_integer = type(default) is int
    is_flag = setup.rules and field.name in program_of(setup.rules).flags
    if between:
        low, high = (field.of(with_value(setup, field, end)) for end in between)
        is_geometric = low > 0 and high > 100 * low
    elif field is FIELDS["sharpness"]:
        low, high, is_geometric = 0, MOST_SHARPNESS, True
    elif is_flag or (not is_integer and 0 <= default <= 1):
        low, high, is_geometric = 0, 1, 0 < default < 0.01
    elif math.isinf(default):
        raise UsageError(
            f"the default of {field.name} is infinite, so give a range with "
            f"{option('between', ...)}"
        )
    else:
        low, high = sorted([0, PARAMETER_FACTOR * (default or 1)])
        is_geometric = default > 0
    resolution = 0 if field.is_parameter else 1e-6
    return Axis(low, high, int(is_integer), resolution, is_geometric)


def _count_axis(setup: Setup, field: Field, between: tuple[float, float] | None, odd: bool) -> Axis:
    step, is_players = 1, field is FIELDS["players"]
    if is_players:
        step = 2
        low = max(most_decided_players(setup) + 1, setup.mafia + 1, setup.mafia + setup.detectives)
        high = max(MOST_VARIANT_PLAYERS if setup.is_variant else MOST_PLAYERS, 4 * low)
    elif field is FIELDS["mafia"]:
        most = setup.players - 1 if has_hook(setup, "winner") else (setup.players - 1) // 2
        low, high = 1, min(most, setup.players - setup.detectives)
    else:
        low, high = 0, setup.players - setup.mafia
    if between:
        first, last = map(int, between)
        low, high = max(low, first), last if is_players else min(high, last)
    if setup.is_variant:
        check_full_engine_size(with_value(setup, field, max(high, low)) if is_players else setup)
    if is_players:
        low, high = low + (low - odd) % 2, high - (high - odd) % 2
    is_geometric = high > 4 * low
    return Axis(low, high, step, is_geometric=is_geometric, is_open=is_players and not between)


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
    interval: Interval | None = None
    fell_short: bool = False


def default_cap(precision: float) -> int:
    """In games. A search for N_c needs about a twentieth of it."""
    return max(round(1000 / precision**2), 1_000_000)


def next_step(axis: Axis, samples: Samples, precision: float, most_games: int) -> Plan | Conclusion:
    brackets, games_left = samples.brackets(), int(most_games - samples.games.sum())
    if scan := _scan(axis, samples) or _recheck(axis, samples, brackets, games_left):
        return Plan(scan)
    if not brackets and (closer := _look_closer(axis, samples, games_left)):
        return Plan(closer)
    if len(brackets) != 1:
        return Conclusion(samples, brackets)

    [bracket] = brackets
    low, high = samples.values[list(bracket)].tolist()
    is_closed = high - low <= max(axis.step, 1.5 * axis.resolution)
    # With no uncertain point in an open bracket, the curve could do anything there.
    has_fit = bracket[1] - bracket[0] > 1 or (is_closed and axis.step)
    fit = fit_crossing(samples, bracket, axis.step) if has_fit else None
    if fit and _is_trusted(axis, samples, fit):
        value, is_last = fit.value, games_left <= 0
        interval = with_error_of_shape(samples, fit, (low, high), axis.step)
    else:
        before, after = samples.chances[list(bracket)].tolist()
        value = low + (high - low) * (0.5 - before) / (after - before)
        is_last = games_left <= 0 or (is_closed and not axis.step)
        interval = low, high
    wanted = _wanted_half_width(axis, value, interval, precision)
    is_precise = half_width(interval) <= wanted
    if is_precise or is_last:
        return Conclusion(samples, brackets, value, interval, fell_short=not is_precise)
    if fit:
        wanted = _wanted_half_width(axis, fit.value, fit.interval, precision)
        return _refine(axis, samples, fit, (low, high), wanted, games_left)
    return _narrow(axis, samples, bracket, games_left)


def _wanted_half_width(axis: Axis, value: float, interval: Interval, precision: float) -> float:
    """No interval is precise relative to 0, so there a hundredth of the range stands in."""
    may_be_zero = interval[0] <= 0 <= interval[1]
    return precision * max(abs(value), (axis.high - axis.low) / 100 * may_be_zero)


def _narrow(axis: Axis, samples: Samples, bracket: tuple[int, int], games_left: int) -> Plan:
    """Without a fit: halve the gap at each end of the bracket, and play on at the points inside."""
    values = samples.values[bracket[0] : bracket[1] + 1].tolist()
    new = {value: _games_at(samples, value) for value in values[1:-1]}
    for low, high in values[:2], values[-2:]:
        new.setdefault(axis.nearest((low + high) / 2, (high - low) / 10), _fewest_new(samples))
    return Plan(_totals(samples, new, games_left))


def _totals(samples: Samples, new: dict[float, int], games_left: int) -> dict[float, int]:
    """The games to reach at each value. The new ones are cut to about those that are left."""
    share = min(max(games_left, SCAN_GAMES) / max(sum(new.values()), 1), 1)
    return {value: _games_at(samples, value) + math.ceil(n * share) for value, n in new.items()}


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


def _recheck(
    axis: Axis, samples: Samples, brackets: list[tuple[int, int]], games_left: int
) -> dict[float, int]:
    """More games for the scan's uncertain points, except those that a bracket explains."""
    is_doubtful = (samples.sides == 0) & (np.isin(samples.values, axis.scan()) | (not brackets))
    for first, last in brackets:
        is_doubtful[first:last] = False
    [doubtful] = np.nonzero(is_doubtful)
    if games_left <= 0 or not len(doubtful):
        return {}
    limits = np.full(len(is_doubtful), _ALL_RECHECK_GAMES)
    limits[doubtful[[0, -1]]] = _RECHECK_GAMES if brackets else _LAST_RESORT_GAMES
    # An inner point that leans to one side may hide two crossings.
    leans = np.abs(2 * samples.wins - samples.games) > Z_95 * np.sqrt(samples.games)
    limits[leans] = np.maximum(limits[leans], _RECHECK_GAMES)
    chosen = np.flatnonzero(is_doubtful & (samples.games < limits))
    new = {float(samples.values[at]): (_GROWTH - 1) * int(samples.games[at]) for at in chosen}
    return _totals(samples, new, games_left)


def _look_closer(axis: Axis, samples: Samples, games_left: int) -> dict[float, int]:
    """Halve the gaps beside the value nearest to one half, since a peak may hide two crossings."""
    side, scan = np.sign(samples.sides.sum()), axis.scan()
    if games_left <= 0 or not side or axis.is_open:
        return {}
    best = int((side * samples.chances).argmin())
    value = float(samples.values[best])
    if samples.games[best] < _ALL_RECHECK_GAMES:
        return {value: _ALL_RECHECK_GAMES}
    new = {}
    for low, high in pairwise(samples.values[max(best - 1, 0) : best + 2].tolist()):
        step = bisect_right(scan, low)
        middle = axis.nearest((low + high) / 2, (high - low) / 10)
        if high - low > _FINEST_GAP * (scan[step] - scan[step - 1]) and low < middle < high:
            new[middle] = _ALL_RECHECK_GAMES
    return _totals(samples, new, games_left)


def _is_trusted(axis: Axis, samples: Samples, fit: LocalFit) -> bool:
    """Whether many of the games were played at the estimate, and confirm it."""
    values, games = samples.values[fit.used], samples.games[fit.used]
    radius = 1.5 * half_width(fit.interval)
    if radius < axis.step:
        is_close = np.isin(values, axis.neighbours(fit.value))
        confirms = is_close.sum() == 2
    else:
        is_close = (np.abs(values - fit.value) <= radius) & (samples.sides[fit.used] == 0)
        excess = (2 * samples.wins[fit.used] - games)[is_close].sum()
        confirms = abs(excess) <= Z_95 * math.sqrt(games[is_close].sum())
    is_enough = games.sum() >= _FEWEST_FIT_GAMES and games[is_close].sum() >= games.sum() / 4
    return bool(confirms and is_enough)


def _refine(
    axis: Axis, samples: Samples, fit: LocalFit, bracket: Interval, wanted: float, games_left: int
) -> Plan:
    """Half the new games go to the estimate. The others go to either side, to measure the slope."""
    played, width = float(samples.games[fit.used].sum()), half_width(fit.interval)
    needed = max(played * (width / max(wanted, width / 1000)) ** 2, _FEWEST_FIT_GAMES)
    new = min(max(needed - played, played / 4), (_GROWTH - 1) * played)
    new = max(new, _fewest_new(samples))
    reach = _REACH * width * math.sqrt(played / (played + new))
    if reach < axis.step:
        below, above = axis.neighbours(fit.value)
        share = min(max((fit.value - below) / axis.step, 0.15), 0.85)
        shares = [(below, 1 - share), (above, share)]
    else:
        sides = [(fit.value - reach, 0.25), (fit.value, 0.5), (fit.value + reach, 0.25)]
        shares = [(axis.nearest(float(np.clip(x, *bracket)), reach / 10), s) for x, s in sides]
    games = dict.fromkeys((value for value, _ in shares), 0)
    for value, share in shares:
        games[value] += math.ceil(new * share)
    total = max(min(needed, played + games_left), played + new)
    return Plan(_totals(samples, games, games_left), played / total, new / total)
