"""A figure as plain data, so that the picture, its CSV and its JSON cannot disagree."""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_VALUES = 600  # in one line; a page shows no more


class Mark(Enum):
    """How a series is drawn."""

    DOTS = auto()
    LINE = auto()
    POINTS = auto()  # games, where their tail draws the line
    COUNT = auto()  # of games; its axis says it all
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
        """Where the values come from, as the CSV puts it."""
        return "simulation" if self.simulated else self.name.lower()

    @property
    def simulated(self) -> bool:
        return self in (Mark.DOTS, Mark.LINE, Mark.POINTS, Mark.COUNT, Mark.CELLS)

    @property
    def measured(self) -> bool:
        return self.simulated or self in (Mark.SPREAD, Mark.TAIL)


@attrs.frozen
class Curve:
    """Whose values a series has: `subject` names it, as "m = 4" does, and `fields` fix its setup.

    Curves with the same `style` number share a colour and a marker; None is plain grey.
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

    `log10` has the logarithms of `y`, and of the band if there is one, where floats may not do.
    """

    curve: Curve
    mark: Mark
    x: NDArray[np.float64] = attrs.field(converter=_floats)
    y: NDArray[np.float64] = attrs.field(converter=_floats)
    band: NDArray[np.float64] | None = None
    note: str = ""
    log10: NDArray[np.float64] | None = None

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
    """A measured number in `words`, and as the `values` of a row under `topic` in JSON."""

    words: str
    topic: str = ""
    values: Mapping[str, Any] = attrs.field(factory=dict)


@attrs.frozen
class Panel:
    """One pair of axes. `findings` are the measured numbers behind it.

    With `x_names`, x counts along them. `height` is relative to that of a usual panel.
    On a log axis theory runs out of view, and with `framed_by_games` tails do too.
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
    x_names: Sequence[str] = ()
    height: float = 1
    framed_by_games: bool = False


def thinned(length: int) -> NDArray[np.int64]:
    """At most `MAX_VALUES` indices: even steps, and closer ones at both ends."""
    if length <= MAX_VALUES:
        return np.arange(length)
    ends = np.geomspace(1, length, MAX_VALUES // 3) - 1
    spread = np.concatenate([ends, length - 1 - ends, np.linspace(0, length - 1, len(ends))])
    return np.unique(np.rint(spread).astype(np.int64))
