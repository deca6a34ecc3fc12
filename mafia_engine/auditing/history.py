"""One game, round by round. The audit, its page, `game_scores` and the viewer all read this.

There are two sources: a log (`logged_history.py`), and the full engine, which regenerates a game
that is too large for a log (`regenerated_history.py`).

Time counts phases, whether or not anyone dies in them: 0 is the start, 2r - 1 is the end of night
r, and 2r is the end of day r, after its vote.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mafia_engine.auditing.standings import MAFIA, ROLES, RoleCodes, Standings
from mafia_engine.compiled.games import Death
from mafia_engine.game.events import (
    Event,
    FatalAccusation,
    GameStarted,
    PlayerExecuted,
    PlayerKilled,
)
from mafia_engine.game.setup import Faction, Setup
from mafia_engine.replay.event_rows import NOBODY, DayEvent, DayRows, Integers, Mask
from mafia_engine.support.arrays import Floats
from mafia_engine.support.errors import UsageError
from mafia_engine.support.progress_bar import OnProgress

MAX_MATRIX_CELLS = 10**9  # 8 GB of scores
_MAX_SAMPLES = 512


def end_of_night(round: int) -> int:
    return 2 * round - 1


def end_of_day(round: int) -> int:
    return 2 * round


def _as_bytes(rows: DayRows) -> tuple[bytes, ...]:
    return tuple(column.tobytes() for column in rows)


def _odds_as_bytes(odds: Floats | None) -> bytes | None:
    return None if odds is None else odds.tobytes()


@attrs.frozen
class PhaseRecord:
    """A night or a day: its rows, then any odds that a rules file set, then its death.

    Every round has at least one. The first night of a game that starts by day has none. A log
    that breaks the rules can have several for one phase.
    """

    round: int
    rows: DayRows = attrs.field(eq=_as_bytes, repr=False)
    death: Death | None
    night_passed: bool = attrs.field(default=False, kw_only=True)  # without a death
    # Of the living, in order of number.
    odds: Floats | None = attrs.field(default=None, eq=_odds_as_bytes, repr=False, kw_only=True)

    @property
    def is_vote(self) -> bool:
        return self.death is not None and self.death.executed

    @cached_property
    def lapsed(self) -> frozenset[int]:
        return frozenset(self.rows.first[self.rows.is_lapse].tolist())

    def events_naming(self, player: int) -> Iterator[tuple[int, DayEvent]]:
        """Each event that the player takes part in or is accused in, with its row number."""
        if self.rows.size:
            for row in np.flatnonzero(self.rows.naming(player)).tolist():
                yield row, self.rows.event(self.round, row)


@attrs.frozen
class ReplayedPhase(PhaseRecord):
    before: Standings
    standings: Standings  # after the rows and before the death: in a day, at the vote
    after: Standings


class Deaths:
    """A table with a row for each death, in order. Row 0 stands for the start of the game."""

    def __init__(
        self, roles: RoleCodes, rounds: ArrayLike, players: ArrayLike, executed: ArrayLike
    ) -> None:
        self.rounds = np.append(0, rounds).astype(np.int64)
        self.players = np.append(NOBODY, players).astype(np.int64)
        self.executed = np.append(False, executed).astype(np.bool_)
        self.count = len(self.players) - 1
        # The running maximum keeps time in order in a log that breaks the rules.
        self.times = np.maximum.accumulate((2 * self.rounds - ~self.executed).clip(0))
        rows = np.arange(1, self.count + 1)
        self.row_of_player = np.zeros(len(roles), np.int64)  # 0 for those who do not die
        self.row_of_player[self.players[1:]] = rows
        lost = np.zeros((self.count + 1, len(ROLES)), np.int64)
        lost[rows, roles[self.players[1:]]] = 1
        # By [row, role code], just after each death.
        self.living = np.bincount(roles, minlength=len(ROLES)) - lost.cumsum(axis=0)

    def row_at(self, time: ArrayLike) -> NDArray[np.intp]:
        """The last death at or before each time."""
        return np.asarray(np.searchsorted(self.times, time, "right") - 1)


class PhaseIndex(NamedTuple):
    """What is known of each `PhaseRecord` without reading it."""

    rounds: Integers
    max_rows: Integers
    has_death: Mask
    night_passed: Mask


class ScoreSummary(NamedTuple):
    """Half-points just after each row of `Deaths`, for charts and for lists of the deaths."""

    victim: Integers
    mafia: Integers  # of the living
    total: Integers
    samples: Mapping[int, Integers | Floats]  # everyone's, for some of the rows


@attrs.frozen
class History(ABC):
    """A game as far as it is known; `winner` is None if that is not to its end."""

    is_logged: ClassVar[bool]  # or else reading a round means playing it again

    started: GameStarted
    rounds: int
    winner: Faction | None
    roles: RoleCodes = attrs.field(eq=False, repr=False)
    deaths: Deaths = attrs.field(eq=False, repr=False)

    @property
    def setup(self) -> Setup:
        return self.started.setup

    def phases(self, first_round: int = 0) -> Iterator[ReplayedPhase]:
        """The phases from this round on, with the standings in each.

        Only a log that breaks the rules has any in round 0.
        """
        if first_round > self.rounds:
            return
        before, records = self._records_from(max(first_round, 1))
        for record in records:
            standings = after = before.after_day(record.rows)
            if record.odds is not None:
                standings = after = standings.with_odds(record.odds)
            if record.death:
                after = standings.after_death(record.death.player)
            if record.round >= first_round:
                yield ReplayedPhase(
                    record.round,
                    record.rows,
                    record.death,
                    before,
                    standings,
                    after,
                    night_passed=record.night_passed,
                    odds=record.odds,
                )
            before = after

    def all_phases(self, progress: OnProgress | None) -> Iterator[ReplayedPhase]:
        """Like `phases`, but it reports the fraction of the rounds that it has reached."""
        for phase in self.phases():
            if progress:
                progress(phase.round / max(self.rounds, 1))
            yield phase

    @abstractmethod
    def _records_from(self, round: int) -> tuple[Standings, Iterator[PhaseRecord]]:
        """The standings at the start of this round or an earlier one, and all that follows."""

    @abstractmethod
    def phase_index(self) -> PhaseIndex: ...

    @abstractmethod
    def death_event(self, row: int) -> PlayerKilled | PlayerExecuted:
        """An execution may lack its fatal accusation, if that takes a search: see `fatal_of`."""

    @abstractmethod
    def fatal_of(self, row: int) -> FatalAccusation | None: ...

    @abstractmethod
    def events(self) -> Iterator[Event]:
        """The game's log."""

    def death(self, row: int) -> Death:
        deaths = self.deaths
        round, player = deaths.rounds.item(row), deaths.players.item(row)
        return Death(round, player, deaths.executed.item(row), self.fatal_of(row))

    def all_deaths(self) -> list[Death]:
        return [self.death(row) for row in range(1, self.deaths.count + 1)]

    def most_wronged(self, victims_scores: ArrayLike, totals: ArrayLike) -> int | None:
        """The good player executed on the smallest share of suspicion; of equals, the first.

        The scores are by row of `deaths`, as in `ScoreSummary`.
        """
        deaths = self.deaths
        rows = np.flatnonzero(deaths.executed & (self.roles[deaths.players] != MAFIA))
        if not len(rows):
            return None
        own, others = np.take(victims_scores, rows), np.take(totals, rows)
        return int(deaths.players[rows[(own / np.maximum(own + others, 1)).argmin()]])

    def summarize_scores(self) -> ScoreSummary:
        # The spacing must not depend on the game's length, which the viewer may have to hide.
        spacing = math.ceil(self.setup.players / _MAX_SAMPLES)
        rows, samples = [(0, 0, 0)], {0: np.zeros(self.setup.players)}
        for phase in self.phases():
            if phase.death:
                after, row = phase.after, len(rows)
                victim = int(after.half_points[phase.death.player])
                rows.append((victim, after.mafia_half_points, after.total_half_points))
                if row % spacing == 0 or row == self.deaths.count:
                    samples[row] = after.half_points
        victims, mafia, total = np.array(rows).T
        return ScoreSummary(victims, mafia, total, samples)

    def suspicion_matrix(self) -> Floats:
        matrix = np.zeros(self._matrix_shape())
        for phase in self.phases():
            np.divide(phase.standings.half_points, 2, out=matrix[phase.round])
        return matrix

    def alive_matrix(self) -> Mask:
        rounds, _ = self._matrix_shape()
        rows = self.deaths.row_of_player
        return np.arange(rounds)[:, None] < np.where(rows, self.deaths.rounds[rows], rounds)

    def _matrix_shape(self) -> tuple[int, int]:
        cells = (self.rounds + 1) * self.setup.players
        if cells > MAX_MATRIX_CELLS:
            raise UsageError(
                f"a matrix holds at most {MAX_MATRIX_CELLS:,} values, and this game has {cells:,}; "
                "an audit's `days` and `player`, and `run(..., suspicion=True)`, work at any size"
            )
        return self.rounds + 1, self.setup.players
