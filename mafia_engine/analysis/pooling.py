"""Pooling the results of several studies. Independent games add up, and no game counts twice."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TypeVar

import attrs

from mafia_engine.game.setup import Faction, Setup, rules_by_name
from mafia_engine.results.measurement import TallyKind, by_round_total, optional_total
from mafia_engine.results.shards import spans_around
from mafia_engine.results.study import Outcome, Point, measurements
from mafia_engine.results.tail import Tail, pooled_tail
from mafia_engine.support.checks import is_table, not_a_study
from mafia_engine.support.errors import UsageError
from mafia_engine.support.text import counted

NO_EXAMPLE = -1

_Run = TypeVar("_Run", Point, Tail)
_log = logging.getLogger(__name__)


@attrs.frozen(repr=False)
class PooledPoint(Point):
    """The games of one setup from several seeds or shards. `parts` are the original points.

    `seed` and the example games come from the first part. An outcome that the first part lacks has
    `NO_EXAMPLE`.
    """

    parts: tuple[Point, ...] = attrs.field(kw_only=True)


def played(points: Iterable[Point]) -> list[Point]:
    """Pool the points into one for each setup that has games, sorted by setup."""
    if is_table(points):
        raise not_a_study(points)
    listed = list(points) if isinstance(points, Iterable) else [points]
    if not all(isinstance(point, Point) for point in listed):
        raise UsageError("expected a Study or its Points; load_study(path) reads one from a file")
    rules_by_name(point.setup for point in listed)  # refuses two versions of the same rules
    return list(map(_pooled, _independent([part for point in listed for part in parts(point)])))


def pooled_tails(tails: Sequence[Tail]) -> list[Tail]:
    return [pooled_tail(alike) if len(alike) > 1 else alike[0] for alike in _independent(tails)]


def parts(point: Point) -> tuple[Point, ...]:
    return point.parts if isinstance(point, PooledPoint) else (point,)


def measured_parts(points: Iterable[Point], kind: TallyKind) -> list[Point]:
    """The original runs that have this measurement, counting only the games that it covers."""
    runs = [(part, measurements(part).get(kind)) for point in points for part in parts(point)]
    return [attrs.evolve(part, games=result.games) for part, result in runs if result]


def counted_once(results: Iterable[Point | Tail]) -> list[Point | Tail]:
    """The original runs that `played` and `pooled_tails` pool."""
    listed = list(results)
    points = [part for one in listed if isinstance(one, Point) for part in parts(one)]
    tails = [one for one in listed if isinstance(one, Tail)]
    return [*chain(*_independent(points, warn=False)), *chain(*_independent(tails, warn=False))]


def _independent(runs: Sequence[_Run], *, warn: bool = True) -> list[list[_Run]]:
    """For each setup, a set of runs that share no game. If two overlap, the longer is kept."""
    kept: dict[Setup, list[_Run]] = defaultdict(list)
    taken: dict[tuple[Setup, int], list[range]] = defaultdict(list)
    partly_overlapping = set()
    for run in sorted(filter(_size, runs), key=lambda run: (run.seed, -_size(run), _starts(run))):
        spans, others = _spans(run), taken[run.setup, run.seed]
        shared = sum(_overlap(span, other) for span in spans for other in others)
        if not shared:
            kept[run.setup].append(run)
            others += spans
        elif shared < _size(run):
            partly_overlapping.add(run.setup)
    if partly_overlapping and warn:
        _log.warning(
            "In %s, runs with the same seed partly overlap, so the shorter ones are skipped.",
            counted(len(partly_overlapping), "setup"),
        )
    return [kept[setup] for setup in sorted(kept)]


def _size(run: Point | Tail) -> int:
    return run.replicas if isinstance(run, Tail) else run.games


def _spans(run: Point | Tail) -> list[range]:
    """The ranges of the run's game numbers."""
    return spans_around(run.gaps, _size(run))


def _starts(run: Point | Tail) -> list[int]:
    return [span.start for span in _spans(run)]


def _overlap(one: range, other: range) -> int:
    return len(range(max(one.start, other.start), min(one.stop, other.stop)))


def _pooled(points: Sequence[Point]) -> Point:
    first = points[0]
    if len(points) == 1:
        return first
    counts: Counter[tuple[Faction, int]] = Counter()
    deaths = by_round_total([point.deaths for point in points])
    for point in points:
        counts.update({(o.winner, o.round): o.games for o in point.outcomes})
    examples = {(outcome.winner, outcome.round): outcome.example for outcome in first.outcomes}
    outcomes = tuple(
        Outcome(*ending, counts[ending], examples.get(ending, NO_EXAMPLE))
        for ending in sorted(counts)
    )
    finished = all(point.finished for point in points)
    values = first.setup, first.seed, counts.total(), outcomes, deaths, finished
    conversions = optional_total([point.conversions for point in points])
    return PooledPoint(*values, conversions=conversions, parts=tuple(points))
