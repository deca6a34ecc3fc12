"""A heatmap, on a pair of axes."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from mafia_engine.figures.chart import Panel
from mafia_engine.figures.drawing.looks import TICK_CHARACTERS, name_x_ticks, tick_label
from mafia_engine.game.setup import RULES

_MOST_NUMBERED = 14  # with more rows or columns, cells are too small to show their numbers
_FAIR_LINE = {"white": 2.4, "black": 1.1}  # widths; the white halo shows on dark cells


def draw_cells(axes: Axes, panel: Panel) -> None:
    chances = np.full((len(panel.series), len(panel.x_names)), np.nan)
    for row, series in zip(chances, panel.series, strict=True):
        row[series.x.astype(int)] = series.y
    rows, columns = chances.shape
    # Cividis lightens steadily, and looks the same to colour-blind readers.
    mesh = axes.pcolormesh(
        np.arange(columns + 1) - 0.5,
        np.arange(rows + 1) - 0.5,
        chances,
        cmap=colormaps["cividis"],
        vmin=0,
        vmax=1,
        rasterized=chances.size > 2_500,
    )
    if max(chances.shape) <= _MOST_NUMBERED:
        for row, column in np.argwhere(np.isfinite(chances)):
            chance = chances[row, column]
            text_colour = "white" if chance < 0.5 else "black"
            axes.text(
                column, row, _percent(chance), color=text_colour, size=6, ha="center", va="center"
            )
    _name_ticks(axes.xaxis, panel.x_names, TICK_CHARACTERS // (max(map(len, panel.x_names)) + 1))
    if panel.x_label == RULES.name:  # unlike numbers, names that were skipped cannot be inferred
        name_x_ticks(axes, panel.x_names)
    _name_ticks(axes.yaxis, [series.note for series in panel.series], _MOST_NUMBERED)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_ticks([0, 0.25, 0.5, 0.75, 1], labels=["0", "25", "fair", "75", "100"])
    bar.set_label("chance of a good win (%)", labelpad=0)
    for colour, width in _FAIR_LINE.items():
        edges = LineCollection(_fair_edges(chances), color=colour, lw=width, capstyle="projecting")
        axes.add_collection(edges)
        bar.ax.axhline(0.5, color=colour, linewidth=width)


def _percent(chance: float) -> str:
    rounded = f"{100 * chance:.0f}"
    return rounded if chance in (0, 1) else {"0": "<1", "100": ">99"}.get(rounded, rounded)


def _fair_edges(chances: NDArray[np.float64]) -> list[list[tuple[float, float]]]:
    """The edges between cells that favour different sides. Nothing is interpolated."""
    side = np.where(np.isnan(chances), 0, np.where(chances >= 0.5, 1, -1))
    beside = np.argwhere(side[:, :-1] * side[:, 1:] < 0).tolist()
    above = np.argwhere(side[:-1] * side[1:] < 0).tolist()
    return [
        *([(x + 0.5, y - 0.5), (x + 0.5, y + 0.5)] for y, x in beside),
        *([(x - 0.5, y + 0.5), (x + 0.5, y + 0.5)] for y, x in above),
    ]


def _name_ticks(axis: Axis, names: Sequence[str], most: int) -> None:
    step = -(-len(names) // max(most, 1))
    axis.set_ticks(range(0, len(names), step), list(map(tick_label, names[::step])))
    axis.set_tick_params(direction="out", length=2)
