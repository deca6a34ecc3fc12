"""A figure as plain data, so that the picture, its CSV and its JSON cannot disagree."""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mafia_engine.results.provenance import provenance
from mafia_engine.results.study import Point
from mafia_engine.results.tail import Tail

MAX_VALUES = 600  # in one line; more cannot be told apart on a page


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
    If the values come from different setups, `rules_fields` has the rules and parameters of each.
    """

    curve: Curve
    mark: Mark
    x: NDArray[np.float64] = attrs.field(converter=_floats)
    y: NDArray[np.float64] = attrs.field(converter=_floats)
    band: NDArray[np.float64] | None = None
    note: str = ""
    log10: NDArray[np.float64] | None = None
    rules_fields: Sequence[Mapping[str, Any]] = ()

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


def provenance_of(panels: Sequence[Panel]) -> dict[str, Any]:
    return provenance(result for panel in panels for result in panel.results)


def thinned(length: int) -> NDArray[np.int64]:
    """At most `MAX_VALUES` indices: even steps, and closer ones at both ends."""
    if length <= MAX_VALUES:
        return np.arange(length)
    ends = np.geomspace(1, length, MAX_VALUES // 3) - 1
    spread = np.concatenate([ends, length - 1 - ends, np.linspace(0, length - 1, len(ends))])
    return np.unique(np.rint(spread).astype(np.int64))
