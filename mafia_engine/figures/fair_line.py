"""Where a plotted curve crosses one half, in words and as a JSON row."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mafia_engine.analysis.crossing import PLAYERS, Crossing, find_crossing
from mafia_engine.analysis.estimates import UndeterminedError, with_interval
from mafia_engine.analysis.scaling import WinCurve, critical_size
from mafia_engine.figures.chart import Finding
from mafia_engine.game.field import Field
from mafia_engine.game.setup import non_default_fields
from mafia_engine.results.study import Point
from mafia_engine.support.interface import phrase


class FairValue(NamedTuple):
    """Without a `crossing`, the finding says why."""

    crossing: Crossing | None
    finding: Finding


def fair_value(points: Sequence[Point], axis: Field) -> FairValue:
    """The points differ only in `axis`, which is numeric. Sizes are all even or all odd."""
    name, values = _shared(points, axis)
    values |= {"field": axis.name, "value": None, "interval": None}
    values |= {"values_to_add": [], "reason": None}
    try:
        crossing = _crossing(points, axis)
    except UndeterminedError as error:
        values["reason"] = str(error)
        return FairValue(None, Finding(f"{name}: {error}", "crossings", values))
    words = f"{name}: fair at {axis.name} = {with_interval(crossing.value, crossing.interval)}"
    if crossing.to_add:
        first, *rest = crossing.to_add
        flag = ",".join([axis.as_flag(first), *map(axis.text, rest)])
        listing = f"{axis.name}=[{', '.join(map(axis.text, crossing.to_add))}]"
        words += f"; the grid is too coarse, so add {phrase(python=listing, cli=flag)}"
    values |= {"value": crossing.value, "interval": list(crossing.interval)}
    values["values_to_add"] = list(crossing.to_add)
    return FairValue(crossing, Finding(words, "crossings", values))


def _crossing(points: Sequence[Point], axis: Field) -> Crossing:
    if axis is not PLAYERS:
        return find_crossing(points, axis)
    size = critical_size(WinCurve(points))
    return Crossing(size.players, size.interval, size.sizes_to_add)


def _shared(points: Sequence[Point], axis: Field) -> tuple[str, dict[str, Any]]:
    """What the points have in common, in words and as JSON."""
    if axis is PLAYERS:
        curve = WinCurve(points)
        return str(curve), curve.as_dict()
    setup = points[0].setup
    fields = non_default_fields(setup).items()
    name = ", ".join(field.words(value) for field, value in fields if field is not axis)
    values = setup.as_dict()
    del (values["parameters"] if axis.is_parameter else values)[axis.name]
    return name, values
