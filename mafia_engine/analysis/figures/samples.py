"""Finding the seeds and the number of games behind each plotted value."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import attrs

from mafia_engine.analysis.figures.chart import Mark, Panel
from mafia_engine.analysis.figures.curves import Traits, axis_label, field_named, traits
from mafia_engine.analysis.pooling import counted_once
from mafia_engine.game.setup import RULES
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

    def __init__(self, results: Sequence[Point | Tail]) -> None:
        self._runs = [({RULES.name: NO_RULES} | traits(run.setup), run) for run in results]
        names = {name for fields, _ in self._runs for name in fields}
        self._axes = {axis_label(field_named(name)): name for name in names}
        self._indexes: dict[tuple[Any, ...], dict[tuple[Any, ...], Sample]] = {}

    def find(self, mark: Mark, fields: Traits, x_label: str, x: Any) -> Sample:
        if not mark.measured:
            return Sample()
        if x_label in self._axes and mark is not Mark.LEVEL:
            fields = {**fields, self._axes[x_label]: x}
        key = mark is Mark.TAIL, tuple(fields)
        if key not in self._indexes:
            self._indexes[key] = self._index(*key)
        return self._indexes[key].get(tuple(fields.values()), Sample())

    def _index(self, of_tails: bool, names: Sequence[str]) -> dict[tuple[Any, ...], Sample]:
        groups = defaultdict(list)
        for fields, run in self._runs:
            if isinstance(run, Tail) == of_tails:
                groups[tuple(map(fields.get, names))].append(run)
        return {values: _sample(runs) for values, runs in groups.items()}


def _sample(runs: Sequence[Point | Tail]) -> Sample:
    seeds = sorted({run.seed for run in runs})
    return Sample(
        seeds[0] if len(seeds) == 1 else " ".join(map(str, seeds)),
        sum(run.games for run in runs if isinstance(run, Point)) or None,
        sum(run.replicas for run in runs if isinstance(run, Tail)) or None,
    )
