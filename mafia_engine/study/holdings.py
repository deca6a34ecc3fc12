"""Everything that a study has counted, and the results that follow from it."""

from collections.abc import Iterable

import attrs

from mafia_engine.game.setup import Setup
from mafia_engine.study.results import Point, Study
from mafia_engine.study.shards import Shard, ShardStatus
from mafia_engine.study.suspicion import Suspicion
from mafia_engine.study.tail import Tail
from mafia_engine.study.tracks import Kind, Track


@attrs.define
class Holdings:
    seed: int
    tracks: dict[tuple[Setup, Kind], Track] = attrs.Factory(dict)

    def put(self, tracks: Iterable[Track]) -> None:
        self.tracks.update(((track.setup, track.kind), track) for track in tracks)

    def as_study(self, chosen: Iterable[Track] | None = None) -> Study:
        """The points and tails of these tracks, or of all."""
        tracks = list(self.tracks.values() if chosen is None else chosen)
        points = tuple(self._point(track) for track in tracks if track.kind is Kind.GAMES)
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
            if track.kind is Kind.TAIL
        )
        return Study(self.seed, points, tails, _shard_status(tracks))

    def _point(self, track: Track) -> Point:
        tally, scores = track.pooled, self.tracks.get((track.setup, Kind.SUSPICION))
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


def _shard_status(tracks: list[Track]) -> ShardStatus | None:
    sharded = [(track, track.goal.shard) for track in tracks if track.goal.shard]
    if not sharded:
        return None
    shard = sharded[0][1]
    if shard.number:
        return ShardStatus(shard.number, shard.count)
    missing: list[int] = []
    unfinished: list[int] = []
    # Points with the same games and gaps tell the same, and there may be many of them.
    layouts = {
        (track.goal.games, tuple((part.first, part.stop) for part in track.parts))
        for track, theirs in sharded
        if theirs == shard
    }
    for number in range(1, shard.count + 1):
        wanted = held = 0
        for games, parts in layouts:
            span = Shard(number, shard.count).span(games)
            wanted += len(span)
            held += sum(len(range(max(a, span.start), min(b, span.stop))) for a, b in parts)
        if held < wanted:
            (unfinished if held else missing).append(number)
    return ShardStatus(0, shard.count, tuple(missing), tuple(unfinished))
