"""The good side's chance over two fields of the setup."""

from collections.abc import Sequence

import attrs

from mafia_engine.analysis.figures.chart import Curve, Finding, Mark, Panel
from mafia_engine.analysis.figures.curves import axis_label, named, traits, varied
from mafia_engine.analysis.figures.winning import Line, dots
from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, Setup
from mafia_engine.results.study import Point
from mafia_engine.support.errors import UsageError


def usual_axes(setups: Sequence[Setup], chosen: Sequence[Field] = ()) -> tuple[Field, Field]:
    """Those `chosen`, and then the fields with the most values."""
    fields = [FIELDS[name] for name in varied([traits(setup) for setup in setups])]
    by_values = sorted(fields, key=lambda f: -len({getattr(s, f.name) for s in setups}))
    largest = [field for field in by_values if field not in chosen][: 2 - len(chosen)]
    axes = [*chosen, *(field for field in fields if field in largest)]
    if len(axes) < 2:
        found = f"only {fields[0].name} does" if fields else "none does"
        raise UsageError(
            f"a heatmap needs two fields that vary, and here {found}; "
            "draw `win`, or sweep two, as in -m 1..6 -d 0..4"
        )
    return axes[0], axes[1]


def heatmap_panel(points: Sequence[Point], across: Field, up: Field) -> Panel:
    """A row of cells for each value of `up`. The points differ in nothing but the two fields."""
    title, _ = named([traits(points[0].setup, [across.name, up.name])])
    columns = sorted({getattr(point.setup, across.name) for point in points})
    index = {value: place for place, value in enumerate(columns)}
    rows: dict[object, list[Point]] = {}
    for point in sorted(points, key=lambda p: (getattr(p.setup, up.name), p.setup)):
        rows.setdefault(getattr(point.setup, up.name), []).append(point)
    series = []
    for value, row in rows.items():
        line = Line(Curve(up.label(value), None, traits(row[0].setup, [across.name])), row)
        cells = dots(line, [index[getattr(point.setup, across.name)] for point in row], Mark.CELLS)
        series.append(attrs.evolve(cells, note=up.text(value)))
    return Panel(
        title,
        axis_label(across),
        axis_label(up),
        series,
        findings=[_fairest(row) for row in rows.values()],
        x_names=[across.text(value) for value in columns],
    )


def _fairest(row: Sequence[Point]) -> Finding:
    point = min(row, key=lambda point: abs(point.good_probability - 0.5))
    low, high = point.interval
    words = f"the good win {point.good_probability:.3g} [{low:.3g}, {high:.3g}]"
    values = {"good_probability": point.good_probability, "interval": [low, high]}
    return Finding(
        f"{point.setup}: the fairest of its row; {words}", "fairest", point.setup.as_dict() | values
    )
