"""A figure as plain data, so that the picture and its CSV cannot disagree."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mafia_engine.game.setup import FIELDS, Setup
from mafia_engine.study.results import Point

MAX_VALUES = 600  # in one line; a page shows no more
_SYMBOLS = {name: field.symbol for name, field in FIELDS.items() if field.symbol}


class Mark(Enum):
    """How a series is drawn. The first two are simulated; the rest are not."""

    DOTS = auto()
    LINE = auto()
    FIT = auto()
    EXACT_UNIFORM = auto()
    EXACT_SUSPICION = auto()
    CLOSED_FORM = auto()
    POWER_LAW = auto()
    PAPER = auto()

    @property
    def source(self) -> str:
        """Where the values come from, as the CSV puts it."""
        return "simulation" if self.simulated else self.name.lower()

    @property
    def simulated(self) -> bool:
        return self in (Mark.DOTS, Mark.LINE)


def _floats(values: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(values, np.float64)


@attrs.frozen(eq=False)
class Series:
    """Values of `subject`, such as "m = 4". `band` holds the lower and upper ends of intervals.

    Series with the same `colour` number share a colour; None is black.
    """

    subject: str
    mark: Mark
    colour: int | None
    x: NDArray[np.float64] = attrs.field(converter=_floats)
    y: NDArray[np.float64] = attrs.field(converter=_floats)
    band: NDArray[np.float64] | None = None
    hollow: bool = False


@attrs.frozen
class Panel:
    """One pair of axes. `findings` are the measured numbers behind it, in words."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    inset: "Panel | None" = None
    findings: Sequence[str] = ()
    marks_even_odds: bool = False


def thinned(length: int) -> NDArray[np.int64]:
    """At most `MAX_VALUES` indices: even steps, and closer ones at both ends."""
    if length <= MAX_VALUES:
        return np.arange(length)
    ends = np.geomspace(1, length, MAX_VALUES // 3) - 1
    spread = np.concatenate([ends, length - 1 - ends, np.linspace(0, length - 1, len(ends))])
    return np.unique(np.rint(spread).astype(np.int64))


def traits(setup: Setup) -> dict[str, str]:
    return {
        name: field.label(getattr(setup, name))
        for name, field in FIELDS.items()
        if not field.is_variant
    }


def title_and_subjects(described: Sequence[Mapping[str, str]]) -> tuple[str, list[str]]:
    """Put the traits that all share in a title, and name each by the rest."""
    first = described[0]
    shared = [key for key in first if all(other[key] == first[key] for other in described)]
    subjects = [", ".join(one[key] for key in one if key not in shared) for one in described]
    return ", ".join(first[key] for key in shared), [name or "simulation" for name in subjects]


def benchmarked(
    points: Sequence[Point], subjects: Sequence[str]
) -> list[tuple[int | None, Point, str]]:
    """The points to draw theory for, with its colour and subject.

    Detectives change nothing under uniform execution, so one curve serves all their counts.
    """
    firsts: dict[tuple[int, int], tuple[int | None, Point, str]] = {}
    for colour, (point, subject) in enumerate(zip(points, subjects, strict=True)):
        firsts.setdefault((point.setup.players, point.setup.mafia), (colour, point, subject))
    return list(firsts.values()) if len(firsts) > 1 else [(None, points[0], "theory")]


def as_csv(panels: Sequence[Panel]) -> str:
    """One row for each value drawn."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["panel", "series", "source", "x", "y", "low", "high", *_SYMBOLS])
    for letter, panel in zip("abcdefgh", panels, strict=False):
        writer.writerows(_rows(letter, panel, panel.title))
        if panel.inset:
            writer.writerows(_rows(f"{letter}-inset", panel.inset, panel.title))
    return text.getvalue()


def _rows(name: str, panel: Panel, title: str) -> Iterator[list[str]]:
    for series in panel.series:
        band = np.full((2, len(series.x)), np.nan) if series.band is None else series.band
        counts = _counts_named(f"{title}, {series.subject}")
        for values in zip(series.x, series.y, *band, strict=True):
            numbers = ["" if np.isnan(value) else f"{value:.12g}" for value in values]
            yield [name, series.subject, series.mark.source, *numbers, *counts]


def _counts_named(label: str) -> list[str]:
    """The `traits` in a curve's label, as plain numbers; empty for those that it does not fix."""
    found = dict(re.findall(r"\b([Nmd]) = (\d+(?:,\d{3})*)", label))
    return [found.get(symbol, "").replace(",", "") for symbol in _SYMBOLS.values()]
