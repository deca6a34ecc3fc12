"""A panel of curves, or a heatmap, on a pair of axes."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.path import Path
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from mafia_engine.figures.chart import Mark, Panel, Series
from mafia_engine.figures.drawing.looks import (
    SHADED,
    TICK_CHARACTERS,
    Colours,
    Look,
    look_in,
    name_x_ticks,
    tick_label,
)
from mafia_engine.game.setup import RULES

_INSET_BOX = (0.675, 0.15, 0.305, 0.36)  # low and to the right, where rising curves leave room
_MARKER_GAP = 0.16  # of the axes' diagonal
_DEEPEST_LOG_AXIS = -200  # its ticks and margins overflow not far below

_MOST_NUMBERED = 14  # with more rows or columns, cells are too small to show their numbers
_FAIR_LINE = {"white": 2.4, "black": 1.1}  # widths; the white halo shows on dark cells


def draw_lines(axes: Axes, panel: Panel, colours: Colours) -> Panel:
    """Returns the panel with only the series that can be seen, for the legend."""
    in_exponents = panel.log_y and _lowest_exponent(panel.series) < _DEEPEST_LOG_AXIS
    infinities = _places_of_infinities(panel)
    log_y = panel.log_y and not in_exponents
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if log_y else "linear")
    all_series = [_placed(s, panel, infinities, in_exponents=in_exponents) for s in panel.series]
    measured = [
        s for s in all_series if (s.mark.simulated if panel.framed_by_games else s.mark.measured)
    ]
    for series in measured:
        _draw_series(axes, series, _look(series, panel, colours))
    if panel.log_y:
        # Theory reaches far smaller chances than can be measured, so fix the limits first.
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for series in all_series:
        if series not in measured:
            _draw_series(axes, series, _look(series, panel, colours))
    if not panel.log_y and any(series.mark is Mark.COUNT for series in all_series):
        axes.set_ylim(0, 1.1 * max(series.y.max() for series in all_series))
    if panel.marks_even_odds:
        axes.set_ylim(axes.get_ylim())
        axes.axhline(0.5, color="0.8", linewidth=0.6, zorder=0)
    placed = [series for series in measured if series.mark is not Mark.LEVEL]
    _plain_ticks(axes.xaxis, integers=all((series.x % 1 == 0).all() for series in placed))
    counts = all((series.y % 1 == 0).all() for series in measured)
    _plain_ticks(axes.yaxis, integers=in_exponents or (counts and axes.get_ylim()[1] > 2))
    if in_exponents:
        axes.yaxis.set_major_formatter(lambda exponent, _: f"$10^{{{exponent:.0f}}}$")
    if panel.x_names:
        name_x_ticks(axes, panel.x_names)
        axes.set_xlim(-0.5, len(panel.x_names) - 0.5)
    elif infinities:
        _mark_infinities(axes, infinities, _x_values(panel))
    elif measured and not placed:
        axes.set_xticks([])
    inset = panel.inset and _draw_inset(axes.inset_axes(_INSET_BOX), panel.inset, colours)
    seen = [series for series in all_series if _is_in_view(axes, series)]
    return attrs.evolve(panel, series=seen, inset=inset)


def _is_in_view(axes: Axes, series: Series) -> bool:
    if not len(series.x) or series.mark is Mark.LEVEL:
        return bool(len(series.x))
    axes.get_xlim(), axes.get_ylim()  # matplotlib sets automatic limits only when asked
    places = (axes.transScale + axes.transLimits).transform(np.column_stack([series.x, series.y]))
    is_inside = ((places >= 0) & (places <= 1)).all(axis=1)
    return bool(is_inside.any()) or Path(places).intersects_bbox(Bbox.unit(), filled=False)


def _lowest_exponent(all_series: Sequence[Series]) -> float:
    exponents = (s.log10[0] for s in all_series if s.mark.measured and s.log10 is not None)
    return float(min((row.min(initial=0) for row in exponents), default=0))


def _x_values(panel: Panel) -> NDArray[np.float64]:
    """Those that the axis can show."""
    values = np.concatenate([np.empty(0), *(series.x for series in panel.series)])
    return values[values > 0] if panel.log_x else values


def _places_of_infinities(panel: Panel) -> dict[float, float]:
    """Where to plot each infinite x that occurs: a little past the finite values."""
    values = _x_values(panel)
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0, 0)
    margin = (high - low) / 4 or max(1, abs(high) / 1000)
    places = {-math.inf: low - margin, math.inf: high + margin}
    if panel.log_x and high > 0:
        places[math.inf] = high * max(2, (high / low) ** 0.25)
    return {infinity: place for infinity, place in places.items() if infinity in values}


def _placed(
    series: Series, panel: Panel, infinities: dict[float, float], *, in_exponents: bool
) -> Series:
    """The series in plot coordinates, without the values that the axes cannot show."""
    rows = np.array([series.y, *(() if series.band is None else series.band)])
    if in_exponents:
        with np.errstate(divide="ignore", invalid="ignore"):
            rows = np.log10(rows) if series.log10 is None else series.log10
    shown = rows[0] > 0 if panel.log_y and not in_exponents else np.isfinite(rows[0])
    if panel.log_x and series.mark is not Mark.LEVEL:
        shown &= series.x > 0
    x = series.x
    for infinity, place in infinities.items():
        x = np.where(x == infinity, place, x)
    band = None if series.band is None else rows[1:, shown]
    return attrs.evolve(series, x=x[shown], y=rows[0, shown], band=band)


def _look(series: Series, panel: Panel, colours: Colours) -> Look:
    look = look_in(panel, series, colours)
    if series.mark is Mark.EXACT_SUSPICION and len(series.x) > 20:
        look["markevery"] = _MARKER_GAP / 2
    elif series.mark in (Mark.LINE, Mark.TAIL) and len(series.x) > 12:
        # Staggered, so that the markers of curves that run together all show.
        start = _MARKER_GAP * ((series.curve.style or 0) * 0.38 % 1)
        look["markevery"] = (float(start), _MARKER_GAP)
    return look


def _draw_series(axes: Axes, series: Series, look: Look) -> None:
    if series.mark is Mark.LEVEL:
        _draw_level(axes, series, look)
        return
    if series.mark is not Mark.SPREAD:
        axes.plot(series.x, series.y, **look)
    if series.band is None or not len(series.x):
        return
    low, high = series.band
    if series.mark in SHADED and len(series.x) > 1:  # one point gets a bar
        axes.fill_between(series.x, low, high, color=look["color"], alpha=0.2, linewidth=0)
    elif series.mark is Mark.SPREAD:
        # Offset the bars, since in a short game all roles have theirs in the same rounds.
        x = series.x + 0.08 * ((series.curve.style or 0) - 1)
        # As lists, since matplotlib 3.10 warns about arrays of one value.
        reach = [list(series.y - low), list(high - series.y)]
        thin: Look = {"elinewidth": 0.5, "capthick": 0.5, "capsize": 1.5, "markersize": 2}
        axes.errorbar(x, series.y, reach, fmt=".", color=look["color"], **thin)
    else:
        axes.vlines(series.x, low, high, color=look["color"], linewidth=0.5)


def _draw_level(axes: Axes, series: Series, look: Look) -> None:
    if len(series.y) and series.band is not None:
        axes.axhline(series.y[0], clip_on=False, **look)
        low, high = series.band[:, 0]
        axes.axhspan(low, high, color=look["color"], alpha=0.2, linewidth=0)


def _plain_ticks(axis: Axis, *, integers: bool) -> None:
    """On a short log axis, 20, 50 and 100 read better than powers of ten."""
    even_steps = ticker.MaxNLocator("auto", integer=integers, steps=[1, 2, 5, 10], min_n_ticks=1)
    plain = ticker.StrMethodFormatter("{x:,.10g}")
    low, high = axis.get_view_interval()
    if axis.get_scale() != "log":
        if integers:
            axis.set_major_locator(even_steps)
            axis.set_major_formatter(plain)
    elif low > 1e-4 and math.log10(high) - math.log10(low) < 2.3:
        axis.set_major_locator(even_steps if high / low < 8 else ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(plain)
        axis.set_minor_formatter(ticker.NullFormatter())


def _mark_infinities(axes: Axes, places: dict[float, float], values: NDArray[np.float64]) -> None:
    view, finite = axes.get_xlim(), values[np.isfinite(values)]
    first = finite.min(initial=math.inf) if -math.inf in places else view[0]
    last = finite.max(initial=-math.inf) if math.inf in places else view[1]
    labels = {tick: f"{tick:,.10g}" for tick in axes.get_xticks() if first <= tick <= last}
    labels |= {place: "∞" if infinity > 0 else "-∞" for infinity, place in places.items()}
    axes.set_xticks(list(labels), list(labels.values()))
    axes.set_xticks([], minor=True)
    axes.set_xlim(view)


def _draw_inset(axes: Axes, inset: Panel, colours: Colours) -> Panel:
    seen = draw_lines(axes, inset, colours)
    axes.set_xlabel(inset.x_label, fontsize=7, labelpad=0)
    axes.set_ylabel(inset.y_label, fontsize=7, labelpad=0)
    axes.tick_params(labelsize=6, pad=2, length=2)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 5, 10]))
    if inset.log_x:
        axes.xaxis.set_major_locator(ticker.LogLocator(numticks=6))
    for line in axes.lines:
        line.set(markersize=1.8, linewidth=0.4, markeredgewidth=0.3)
    return seen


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
