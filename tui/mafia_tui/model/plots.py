"""Charts as lines of characters: an area in eighths of a cell, and curves in braille dots."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_tui.model.lines import Line

Values: TypeAlias = NDArray[np.float64]
Cells: TypeAlias = list[Line]  # each span is one cell

_EIGHTHS = " ▁▂▃▄▅▆▇█"
_BRAILLE = 0x2800
_DOTS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))  # by row, then column
_MARK_EVERY = 16  # columns


@attrs.frozen(eq=False)
class Curve:
    """`times` and `heights` run from 0 to 1; the curve ends where its heights turn NaN."""

    times: Values
    heights: Values
    mark: str  # drawn along it, to tell it from the others without colour
    ink: str


def area(heights: Values, rows: int) -> Cells:
    """A column for each height from 0 to 1, filled from below. NaN leaves it empty."""
    levels = [None if math.isnan(height) else round(height * rows * 8) for height in heights]
    return [
        [
            (" ", "")
            if level is None
            else (_EIGHTHS[min(max(level - 8 * row, 0), 8)], "good-area mafia-area")
            for level in levels
        ]
        for row in reversed(range(rows))
    ]


def curves(series: Sequence[Curve], columns: int, rows: int) -> Cells:
    """Later curves lie on top."""
    cells: Cells = [[(" ", "")] * columns for _ in range(rows)]
    marks = []
    for order, curve in enumerate(series):
        levels = _levels(curve, 2 * columns, 4 * rows)
        for (row, column), dots in _dots(levels).items():
            cells[row][column] = chr(_BRAILLE + dots), curve.ink
        # Counted back from the end and staggered, so that curves which coincide all show.
        for x in range(len(levels) - 1 - 6 * order, -1, -2 * _MARK_EVERY):
            marks.append((levels[x] // 4, x // 2, curve))
    for row, column, curve in marks:
        cells[row][column] = curve.mark, curve.ink
    return cells


def _levels(curve: Curve, width: int, height: int) -> list[int]:
    """The row of dots, from the top, in each column of dots that the curve reaches."""
    drawn = ~np.isnan(curve.heights)
    if not drawn.any():
        return []
    across = curve.times[drawn] * (width - 1)
    heights = np.interp(np.arange(round(across[-1]) + 1), across, curve.heights[drawn])
    return [round((1 - level) * (height - 1)) for level in np.clip(heights, 0, 1).tolist()]


def _dots(levels: list[int]) -> dict[tuple[int, int], int]:
    cells: dict[tuple[int, int], int] = {}
    for x, level in enumerate(levels):
        before = levels[max(x - 1, 0)]
        joined = range(before + 1, level + 1) if level > before else range(level, before)
        for y in joined or (level,):
            cells[y // 4, x // 2] = cells.get((y // 4, x // 2), 0) | _DOTS[y % 4][x % 2]
    return cells


def round_labels(span: int, columns: int) -> str:
    """Round numbers along an axis of `span` deaths, each at its night, as many as have room."""
    columns_a_round = 2 * (columns - 1) / span
    room = len(str(span // 2 + 1)) + 3
    steps = (base * 10**power for power in range(6) for base in (1, 2, 5))
    every = next((step for step in steps if step * columns_a_round >= room), span)
    axis = ""
    for round_ in range(every, span // 2 + 1, every):
        start = column_of(2 * round_ - 1, span, columns)
        if start + len(str(round_)) <= columns:
            axis = axis.ljust(start) + str(round_)
    return axis.ljust(columns)


def column_of(time: float, span: int, columns: int) -> int:
    return min(round(time / span * (columns - 1)), columns - 1)


def tidy_ceiling(value: float) -> float:
    """The least round number that is no smaller, and at least 2."""
    unit = 10.0 ** math.floor(math.log10(max(value, 2)))
    return next(f * unit for f in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if f * unit >= max(value, 2))
