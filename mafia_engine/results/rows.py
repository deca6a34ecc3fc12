"""A table as named columns, and the other forms that it is wanted in."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mafia_engine.support.tables import MAX_ROWS, html_table

Columns: TypeAlias = dict[str, NDArray[Any]]


def joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def cells_of(column: NDArray[Any]) -> list[Any]:
    """Plain values. NaN, which alone differs from itself, becomes None."""
    cells: list[Any] = column.tolist()
    return [cell if cell == cell else None for cell in cells] if column.dtype.kind == "f" else cells


def as_rows(columns: Columns) -> list[dict[str, Any]]:
    """For JSON."""
    rows = zip(*map(cells_of, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def as_html(caption: str, columns: Columns, total: int | None = None) -> str:
    """`total` is the number of rows, if `columns` holds only the first."""
    rows = zip(*(cells_of(column[:MAX_ROWS]) for column in columns.values()), strict=True)
    shown = (
        [f"{c:.4g}" if isinstance(c, float) else "" if c is None else c for c in row]
        for row in rows
    )
    return html_table(caption, list(columns), shown, total or len(next(iter(columns.values()))))
