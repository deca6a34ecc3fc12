"""The values that a figure plots, as a CSV file or as columns for pandas."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.figures.chart import Curve, Panel, Series
from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS
from mafia_engine.results.columns import Columns
from mafia_engine.support.tables import Format, Table


def as_csv(panels: Sequence[Panel]) -> str:
    table, text = _table(panels), io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([table.header, *table.text_rows()])
    return text.getvalue()


def as_columns(panels: Sequence[Panel]) -> Columns:
    return {name: _array(values) for name, values in _table(panels).columns.items()}


def _table(panels: Sequence[Panel]) -> Table:
    """A row for each plotted value."""
    by_letter: dict[str, Panel] = {}
    for letter, panel in zip(ascii_lowercase, panels, strict=False):
        by_letter[letter] = panel
        if panel.inset:
            by_letter[f"{letter}-inset"] = panel.inset
    fields = _setup_fields([s.curve for panel in by_letter.values() for s in panel.series])
    rows = []
    for letter, panel in by_letter.items():
        for series in panel.series:
            names = letter, series.subject, series.mark.source
            setup = [series.curve.fields.get(field.name) for field in fields]
            rows += [(*names, *numbers, *setup) for numbers in _numbers(series, panel)]

    formats: dict[str, Format] = dict.fromkeys(["x", "y", "low", "high"], _number_text)
    formats |= {field.name: field.text for field in fields}
    header = ["panel", "series", "source", *formats]
    # In a figure, either every x axis is categorical or none is.
    if labels := {x: label for panel in panels for x, label in panel.x_categories.items()}:
        formats["x"] = labels.__getitem__
    return Table.from_rows("", header, rows, formats)


def _setup_fields(curves: Sequence[Curve]) -> list[Field]:
    """The counts, then the other fields that any curve has off their default."""
    fields = [
        field
        for name, field in FIELDS.items()
        if field.symbol or any(c.fields.get(name, field.default) != field.default for c in curves)
    ]
    # `execution` goes last, so that the released columns keep their positions.
    return sorted(fields, key=lambda field: field.name == "execution")


def _numbers(series: Series, panel: Panel) -> Iterator[tuple[Any, ...]]:
    """x, y, low and high for each value. Without a band, low and high are None."""
    x = series.x.tolist()
    if categories := list(panel.x_categories):
        x = [categories[int(index)] for index in x]
    columns: list[list[Any]]
    if series.log10 is not None:
        columns = [[_power_of_ten(log) for log in row] for row in series.log10.tolist()]
    elif series.band is not None:
        columns = [series.y.tolist(), *series.band.tolist()]
    else:
        columns = [series.y.tolist()]
    y, *band = columns
    blank = [None] * len(x)
    return zip(x, y, *(band or [blank, blank]), strict=True)


def _power_of_ten(exponent: float) -> float | Decimal:
    """A Decimal keeps the digits of a chance that is too small for a float."""
    if -math.inf < exponent < -300:
        return Context(10).power(10, Decimal(exponent))
    return float(10**exponent)


def _number_text(number: float | Decimal) -> str:
    return f"{number:e}" if isinstance(number, Decimal) else f"{number:.12g}"


def _array(values: Sequence[Any]) -> NDArray[Any]:
    """Strings, or integers if every value is one, or else floats with NaN for None."""
    if any(isinstance(value, str) for value in values):
        return np.array([str(value or "") for value in values])
    numbers = np.array(values, np.float64)
    if all(number.is_integer() for number in numbers.tolist()):
        return numbers.astype(np.int64)
    return numbers
