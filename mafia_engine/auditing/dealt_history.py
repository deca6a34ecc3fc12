"""A history that keeps only its deaths, and deals the days again whenever it is gone through."""

from collections.abc import Iterator

import attrs
import numpy as np

from mafia_engine.auditing.history import Accusations, Chapter, History, Mask
from mafia_engine.compiled.full.arrays import NOBODY
from mafia_engine.compiled.full.single_game import DealtRound, FullEngineGame
from mafia_engine.compiled.games import Death, game_deaths
from mafia_engine.game.events import GameStarted
from mafia_engine.game.setup import Setup
from mafia_engine.replay.reader import OnProgress

_NONE = Accusations(*np.zeros((4, 0), np.intp))


def dealt_history(setup: Setup, seed: int, game: int, progress: OnProgress | None) -> History:
    """`progress` hears of each pass through the game, now or later, from 0 again."""
    start = FullEngineGame(setup, seed, game)
    deaths = tuple(game_deaths(setup, seed, game, progress=progress))
    started = GameStarted(setup, start.seed, start.game, start.roles)
    return History(started, deaths, _DealtChapters(start, deaths, progress))


@attrs.frozen(eq=False)
class _DealtChapter:
    """Its accusations are in the order dealt: sorting them all would cost more than dealing."""

    round: int
    death: Death
    lapsed: tuple[int, ...] = ()
    accusations: Accusations = _NONE

    def in_log_order(self, chosen: Mask) -> list[tuple[int, ...]]:
        rows = self.accusations.rows(chosen)
        return sorted(rows, key=lambda row: (row[2] == row[3], row[2], row[0]))


@attrs.frozen
class _DealtChapters:
    _start: FullEngineGame = attrs.field(eq=False)
    _deaths: tuple[Death, ...]
    _progress: OnProgress | None = attrs.field(default=None, eq=False)

    def __iter__(self) -> Iterator[Chapter]:
        game, deaths = self._start.copy(), iter(self._deaths)
        while dealt := game.next_round():
            if self._progress:
                self._progress(dealt.round / self._deaths[-1].round)
            if dealt.killed is not None:
                yield _DealtChapter(dealt.round, next(deaths))
            if dealt.executed is not None:
                yield _DealtChapter(dealt.round, next(deaths), dealt.lapsed, _accusations(dealt))

    def __reduce__(self) -> tuple[object, ...]:
        """A listener cannot be pickled, and would mean nothing elsewhere."""
        return _DealtChapters, (self._start, self._deaths)


def _accusations(dealt: DealtRound) -> Accusations:
    """A pair that turns on itself gets a second row, at the end."""
    low, high = np.minimum(dealt.first, dealt.second), np.maximum(dealt.first, dealt.second)
    turned = np.flatnonzero(dealt.target == NOBODY)
    target, first, last = (
        np.concatenate([column, second[turned]], dtype=np.intp)
        for column, second in ((dealt.target, high), (low, low), (high, high))
    )
    half_points = 2 - (first == last)
    target[turned], half_points[turned], half_points[len(low) :] = low[turned], 1, 1
    return Accusations(target, half_points, first, last)
