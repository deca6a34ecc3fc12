"""All the tallies of a study, and their conversion to a `Study`."""

from collections.abc import Iterable

import attrs

from mafia_engine.game.setup import Setup
from mafia_engine.results.shards import Shard, ShardStatus
from mafia_engine.results.study import Point, Study
from mafia_engine.results.suspicion import Suspicion
from mafia_engine.results.tail import Tail
from mafia_engine.results.tally_series import TallyKind, TallySeries


@attrs.define
class StudyData:
    seed: int
    series: dict[tuple[Setup, TallyKind], TallySeries] = attrs.Factory(dict)

    def put(self, all_series: Iterable[TallySeries]) -> None:
        self.series.update(((series.setup, series.kind), series) for series in all_series)

    def as_study(self, chosen: Iterable[TallySeries] | None = None) -> Study:
        """The points and tails of the chosen series, or of all."""
        listed = list(self.series.values() if chosen is None else chosen)
        points = tuple(self._point(series) for series in listed if series.kind is TallyKind.GAMES)
        tails = tuple(self._tail(series) for series in listed if series.kind is TallyKind.TAIL)
        return Study(self.seed, points, tails, _shard_status(listed))

    def _tail(self, series: TallySeries) -> Tail:
        precision = series.goal.precision
        return Tail(series.setup, self.seed, series.pooled, series.finished, series.gaps, precision)

    def _point(self, series: TallySeries) -> Point:
        tally, scores = series.pooled, self.series.get((series.setup, TallyKind.SUSPICION))
        return Point(
            series.setup,
            self.seed,
            tally.games,
            tally.outcomes(),
            tally.deaths,
            series.finished,
            suspicion=Suspicion(series.setup, scores.pooled) if scores else None,
            gaps=series.gaps,
            precision=series.goal.precision,
        )


def _shard_status(all_series: list[TallySeries]) -> ShardStatus | None:
    """If runs were sharded in several ways, report one: games before tails, then fewest shards."""
    shardings = {
        (series.kind is TallyKind.TAIL, series.goal.shard.count, series.goal.shard.number)
        for series in all_series
        if series.goal.shard
    }
    if not shardings:
        return None
    _, count, number = min(shardings)
    if number:
        return ShardStatus(number, count)
    merged = Shard(0, count)
    # Sets, because the points of a sweep mostly cover the same ranges.
    present: set[tuple[range, int]] = set()
    absent: set[tuple[range, int]] = set()
    for series in all_series:
        if series.goal.shard == merged:
            games, end = series.goal.games, series.parts[-1].stop if series.parts else 0
            present.update((range(part.first, part.stop), games) for part in series.parts)
            absent.update((gap, games) for gap in (*series.gaps, range(end, games)))
    started = {n for span, games in present for n in merged.numbers_within(span, games)}
    incomplete = {n for span, games in absent for n in merged.numbers_within(span, games)}
    missing, unfinished = sorted(incomplete - started), sorted(incomplete & started)
    return ShardStatus(0, count, tuple(missing), tuple(unfinished))
