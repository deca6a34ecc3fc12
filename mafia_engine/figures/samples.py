"""Finding the seeds and the number of games behind each plotted value."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import attrs

from mafia_engine.analysis.pooling import counted_once
from mafia_engine.figures.chart import (
    PARITY,
    Mark,
    Panel,
    Series,
    Traits,
    axis_label,
    field_named,
    traits,
)
from mafia_engine.game.setup import RULES, Setup
from mafia_engine.results.study import Point
from mafia_engine.results.tail import Tail
from mafia_engine.rules.names import NO_RULES


class Sample(NamedTuple):
    """`seed` lists the seeds, with spaces between them, if several were pooled."""

    seed: int | str | None = None
    games: int | None = None
    replicas: int | None = None


def made_from(panels: Iterable[Panel], results: Iterable[Point | Tail]) -> list[Panel]:
    """The panels with their `results`, which their files then record.

    A panel that already names its results, since it uses only some, keeps them.
    """
    runs = counted_once(results)
    return [attrs.evolve(panel, results=panel.results or runs) for panel in panels]


class SampleFinder:
    """A measured value rests on the results whose setups have all the fields that its row gives."""

    def __init__(self, results: Sequence[Point | Tail], x_label: str) -> None:
        self._runs = [(_described(run.setup), run) for run in results]
        names = {name for fields, _ in self._runs for name in fields}
        self._axis = next((n for n in names if axis_label(field_named(n)) == x_label), None)
        self._indexes: dict[tuple[Any, ...], dict[tuple[Any, ...], list[Point | Tail]]] = {}

    def find(self, series: Series, rows: Sequence[Traits], x: Sequence[Any]) -> list[Sample]:
        """A sample for each value of the series, given the fields and the x of each."""
        if not (series.mark.measured and rows):
            return [Sample()] * len(rows)
        if self._axis and series.mark is not Mark.LEVEL:
            rows = [{**row, self._axis: place} for row, place in zip(rows, x, strict=True)]
        if "players" not in rows[0]:  # each value comes from a curve of even or of odd sizes
            rows = [{**row, PARITY: series.curve.hollow} for row in rows]
            if not self._axis:  # x is a rescaled size, so the values are in order of size
                sizes = sorted({run.setup.players for run in self._matching(series, rows[0])})
                if len(sizes) != len(rows):
                    return [Sample()] * len(rows)
                rows = [{**row, "players": n} for row, n in zip(rows, sizes, strict=True)]
        return [_sample(self._matching(series, row)) for row in rows]

    def find_whole(self, series: Series, fields: Traits) -> Sample:
        """The sample of a value that rests on all the results with these fields."""
        return _sample(self._matching(series, fields))

    def _matching(self, series: Series, row: Traits) -> list[Point | Tail]:
        of_tails, names = key = series.mark is Mark.TAIL, tuple(row)
        if key not in self._indexes:
            self._indexes[key] = defaultdict(list)
            for fields, run in self._runs:
                if isinstance(run, Tail) == of_tails:
                    self._indexes[key][tuple(map(fields.get, names))].append(run)
        return self._indexes[key][tuple(row.values())]


def _described(setup: Setup) -> Traits:
    return {RULES.name: NO_RULES, **traits(setup), PARITY: bool(setup.players % 2)}


def _sample(runs: Sequence[Point | Tail]) -> Sample:
    seeds = sorted({run.seed for run in runs})
    return Sample(
        seeds[0] if len(seeds) == 1 else " ".join(map(str, seeds)) or None,
        sum(run.games for run in runs if isinstance(run, Point)) or None,
        sum(run.replicas for run in runs if isinstance(run, Tail)) or None,
    )
