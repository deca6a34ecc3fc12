"""Counts over consecutive games. Adding is exact, so the result does not depend on chunk sizes."""

from collections.abc import Iterable, Sequence
from itertools import starmap
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Faction
from mafia_engine.results.study import Outcome

_WINNERS = (Faction.GOOD, Faction.MAFIA)
_WINNER_NAMES = tuple(winner.value for winner in _WINNERS)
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
        return Tally(self.games + other.games, counts, examples, deaths)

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
        return {"outcomes": self.outcome_rows(), "deaths": self.deaths.astype("<i8").tobytes()}

    @classmethod
    def from_record(cls, games: int, record: dict[str, Any]) -> Self:
        deaths = np.frombuffer(record["deaths"], "<i8").reshape(-1, 3)
        return cls.of_rows(games, record["outcomes"], deaths)
