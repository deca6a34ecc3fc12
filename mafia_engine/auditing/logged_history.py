"""A history that is written down from a game's events."""

from array import array

import attrs
import numpy as np

from mafia_engine.auditing.history import Accusations, History, Mask
from mafia_engine.compiled.games import Death
from mafia_engine.game.events import (
    DetectiveLapsed,
    Event,
    GameStarted,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)


@attrs.frozen
class _LoggedChapter:
    round: int
    death: Death | None
    lapsed: tuple[int, ...]
    packed: bytes = attrs.field(repr=False)

    @property
    def accusations(self) -> Accusations:
        return Accusations(*np.frombuffer(self.packed, np.uint16).reshape(-1, 4).T)

    def in_log_order(self, chosen: Mask) -> list[tuple[int, ...]]:
        return self.accusations.rows(chosen)


class Chronicler:
    def __init__(self, started: GameStarted) -> None:
        self._started = started
        self._chapters: list[_LoggedChapter] = []
        self._lapsed: list[int] = []
        self._round, self._rows = 0, array("H")

    def note(self, event: Event) -> None:
        if isinstance(event, SuspicionRaised):
            self._round = event.round
            self._rows.fromlist([event.target, event.half_points, event.by[0], event.by[-1]])
        elif isinstance(event, DetectiveLapsed):
            self._lapsed.append(event.player)
        elif isinstance(event, PlayerKilled):
            self._close(Death(event.round, event.player, False, None))
        elif isinstance(event, PlayerExecuted):
            self._close(Death(event.round, event.player, True, event.fatal))

    def history(self) -> History:
        """The history so far, which later events leave as it is."""
        unfinished = [self._chapter(self._round, None)] if self._rows else []
        deaths = tuple(chapter.death for chapter in self._chapters if chapter.death)
        return History(self._started, deaths, (*self._chapters, *unfinished))

    def _close(self, death: Death) -> None:
        self._chapters.append(self._chapter(death.round, death))
        self._rows, self._lapsed = array("H"), []

    def _chapter(self, round: int, death: Death | None) -> _LoggedChapter:
        return _LoggedChapter(round, death, tuple(self._lapsed), self._rows.tobytes())
