"""Every accusation and death of a game, in arrays: millions of them fit, and search fast."""

from array import array
from collections.abc import Iterator, Sequence
from typing import Final, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.accusations import Accusation, explain
from mafia_engine.game.events import (
    DetectiveLapsed,
    GameStarted,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import Execution, Role, Setup
from mafia_engine.game.vote import kept_share

Death: TypeAlias = PlayerKilled | PlayerExecuted
Mask: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]

# The columns of `Chapter.accusations`. An unpaired accuser is both FIRST and LAST.
TARGET, HALF_POINTS, FIRST, LAST = range(4)
_COLUMNS: Final = 4


@attrs.frozen
class Chapter:
    """The accusations since the last death, and the death they lead up to, if it has come."""

    round: int
    packed: bytes = attrs.field(repr=False)
    lapsed: bytes = attrs.field(repr=False)
    death: Death | None

    @property
    def accusations(self) -> NDArray[np.uint16]:
        return np.frombuffer(self.packed, np.uint16).reshape(-1, _COLUMNS)

    def explained(self, chosen: Mask, roles: Sequence[Role]) -> Iterator[Accusation]:
        lapsed = np.frombuffer(self.lapsed, np.uint16)
        for target, half_points, first, last in self.accusations[chosen].tolist():
            by = (first,) if first == last else (first, last)
            yield explain(SuspicionRaised(self.round, target, half_points, by), roles, lapsed)


@attrs.frozen(eq=False)
class Scene:
    """How things stand after a chapter's accusations, just before its death. Arrays by player."""

    chapter: Chapter
    alive: Mask
    half_points: NDArray[np.int64]
    gained: NDArray[np.int64]  # in this chapter
    weights: Floats  # the scores, less what has faded
    odds: Floats  # in proportion to the chances of an execution now

    def chance(self, who: int | Mask) -> float:
        """The chance that an execution now falls on this player, or on one of these."""
        return float(self.odds[who].sum() / (self.odds.sum() or 1))

    def rank(self, player: int) -> int:
        """1 for the top suspect among the living. Equal weights share the better rank."""
        return 1 + int(np.count_nonzero(self.alive & (self.weights > self.weights[player])))


@attrs.frozen
class History:
    started: GameStarted
    chapters: tuple[Chapter, ...]

    def having(self, role: Role) -> Mask:
        return np.array([dealt is role for dealt in self.started.roles])

    def scenes(self) -> Iterator[Scene]:
        setup = self.started.setup
        alive, scores = np.ones(setup.players, np.bool_), np.zeros(setup.players, np.int64)
        weights, kept = np.zeros(setup.players), kept_share(setup)
        for chapter in self.chapters:
            rows = chapter.accusations
            gained = np.bincount(rows[:, TARGET], rows[:, HALF_POINTS], setup.players)
            scores = scores + gained.astype(np.int64)
            if len(rows):
                weights = weights * kept + gained
            odds = _odds(weights * alive, alive, setup)
            yield Scene(chapter, alive.copy(), scores, gained.astype(np.int64), weights, odds)
            if chapter.death:
                alive[chapter.death.player] = False


def _odds(weights: Floats, alive: Mask, setup: Setup) -> Floats:
    """`vote.odds_of`, for arrays in which the dead weigh nothing."""
    if setup.execution is Execution.UNIFORM or setup.sharpness == 0:
        return alive.astype(np.float64)
    if setup.sharpness == 1 or not (top := weights.max()):
        return weights
    odds: Floats = (weights / top) ** setup.sharpness
    return odds


class Chronicler:
    """Writes a history down as it happens."""

    def __init__(self, started: GameStarted) -> None:
        self._started = started
        self._chapters: list[Chapter] = []
        self._round, self._rows, self._lapsed = 0, array("H"), array("H")

    def note_lapse(self, event: DetectiveLapsed) -> None:
        self._lapsed.append(event.player)

    def note_accusation(self, event: SuspicionRaised) -> None:
        self._round = event.round
        self._rows.fromlist([event.target, event.half_points, event.by[0], event.by[-1]])

    def note_death(self, death: Death) -> None:
        self._chapters.append(self._chapter(death.round, death))
        self._rows, self._lapsed = array("H"), array("H")

    def history(self) -> History:
        """The history so far, which later events leave as it is."""
        unfinished = [self._chapter(self._round, None)] if self._rows else []
        return History(self._started, (*self._chapters, *unfinished))

    def _chapter(self, round: int, death: Death | None) -> Chapter:
        return Chapter(round, self._rows.tobytes(), self._lapsed.tobytes(), death)
