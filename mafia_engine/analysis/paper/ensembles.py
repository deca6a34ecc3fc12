"""The slopes that ensembles of the paper's size would give, if drawn from a true curve.

A fit reaches back only as far as an ensemble's earliest win, so a slope tells of the sample as well
as of the curve.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.paper.protocol import PAPER_GAMES
from mafia_engine.game.stream import ensemble_key
from mafia_engine.results.tail import Tail

ENSEMBLES = 5_000

_Floats: TypeAlias = NDArray[np.float64]
_Counts: TypeAlias = NDArray[np.int64]


class Ensembles:
    """`extinct[i, k]` counts the games of ensemble i with no mafia left by `rounds[k]`."""

    def __init__(self, tail: Tail) -> None:
        self.rounds, self._curve = tail.extinction.rounds, 10**tail.extinction.log10
        shares = np.diff(self._curve, prepend=0, append=1).clip(0)
        random = np.random.default_rng(ensemble_key(tail.setup, tail.seed))
        wins = random.multinomial(PAPER_GAMES, shares / shares.sum(), ENSEMBLES)[:, :-1]
        self.extinct: _Counts = wins.cumsum(axis=1)

    def extinction_slopes(self, last: int | None) -> _Floats:
        """As `fit_extinction` gives them; NaN for an ensemble with no two rounds to fit."""
        until_last_win = np.diff(self.extinct, prepend=0)[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
        fitted = (self.extinct > 0) & until_last_win & (self.rounds <= (last or np.inf))
        x = np.where(fitted, np.log(self.rounds), 0.0)
        return _slopes(fitted, x, x**2, np.log(self.extinct.clip(1)))

    def rank_slopes(self, last: int | None) -> _Floats:
        """As `fit_ranks` gives them. The wins of one round have one time, and a run of ranks."""
        logs = np.log(np.arange(PAPER_GAMES + 1).clip(1))
        reached = self.extinct.clip(max=last or PAPER_GAMES)
        count, x, squares = (np.diff(np.cumsum(logs**p)[reached], prepend=0**p) for p in range(3))
        return _slopes(count, x, squares, np.log(self.rounds))

    def round_of_rank(self, rank: int | None) -> int:
        """The round in which the true curve expects that win; or its last."""
        index = int(np.searchsorted(PAPER_GAMES * self._curve, rank or np.inf))
        return int(self.rounds[min(index, len(self.rounds) - 1)])


def _slopes(count: NDArray[np.generic], x: _Floats, squares: _Floats, y: _Floats) -> _Floats:
    """Least squares for each row, from groups of `count` values that share a y.

    `x` and `squares` are summed within each group.
    """
    counts = count.astype(np.float64)
    n, total = counts.sum(axis=1), x.sum(axis=1)
    spread = np.where(n > 1, n * squares.sum(axis=1) - total**2, np.nan)
    return np.asarray((n * (x * y).sum(axis=1) - total * (counts * y).sum(axis=1)) / spread)
