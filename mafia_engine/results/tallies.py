"""A study's counts, each over a range of consecutive games. Adding them is exact."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import starmap
from operator import add, attrgetter
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Faction, Setup
from mafia_engine.results.goal import Goal
from mafia_engine.results.measurement import AnyTally, Measurement, TallyKind, optional_total
from mafia_engine.results.records import Records, RecordsTally
from mafia_engine.results.shards import Shard, ShardStatus
from mafia_engine.results.study import Outcome, Point, Study
from mafia_engine.results.suspicion import Suspicion, SuspicionTally
from mafia_engine.results.tail import Tail, TailTally

_WINNERS = (Faction.GOOD, Faction.MAFIA)
_WINNER_NAMES = tuple(winner.value for winner in _WINNERS)
_NO_EXAMPLE = np.iinfo(np.int64).max


@attrs.frozen(eq=False)
class Tally:
    """`counts` and `examples` are indexed by [round, mafia won], the others by [round, role]."""

    games: int
    counts: NDArray[np.int64]
    examples: NDArray[np.int64]
    deaths: NDArray[np.int64]
    conversions: NDArray[np.int64] | None = None  # only if the rules have any

    @classmethod
    def blank(cls, games: int, deaths: NDArray[np.int64]) -> Self:
        shape = len(deaths), 2
        return cls(games, np.zeros(shape, np.int64), np.full(shape, _NO_EXAMPLE), deaths)

    @classmethod
    def empty(cls) -> Self:
        return cls.blank(0, np.zeros((1, 3), np.int64))

    @classmethod
    def of_games(
        cls, endings: NDArray[np.int32], deaths: NDArray[np.int64], first_game: int
    ) -> Self:
        """Each game's ending is coded as 2 x rounds, plus 1 if the mafia won."""
        tally, cells = cls.blank(len(endings), deaths), endings.astype(np.intp)
        np.add.at(tally.counts.reshape(-1), cells, 1)
        numbers = np.arange(first_game, first_game + tally.games)
        np.minimum.at(tally.examples.reshape(-1), cells, numbers)
        return tally

    @classmethod
    def of_rows(
        cls, games: int, outcomes: list[tuple[Any, ...]], deaths: NDArray[np.int64]
    ) -> Self:
        tally = cls.blank(games, deaths)
        if outcomes:
            winners, rounds, counts, examples = zip(*outcomes, strict=True)
            cells = rounds, [_WINNERS.index(winner) for winner in winners]
            tally.counts[cells], tally.examples[cells] = counts, examples
        return tally

    @property
    def good_wins(self) -> int:
        return int(self.counts[:, 0].sum())

    @property
    def rounds_played(self) -> float:
        return float(self.counts.sum(axis=1) @ np.arange(len(self.counts), dtype=np.float64))

    def __add__(self, other: "Tally") -> "Tally":
        if not self.games:
            return other
        longer, shorter = (self, other) if len(self.deaths) >= len(other.deaths) else (other, self)
        counts, deaths = longer.counts.copy(), longer.deaths.copy()
        examples = longer.examples.copy()
        shared = slice(len(shorter.deaths))
        counts[shared] += shorter.counts
        deaths[shared] += shorter.deaths
        np.minimum(examples[shared], shorter.examples, out=examples[shared])
        conversions = optional_total([self.conversions, other.conversions])
        return Tally(self.games + other.games, counts, examples, deaths, conversions)

    def outcome_rows(self) -> list[tuple[str, int, int, int]]:
        """Winner, round, games and example: the good side's wins by round, then the mafia's.

        The winner is a plain string, which SQLite stores in half the time of a `Faction`.
        """
        return list(self._outcomes(_WINNER_NAMES))

    def outcomes(self) -> tuple[Outcome, ...]:
        return tuple(starmap(Outcome, self._outcomes(_WINNERS)))

    def _outcomes(self, winners: Sequence[str]) -> Iterable[tuple[str, int, int, int]]:
        if not self.games:
            return ()
        sides, rounds = self.counts.T.nonzero()
        counts = self.counts[rounds, sides].tolist()
        examples = self.examples[rounds, sides].tolist()
        named = [winners[side] for side in sides.tolist()]
        return zip(named, rounds.tolist(), counts, examples, strict=True)

    def as_record(self) -> dict[str, Any]:
        arrays = {"deaths": self.deaths, "conversions": self.conversions}.items()
        packed = {name: each.astype("<i8").tobytes() for name, each in arrays if each is not None}
        return {"outcomes": self.outcome_rows(), **packed}

    @classmethod
    def from_record(cls, games: int, record: dict[str, Any]) -> Self:
        names = record.keys() & {"deaths", "conversions"}
        arrays = {name: np.frombuffer(record[name], "<i8").reshape(-1, 3) for name in names}
        tally = cls.of_rows(games, record["outcomes"], arrays["deaths"])
        return attrs.evolve(tally, conversions=arrays.get("conversions"))


