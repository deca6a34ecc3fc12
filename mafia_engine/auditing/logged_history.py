"""A history that is built from a game's events, and holds all of them in memory."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cached_property

import attrs
import numpy as np

from mafia_engine.auditing.history import Deaths, History, PhaseIndex, PhaseRecord
from mafia_engine.auditing.standings import Standings, role_codes
from mafia_engine.compiled.games import Death
from mafia_engine.game.events import (
    Event,
    FatalAccusation,
    GameEnded,
    GameStarted,
    NightPassed,
    OddsSet,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
)
from mafia_engine.game.state import GameState
from mafia_engine.replay.event_rows import (
    NO_ROWS,
    NOBODY,
    DayEvent,
    DayRows,
    row_of,
)
from mafia_engine.replay.packed_events import PackedEvents
from mafia_engine.support.arrays import Floats
from mafia_engine.support.errors import ImpossibleEventError

_MAX_CHECKPOINTS = 512


@attrs.frozen
class LoggedHistory(History):
    is_logged = True

    records: tuple[PhaseRecord, ...] = attrs.field(repr=False)
    _death_events: tuple[PlayerKilled | PlayerExecuted, ...] = attrs.field(repr=False)

    def _records_from(self, round: int) -> tuple[Standings, Iterator[PhaseRecord]]:
        start = round - (round - 1) % self._checkpoint_spacing
        if start == 1:
            return Standings.at_start(self.setup, self.roles), iter(self.records)
        first = bisect_left(self.records, start, key=lambda record: record.round)
        records = (self.records[index] for index in range(first, len(self.records)))
        return self._checkpoints[start - 1], records

    @property
    def _checkpoint_spacing(self) -> int:
        return math.ceil(self.rounds / _MAX_CHECKPOINTS) or 1

    @cached_property
    def _checkpoints(self) -> dict[int, Standings]:
        """By the round that they follow."""
        spacing = self._checkpoint_spacing
        return {phase.round: phase.after for phase in self.phases() if phase.round % spacing == 0}

    def phase_index(self) -> PhaseIndex:
        return PhaseIndex(
            np.array([record.round for record in self.records], np.int64),
            np.array([record.rows.size for record in self.records], np.int64),
            np.array([record.death is not None for record in self.records], np.bool_),
            np.array([record.night_passed for record in self.records], np.bool_),
        )

    def death_event(self, row: int) -> PlayerKilled | PlayerExecuted:
        return self._death_events[row - 1]

    def fatal_of(self, row: int) -> FatalAccusation | None:
        death = self.death_event(row)
        return death.fatal if isinstance(death, PlayerExecuted) else None

    def events(self) -> Iterator[Event]:
        yield self.started
        deaths = iter(self._death_events)
        for record in self.records:
            yield from record.rows.events(record.round)
            if record.night_passed:
                yield NightPassed(record.round)
            if record.odds is not None:
                yield OddsSet(record.round, tuple(record.odds.tolist()))
            if record.death:
                yield next(deaths)
        if self.winner:
            yield GameEnded(self.rounds, self.winner)


class HistoryBuilder:
    """Takes a game's events in order. After it refuses one, it still has all those before it.

    Meetings are half of a log, and only the viewer needs them.
    """

    def __init__(self, started: GameStarted, *, keep_meetings: bool) -> None:
        self._started, self._keep_meetings = started, keep_meetings
        self._roles = role_codes(started.roles)
        # Only to refuse impossible events. Packed ones bypass it, so its scores mean nothing.
        self._state = GameState.at_start(started)
        self._records: list[PhaseRecord] = []
        self._deaths: list[PlayerKilled | PlayerExecuted] = []
        self._rows = array("i")  # of the phase under way, one row after another
        self._odds: Floats | None = None  # likewise

    def add_all(self, events: Iterable[Event | PackedEvents]) -> None:
        for event in events:
            if isinstance(event, PackedEvents):
                self._add_packed(event)
            else:
                self.add(event)

    def add(self, event: Event) -> None:
        round = self._state.round
        if self._odds is not None and not isinstance(event, PlayerExecuted):
            raise ImpossibleEventError(f"round {round}: no execution follows the odds")
        if event.round == round:
            self._state.apply(event)
        else:
            self._begin_round(event)
        if isinstance(event, DayEvent):
            # A day's first event is always kept, since suspicion fades even if nobody is accused.
            if self._keep_meetings or not self._rows or not isinstance(event, PairMet):
                self._rows.fromlist(row_of(event))
        elif isinstance(event, PlayerKilled):
            self._deaths.append(event)
            self._close(event.round, Death(event.round, event.player, False, None))
        elif isinstance(event, PlayerExecuted):
            self._deaths.append(event)
            self._close(event.round, Death(event.round, event.player, True, event.fatal))
        elif isinstance(event, NightPassed):
            self._records.append(attrs.evolve(self._record(event.round, None), night_passed=True))
            self._rows = array("i")
        elif isinstance(event, OddsSet):
            self._odds = np.array(event.odds, np.float64)

    def history(self) -> LoggedHistory:
        """The history so far, which later events do not change."""
        state, deaths = self._state, self._deaths
        unfinished = [self._record(state.round, None)] if self._needs_record(state.round) else []
        table = Deaths(
            self._roles,
            [death.round for death in deaths],
            [death.player for death in deaths],
            [isinstance(death, PlayerExecuted) for death in deaths],
        )
        records = (*self._records, *unfinished)
        return LoggedHistory(
            self._started, state.round, state.winner, self._roles, table, records, tuple(deaths)
        )

    def _begin_round(self, event: Event) -> None:
        last = self._state.round
        if event.round != last + 1 and not isinstance(event, GameStarted):
            raise ImpossibleEventError(f"round {event.round} follows round {last}")
        self._state.apply(event)
        if self._needs_record(last):
            self._close(last, None)

    def _needs_record(self, round: int) -> bool:
        """Whether this round has rows that no death has followed, or no record at all."""
        return bool(self._rows) or round > (self._records[-1].round if self._records else 0)

    def _add_packed(self, packed: PackedEvents) -> None:
        rows, state = packed.rows, self._state
        alive = np.frombuffer(bytes(state.alive), np.bool_)
        is_accusation = rows.target != NOBODY
        if not alive[rows.target[is_accusation]].all():
            self.add_all(rows.events(packed.round))  # one by one, to stop at the impossible one
            return
        # The first event may begin the round, or follow the end of the game.
        self.add(rows.event(packed.round, 0))
        rest = np.stack(rows, axis=1, dtype=np.intc)[1:]
        self._rows.frombytes((rest if self._keep_meetings else rest[is_accusation[1:]]).tobytes())

    def _close(self, round: int, death: Death | None) -> None:
        self._records.append(self._record(round, death))
        self._rows, self._odds = array("i"), None

    def _record(self, round: int, death: Death | None) -> PhaseRecord:
        if not self._rows:
            return PhaseRecord(round, NO_ROWS, death, odds=self._odds)
        table = np.frombuffer(self._rows, np.intc).reshape(-1, len(DayRows._fields)).T
        # A large log fills memory, so players' numbers take 16 bits if they fit.
        number = np.int16 if len(self._roles) < 2**15 else np.intc
        target, first, second = table[[0, 2, 3]].astype(number, order="C")
        rows = DayRows(target, table[1].copy(), first, second)
        return PhaseRecord(round, rows, death, odds=self._odds)
