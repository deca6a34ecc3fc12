"""One game, round by round. The audit, its page, `game_scores` and the viewer all read this.

There are two sources: a log (`logged_history.py`), and the full engine, which regenerates a game
that is too large for a log (`regenerated_history.py`).

Time counts phases, whether or not anyone dies in them: 0 is the start, 2r - 1 is the end of night
r, and 2r is the end of day r, after its vote. Deaths, roles and the winner come from the events.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mafia_engine.auditing.standings import MAFIA, ROLES, RoleCodes, Standings
from mafia_engine.compiled.games import Death
from mafia_engine.game.events import (
    DayPassed,
    Event,
    FatalAccusation,
    GameStarted,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    Result,
)
from mafia_engine.game.setup import Faction, Role, Setup, has_hook
from mafia_engine.replay.event_rows import (
    NO_NOTES,
    NOBODY,
    DayEvent,
    DayRows,
    Integers,
    Mask,
    Notes,
)
from mafia_engine.support.arrays import Floats
from mafia_engine.support.errors import UsageError
from mafia_engine.support.progress_bar import OnProgress

MAX_MATRIX_CELLS = 10**9  # 8 GB of scores
_MAX_SAMPLES = 512
_ROLE_OBJECTS = np.array(ROLES, object)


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
    """A night or a day: its rows, then any odds that a rules file set, then its results.

    Every round has at least one. The first night of a game that starts by day has none. A log
    that breaks the rules can have several for one phase.
    """

    round: int
    rows: DayRows = attrs.field(eq=_as_bytes, repr=False)
    results: tuple[Result, ...]  # none if the log stops before them
    # Of the living, in order of number.
    odds: Floats | None = attrs.field(default=None, eq=_odds_as_bytes, repr=False, kw_only=True)
    # Their places count the rows, and then the results.
    notes: Notes = attrs.field(default=NO_NOTES, eq=np.ndarray.tolist, repr=False, kw_only=True)

    @property
    def is_vote(self) -> bool:
        return bool(self.results) and isinstance(self.results[0], PlayerExecuted | DayPassed)

    @property
    def time(self) -> int:
        """At its end."""
        is_day = self.is_vote if self.results else bool(self.rows.size)
        return end_of_day(self.round) if is_day else max(end_of_night(self.round), 0)

    @property
    def deaths(self) -> list[PlayerKilled | PlayerExecuted]:
        return [each for each in self.results if isinstance(each, PlayerKilled | PlayerExecuted)]

    @property
    def execution(self) -> PlayerExecuted | None:
        first = self.results[0] if self.results else None
        return first if isinstance(first, PlayerExecuted) else None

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
    standings: Standings  # after the rows and before the results: in a day, at the vote
    after: Standings


class Deaths:
    """A table with a row for each death, in order. Row 0 stands for the start of the game."""

    def __init__(
        self, size: int, times: ArrayLike, players: ArrayLike, executed: ArrayLike
    ) -> None:
        """`size` is the number of players in the game."""
        times = np.append(0, times).astype(np.int64)
        self.rounds = (times + 1) // 2
        # The running maximum keeps time in order in a log that breaks the rules.
        self.times = np.maximum.accumulate(times)
        self.players = np.append(NOBODY, players).astype(np.int64)
        self.executed = np.append(False, executed).astype(np.bool_)
        self.count = len(self.players) - 1
        self.row_of_player = np.zeros(size, np.int64)  # 0 for those who do not die
        self.row_of_player[self.players[1:]] = np.arange(1, self.count + 1)


class Conversion(NamedTuple):
    time: int
    event: PlayerConverted
    old_role: Role


class PhaseIndex(NamedTuple):
    """What is known of each `PhaseRecord` without reading it, and of each of their results."""

    times: Integers
    max_rows: Integers
    result_counts: Integers
    # By result.
    is_death: Mask
    is_conversion: Mask


class ScoreSummary(NamedTuple):
    """Half-points at the start, and then after each phase that has results. For charts."""

    times: Integers
    executed: Integers  # of the player who was executed in that phase, or else 0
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
    first_roles: RoleCodes = attrs.field(eq=False, repr=False)
    deaths: Deaths = attrs.field(eq=False, repr=False)
    conversions: tuple[Conversion, ...] = attrs.field(default=(), repr=False, kw_only=True)

    @property
    def setup(self) -> Setup:
        return self.started.setup

    def roles_at(self, time: float) -> Sequence[Role]:
        """The roles in a day are those at the end of its night. The dead keep their last."""
        return self.roles_after(bisect_right(self.conversions, time, key=lambda each: each.time))

    def roles_after(self, conversions: int) -> Sequence[Role]:
        if not conversions:
            return self.started.roles
        roles: list[Role] = _ROLE_OBJECTS[self.codes_after(conversions)].tolist()
        return roles

    def codes_after(self, conversions: int) -> RoleCodes:
        """The roles as codes, after this many of the conversions."""
        codes, (players, roles) = self.first_roles.copy(), self._converts[:, :conversions]
        codes[players] = roles  # of several for one player, the last stays
        return codes

    @cached_property
    def _converts(self) -> Integers:
        pairs = [(each.event.player, ROLES.index(each.event.role)) for each in self.conversions]
        return np.array(pairs, np.intp).reshape(-1, 2).T

    @cached_property
    def last_roles(self) -> RoleCodes:
        """At each player's death, or else at the end."""
        return self.codes_after(len(self.conversions))

    @cached_property
    def living(self) -> Integers:
        """By [time, role code]."""
        deaths, gains = self.deaths, np.zeros((end_of_day(self.rounds) + 1, len(ROLES)), np.int64)
        gains[0] = np.bincount(self.first_roles, minlength=len(ROLES))
        np.subtract.at(gains, (deaths.times[1:], self.last_roles[deaths.players[1:]]), 1)
        for time, event, old_role in self.conversions:
            gains[time, ROLES.index(old_role)] -= 1
            gains[time, ROLES.index(event.role)] += 1
        return gains.cumsum(axis=0)

    def phases(self, first_round: int = 0) -> Iterator[ReplayedPhase]:
        """The phases from this round on, with the standings in each.

        Round 0 has only records, unless the log breaks the rules.
        """
        if first_round > self.rounds:
            return
        before, records = self._records_from(max(first_round, 1))
        for record in records:
            standings = before.after_day(record.rows)
            if record.odds is not None:
                standings = standings.with_odds(record.odds)
            after = standings.after(record.results)
            if record.round >= first_round:
                fields = record.round, record.rows, record.results, before, standings, after
                yield ReplayedPhase(*fields, odds=record.odds, notes=record.notes)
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
    def result(self, index: int) -> Result:
        """An execution may lack its fatal accusation, if that takes a search: see `fatal_of`."""

    @abstractmethod
    def death_event(self, row: int) -> PlayerKilled | PlayerExecuted:
        """Like `result`, by row of `deaths`."""

    @abstractmethod
    def fatal_of(self, row: int) -> FatalAccusation | None: ...

    @abstractmethod
    def events(self) -> Iterator[Event]:
        """The game's log."""

    @cached_property
    def notes(self) -> Notes:
        """Of the whole game."""
        return NO_NOTES

    def death(self, row: int) -> Death:
        deaths = self.deaths
        round, player = deaths.rounds.item(row), deaths.players.item(row)
        return Death(round, player, deaths.executed.item(row), self.fatal_of(row))

    def all_deaths(self) -> list[Death]:
        return [self.death(row) for row in range(1, self.deaths.count + 1)]

    def most_wronged(self, results: Iterable[Result]) -> int | None:
        """The good player executed on the smallest share of suspicion; of equals, the first.

        With a `winner` hook, a titled player may be a third party, whom the town must execute.
        """
        third_parties = self.started.titles if has_hook(self.setup, "winner") else {}
        shares = {
            each.player: each.half_points / max(each.total_half_points, 1)
            for each in results
            if isinstance(each, PlayerExecuted)
            and self.last_roles[each.player] != MAFIA
            and each.player not in third_parties
        }
        return min(shares, key=shares.__getitem__, default=None)

    def summarize_scores(self) -> ScoreSummary:
        # The spacing must not depend on the game's length, which the viewer may have to hide.
        spacing = math.ceil(self.setup.players / _MAX_SAMPLES)
        rows, samples = [(0, 0, 0, 0)], {0: np.zeros(self.setup.players)}
        last = samples[0]
        for phase in filter(lambda phase: phase.results, self.phases()):
            after, last = phase.after, phase.after.half_points
            if len(rows) % spacing == 0:
                samples[len(rows)] = last
            executed = int(last[phase.execution.player]) if phase.execution else 0
            rows.append((phase.time, executed, after.mafia_half_points, after.total_half_points))
        times, executed_scores, mafia, total = np.array(rows).T
        samples[len(rows) - 1] = last
        return ScoreSummary(np.maximum.accumulate(times), executed_scores, mafia, total, samples)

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
