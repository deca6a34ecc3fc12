"""The values that a figure plots, as a CSV file or as columns for pandas."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Context, Decimal
from itertools import chain
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mafia_engine.figures.chart import PARITY, Mark, Panel, Series, Traits, field_named, traits
from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, RULES, Setup
from mafia_engine.results.columns import Columns
from mafia_engine.results.study import Point
from mafia_engine.results.tail import Tail
from mafia_engine.rules.names import NO_RULES
from mafia_engine.support.spreadsheet import text_cell
from mafia_engine.support.tables import Format, Table

_SAMPLE = "seed", "games", "replicas"
_Results = dict[tuple[Any, ...], list[Point | Tail]]  # by their setups' traits


def as_csv(panels: Sequence[Panel]) -> str:
    table, text = _table(panels), io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([table.header, *table.text_rows()])
    return text.getvalue()


def as_columns(panels: Sequence[Panel]) -> Columns:
    columns = _table(panels).columns
    # A seed is text here, since a float would round it, and pooled games have several.
    seeds = ["" if seed is None else str(seed) for seed in columns["seed"]]
    return {name: _array(values) for name, values in {**columns, "seed": seeds}.items()}


def _table(panels: Sequence[Panel]) -> Table:
    """A row for each plotted value."""
    by_letter: dict[str, Panel] = {}
    for letter, panel in zip(ascii_lowercase, panels, strict=False):
        by_letter[letter] = panel
        if panel.inset:
            by_letter[f"{letter}-inset"] = panel.inset
    fields = _setup_fields([series for panel in by_letter.values() for series in panel.series])
    rows = []
    for letter, panel in by_letter.items():
        results: _Results = defaultdict(list)
        for result in by_letter[letter[0]].results:  # an inset has the results of its panel
            results[tuple(traits(result.setup).items())].append(result)
        for series in panel.series:
            names = letter, series.subject, series.mark.source
            values, setups = list(_numbers(series, panel)), _setups(series)
            samples = _samples(series, results)
            for numbers, setup, sample in zip(values, setups, samples, strict=True):
                rows.append((*names, *numbers, *(setup.get(f.name) for f in fields), *sample))
            for subject, numbers, setup, used in _fair_line(series):
                sample = _sample(series, results, map(traits, used))
                cells = *(setup.get(f.name) for f in fields), *sample
                rows.append((letter, subject, "fair_line", *numbers, *cells))

    formats: dict[str, Format] = dict.fromkeys(["x", "y", "low", "high"], _number_text)
    formats |= {field.name: field.text for field in fields}
    if RULES in fields:
        formats[RULES.name] = text_cell
    header = ["panel", "series", "source", *formats, *_SAMPLE]
    formats |= dict.fromkeys(_SAMPLE, str)
    # In a figure, either every x axis is categorical or none is.
    if labels := {x: label for panel in panels for x, label in panel.x_categories.items()}:
        is_name = panels[0].x_label == RULES.name  # a negative number must stay a number
        formats["x"] = text_cell if is_name else lambda x: labels.get(x) or _number_text(x)
    return Table.from_rows("", header, rows, formats)


def _samples(series: Series, results: _Results) -> list[tuple[Any, ...]]:
    if series.setups:
        return [_sample(series, results, map(traits, setups)) for setups in series.setups]
    whole = [series.curve.fields] if series.mark.measured else []
    return [_sample(series, results, whole)] * len(series.x)


def _sample(series: Series, results: _Results, setups: Iterable[Traits]) -> tuple[Any, ...]:
    """The seed, games and replicas behind a value. Pooled seeds have spaces between them."""
    kind = Tail if series.mark is Mark.TAIL else Point
    runs = [run for own in setups for run in results[tuple(own.items())] if isinstance(run, kind)]
    seeds = sorted({run.seed for run in runs})
    return (
        seeds[0] if len(seeds) == 1 else " ".join(map(str, seeds)) or None,
        sum(run.games for run in runs if isinstance(run, Point)) or None,
        sum(run.replicas for run in runs if isinstance(run, Tail)) or None,
    )


def _fair_line(series: Series) -> Iterator[tuple[str, tuple[Any, ...], Traits, list[Setup]]]:
    """Where a heatmap's row crosses one half. Here the interval is that of x.

    For a row without a crossing, the numbers are blank and the label says why.
    """
    row = {RULES.name: NO_RULES, **series.curve.fields}
    for finding in series.crossings:
        label, used, values = series.subject, list(chain(*series.setups)), finding.values
        if parity := values.get(PARITY):
            label = f"{label}, {parity} N"
            used = [setup for setup in used if setup.players % 2 == (parity == "odd")]
        if values["value"] is None:
            yield f"{label}: {values['reason']}", (math.nan,) * 4, row, used
        else:
            yield label, (values["value"], 0.5, *values["interval"]), row, used


def _setups(series: Series) -> list[Traits]:
    """The fields of each value's setup."""
    shared = {RULES.name: NO_RULES, **series.curve.fields}
    return [shared | dict(own) for own in series.rules_fields] or [shared] * len(series.x)


def _setup_fields(all_series: Sequence[Series]) -> list[Field]:
    """The counts, the options that any curve has off their default, and any rules file's fields."""
    curves = [series.curve for series in all_series]
    fields = [
        field
        for name, field in FIELDS.items()
        if field.symbol or any(c.fields.get(name, field.default) != field.default for c in curves)
    ]
    # `execution` follows the variants, so that the released columns keep their positions.
    fields.sort(key=lambda field: field.name == "execution")
    names = chain(*(chain(*series.rules_fields, series.curve.fields) for series in all_series))
    return fields + [field_named(name) for name in dict.fromkeys(names) if name not in FIELDS]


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
    if all(number.is_integer() and abs(number) < 2**63 for number in numbers.tolist()):
        return numbers.astype(np.int64)
    return numbers
