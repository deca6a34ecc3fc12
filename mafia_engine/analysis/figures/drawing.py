"""Panels drawn by matplotlib. pyplot is never loaded, so no display is needed or disturbed."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, style, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from mafia_engine.analysis.figures.chart import Mark, Panel, Series

# Without dates, the same data give the same bytes.
METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}

# The colour-blind-safe palette of Okabe and Ito, less its yellow, which is faint on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DvPX"
_INSET_BOX = (0.64, 0.11, 0.34, 0.37)  # low and to the right, where rising curves leave room
_MAX_LEGEND_SUBJECTS = 2 * len(PALETTE)  # even and odd
_HANDLE_CHARACTERS = 6  # the width of a legend's sample and gaps
_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "mafia",
    "savefig.dpi": 200,
}
_RING = {"linestyle": "", "markerfacecolor": "none", "markeredgewidth": 0.8}
_LOOKS: dict[Mark, dict[str, Any]] = {
    Mark.DOTS: {"linewidth": 0.6, "markersize": 3.5, "markeredgewidth": 0.8},
    Mark.LINE: {"linewidth": 1.8},
    Mark.FIT: {"linewidth": 0.8, "zorder": 3},
    Mark.EXACT_UNIFORM: {"linewidth": 1, "linestyle": "--"},
    Mark.EXACT_SUSPICION: {**_RING, "marker": "o", "markersize": 8},
    Mark.CLOSED_FORM: {"linewidth": 1.2, "linestyle": ":"},
    Mark.POWER_LAW: {"linewidth": 0.8, "linestyle": "-."},
    Mark.PAPER: {**_RING, "marker": "*", "markersize": 9},
}
_MEANINGS = {
    Mark.FIT: "power-law fit",
    Mark.EXACT_UNIFORM: "exact, uniform",
    Mark.EXACT_SUSPICION: "exact, suspicion",
    Mark.CLOSED_FORM: "mean field",
    Mark.POWER_LAW: r"$(\tau/N)^m$",
    Mark.PAPER: "paper",
}


def draw(panels: Sequence[Panel]) -> Figure:
    """The panels side by side, each above its legend, where that can hide no data."""
    with style.context(["default", _SETTINGS]):
        width = 5.2 if len(panels) == 1 else 4.2 * len(panels)
        figure = Figure(figsize=(width, 4.4), layout="constrained")
        for panel, axes in zip(
            panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True
        ):
            colours = _colours(panel)
            _draw_panel(axes, panel, colours)
            _draw_legend(axes, panel, colours, characters=78 if len(panels) == 1 else 56)
            if panel.inset:
                _draw_inset(axes.inset_axes(_INSET_BOX), panel.inset, colours)
    return figure


def rendered(figure: Figure, file_format: str) -> bytes:
    content = io.BytesIO()
    with style.context(["default", _SETTINGS]):
        figure.savefig(content, format=file_format, metadata=METADATA[file_format])
    return content.getvalue()


def rendered_as(panels: Sequence[Panel], file_formats: Sequence[str]) -> dict[str, bytes]:
    figure, pictures = draw(panels), {}
    for file_format in file_formats:
        pictures[file_format] = rendered(figure, file_format)
        figure.set_layout_engine("none")  # laying out is most of the work, and once is enough
    return pictures


def _colours(panel: Panel) -> Sequence[ColorType]:
    count = 1 + max((series.colour or 0 for series in panel.series), default=0)
    if count <= len(PALETTE):
        return PALETTE
    return [colormaps["viridis"](share) for share in np.linspace(0, 0.9, count)]


def _look(series: Series, colours: Sequence[ColorType]) -> dict[str, Any]:
    colour = "black" if series.colour is None else colours[series.colour]
    look = {**_LOOKS[series.mark], "color": colour}
    if series.mark is Mark.DOTS:
        look["marker"] = _MARKERS[(series.colour or 0) % len(_MARKERS)]
        look["markerfacecolor"] = "white" if series.hollow else colour
    elif len(series.x) == 1:  # or a line would not show
        look.setdefault("marker", "." if series.mark is Mark.LINE else "x")
    return look


def _draw_panel(axes: Axes, panel: Panel, colours: Sequence[ColorType]) -> None:
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    if panel.log_x:
        axes.set_xscale("log")
    if panel.log_y:
        axes.set_yscale("log")
    for series in panel.series:
        if series.mark.simulated or not panel.log_y:
            _draw_series(axes, series, _look(series, colours), panel.log_y)
    if panel.log_y:
        # Theory runs down to chances that no ensemble can see: the games alone set the view.
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        for series in panel.series:
            if not series.mark.simulated:
                _draw_series(axes, series, _look(series, colours), panel.log_y)
    if panel.marks_even_odds:
        axes.set_ylim(axes.get_ylim())
        axes.axhline(0.5, color="0.85", linewidth=0.8, zorder=0)
    simulated = [series for series in panel.series if series.mark.simulated]
    _plain_ticks(axes.xaxis, whole=all((series.x % 1 == 0).all() for series in simulated))
    _plain_ticks(axes.yaxis, whole=panel.log_y and all((s.y % 1 == 0).all() for s in simulated))


def _draw_series(axes: Axes, series: Series, look: dict[str, Any], log_y: bool) -> None:
    shown = series.y > 0 if log_y else np.isfinite(series.y)
    x, y = series.x[shown], series.y[shown]
    axes.plot(x, y, **look)
    if series.band is None or not shown.any():
        return
    low, high = series.band[:, shown]
    if series.mark is Mark.DOTS:
        axes.vlines(x, low, high, color=look["color"], linewidth=0.9)
    else:
        axes.fill_between(x, low, high, color=look["color"], alpha=0.25, linewidth=0)


def _plain_ticks(axis: Axis, *, whole: bool) -> None:
    """On a short log axis, 20, 50 and 100 read better than powers of ten."""
    even_steps = ticker.MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1)
    low, high = axis.get_view_interval()
    if axis.get_scale() != "log":
        if whole:
            axis.set_major_locator(even_steps)
    elif high / low < 300:
        axis.set_major_locator(even_steps if high / low < 5 else ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def _draw_inset(axes: Axes, inset: Panel, colours: Sequence[ColorType]) -> None:
    _draw_panel(axes, inset, colours)
    axes.set_title(inset.title, fontsize=7, pad=2)
    axes.tick_params(labelsize=6, pad=2)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(7)
        axis.labelpad = 0
    for line in axes.lines:
        line.set_markersize(2.2)


def _draw_legend(axes: Axes, panel: Panel, colours: Sequence[ColorType], characters: int) -> None:
    simulated = [series for series in panel.series if series.mark.simulated]
    # Among many curves the colours run in order, so a sample of them is key enough.
    step = -(-len(simulated) // _MAX_LEGEND_SUBJECTS) or 1
    entries = {series.subject: _look(series, colours) for series in simulated[::step]}
    everything = [*panel.series, *(panel.inset.series if panel.inset else ())]
    for mark, meaning in _MEANINGS.items():
        looks = [_look(series, colours) for series in everything if series.mark is mark]
        if looks:
            entries[meaning] = looks[0] if len(looks) == 1 else {**_LOOKS[mark], "color": "black"}
    fitting = max(1, characters // (max(map(len, entries)) + _HANDLE_CHARACTERS))
    rows = -(-len(entries) // fitting)
    axes.legend(
        handles=[Line2D([], [], label=label, **look) for label, look in entries.items()],
        loc="upper center",
        bbox_to_anchor=(0.5, -0.15),
        ncols=-(-len(entries) // rows),
        columnspacing=1,
    )
