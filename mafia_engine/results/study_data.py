"""Everything that a study has counted, and the results that follow from it."""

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
    tracks: dict[tuple[Setup, TallyKind], TallySeries] = attrs.Factory(dict)

    def put(self, tracks: Iterable[TallySeries]) -> None:
        self.tracks.update(((track.setup, track.kind), track) for track in tracks)

    def as_study(self, chosen: Iterable[TallySeries] | None = None) -> Study:
        """The points and tails of these tracks, or of all."""
        tracks = list(self.tracks.values() if chosen is None else chosen)
        points = tuple(self._point(track) for track in tracks if track.kind is TallyKind.GAMES)
        tails = tuple(
            Tail(
                track.setup,
                self.seed,
                track.pooled,
                track.finished,
                track.gaps,
                track.goal.precision,
            )
            for track in tracks
            if track.kind is TallyKind.TAIL
        )
        return Study(self.seed, points, tails, _shard_status(tracks))

    def _point(self, track: TallySeries) -> Point:
        tally, scores = track.pooled, self.tracks.get((track.setup, TallyKind.SUSPICION))
        return Point(
            track.setup,
            self.seed,
            tally.games,
            tally.outcomes(),
            tally.deaths,
            track.finished,
            suspicion=Suspicion(track.setup, scores.pooled) if scores else None,
            gaps=track.gaps,
            precision=track.goal.precision,
        )


def _shard_status(tracks: list[TallySeries]) -> ShardStatus | None:
    """If runs were cut in several ways, it tells of one: games before tails, then fewest shards."""
    cuts = {
        (track.kind is TallyKind.TAIL, shard.count, shard.number)
        for track in tracks
        if (shard := track.goal.shard)
    }
    if not cuts:
        return None
    _, count, number = min(cuts)
    if number:
        return ShardStatus(number, count)
    whole = Shard(0, count)
    # As sets, since the points of a sweep mostly have the same parts.
    held: set[tuple[range, int]] = set()
    lacking: set[tuple[range, int]] = set()
    for track in tracks:
        if track.goal.shard == whole:
            games, end = track.goal.games, track.parts[-1].stop if track.parts else 0
            held.update((range(part.first, part.stop), games) for part in track.parts)
            lacking.update((gap, games) for gap in (*track.gaps, range(end, games)))
    begun, short = (
        {n for each in spans for n in whole.numbers_within(*each)} for spans in (held, lacking)
    )
    return ShardStatus(0, count, tuple(sorted(short - begun)), tuple(sorted(short & begun)))
