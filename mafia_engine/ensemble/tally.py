"""Counts over a run of consecutive games. Adding tallies is exact, so chunks leave no trace."""

from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.compiled.batch import Batch
from mafia_engine.game.setup import Faction, Setup
from mafia_engine.study.results import Outcome, Point

_WINNERS = (Faction.GOOD, Faction.MAFIA)
_NO_EXAMPLE = np.iinfo(np.int64).max


@attrs.frozen(eq=False)
class Tally:
    """`counts` and `examples` are indexed by [round, mafia won], `deaths` by [round, role]."""

    games: int
    counts: NDArray[np.int64]
    examples: NDArray[np.int64]
    deaths: NDArray[np.int64]

    @classmethod
    def blank(cls, games: int, deaths: NDArray[np.int64]) -> Self:
        shape = len(deaths), 2
        return cls(games, np.zeros(shape, np.int64), np.full(shape, _NO_EXAMPLE), deaths)

    @classmethod
    def empty(cls) -> Self:
        return cls.blank(0, np.zeros((1, 3), np.int64))

    @classmethod
    def of_batch(cls, batch: Batch, first_game: int) -> Self:
        tally, endings = cls.blank(len(batch.endings), batch.deaths), batch.endings.astype(np.intp)
        np.add.at(tally.counts.reshape(-1), endings, 1)
        numbers = np.arange(first_game, first_game + tally.games)
        np.minimum.at(tally.examples.reshape(-1), endings, numbers)
        return tally

    @classmethod
    def of_point(cls, point: Point) -> Self:
        tally = cls.blank(point.games, point.deaths)
        for outcome in point.outcomes:
            cell = outcome.round, _WINNERS.index(outcome.winner)
            tally.counts[cell], tally.examples[cell] = outcome.games, outcome.example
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
        counts, examples, deaths = (
            longer.counts.copy(),
            longer.examples.copy(),
            longer.deaths.copy(),
        )
        shared = slice(len(shorter.deaths))
        counts[shared] += shorter.counts
        deaths[shared] += shorter.deaths
        np.minimum(examples[shared], shorter.examples, out=examples[shared])
        return Tally(self.games + other.games, counts, examples, deaths)

    def as_point(self, setup: Setup, seed: int, *, finished: bool) -> Point:
        sides, rounds = np.nonzero(self.counts.T)
        outcomes = map(
            Outcome,
            [_WINNERS[side] for side in sides.tolist()],
            rounds.tolist(),
            self.counts[rounds, sides].tolist(),
            self.examples[rounds, sides].tolist(),
        )
        return Point(setup, seed, self.games, tuple(outcomes), self.deaths, finished)
