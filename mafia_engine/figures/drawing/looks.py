"""The colour, marker and dashes of each series, and the legend that explains them."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from mafia_engine.figures.chart import (
    MOST_STYLES,
    PLAIN_STYLES,
    Mark,
    Panel,
    Series,
    literal,
)
from mafia_engine.support.text import at_most, listing

Look: TypeAlias = dict[str, Any]
Colours: TypeAlias = Sequence[ColorType]

# Okabe and Ito's palette for colour-blind readers, with a dark wine for its second blue and none
# of its yellow, which is faint on white. Neighbours differ in lightness.
PALETTE = ("#0072B2", "#E69F00", "#000000", "#CC79A7", "#009E73", "#D55E00", "#661133")
MARKERS = "os^DvP<X>*ph"
GREY = "0.3"
TICK_CHARACTERS = 42  # that fit along the x axis
_LONGEST_TICK_LABEL = 20
_MOST_LISTED = 16  # curves in a legend

_HOLLOW = {"markerfacecolor": "white", "markeredgewidth": 0.6}
_LOOKS: dict[Mark, Look] = {
    Mark.DOTS: {"linewidth": 0.6, "markersize": 3.2},
    Mark.LINE: {"linewidth": 1.1, "markersize": 3.6},
    Mark.POINTS: {"linestyle": "", "markersize": 2.8, "zorder": 3},
    Mark.LEVEL: {"linewidth": 0.8, "markersize": 3.2, **_HOLLOW},
    Mark.COUNT: {"linewidth": 1.1},
    Mark.SPREAD: {"linestyle": "", "marker": "|", "markersize": 7},
    Mark.TAIL: {**_HOLLOW, "linewidth": 0.8, "markersize": 3.4},
    Mark.FIT: {"linewidth": 0.8, "linestyle": (0, (5, 2))},
    Mark.EXACT_UNIFORM: {"linewidth": 1, "linestyle": (0, (1, 1.3))},
    Mark.EXACT_SUSPICION: {"linestyle": "", "marker": "o", "markersize": 6.5, "fillstyle": "none"},
    Mark.CLOSED_FORM: {"linewidth": 0.7, "linestyle": (0, (7, 2, 1, 2))},
    Mark.POWER_LAW: {"linewidth": 0.5},
    Mark.PURE_CHANCE: {"linewidth": 1, "linestyle": (0, (1, 1.3))},
    Mark.PAPER: {"linestyle": "", "marker": "*", "markersize": 7, "fillstyle": "none"},
}
_FOR_ODD_SIZES = {"linewidth": 0.7, "linestyle": (0, (5, 2))}
_WITH_OWN_MARKER = (Mark.DOTS, Mark.LINE, Mark.POINTS, Mark.LEVEL, Mark.TAIL)
_ONLY_CURVE = "simulation"  # the subject of a curve that is alone in its panel
SHADED = (Mark.LINE, Mark.TAIL)  # their intervals are bands, not bars
_SIGNS = {r"\d \[": "brackets", "±": "±"}
MEANINGS = {
    Mark.POINTS: "games",
    Mark.TAIL: "rare-event sampler",
    Mark.SPREAD: "spread among players (1 s.d.)",
    Mark.FIT: "power-law fit",
    Mark.EXACT_UNIFORM: "benchmark: uniform execution",
    Mark.EXACT_SUSPICION: "exact solution, same rules",
    Mark.CLOSED_FORM: "mean field (uniform execution)",
    Mark.POWER_LAW: r"mean field for $\tau \ll N$: $(\tau/N)^m$",
    Mark.PURE_CHANCE: "benchmark: uniform execution",
    Mark.PAPER: "paper",
}


def colours_for(panels: Iterable[Panel]) -> Colours:
    """The palette, or if it has too few colours, a ramp from dark to light."""
    count = 1 + max((s.curve.style or 0 for panel in panels for s in panel.series), default=0)
    if count <= PLAIN_STYLES:
        return PALETTE
    return [colormaps["viridis"](share) for share in np.linspace(0, 0.85, count)]


def look_in(panel: Panel, series: Series, colours: Colours) -> Look:
    curve, mark = series.curve, series.mark
    colour = GREY if curve.style is None else colours[curve.style]
    look = {"markeredgewidth": 0.5, **_LOOKS[mark], "color": colour}
    if mark in _WITH_OWN_MARKER:
        look["marker"] = MARKERS[(curve.style or 0) % len(MARKERS)]
    if curve.hollow:
        look |= {Mark.DOTS: _HOLLOW, Mark.EXACT_UNIFORM: _FOR_ODD_SIZES}.get(mark, {})
    # A line would mislead between names, and hide if alone.
    if panel.x_names or (len(series.x) == 1 and mark is not Mark.LEVEL):
        look["linestyle"] = ""
        if "marker" not in look:
            look |= {"marker": "_", "markersize": 9, "markeredgewidth": 1}
    return look


def legend_entries(panel: Panel, colours: Colours) -> dict[str, Look]:
    if any(series.mark is Mark.CELLS for series in panel.series):
        return {}
    return _curve_entries(panel, colours) | _mark_entries(panel, colours)


def tick_label(name: str) -> str:
    if len(name) > _LONGEST_TICK_LABEL:
        name = f"{name[: _LONGEST_TICK_LABEL - 8]}…{name[-7:]}"
    return {"inf": "∞", "-inf": "-∞"}.get(name, literal(name))


def name_x_ticks(axes: Axes, names: Sequence[str]) -> None:
    """A tick for each name, slanted if they would not fit side by side."""
    labels = list(map(tick_label, names))
    is_crowded = len(labels) * (max(map(len, labels)) + 1) > TICK_CHARACTERS
    slanted: Look = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(labels)), labels, **(slanted if is_crowded else {}))


def handles(entries: dict[str, Look]) -> list[Line2D]:
    return [Line2D([], [], label=label, **look) for label, look in entries.items()]


def _name(series: Series) -> str:
    """A panel's only curve has no name of its own, so its series go by their marks."""
    is_alone = series.subject == _ONLY_CURVE
    return MEANINGS.get(series.mark, series.subject) if is_alone else series.subject


