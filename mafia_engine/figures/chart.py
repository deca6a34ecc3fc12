"""A figure as plain data, so that the picture, its CSV and its JSON cannot disagree."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import Enum, auto
from itertools import chain
from typing import Any, Self, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mafia_engine.analysis.pooling import counted_once
from mafia_engine.game.field import Field, parameter
from mafia_engine.game.setup import FIELDS, RULES, Setup
from mafia_engine.results.provenance import provenance
from mafia_engine.results.study import Point
from mafia_engine.results.tail import Tail

MAX_VALUES = 600  # in one line; more cannot be told apart on a page

PLAIN_STYLES = 7  # the number of colours that colour-blind readers can tell apart
MOST_STYLES = 12  # the number of distinct markers
PARITY = "parity"

# Values by field, and perhaps a `PARITY`. Only a setup with a rules file has `rules`, and the
# parameters of those.
Traits: TypeAlias = Mapping[str, Any]
Result = TypeVar("Result", bound=Point | Tail)


class Mark(Enum):
    """How a series is drawn."""

    DOTS = auto()
    LINE = auto()
    POINTS = auto()  # games, when the rare-event sampler's curve supplies the line
    LEVEL = auto()  # games that lack the parameter on the x axis: a horizontal line, with x NaN
    COUNT = auto()  # a number of games, which needs no legend entry
    CELLS = auto()  # a row of a heatmap
    SPREAD = auto()
    TAIL = auto()
    FIT = auto()
    EXACT_UNIFORM = auto()
    EXACT_SUSPICION = auto()
    CLOSED_FORM = auto()
    POWER_LAW = auto()
    PURE_CHANCE = auto()
    PAPER = auto()

    @property
    def source(self) -> str:
        """Where the values come from: the CSV's column `source`."""
        return "simulation" if self.simulated else self.name.lower()

    @property
    def simulated(self) -> bool:
        return self in (Mark.DOTS, Mark.LINE, Mark.POINTS, Mark.LEVEL, Mark.COUNT, Mark.CELLS)

    @property
    def measured(self) -> bool:
        return self.simulated or self in (Mark.SPREAD, Mark.TAIL)


@attrs.frozen
class Curve:
    """What a series describes. `subject` is its name, such as "m = 4", and `fields` its setup.

    Curves with the same `style` number share a colour and a marker. None is plain grey.
    """

    subject: str
    style: int | None = None
    fields: Mapping[str, Any] = attrs.field(factory=dict)
    hollow: bool = False


