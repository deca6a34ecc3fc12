"""Every accusation and death of a game, in arrays: millions of them fit, and search fast."""

from array import array
from collections.abc import Iterator
from typing import Final, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.events import GameStarted, PlayerExecuted, PlayerKilled, SuspicionRaised
from mafia_engine.game.setup import Execution, Role

Death: TypeAlias = PlayerKilled | PlayerExecuted
Mask: TypeAlias = NDArray[np.bool_]

# The columns of `Chapter.accusations`. An unpaired accuser is both FIRST and LAST.
TARGET, HALF_POINTS, FIRST, LAST = range(4)
_COLUMNS: Final = 4


@attrs.frozen
class Chapter:
    """The accusations since the last death, and the death they lead up to, if it has come."""

    round: int
    packed: bytes = attrs.field(repr=False)
    death: Death | None

    @property
    def accusations(self) -> NDArray[np.uint16]:
        return np.frombuffer(self.packed, np.uint16).reshape(-1, _COLUMNS)

    def events(self, chosen: Mask) -> Iterator[SuspicionRaised]:
        for target, half_points, first, last in self.accusations[chosen].tolist():
            by = (first,) if first == last else (first, last)
            yield SuspicionRaised(self.round, target, half_points, by)


@attrs.frozen(eq=False)
class Scene:
    """How things stand after a chapter's accusations, just before its death. Arrays by player."""

    chapter: Chapter
    alive: Mask
    half_points: NDArray[np.int64]
    gained: NDArray[np.int64]  # in this chapter
    weights: NDArray[np.int64]  # in proportion to the chances of an execution now

    def chance(self, who: int | Mask) -> float:
        """The chance that an execution now falls on this player, or on one of these."""
        return int(self.weights[who].sum()) / max(int(self.weights.sum()), 1)

    def rank(self, player: int) -> int:
        """1 for the top suspect among the living. Equal scores share the better rank."""
        return 1 + int(np.count_nonzero(self.alive & (self.half_points > self.half_points[player])))


@attrs.frozen
class History:
    started: GameStarted
    chapters: tuple[Chapter, ...]

    def having(self, role: Role) -> Mask:
        return np.array([dealt is role for dealt in self.started.roles])

    def scenes(self) -> Iterator[Scene]:
        setup = self.started.setup
        alive, scores = np.ones(setup.players, np.bool_), np.zeros(setup.players, np.int64)
        for chapter in self.chapters:
            rows = chapter.accusations
            gained = np.bincount(rows[:, TARGET], rows[:, HALF_POINTS], setup.players)
            scores = scores + gained.astype(np.int64)
            weights = alive * (1 if setup.execution is Execution.UNIFORM else scores)
            yield Scene(chapter, alive.copy(), scores, gained.astype(np.int64), weights)
            if chapter.death:
                alive[chapter.death.player] = False


class Chronicler:
    """Writes a history down as it happens."""

    def __init__(self, started: GameStarted) -> None:
        self._started = started
        self._chapters: list[Chapter] = []
        self._round, self._rows = 0, array("H")

    def note_accusation(self, event: SuspicionRaised) -> None:
        self._round = event.round
        self._rows.fromlist([event.target, event.half_points, event.by[0], event.by[-1]])

    def note_death(self, death: Death) -> None:
        self._chapters.append(Chapter(death.round, self._rows.tobytes(), death))
        self._rows = array("H")

    def history(self) -> History:
        """The history so far, which later events leave as it is."""
        unfinished = [Chapter(self._round, self._rows.tobytes(), None)] if self._rows else []
        return History(self._started, (*self._chapters, *unfinished))
