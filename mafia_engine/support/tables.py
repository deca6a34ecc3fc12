"""Results as tables in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from typing import TYPE_CHECKING, Any

from mafia_engine.support.errors import UsageError

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_ROWS = 20


def html_table(
    caption: str, header: Sequence[str], rows: Iterable[Sequence[object]], total: int = 0
) -> str:
    """For `_repr_html_`: the first rows, and if `total` says that there are more, how many."""
    lines = [_row("th", header), *(_row("td", row) for row in islice(rows, MAX_ROWS))]
    more = f"<p>The first {MAX_ROWS} of {total:,} rows.</p>" if total > MAX_ROWS else ""
    return f"<table><caption>{escape(caption)}</caption>{''.join(lines)}</table>{more}"


def _row(tag: str, cells: Sequence[object]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"


def data_frame(columns: Mapping[str, Any]) -> "DataFrame":
    try:
        from pandas import DataFrame
    except ImportError:
        raise UsageError("to_pandas needs pandas; run: pip install pandas") from None
    return DataFrame(columns)
