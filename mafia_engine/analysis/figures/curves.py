"""Naming the curves of a figure by their setups, and sharing them out among panels."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from mafia_engine.analysis.figures.chart import Curve, Panel
from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, Setup

PLAIN_STYLES = 7  # as many colours as every reader can tell apart
MOST_STYLES = 12  # and as many markers
MAX_PANELS = 24
PARITY = "parity"

Traits: TypeAlias = Mapping[str, Any]  # values by field, and perhaps a `PARITY`


def traits(setup: Setup, without: Collection[str] = ()) -> dict[str, Any]:
    return {name: getattr(setup, name) for name in FIELDS if name not in without}


def varied(described: Sequence[Traits]) -> list[str]:
    first = described[0]
    return [name for name in first if any(other[name] != first[name] for other in described)]


def named(described: Sequence[Traits]) -> tuple[str, list[Curve]]:
    """Put the traits that all share in a title, and name each curve by the rest."""
    own = varied(described)
    shared = [
        name
        for name, value in described[0].items()
        if name not in own and not (name in FIELDS and _goes_unsaid(FIELDS[name], value))
    ]
    styles: dict[tuple[Any, ...], int] = {}
    curves = []
    for one in described:
        fields = {name: value for name, value in one.items() if name != PARITY}
        style = styles.setdefault(tuple(fields.values()), len(styles))
        subject = _labels(one, own) or "simulation"
        curves.append(Curve(subject, style, fields, hollow=one.get(PARITY) == "odd"))
    return _labels(described[0], shared), curves


def with_default_rules(panel: Panel, every: Sequence[Curve]) -> Panel:
    """A title leaves out the rules that are the paper's, unless another panel varies them."""
    labels = [panel.title]
    for name, field in FIELDS.items():
        own = {s.curve.fields[name] for s in panel.series if name in s.curve.fields}
        is_unsaid = len(own) == 1 and _goes_unsaid(field, *own)
        if is_unsaid and any(curve.fields.get(name, field.default) not in own for curve in every):
            labels.append(field.label(field.default))
    return attrs.evolve(panel, title=", ".join(filter(None, labels)))


def _goes_unsaid(field: Field, value: Any) -> bool:
    return not field.symbol and value == field.default


def _labels(described: Traits, names: Iterable[str]) -> str:
    return ", ".join(
        f"{described[name]} N" if name == PARITY else FIELDS[name].label(described[name])
        for name in names
    )


def common(curves: Sequence[Curve], subject: str = "theory") -> Curve:
    """A curve that belongs to all of these alike."""
    own = varied([curve.fields for curve in curves])
    return Curve(subject, None, {k: v for k, v in curves[0].fields.items() if k not in own})


def axis_label(field: Field) -> str:
    return f"{field.name} ${field.symbol}$" if field.symbol else field.name


def in_facets(
    setups: Sequence[Setup],
    panels_of: Callable[[list[Setup]], Sequence[Panel]],
    *,
    along: Collection[str] = (),
    panels_each: int = 1,
) -> list[Sequence[Panel]]:
    """The panels of all the setups together; or, where no legend could resolve them, of groups.

    Within a group the curves differ in one field, and a value of it has one style throughout.
    The fields `along` a curve play no part.
    """
    described = [traits(setup, along) for setup in setups]
    count = len({tuple(one.values()) for one in described})
    most = min(MOST_STYLES, MAX_PANELS // panels_each, count // 2)
    ways = {name: grouped(setups, [*along, name]) for name in varied(described)}
    values = {name: sorted({one[name] for one in described}) for name in ways}
    fitting = [
        name for name in ways if len(ways[name]) <= most and len(values[name]) <= MOST_STYLES
    ]
    if count <= PLAIN_STYLES or not fitting:
        return [panels_of(list(setups))]
    name = min(fitting, key=lambda name: len(ways[name]))
    return [[_restyled(p, name, values[name]) for p in panels_of(group)] for group in ways[name]]


def grouped(setups: Iterable[Setup], free: Collection[str]) -> list[list[Setup]]:
    """The setups that are alike in all but the `free` fields, in order."""
    groups = defaultdict(list)
    for setup in setups:
        groups[tuple(traits(setup, free).values())].append(setup)
    return [groups[key] for key in sorted(groups)]


def _restyled(panel: Panel, name: str, values: Sequence[Any]) -> Panel:
    def restyled(curve: Curve) -> Curve:
        if curve.style is None:
            return curve
        return attrs.evolve(curve, style=values.index(curve.fields[name]))

    series = [attrs.evolve(one, curve=restyled(one.curve)) for one in panel.series]
    return attrs.evolve(panel, series=series)
