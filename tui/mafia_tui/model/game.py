"""A game as the viewer reads it, whether from a log in memory or from the dealer.

A position names an event. Positions rise with the game, but need not be consecutive.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.accusations import AccusationRule
from mafia_engine.auditing.player_audit import PlayerDay
from mafia_engine.game.events import Event, FatalAccusation, GameStarted, SuspicionRaised
from mafia_engine.game.setup import Faction, Role, Setup
from mafia_engine.game.state import GameState
from mafia_engine.replay.event_rows import NOBODY
from mafia_engine.replay.reader import OnProgress

Positions: TypeAlias = NDArray[np.int64]
Numbers: TypeAlias = NDArray[np.integer]
Values: TypeAlias = NDArray[np.float64]

ROLES = tuple(Role)  # a role's index here is its code in arrays
MAFIA, DETECTIVE, CIVILIAN = range(3)


@attrs.frozen
class SeededGame:
    """All that it takes to play a game again."""

    setup: Setup
    seed: int
    game: int = 0


class Columns(NamedTuple):
    """Of some events. A lapse has only a `first`, and what is not by day has NOBODY throughout."""

    target: Numbers
    half_points: Numbers
    first: Numbers
    second: Numbers


class Deaths:
    """Arrays by the number of deaths so far, so that row 0 is the start."""

    def __init__(self, rows: Numbers, roles: Numbers) -> None:
        """A row is a position, a player, whether by execution, and the player's half-points."""
        self.rows = rows
        self.positions, self.players, executed, self.half_points = rows.T.astype(np.int64, "C")
        self.executed = executed.astype(np.bool_)
        self.count = len(rows) - 1
        self.of_player = np.zeros(len(roles), np.int64)  # their row; 0 for those who do not die
        self.of_player[self.players[1:]] = np.arange(1, len(rows))
        lost = np.zeros((len(rows), len(ROLES)), np.int64)
        lost[np.arange(1, len(rows)), roles[self.players[1:]]] = 1
        self.living = np.bincount(roles, minlength=len(ROLES)) - lost.cumsum(axis=0)

    def position_of(self, player: int) -> int | None:
        row = self.of_player[player]
        return int(self.positions[row]) if row else None


START_ROW = (0, NOBODY, 0, 0)


class Totals(NamedTuple):
    """The half-points of the living, just after some numbers of deaths."""

    deaths: Numbers
    mafia: Values
    everyone: Values


class PlayerRecord(ABC):
    """Where one player comes up in a game."""

    named: Positions  # the accusations that they received or made, and their lapses
    received: Positions
    totals: Values  # their points before any accusation, and after each one received
    executions: Positions  # those that they lived to see

    @abstractmethod
    def day(self, execution: int) -> PlayerDay: ...

    @abstractmethod
    def rule(self, position: int, received: SuspicionRaised) -> AccusationRule:
        """It depends on that day's lapses."""

    def scores_at(self, positions: Positions) -> Values:
        return self.totals[np.searchsorted(self.received, positions, "right")]


class Game(ABC):
    """While `is_whole` is false, the attributes describe the rounds that are known so far."""

    deaths: Deaths
    landmarks: Positions  # the start, the deaths and the end; charts space these evenly
    phase_ends: Positions  # the landmarks, and the end of each day
    totals: Totals
    rounds: int
    last: int
    winner: Faction | None
    is_whole: bool
    is_logged: bool  # or else only one round's accusations can be listed at a time
    path: Path | None = None

    def __init__(self, started: GameStarted) -> None:
        self.started, self.setup, self.roles = started, started.setup, started.roles
        self.origin = SeededGame(started.setup, started.seed, started.game)
        codes = {role: code for code, role in enumerate(ROLES)}
        self.role_codes = np.array([codes[role] for role in self.roles], np.int8)

    @abstractmethod
    def event(self, position: int) -> Event:
        """An execution may lack its fatal accusation: ask `fatal_of`."""

    @abstractmethod
    def state_at(self, position: int) -> GameState:
        """The state just after this event."""

    @abstractmethod
    def round_at(self, position: int) -> int: ...

    @abstractmethod
    def round_span(self, round: int) -> range:
        """A range that holds the positions of this round's events, and of no other's."""

    @abstractmethod
    def told(self, rounds: range) -> Positions:
        """The events of these rounds but the meetings, which are told with their accusations."""

    @abstractmethod
    def columns(self, positions: Positions) -> Columns: ...

    @abstractmethod
    def day_columns(self, position: int) -> Columns:
        """All that has happened since the last death, up to and with this position."""

    @abstractmethod
    def fatal_of(self, execution: int) -> FatalAccusation | None: ...

    @abstractmethod
    def chance_of(self, execution: int) -> float | None:
        """The victim's odds, unless it would take dealing that day to tell."""

    @abstractmethod
    def scores_of(self, player: int) -> Values:
        """Their points at each of `totals.deaths`."""

    @abstractmethod
    def record_of(self, player: int) -> PlayerRecord | None:
        """None if it takes a pass through the game, which `trace` makes."""

    def trace(self, player: int, progress: OnProgress) -> PlayerRecord:
        """This may run on a thread."""
        record = self.record_of(player)
        assert record
        return record

    def for_another_thread(self) -> Self:
        return self

    def notice(self, spoilers: bool) -> str:
        """Why the game has no end, if it has none."""
        return ""

    @property
    def all_rounds(self) -> range:
        return range(self.rounds + 1)

    def deaths_by(self, position: int) -> int:
        """How many have died once this event is over."""
        return count_through(self.deaths.positions, position) - 1

    def is_by_day(self, position: int) -> bool:
        return not holds(self.landmarks, position)

    def between(self, positions: Positions, rounds: range) -> Positions:
        """Those of these ascending positions that lie in these rounds."""
        ends = self.round_span(rounds[0]).start, self.round_span(rounds[-1]).stop
        return positions[slice(*np.searchsorted(positions, ends))]

    def fatal_position(self, execution: int) -> int | None:
        """The accusation that this execution drew."""
        fatal = self.fatal_of(execution)
        if fatal is None or fatal.round > self.rounds:
            return None
        events = self.told(range(fatal.round, fatal.round + 1))
        target, _, first, _ = self.columns(events)
        victim = self.deaths.players[self.deaths_by(execution)]
        hits = events[(target == victim) & (first == fatal.by[0])]
        return int(hits[0]) if len(hits) else None


def count_through(positions: Positions, position: int) -> int:
    """How many of these ascending positions are at or before this one."""
    return int(positions.searchsorted(position, "right"))


def holds(positions: Positions, position: int) -> bool:
    count = count_through(positions, position)
    return count > 0 and bool(positions[count - 1] == position)


def merged(*runs: Positions | Sequence[int]) -> Positions:
    return np.unique(np.concatenate([np.asarray(run, np.int64) for run in runs]))