def _is_explained(series: Series) -> bool:
    """Whether its own entry in the legend already says what its mark means."""
    return bool(series.note) and (series.subject == _ONLY_CURVE or not series.mark.measured)


def _curve_entries(panel: Panel, colours: Colours) -> dict[str, Look]:
    firsts: dict[str, Series] = {}
    for series in panel.series:
        if series.note or (series.mark.measured and series.mark not in (Mark.SPREAD, Mark.COUNT)):
            name = _name(series)
            if name not in firsts or (series.note and not firsts[name].note):
                firsts[name] = series
    # A line's colour needs explaining even if its curve has no measured value in view.
    styles = {None, *(series.curve.style for series in firsts.values())}
    for series in panel.series:
        if not series.mark.measured and series.curve.style not in styles:
            firsts.setdefault(series.subject, attrs.evolve(series, note="no data in view"))
            styles.add(series.curve.style)
    listed = list(firsts.values())
    if len(colours) > MOST_STYLES:  # the colours are ordered, so listing a sample is enough
        listed = listed[:: len(listed) // _MOST_LISTED + 1]
    entries = {}
    for series in listed:
        # matplotlib leaves a label out of the legend if it starts with an underscore.
        subject = re.sub("^_", " _", _name(series))
        label = f"{literal(subject)}: {series.note}" if series.note else literal(subject)
        entries[label] = look_in(panel, series, colours)
    return entries


def _mark_entries(panel: Panel, colours: Colours) -> dict[str, Look]:
    all_series = [*panel.series, *(panel.inset.series if panel.inset else ())]
    entries = {}
    for mark, meaning in MEANINGS.items():
        marked = [
            series for series in all_series if series.mark is mark and not _is_explained(series)
        ]
        styles = {series.curve.style for series in marked}
        has_parities = mark is Mark.EXACT_UNIFORM and len({s.curve.hollow for s in marked}) > 1
        # The longest series of each name comes last, and so gives the entry its look.
        for series in sorted(marked, key=lambda series: (series.curve.hollow, len(series.x))):
            parity = "odd" if series.curve.hollow else "even"
            name = f"{meaning}, {parity} N" if has_parities else meaning
            curve = attrs.evolve(series.curve, style=None) if len(styles) > 1 else series.curve
            entries[name] = look_in(panel, attrs.evolve(series, curve=curve), colours)
    return entries


def interval_key(panels: Sequence[Panel]) -> str:
    """A sentence that says what the bars, bands and margins of these panels are."""
    all_series = [series for panel in panels for series in panel.series]
    cells = [s.band - s.y for s in all_series if s.mark is Mark.CELLS and s.band is not None]
    if cells:
        widest = 100 * np.abs(np.hstack(cells)).max()
        return f"Each 95% interval is within ±{at_most(widest)} percentage points."
    marks = {series.mark for series in all_series if series.band is not None} - {Mark.SPREAD}
    words = sorted({"bands" if mark in (*SHADED, Mark.LEVEL) else "bars" for mark in marks})
    texts = [*(panel.caption for panel in panels), *(series.note for series in all_series)]
    words += [word for sign, word in _SIGNS.items() if any(re.search(sign, t) for t in texts)]
    return f"{listing(words, 'and').capitalize()}: 95% intervals." if words else ""
