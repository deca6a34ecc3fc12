"""Fitting panels, legends and captions to the width of a journal's column, by measuring them."""

import textwrap
from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from mafia_engine.figures.drawing.looks import Look, handles

# In inches.
COLUMN_WIDTH = 3.4
_GAP, _LEAST_MARGIN = 0.05, 0.14

_CAPTION_CHARACTERS = 62
_MOST_LEGEND_COLUMNS = 4


def wrapped(caption: str, width: int) -> list[str]:
    return [line for part in caption.splitlines() for line in textwrap.wrap(part, width)]


class Block:
    """A panel with its letter, legend and caption, and the inches that each of them needs."""

    def __init__(
        self, axes: Axes, height: float, letter: str, entries: dict[str, Look], caption: str
    ) -> None:
        self._axes, self._height, self._figure = axes, height, axes.figure
        inner = self._inches(axes.bbox)
        outer = self._inches(axes.get_tightbbox(for_layout_only=True))
        self.left, self.right = inner.x0 - outer.x0, outer.x1 - inner.x1
        self.above = max(outer.y1 - inner.y1, _LEAST_MARGIN if letter else 0) + _GAP
        self._below = inner.y0 - outer.y0 + _GAP
        self._letter = axes.text(0, 0, f"({letter})" if letter else "", weight="bold", va="top")
        lines = "\n".join(wrapped(caption, _CAPTION_CHARACTERS))
        self._caption = axes.text(0, 0, lines, size=7, style="italic", ha="center", va="top")
        self._legend = self._widest_legend(entries) if entries else None
        self._legend_height = self._size(self._legend).height + _GAP if self._legend else 0
        caption_height = self._size(self._caption).height + _GAP if caption else 0
        self.height_from_top = height + self._below + self._legend_height + caption_height

    def _widest_legend(self, entries: dict[str, Look]) -> Legend:
        for columns in range(min(_MOST_LEGEND_COLUMNS, len(entries)), 0, -1):
            legend = self._axes.legend(handles=handles(entries), loc="upper center", ncols=columns)
            if (width := self._size(legend).width) <= COLUMN_WIDTH - _GAP:
                return legend
        smaller = 7 * (COLUMN_WIDTH - 2 * _GAP) / width
        return self._axes.legend(handles=handles(entries), loc="upper center", fontsize=smaller)

    def _size(self, artist: Artist) -> Bbox:
        return self._inches(artist.get_window_extent())

    def _inches(self, box: Any) -> Bbox:
        return Bbox(box.get_points() / self._figure.dpi)

    def place(
        self, x: float, top: float, left: float, right: float, page: tuple[float, float]
    ) -> None:
        """Position everything, in inches. The column starts at `x`, and the axes' top is `top`."""
        bottom, middle = top - self._height, x + COLUMN_WIDTH / 2
        corners = np.array([(x + left, bottom), (x + COLUMN_WIDTH - right, top)])
        self._axes.set_position(Bbox(corners / page))
        on_page, under = self._figure.transFigure, bottom - self._below
        if self._legend:
            self._legend.set_bbox_to_anchor(tuple(np.divide((middle, under), page)), on_page)
        for text, where in (
            (self._letter, (x + _GAP, top + self.above - _GAP)),
            (self._caption, (middle, under - self._legend_height)),
        ):
            text.set(transform=on_page, position=np.divide(where, page))


def arrange(figure: Figure, stacks: Sequence[Sequence[Block]], columns: int) -> None:
    blocks = list(chain(*stacks))
    rows = [
        {column: block for column, block in enumerate(row) if block}
        for first in range(0, len(stacks), columns)
        for row in zip_longest(*stacks[first : first + columns])
    ]
    top_margins = [max(block.above for block in row.values()) for row in rows]
    heights = [max(block.height_from_top for block in row.values()) for row in rows]
    left = max(block.left for block in blocks) + _GAP
    right = max(_LEAST_MARGIN, *(block.right + _GAP for block in blocks))
    page = COLUMN_WIDTH * columns, round(sum(top_margins) + sum(heights), 2)
    figure.set_size_inches(page)
    top = page[1]
    for row, above, height in zip(rows, top_margins, heights, strict=True):
        for column, block in row.items():
            block.place(column * COLUMN_WIDTH, top - above, left, right, page)
        top -= above + height