TALLIES: dict[TallyKind, type[AnyTally]] = {
    TallyKind.GAMES: Tally,
    TallyKind.SUSPICION: SuspicionTally,
    TallyKind.RECORDS: RecordsTally,
    TallyKind.TAIL: TailTally,
}
MEASUREMENTS: dict[TallyKind, Callable[[Setup, Any], Measurement | None]] = {
    TallyKind.SUSPICION: Suspicion,
    # Without games, the tally does not know its names.
    TallyKind.RECORDS: lambda setup, tally: Records(setup, tally) if tally.games else None,
}
_EMPTY = {kind: tally.empty() for kind, tally in TALLIES.items()}
_FIRST = attrgetter("first")


@attrs.frozen
class Segment:
    first: int
    tally: Any  # of the same kind as its series

    @property
    def stop(self) -> int:
        return self.first + int(self.tally.games)


@attrs.frozen
class TallySeries:
    """`parts` are sorted, with gaps between them. Only merging shards can leave more than one."""

    setup: Setup
    kind: TallyKind
    goal: Goal
    parts: tuple[Segment, ...] = ()
    finished: bool = False

    @property
    def games(self) -> int:
        return sum(part.stop - part.first for part in self.parts)

    @property
    def lead(self) -> Any:
        """The tally of the consecutive games that start at the goal's first game."""
        if self.parts and self.parts[0].first == self.goal.span.start:
            return self.parts[0].tally
        return _EMPTY[self.kind]

    @property
    def pooled(self) -> Any:
        return reduce(add, [part.tally for part in self.parts] or [self.lead])

    @property
    def gaps(self) -> tuple[range, ...]:
        """The game numbers that are missing before the last counted game."""
        if len(self.parts) < 2 and not any(map(_FIRST, self.parts)):
            return ()
        starts = 0, *(part.stop for part in self.parts)
        gaps = (range(start, part.first) for start, part in zip(starts, self.parts, strict=False))
        return tuple(filter(None, gaps))

    def horizon(self) -> int:
        """How many games `lead` needs before the run may stop. It must first fill every gap."""
        counted = self.parts[-1].stop - self.goal.span.start if self.parts else 0
        return max(self.goal.horizon(self.lead, self.setup), counted)

    def covers(self, game: int) -> bool:
        started = bisect_right(self.parts, game, key=_FIRST)
        return started > 0 and game < self.parts[started - 1].stop

    def edges_after(self, game: int) -> list[int]:
        """The next game number at which `covers` changes, as a list that is empty if none."""
        started = bisect_right(self.parts, game, key=_FIRST)
        if started and game < self.parts[started - 1].stop:
            return [self.parts[started - 1].stop]
        return [part.first for part in self.parts[started : started + 1]]

    def plus(self, new: Segment) -> "TallySeries":
        """A copy with a segment added in a gap, and joined to any segments that it touches."""
        parts = self.parts
        start = stop = bisect_right(parts, new.first, key=_FIRST)
        if start and parts[start - 1].stop == new.first:
            start -= 1
            new = Segment(parts[start].first, parts[start].tally + new.tally)
        if stop < len(parts) and parts[stop].first == new.stop:
            new, stop = Segment(new.first, new.tally + parts[stop].tally), stop + 1
        return TallySeries(self.setup, self.kind, self.goal, (*parts[:start], new, *parts[stop:]))

    def judged(self, horizon: int) -> "TallySeries":
        """A copy with `finished` updated. Once finished, a merged series drops its shard count."""
        finished, goal = self.lead.games >= horizon, self.goal
        if finished and goal.shard and not goal.shard.number:
            goal = attrs.evolve(goal, shard=None)
        return TallySeries(self.setup, self.kind, goal, self.parts, finished)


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
        setup, tally = series.setup, series.pooled
        measurements: dict[str, Any] = {
            kind: result(setup, self.series[setup, kind].pooled)
            for kind, result in MEASUREMENTS.items()
            if (setup, kind) in self.series
        }
        return Point(
            setup,
            self.seed,
            tally.games,
            tally.outcomes(),
            tally.deaths,
            series.finished,
            gaps=series.gaps,
            precision=series.goal.precision,
            conversions=tally.conversions,
            **measurements,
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
