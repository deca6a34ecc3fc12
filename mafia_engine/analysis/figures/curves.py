"""Naming the curves of a figure by their setups, and dividing them among panels."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from mafia_engine.analysis.figures.chart import Curve, Panel
from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, Setup

PLAIN_STYLES = 7  # the number of colours that colour-blind readers can tell apart
MOST_STYLES = 12  # the number of distinct markers
MAX_PANELS = 24
PARITY = "parity"

Traits: TypeAlias = Mapping[str, Any]  # values by field, and perhaps a `PARITY`


def traits(setup: Setup, without: Collection[str] = ()) -> dict[str, Any]:
    return {name: getattr(setup, name) for name in FIELDS if name not in without}


def varied(described: Sequence[Traits]) -> list[str]:
    first = described[0]
    return [name for name in first if any(other[name] != first[name] for other in described)]


def named(described: Sequence[Traits]) -> tuple[str, list[Curve]]:
    """A title with the traits that all share, and curves named by the traits that differ."""
    varying = varied(described)
    shared = [
        name
        for name, value in described[0].items()
        if name not in varying and not (name in FIELDS and _is_default_rule(FIELDS[name], value))
    ]
    styles: dict[tuple[Any, ...], int] = {}
    curves = []
    for item in described:
        fields = {name: value for name, value in item.items() if name != PARITY}
        style = styles.setdefault(tuple(fields.values()), len(styles))
        subject = _labels(item, varying) or "simulation"
        curves.append(Curve(subject, style, fields, hollow=item.get(PARITY) == "odd"))
    return _labels(described[0], shared), curves


def with_default_rules(panel: Panel, all_curves: Sequence[Curve]) -> Panel:
    """Add a default rule to the panel's title if another panel has a different value of it."""
    labels = [panel.title]
    for name, field in FIELDS.items():
        values = {s.curve.fields[name] for s in panel.series if name in s.curve.fields}
        is_omitted = len(values) == 1 and _is_default_rule(field, *values)
        all_values = (curve.fields.get(name, field.default) for curve in all_curves)
        if is_omitted and not values.issuperset(all_values):
            labels.append(field.label(field.default))
    return attrs.evolve(panel, title=", ".join(filter(None, labels)))


def _is_default_rule(field: Field, value: Any) -> bool:
    return not field.symbol and value == field.default


def _labels(described: Traits, names: Iterable[str]) -> str:
    return ", ".join(
        f"{described[name]} N" if name == PARITY else FIELDS[name].label(described[name])
        for name in names
    )


def common(curves: Sequence[Curve], subject: str = "theory") -> Curve:
    """A grey curve with the fields that all these curves share."""
    varying = varied([curve.fields for curve in curves])
    return Curve(subject, None, {k: v for k, v in curves[0].fields.items() if k not in varying})


def axis_label(field: Field) -> str:
    return f"{field.name} ${field.symbol}$" if field.symbol else field.name


def in_facets(
    setups: Sequence[Setup],
    panels_of: Callable[[list[Setup]], Sequence[Panel]],
    *,
    along: Collection[str] = (),
    panels_each: int = 1,
) -> list[Sequence[Panel]]:
    """Panels for all the setups together, or for groups of them if a legend would be unreadable.

    Within a group the curves differ in one field, and each value of it has the same style in every
    group. The fields in `along` vary along a curve, and are ignored.
    """
    described = [traits(setup, along) for setup in setups]
    count = len({tuple(item.values()) for item in described})
    most = min(MOST_STYLES, MAX_PANELS // panels_each, count // 2)
    groupings = {name: grouped(setups, [*along, name]) for name in varied(described)}
    values = {name: sorted({item[name] for item in described}) for name in groupings}
    fitting = [
        name
        for name in groupings
        if len(groupings[name]) <= most and len(values[name]) <= MOST_STYLES
    ]
    if count <= PLAIN_STYLES or not fitting:
        return [panels_of(list(setups))]
    name = min(fitting, key=lambda name: len(groupings[name]))
    return [
        [_restyled(p, name, values[name]) for p in panels_of(group)] for group in groupings[name]
    ]


def grouped(setups: Iterable[Setup], free: Collection[str]) -> list[list[Setup]]:
    """Sorted groups of the setups that are equal in all but the `free` fields."""
    groups = defaultdict(list)
    for setup in setups:
        groups[tuple(traits(setup, free).values())].append(setup)
    return [groups[key] for key in sorted(groups)]


def _restyled(panel: Panel, name: str, values: Sequence[Any]) -> Panel:
    def restyled(curve: Curve) -> Curve:
        if curve.style is None:
            return curve
        return attrs.evolve(curve, style=values.index(curve.fields[name]))

    series = [attrs.evolve(item, curve=restyled(item.curve)) for item in panel.series]
    return attrs.evolve(panel, series=series)
