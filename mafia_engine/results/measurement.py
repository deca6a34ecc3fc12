"""What every kind of tally provides, and what is measured in games besides their endings."""

from collections.abc import Sequence
from enum import StrEnum
from functools import reduce
from operator import add
from typing import Any, Protocol, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Setup
from mafia_engine.support.tables import Tabular


class TallyKind(StrEnum):
    """The value names the kind in a study file. For a measurement, it is also a `Point`'s field."""

    GAMES = "games"
    SUSPICION = "suspicion"
    RECORDS = "records"
    TAIL = "tail"


class AnyTally(Protocol):
    """Sums over some games. Adding two is exact, so the order of the additions does not matter."""

    @property
    def games(self) -> int: ...
    @classmethod
    def empty(cls) -> Self: ...
    def __add__(self, other: Self) -> Self: ...
    def as_record(self) -> dict[str, Any]: ...
    @classmethod
    def from_record(cls, games: int, record: dict[str, Any]) -> Self: ...


@attrs.frozen(repr=False, hash=False)
class Measurement(Tabular):
    """The result of a tally that covers a point's games, or some of them."""

    setup: Setup
    _tally: Any

    @property
    def games(self) -> int:
        """The number of games that were measured."""
        return int(self._tally.games)

    def as_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def _columns(self, table: str) -> dict[str, NDArray[Any]]:
        raise NotImplementedError


_Measured = TypeVar("_Measured", bound=Measurement)


def pooled(parts: Sequence[_Measured | None]) -> _Measured:
    """Combine results for one setup. The caller must make sure that they share no game."""
    present = list(filter(None, parts))
    return type(present[0])(present[0].setup, reduce(add, (part._tally for part in present)))


def by_round_total(
    arrays: Sequence[NDArray[Any]], combine: np.ufunc = np.add, start: float = 0
) -> NDArray[Any]:
    """Combine arrays that are indexed by round, and may end in different rounds."""
    longest = max(arrays, key=len)
    total = np.full_like(longest, start)
    for array in arrays:
        combine(total[: len(array)], array, out=total[: len(array)])
    return total


def optional_total(arrays: Sequence[NDArray[Any] | None]) -> NDArray[Any] | None:
    present = [array for array in arrays if array is not None]
    return by_round_total(present) if present else None
