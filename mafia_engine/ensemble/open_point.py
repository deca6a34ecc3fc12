"""A point being played: which of its games come next, and counting them in order."""

from mafia_engine.ensemble.chunks import Chunk, Played, chunk_size, work_per_round
from mafia_engine.game.setup import longest_game
from mafia_engine.results.tally_series import Segment, TallyKind, TallySeries

_TRUSTED_GROWTH = 8  # how far a chunk may outgrow the sample that its size is judged from

# A point's tracks. The first says where to stop; a second, for suspicion, covers the same games.
Tracks = tuple[TallySeries, ...]


def with_verdicts(tracks: Tracks) -> Tracks:
    horizon = tracks[0].horizon()
    return tuple(track.judged(horizon) for track in tracks)


def work_left(tracks: Tracks) -> float:
    """A guess, which takes every game to be as long as it can be."""
    first, last = tracks[0], tracks[-1]
    games = max(first.goal.forecast(first.lead, first.setup) - last.games, 0)
    return games * longest_game(last.setup) * work_per_round(last.setup, last.kind)


class OpenPoint:
    """It counts a chunk only once all before it are in, and steps over what is stored."""

    def __init__(self, tracks: Tracks, seed: int) -> None:
        self.tracks, self.setup, self._seed = tracks, tracks[0].setup, seed
        self._issued = self._counted = self._first_missing(tracks[0].goal.span.start)
        self._early: dict[int, tuple[Chunk, Played]] = {}  # those that overtook, by first game
        self.rounds_per_game: float = longest_game(self.setup)
        self._find_horizon()

    def next_chunk(self, max_early: int) -> Chunk | None:
        """Nothing, if the point must first hear from the chunks in flight."""
        if not self.has_more or len(self._early) >= max_early:
            return None
        first = self._issued
        kind = [track.kind for track in self.tracks if not track.covers(first)][-1]
        size = chunk_size(self.setup, kind)
        if sample := self.tracks[0].lead.games:
            judged = chunk_size(self.setup, kind, self.rounds_per_game)
            size = max(size, min(judged, _TRUSTED_GROWTH * sample))
        edges = [edge for track in self.tracks for edge in track.edges_after(first)]
        stop = min(first + size, self._horizon, *edges)
        self._issued = self._first_missing(stop)
        return Chunk(self.setup, self._seed, first, stop - first, kind)

    def count(self, chunk: Chunk, played: Played) -> None:
        if chunk.first_game >= self._counted:  # or it is a repeat
            self._early[chunk.first_game] = chunk, played
        while (first := self._counted) in self._early:
            chunk, played = self._early.pop(first)
            # One assignment, so that Ctrl-C finds whole tracks to save.
            self.tracks = tuple(
                track if track.covers(first) else track.plus(Segment(first, played[track.kind]))
                for track in self.tracks
            )
            self._counted = self._first_missing(first + chunk.games)
        self._find_horizon()
        leader = self.tracks[0]
        if self.has_more and leader.kind is TallyKind.GAMES and (tally := leader.lead).games:
            self.rounds_per_game = tally.rounds_played / tally.games + 1

    @property
    def has_more(self) -> bool:
        return self._issued < self._horizon

    @property
    def finished(self) -> bool:
        return self._counted >= self._horizon

    def _find_horizon(self) -> None:
        self._horizon = self.tracks[0].goal.span.start + self.tracks[0].horizon()

    def _first_missing(self, game: int) -> int:
        while all(track.covers(game) for track in self.tracks):
            game = min(track.edges_after(game)[0] for track in self.tracks)
        return game
