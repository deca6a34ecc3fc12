"""A figure's values as a table."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Context, Decimal
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.figures.chart import Panel, Series
from mafia_engine.game.setup import FIELDS
from mafia_engine.results.rows import Columns


def as_csv(panels: Sequence[Panel]) -> str:
    """One row for each value drawn."""
    named: dict[str, Panel] = {}
    for letter, panel in zip(ascii_lowercase, panels, strict=False):
        named |= {letter: panel} | ({f"{letter}-inset": panel.inset} if panel.inset else {})
    curves = [series.curve for panel in named.values() for series in panel.series]
    fields = [
        field
        for name, field in FIELDS.items()
        if field.symbol
        or (
            field.is_variant
            and any(c.fields.get(name) not in (None, field.default) for c in curves)
        )
    ]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["panel", "series", "source", "x", "y", "low", "high", *(f.name for f in fields)]
    )
    for name, panel in named.items():
        for series in panel.series:
            fixed = series.curve.fields
            setup = [
                field.text(fixed[field.name]) if field.name in fixed else "" for field in fields
            ]
            for numbers in _numbers(series, panel.x_names):
                writer.writerow([name, series.subject, series.mark.source, *numbers, *setup])
    return text.getvalue()


def as_columns(panels: Sequence[Panel]) -> Columns:
    header, *rows = csv.reader(io.StringIO(as_csv(panels)))
    cells = np.array(rows, str).reshape(-1, len(header)).T
    return {name: _typed(column) for name, column in zip(header, cells, strict=True)}


def _typed(column: NDArray[np.str_]) -> NDArray[Any]:
    for kind in (int, float):
        with suppress(ValueError):
            return np.array([kind(cell or "nan") for cell in column.tolist()])
    return column


def _numbers(series: Series, x_names: Sequence[str]) -> Iterator[tuple[str, ...]]:
    x = [x_names[int(value)] if x_names else _plain(value) for value in series.x]
    if series.log10 is not None:
        rows = [list(map(_power_of_ten, row)) for row in series.log10.tolist()]
    else:
        band = np.empty((0, 0)) if series.band is None else series.band
        rows = [list(map(_plain, row)) for row in (series.y, *band)]
    return zip(x, *rows, *[[""] * len(x)] * (3 - len(rows)), strict=True)


def _plain(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.12g}"


def _power_of_ten(exponent: float) -> str:
    """As text, a chance keeps its digits where a float would be 0."""
    if not -math.inf < exponent < -300:
        return _plain(10**exponent)
    return f"{Context(10).power(10, Decimal(exponent)):e}"
