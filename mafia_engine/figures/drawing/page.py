"""Drawing panels on a figure that fits a journal's column, or on the caller's axes."""

import io
import json
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, pairwise, zip_longest
from string import ascii_lowercase
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from mafia_engine.figures.chart import Mark, Panel, literal, provenance_of
from mafia_engine.figures.drawing.looks import (
    Colours,
    Look,
    colours_for,
    handles,
    interval_key,
    legend_entries,
)
from mafia_engine.figures.drawing.panels import draw_cells, draw_lines
from mafia_engine.support.errors import UsageError
from mafia_engine.support.version import __version__

# In inches.
COLUMN_WIDTH = 3.4
_GAP, _LEAST_MARGIN = 0.05, 0.14

_CAPTION_CHARACTERS = 62
_MOST_LEGEND_COLUMNS = 4

_HEIGHT_ALONE, _HEIGHT_AMONG_OTHERS = 2.2, 1.75  # of the axes, in inches
_TITLE_CHARACTERS = 44
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0,
    "legend.columnspacing": 0.8,
    "legend.handlelength": 1.7,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.3,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "mafia",
    "savefig.dpi": 300,
}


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


@contextmanager
def _our_settings() -> Iterator[None]:
    """Apply our matplotlib settings, ignoring the user's."""
    default = matplotlib.rcParamsDefault
    # Reading the "backend" setting would make matplotlib select one.
    with matplotlib.rc_context(
        {key: default[key] for key in default if key != "backend"} | _SETTINGS
    ):
        yield


def draw(stacks: Sequence[Sequence[Panel]], columns: int = 1) -> Figure:
    """Draw stacks of panels in `columns` columns. Legends go under panels, so they hide no data."""
    with _our_settings():
        figure = Figure(figsize=(COLUMN_WIDTH * columns, 4), dpi=150)
        FigureCanvasAgg(figure)
        panels = list(chain(*stacks))
        colours = colours_for(panels)
        letters = iter(ascii_lowercase if len(panels) > 1 else [""])
        height = _HEIGHT_ALONE if len(panels) == 1 else _HEIGHT_AMONG_OTHERS

        def draw_stack(stack: Sequence[Panel]) -> Iterator[tuple[Axes, Panel]]:
            for panel, title in zip(stack, _titles(stack), strict=True):
                place = 0.15 / columns, 0.2, 0.8 / columns, height * panel.height / 4
                axes = figure.add_axes(place)
                yield axes, _draw_panel(axes, panel, colours, title)

        drawn = [list(draw_stack(stack)) for stack in stacks]
        captions = iter(_captions([panel for _, panel in chain(*drawn)]))

        def blocks(stack: Sequence[tuple[Axes, Panel]]) -> Iterator[Block]:
            entries = [*(legend_entries(panel, colours) for _, panel in stack), {}]
            for (axes, panel), (own, below) in zip(stack, pairwise(entries), strict=True):
                # Omit a legend if the panel below lists all the same entries.
                listed = {} if own.items() <= below.items() else own
                yield Block(axes, height * panel.height, next(letters), listed, next(captions))

        arrange(figure, [list(blocks(stack)) for stack in drawn], columns)
    return figure


def draw_on(ax: Axes | Iterable[Axes], panels: Sequence[Panel]) -> Figure:
    """Draw on the caller's axes, in their style. A single Axes is split for several panels."""
    given = np.ravel(np.array(ax, dtype=object)).tolist()
    if not all(isinstance(axes, Axes) for axes in given):
        raise UsageError("ax must be matplotlib axes, as from: figure, ax = plt.subplots()")
    place = given[0].get_subplotspec() if len(given) == 1 else None
    if place and len(panels) > 1:
        heights = [panel.height for panel in panels]
        gap = None if given[0].get_figure(root=True).get_layout_engine() else 0.5
        first, *rest = place.subgridspec(len(panels), 1, height_ratios=heights, hspace=gap)
        given[0].set_subplotspec(first)
        given += [given[0].figure.add_subplot(part) for part in rest]
    if len(given) != len(panels):
        raise UsageError(f"this figure needs {len(panels)} axes, and ax has {len(given)}")
    colours = colours_for(panels)
    titled = zip(given, panels, _titles(panels), strict=True)
    drawn = [_draw_panel(axes, panel, colours, title) for axes, panel, title in titled]
    for axes, panel, caption in zip(given, drawn, _captions(drawn), strict=True):
        axes.set_xlabel("\n".join([panel.x_label, *wrapped(caption, _TITLE_CHARACTERS)]))
        if entries := legend_entries(panel, colours):
            axes.legend(handles=handles(entries), fontsize="small")
    figure: Figure = given[0].get_figure(root=True)
    return figure


def rendered(figure: Figure, panels: Sequence[Panel], file_format: str, dpi: int = 300) -> bytes:
    content = io.BytesIO()
    with _our_settings():
        figure.savefig(
            content, format=file_format, dpi=dpi, metadata=_metadata(panels, file_format)
        )
    return content.getvalue()


def _metadata(panels: Sequence[Panel], file_format: str) -> dict[str, str | None]:
    """The provenance, under each format's standard keys. Without dates, the bytes never change."""
    software = f"mafia-engine {__version__}, Matplotlib {matplotlib.__version__}"
    record = json.dumps(provenance_of(panels))
    by_format: dict[str, dict[str, str | None]] = {
        "png": {"Software": software, "Description": record},
        "svg": {"Creator": software, "Description": record, "Date": None},
        "pdf": {"Creator": software, "Subject": record, "CreationDate": None},
    }
    return by_format[file_format]


def rendered_as(panels: Sequence[Panel], file_formats: Sequence[str]) -> dict[str, bytes]:
    figure = draw([panels])
    return {file_format: rendered(figure, panels, file_format) for file_format in file_formats}


def _titles(panels: Sequence[Panel]) -> list[str]:
    """The panels' titles, with a repeat of the previous title left blank."""
    titles = [panel.title for panel in panels]
    return ["" if now == before else now for before, now in pairwise(["", *titles])]


def _captions(panels: Sequence[Panel]) -> list[str]:
    """The panels' captions. The last also says what the figure's intervals are."""
    *captions, last = (panel.caption for panel in panels)
    return [*captions, f"{last}\n{interval_key(panels)}".strip()]


def _draw_panel(axes: Axes, panel: Panel, colours: Colours, title: str) -> Panel:
    """Returns the panel with only the series that can be seen."""
    # A line may break after a comma, and nowhere else.
    unbroken = title.replace(" ", "\0").replace(",\0", ", ")
    lines = textwrap.fill(unbroken, _TITLE_CHARACTERS).replace("\0", " ")
    axes.set(title=literal(lines), xlabel=panel.x_label, ylabel=panel.y_label)
    if any(series.mark is Mark.CELLS for series in panel.series):
        draw_cells(axes, panel)
        return panel
    return draw_lines(axes, panel, colours)
