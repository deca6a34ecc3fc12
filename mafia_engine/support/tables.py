"""A result's table, declared once and shown as text, as notebook HTML or as a DataFrame.

A result class inherits from `Tabular` and returns a `Table` from `_table()`. This module does not
import numpy or pandas when it loads, so commands that need neither still start quickly.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs

from mafia_engine.support.errors import UsageError

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_ROWS = 20  # in a notebook

# A format specification such as ",.1f", or a function from a value to its text.
Format: TypeAlias = str | Callable[[Any], str]


@attrs.frozen(eq=False)
class Table:
    """Named columns of raw values, as lists or arrays of one length.

    `formats` says how to write a column as text. By default a float has four significant digits.
    None and NaN are always blank. If `columns` holds only the first `MAX_ROWS` rows, because the
    rest are costly to compute, `total_rows` is the full number.
    """

    caption: str
    columns: Mapping[str, Any]
    formats: Mapping[str, Format] = attrs.field(factory=dict)
    total_rows: int | None = None

    @classmethod
    def from_rows(
        cls,
        caption: str,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        formats: Mapping[str, Format] | None = None,
    ) -> "Table":
        columns: dict[str, list[object]] = {name: [] for name in header}
        for row in rows:
            for column, value in zip(columns.values(), row, strict=True):
                column.append(value)
        return cls(caption, columns, formats or {})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def header(self) -> list[str]:
        return list(self.columns)

    def text_rows(self, rows: Iterable[int] | None = None) -> list[list[str]]:
        """The formatted cells of the given rows, or of all rows."""
        return [
            [_text(column[row], self.formats.get(name)) for name, column in self.columns.items()]
            for row in (range(len(self)) if rows is None else rows)
        ]

    def to_html(self) -> str:
        """The first `MAX_ROWS` rows, with all text escaped."""
        shown = self.text_rows(range(min(len(self), MAX_ROWS)))
        rows = "".join([_html_row("th", self.header), *(_html_row("td", row) for row in shown)])
        html = f"<table><caption>{escape(self.caption)}</caption>{rows}</table>"
        total = self.total_rows or len(self)
        if total > len(shown):
            html += f"<p>The first {len(shown)} of {total:,} rows.</p>"
        return html


class Tabular:
    """A result that a notebook shows as a table."""

    __slots__ = ()

    def _table(self) -> Table:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self._table().to_html()


class TabularData(Tabular):
    """A result whose table is also its DataFrame."""

    __slots__ = ()

    def to_pandas(self) -> "DataFrame":
        """Return the table that a notebook shows as a DataFrame, with every row and no rounding."""
        return data_frame(self._table().columns)


def table_of(result: Tabular) -> Table:
    """For printing. `_table` is private only to keep it out of the public interface."""
    return result._table()


def data_frame(columns: Mapping[str, Any]) -> "DataFrame":
    try:
        from pandas import DataFrame
    except ImportError:
        raise UsageError("to_pandas needs pandas; run: pip install pandas") from None
    return DataFrame(columns)


def _text(value: object, how: Format | None) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if how is None:
        return f"{value:.4g}" if isinstance(value, float) else str(value)
    return format(value, how) if isinstance(how, str) else how(value)


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
