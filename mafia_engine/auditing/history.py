"""Every accusation and death of a game, in arrays: millions of them fit, and search fast."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.accusations import Accusation, explain
from mafia_engine.compiled.games import Death
from mafia_engine.game.events import GameStarted, SuspicionRaised
from mafia_engine.game.setup import Execution, Role, Setup
from mafia_engine.game.vote import kept_share

Mask: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Wholes: TypeAlias = NDArray[np.integer[Any]]


class Accusations(NamedTuple):
    """Columns. An unpaired accuser is both `first` and `last`."""

    target: Wholes
    half_points: Wholes
    first: Wholes
    last: Wholes

    def rows(self, chosen: Mask) -> list[tuple[int, ...]]:
        places = np.flatnonzero(chosen)
        return list(zip(*(column[places].tolist() for column in self), strict=True))


class Chapter(Protocol):
    """The accusations since the last death, and the death they lead up to, if it has come."""

    @property
    def round(self) -> int: ...
    @property
    def death(self) -> Death | None: ...
    @property
    def lapsed(self) -> Sequence[int]: ...
    @property
    def accusations(self) -> Accusations: ...

    def in_log_order(self, chosen: Mask) -> list[tuple[int, ...]]:
        """The chosen rows of `accusations`."""


def explained(chapter: Chapter, chosen: Mask, roles: Sequence[Role]) -> Iterator[Accusation]:
    for target, half_points, first, last in chapter.in_log_order(chosen) if chosen.any() else ():
        by = (first,) if first == last else (first, last)
        event = SuspicionRaised(chapter.round, target, half_points, by)
        yield explain(event, roles, chapter.lapsed)


@attrs.frozen(eq=False)
class Scene:
    """How things stand after a chapter's accusations, just before its death. Arrays by player."""

    setup: Setup
    chapter: Chapter
    living: int
    alive: Mask
    half_points: Floats  # whole numbers
    gained: Floats  # in this chapter
    weights: Floats  # the scores, less what has faded

    @cached_property
    def odds(self) -> Floats:
        """`vote.odds_of`, by player: in proportion to the chances of an execution now."""
        if self.setup.execution is Execution.UNIFORM or self.setup.sharpness == 0:
            return self.alive.astype(np.float64)
        odds = self.living_weights
        if self.setup.sharpness != 1 and (top := odds.max()):
            odds = (odds / top) ** self.setup.sharpness
        return odds

    @cached_property
    def total_odds(self) -> float:
        return float(self.odds.sum()) or 1.0

    @cached_property
    def living_weights(self) -> Floats:
        return self.weights * self.alive

    def chance(self, player: int) -> float:
        """The chance that an execution now falls on this player."""
        return float(self.odds[player]) / self.total_odds

    def rank(self, player: int) -> int:
        """1 for the top suspect among the living. Equal weights share the better rank."""
        return 1 + int(np.count_nonzero(self.living_weights > self.weights[player]))


@attrs.frozen
class History:
    """`chapters` can be gone through any number of times, but need not be in memory."""

    started: GameStarted
    deaths: tuple[Death, ...]
    chapters: Iterable[Chapter]

    @property
    def is_logged(self) -> bool:
        return isinstance(self.chapters, Sequence)

    def having(self, role: Role) -> Mask:
        return np.array([dealt is role for dealt in self.started.roles])

    def scenes(self) -> Iterator[Scene]:
        setup, kept = self.started.setup, kept_share(self.started.setup)
        living, alive = setup.players, np.ones(setup.players, np.bool_)
        nothing = scores = weights = np.zeros(setup.players)
        for chapter in self.chapters:
            target, half_points, _, _ = chapter.accusations
            gained = nothing
            if len(target):
                gained = np.asarray(np.bincount(target, half_points, setup.players), np.float64)
                scores = scores + gained
                weights = scores if kept == 1 else weights * kept + gained
            yield Scene(setup, chapter, living, alive.copy(), scores, gained, weights)
            if chapter.death:
                living, alive[chapter.death.player] = living - 1, False
