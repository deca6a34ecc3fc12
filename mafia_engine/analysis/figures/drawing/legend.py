"""What a panel's legend lists: each curve with its finding, then what each kind of line means."""

from matplotlib.lines import Line2D

from mafia_engine.analysis.figures.chart import Curve, Mark, Panel, Series
from mafia_engine.analysis.figures.curves import MOST_STYLES
from mafia_engine.analysis.figures.drawing.looks import MEANINGS, Colours, Look, look_of

_MOST_LISTED = 16


def legend_entries(panel: Panel, colours: Colours) -> dict[str, Look]:
    if any(series.mark is Mark.CELLS for series in panel.series):
        return {}
    return _curves(panel, colours) | _meanings(panel, colours)


def handles(entries: dict[str, Look]) -> list[Line2D]:
    return [Line2D([], [], label=label, **look) for label, look in entries.items()]


def _curves(panel: Panel, colours: Colours) -> dict[str, Look]:
    firsts: dict[str, Series] = {}
    for series in panel.series:
        if series.note or (series.mark.measured and series.mark not in (Mark.SPREAD, Mark.COUNT)):
            firsts.setdefault(series.subject, series)
    listed = list(firsts.values())
    if len(colours) > MOST_STYLES:  # the colours run in order, so a sample of them is key enough
        listed = listed[:: len(listed) // _MOST_LISTED + 1]
    return {
        f"{one.subject}: {one.note}" if one.note else one.subject: look_of(
            one.curve, one.mark, colours
        )
        for one in listed
    }


def _meanings(panel: Panel, colours: Colours) -> dict[str, Look]:
    every = [*panel.series, *(panel.inset.series if panel.inset else ())]
    entries = {}
    for mark, meaning in MEANINGS.items():
        curves = [series.curve for series in every if series.mark is mark and not series.note]
        parities = sorted({curve.hollow for curve in curves if mark is Mark.EXACT_UNIFORM})
        for hollow in parities if len(parities) > 1 else [curve.hollow for curve in curves[:1]]:
            name = f"{meaning}, {'odd' if hollow else 'even'} N" if len(parities) > 1 else meaning
            style = curves[0].style if len({curve.style for curve in curves}) == 1 else None
            entries[name] = look_of(Curve(name, style, hollow=hollow), mark, colours)
    return entries
