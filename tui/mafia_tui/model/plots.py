"""Charts as lines of characters: an area in eighths of a cell, and curves in braille dots."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import attrs
import numpy as np

from mafia_tui.model.canvas import BRAILLE, DOTS
from mafia_tui.model.game import Values
from mafia_tui.model.lines import Line

Cells: TypeAlias = list[Line]  # each span is one cell

_EIGHTHS = " ▁▂▃▄▅▆▇█"
_TIDY = 1, 1.2, 1.6, 2, 3, 4, 6, 8, 10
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
    inks = ["" if math.isnan(height) else "good-area mafia-ground" for height in heights.tolist()]
    return _columns(np.rint(np.nan_to_num(heights) * rows * 8), rows, inks)


def bars(heights: Values, rows: int, ink: str) -> Cells:
    """The same in one ink, where any height above 0 shows."""
    heights = np.nan_to_num(heights)
    return _columns(
        np.maximum(np.rint(heights * rows * 8), heights > 0), rows, [ink] * len(heights)
    )


def _columns(eighths: Values, rows: int, inks: list[str]) -> Cells:
    filled = (eighths - 8 * np.arange(rows)[::-1, None]).clip(0, 8).astype(np.intp)
    return [list(zip([_EIGHTHS[n] for n in row], inks, strict=True)) for row in filled.tolist()]


def curves(series: Sequence[Curve], columns: int, rows: int) -> Cells:
    """Where curves meet, a cell has the dots of all and the ink of the last."""
    cells: Cells = [[(" ", "")] * columns for _ in range(rows)]
    marks = []
    for order, curve in enumerate(series):
        levels = _levels(curve, 2 * columns, 4 * rows)
        for (row, column), dots in _dots(levels).items():
            cells[row][column] = chr(max(ord(cells[row][column][0]), BRAILLE) | dots), curve.ink
        # Counted back from the end and staggered, so that curves which coincide all show.
        for x in range(len(levels) - 1 - 6 * order, -1, -2 * _MARK_EVERY):
            marks.append((levels[x] // 4, x // 2, curve))
    for row, column, curve in marks:
        cells[row][column] = curve.mark, curve.ink
    return cells


def _levels(curve: Curve, width: int, height: int) -> list[int]:
    """The row of dots, from the top, in each column of dots up to the curve's end."""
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
            cells[y // 4, x // 2] = cells.get((y // 4, x // 2), 0) | DOTS[y % 4][x % 2]
    return cells


def round_labels(span: int, columns: int, shift: int = 1) -> str:
    """As many round numbers as fit an axis of `span` deaths. Round r is at death 2 r - `shift`."""
    columns_a_round = 2 * (columns - 1) / span
    room = len(str(span // 2 + 1)) + 3
    steps = (base * 10**power for power in range(6) for base in (1, 2, 5))
    every = next((step for step in steps if step * columns_a_round >= room), span)
    axis = ""
    for round_ in range(every, (span + max(shift - 1, 0)) // 2 + 1, every):
        start = column_of(2 * round_ - shift, span, columns)
        if start + len(str(round_)) <= columns:
            axis = axis.ljust(start) + str(round_)
    return axis.ljust(columns)


def column_of(time: float, span: int, columns: int) -> int:
    return min(round(time / span * (columns - 1)), columns - 1)


def tidy_ceiling(value: float, factors: Sequence[float] = _TIDY, least: float = 2) -> float:
    """The least round number that is no smaller."""
    value = max(value, least)
    unit = 10.0 ** math.floor(math.log10(value))
    return next(factor * unit for factor in factors if factor * unit >= value)