def _floats(values: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(values, np.float64)


@attrs.frozen(eq=False)
class Series:
    """`band` holds the lower and upper ends of intervals. The legend prints `note`.

    For values that may be too small for floats, `log10` has the logarithms of `y` and the band.
    If the values come from different setups, `setups` has those that each was measured from, and
    `rules_fields` has their rules and parameters. Otherwise the curve's fields are the whole setup.
    A heatmap's row has the `crossings` that were found along it.
    """

    curve: Curve
    mark: Mark
    x: NDArray[np.float64] = attrs.field(converter=_floats)
    y: NDArray[np.float64] = attrs.field(converter=_floats)
    band: NDArray[np.float64] | None = None
    note: str = ""
    log10: NDArray[np.float64] | None = None
    rules_fields: Sequence[Mapping[str, Any]] = ()
    setups: Sequence[Sequence[Setup]] = ()
    crossings: Sequence["Finding"] = ()

    @classmethod
    def from_log10(cls, curve: Curve, mark: Mark, x: ArrayLike, rows: ArrayLike) -> Self:
        log10 = np.atleast_2d(_floats(rows))
        y, *band = 10.0**log10
        return cls(curve, mark, x, y, np.array(band) if band else None, log10=log10)

    @property
    def subject(self) -> str:
        return self.curve.subject


@attrs.frozen
class Finding:
    """A measured result, as a sentence in `words`, and as a JSON row of `values` under `topic`."""

    words: str
    topic: str = ""
    values: Mapping[str, Any] = attrs.field(factory=dict)


@attrs.frozen
class Panel:
    """One pair of axes. `findings` are the results measured from its data.

    If the x axis is categorical, `x_categories` maps each value to its label, and x is an index
    into it. `height` is relative to that of a standard panel. On a log axis, the measured series
    set the limits. With `framed_by_games`, only plain games do. `results` are the runs that the
    panel was made from; `made_from` sets them.
    """

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    inset: "Panel | None" = None
    findings: Sequence[Finding] = ()
    marks_even_odds: bool = False
    caption: str = ""
    x_categories: Mapping[Any, str] = attrs.field(factory=dict)
    height: float = 1
    framed_by_games: bool = False
    results: Sequence[Point | Tail] = attrs.field(default=(), eq=False, repr=False)

    @property
    def x_names(self) -> list[str]:
        return list(self.x_categories.values())


def made_from(panels: Iterable[Panel], results: Iterable[Point | Tail]) -> list[Panel]:
    """The panels with their `results`, which their files then record.

    A panel that already names its results, since it uses only some, keeps them.
    """
    runs = counted_once(results)
    return [attrs.evolve(panel, results=panel.results or runs) for panel in panels]


def provenance_of(panels: Sequence[Panel]) -> dict[str, Any]:
    return provenance(result for panel in panels for result in panel.results)


def thinned(length: int) -> NDArray[np.int64]:
    """At most `MAX_VALUES` indices: even steps, and closer ones at both ends."""
    if length <= MAX_VALUES:
        return np.arange(length)
    ends = np.geomspace(1, length, MAX_VALUES // 3) - 1
    spread = np.concatenate([ends, length - 1 - ends, np.linspace(0, length - 1, len(ends))])
    return np.unique(np.rint(spread).astype(np.int64))


def traits(setup: Setup, without: Collection[str] = ()) -> dict[str, Any]:
    values = {name: getattr(setup, name) for name in FIELDS} | rules_traits(setup)
    return {name: value for name, value in values.items() if name not in without}


def rules_traits(setup: Setup) -> dict[str, Any]:
    return {RULES.name: setup.rules.name, **setup.parameters} if setup.rules else {}


def field_named(name: str) -> Field:
    return FIELDS.get(name) or (RULES if name == RULES.name else parameter(name))


def with_dependents(names: Collection[str], setups: Iterable[Setup]) -> list[str]:
    """These fields and, if `rules` is one, the parameters that change only when the rules do."""
    if RULES.name not in names:
        return list(names)
    values = defaultdict(set)
    for setup in setups:
        for name, value in setup.parameters.items():
            values[name, setup.rules].add(value)
    swept = {name for (name, _), seen in values.items() if len(seen) > 1}
    return [*names, *(name for name, _ in values if name not in swept)]


def ascending(values: Iterable[Any]) -> list[Any]:
    """The distinct values of a field, with None first."""
    return sorted(set(values), key=lambda value: (value is not None, value))


def varied(described: Sequence[Traits]) -> list[str]:
    # Parity is named last, as it is in each description.
    names = sorted(dict.fromkeys(chain(*described)), key=lambda name: name == PARITY)
    return [name for name in names if len({item.get(name) for item in described}) > 1]


def named(described: Sequence[Traits]) -> tuple[str, list[Curve]]:
    """A title with the traits that all share, and curves named by the traits that differ."""
    varying = varied(described)
    shared = [
        name
        for name, value in described[0].items()
        if name not in varying and not is_default_rule(name, value)
    ]
    styles: dict[tuple[Any, ...], int] = {}
    curves = []
    for item in described:
        fields = {name: value for name, value in item.items() if name != PARITY}
        style = styles.setdefault(tuple(fields.items()), len(styles))
        subject = _labels(item, varying) or ("other rules" if varying else "simulation")
        curves.append(Curve(subject, style, fields, hollow=item.get(PARITY) == "odd"))
    return _labels(described[0], shared), curves


def with_unswept(title: str, names: Iterable[str], setups: Sequence[Setup]) -> str:
    """Where `rules` is an axis, add each of these parameters that has one value to the title."""
    labels = [title]
    for name in dict.fromkeys(names):
        values = {setup.parameters[name] for setup in setups if name in setup.parameters}
        if len(values) == 1:
            labels.append(parameter(name).label(*values))
    return ", ".join(filter(None, labels))


def with_default_rules(panel: Panel, all_curves: Sequence[Curve]) -> Panel:
    """Add a default rule to the panel's title if another panel has a different value of it."""
    labels = [panel.title]
    for name, field in FIELDS.items():
        values = {s.curve.fields[name] for s in panel.series if name in s.curve.fields}
        is_omitted = len(values) == 1 and is_default_rule(name, *values)
        all_values = (curve.fields.get(name, field.default) for curve in all_curves)
        if is_omitted and not values.issuperset(all_values):
            labels.append(field.label(field.default))
    own_rules = {series.curve.fields.get(RULES.name) for series in panel.series}
    if own_rules == {None} and any(RULES.name in curve.fields for curve in all_curves):
        labels.append(RULES.label(None))
    return attrs.evolve(panel, title=", ".join(filter(None, labels)))


def is_default_rule(name: str, value: Any) -> bool:
    return name in FIELDS and not FIELDS[name].symbol and value == FIELDS[name].default


def _labels(described: Traits, names: Iterable[str]) -> str:
    return ", ".join(
        f"{described[name]} N" if name == PARITY else field_named(name).label(described.get(name))
        for name in names
        if name in described or name == RULES.name
    )


def common(curves: Sequence[Curve]) -> Curve:
    """A grey curve with the fields that all these curves share."""
    varying = varied([curve.fields for curve in curves])
    return Curve("theory", None, {k: v for k, v in curves[0].fields.items() if k not in varying})


def literal(text: str) -> str:
    """Text that may hold a user's name for something. To matplotlib, dollars enclose a formula."""
    return text.replace("$", r"\$")


def axis_label(field: Field) -> str:
    return f"{field.name} ${field.symbol}$" if field.symbol else field.name


def grouped(results: Sequence[Result], free: Collection[str]) -> list[list[Result]]:
    """Sorted groups of the results whose setups are equal in all but the `free` fields."""
    groups, free = defaultdict(list), with_dependents(free, (one.setup for one in results))
    for result in results:
        groups[tuple(traits(result.setup, free).items())].append(result)
    return [groups[key] for key in sorted(groups)]
