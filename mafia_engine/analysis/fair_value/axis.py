"""The values of a field that a search may try, and those that it tries first."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, Setup
from mafia_engine.rules.definition import program_of
from mafia_engine.support.errors import UsageError
from mafia_engine.support.interface import option

# Without a range, the search stops here. The engines that play every pair are far slower.
MOST_PLAYERS, MOST_VARIANT_PLAYERS = 1_000_000, 8192
MOST_SHARPNESS = 64
PARAMETER_FACTOR = 16  # a parameter is searched up to this many times its default

_SCAN_POINTS = 9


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
        step, low = 2, max(2 * setup.mafia + 1, setup.mafia + setup.detectives)
        high = max(MOST_VARIANT_PLAYERS if setup.is_variant else MOST_PLAYERS, 4 * low)
    elif field is FIELDS["mafia"]:
        low, high = 1, min((setup.players - 1) // 2, setup.players - setup.detectives)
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
