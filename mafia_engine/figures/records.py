"""The panel of one record: by round, or for whole games against a field."""

from collections.abc import Sequence

import attrs
import numpy as np

from mafia_engine.analysis.pooling import measured_parts, parts
from mafia_engine.figures.chart import (
    Finding,
    Mark,
    Panel,
    Series,
    literal,
    made_from,
    named,
    thinned,
    traits,
)
from mafia_engine.figures.winning import Line, lines_along, measured_along, panel_along
from mafia_engine.game.field import Field
from mafia_engine.game.setup import Faction
from mafia_engine.results.measurement import TallyKind, pooled
from mafia_engine.results.records import SIDES, estimate_text, shown_columns, winner_label
from mafia_engine.results.study import Point
from mafia_engine.rules.names import COUNT


def record_panel(
    points: Sequence[Point], name: str, winner: Faction | None, axis: Field | None
) -> Panel:
    """A lone curve is also split by winner, unless one is chosen."""
    records = {point.setup: pooled([part.records for part in parts(point)]) for point in points}
    is_count = any(each.kinds[name] == COUNT for each in records.values())
    columns = shown_columns(is_count=is_count)
    if axis:
        title, lines = lines_along(points, axis)
    else:
        title, curves = named([traits(point.setup) for point in points])
        lines = [Line(curve, [point]) for curve, point in zip(curves, points, strict=True)]
    drawn = [(line, winner) for line in lines]
    if winner:
        title = f"{title}, {winner_label(winner)}"
    elif len(lines) == 1:
        drawn = []
        for style, side in enumerate((*SIDES, None)):
            curve = attrs.evolve(lines[0].curve, subject=winner_label(side), style=style)
            drawn.append((Line(curve, lines[0].points), side))

    series, findings = [], []
    for line, side in drawn:
        wholes = [records[point.setup].of(name, side) for point in line.points]
        values = np.array([[getattr(whole, column) for column in columns] for whole in wholes])
        for point, whole, shown in zip(line.points, wholes, values, strict=True):
            words = f"{name} {'per game' if is_count else 'averages'} {estimate_text(*shown)}"
            row = point.setup.as_dict() | whole.as_dict()
            findings.append(
                Finding(f"{point.setup}, {winner_label(side)}: {words}", "records", row)
            )
        if axis:
            series.append(
                attrs.evolve(measured_along(line, axis), y=values[:, 0], band=values.T[1:])
            )
            continue
        rows = records[line.points[0].setup].by_round(name, side)
        # Most rules record nothing in round 0, which is before the game.
        known = np.flatnonzero(np.isfinite(rows[columns[0]]) & (rows["round"] + rows["count"] > 0))
        rounds = known[thinned(len(known))]
        y, *band = (rows[column][rounds] for column in columns)
        series.append(Series(line.curve, Mark.LINE, rounds, y, np.array(band)))

    y_label = literal(f"{name} per game" if is_count else f"mean of {name}")
    panel = Panel(title, "round", y_label, series, findings=findings)
    if axis:
        panel = panel_along(axis, points, panel)
    elif not is_count:
        panel = attrs.evolve(panel, caption="Each round uses only the games that recorded it.")
    return made_from([panel], measured_parts(points, TallyKind.RECORDS))[0]
