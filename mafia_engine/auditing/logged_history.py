"""A history that is built from a game's events, and holds all of them in memory."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mafia_engine.auditing.history import Conversion, Deaths, History, PhaseIndex, PhaseRecord
from mafia_engine.auditing.standings import Standings, role_codes
from mafia_engine.game.events import (
    Event,
    FatalAccusation,
    GameEnded,
    GameStarted,
    OddsSet,
    PairMet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    Result,
    ValueRecorded,
)
from mafia_engine.game.state import GameState
from mafia_engine.replay.event_rows import (
    LEADING_HOOKS,
    NO_NOTES,
    NO_ROWS,
    NOBODY,
    NOTE,
    DayEvent,
    DayRows,
    Notes,
    note_of,
    records_of,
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

    @cached_property
    def _results(self) -> list[Result]:
        return [result for record in self.records for result in record.results]

    @cached_property
    def _death_events(self) -> list[PlayerKilled | PlayerExecuted]:
        return [death for record in self.records for death in record.deaths]

    @cached_property
    def notes(self) -> Notes:
        return np.concatenate([NO_NOTES, *(each.notes for each in self.records if len(each.notes))])

    def _records_from(self, round: int) -> tuple[Standings, Iterator[PhaseRecord]]:
        start = round - (round - 1) % self._checkpoint_spacing
        if start == 1:
            return Standings.at_start(self.setup, self.first_roles), iter(self.records)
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
        sizes = [(record.time, record.rows.size, len(record.results)) for record in self.records]
        is_death, is_conversion = (
            np.array([isinstance(result, kinds) for result in self._results], np.bool_)
            for kinds in (PlayerKilled | PlayerExecuted, PlayerConverted)
        )
        times, rows, results = np.array(sizes, np.int64).reshape(-1, 3).T
        return PhaseIndex(times, rows, results, is_death, is_conversion)

    def result(self, index: int) -> Result:
        return self._results[index]

    def death_event(self, row: int) -> PlayerKilled | PlayerExecuted:
        return self._death_events[row - 1]

    def fatal_of(self, row: int) -> FatalAccusation | None:
        death = self.death_event(row)
        return death.fatal if isinstance(death, PlayerExecuted) else None

    def events(self) -> Iterator[Event]:
        yield self.started
        for record in self.records:
            yield from _events_of(record)
        if self.winner:
            yield GameEnded(self.rounds, self.winner)


def _events_of(record: PhaseRecord) -> Iterator[Event]:
    events: list[Event] = [*record.rows.events(record.round), *record.results]
    # Each event, sorted by its place, and then before or after the records that belong to it.
    keyed = [(place, 2, event) for place, event in enumerate(events)]
    for place, note in zip(record.notes["place"].tolist(), records_of(record.notes), strict=True):
        keyed.append((place, 0 if note.hook in LEADING_HOOKS else 3, note))
    if record.odds is not None:
        keyed.append((record.rows.size, 1, OddsSet(record.round, tuple(record.odds.tolist()))))
    return (event for *_, event in sorted(keyed, key=lambda each: each[:2]))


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
        self._round, self._conversions = 0, list[Conversion]()
        # The phase under way.
        self._rows = array("i")  # one row after another
        self._odds: Floats | None = None
        self._results: list[Result] = []
        self._notes: list[tuple[Any, ...]] = []

    def add_all(self, events: Iterable[Event | PackedEvents]) -> None:
        for event in events:
            if isinstance(event, PackedEvents):
                self._add_packed(event)
            else:
                self.add(event)

    def add(self, event: Event) -> None:
        round, state, roles = self._round, self._state, self._state.roles
        if self._odds is not None and not self._results and not isinstance(event, PlayerExecuted):
            raise ImpossibleEventError(f"round {round}: no execution follows the odds")
        if not 0 <= event.round - round <= 1 and not isinstance(event, GameStarted):
            raise ImpossibleEventError(f"round {event.round} follows round {round}")
        state.apply(event)
        if event.round != round or (self._results and not _follows_results(event)):
            self._close()
            self._round = event.round
        if isinstance(event, DayEvent):
            # A day's first event is always kept, since suspicion fades even if nobody is accused.
            if self._keep_meetings or not self._rows or not isinstance(event, PairMet):
                self._rows.fromlist(row_of(event))
        elif isinstance(event, ValueRecorded):
            earlier = len(self._rows) // len(DayRows._fields) + len(self._results)
            self._notes.append(note_of(max(earlier - (event.hook not in LEADING_HOOKS), 0), event))
        elif isinstance(event, OddsSet):
            self._odds = np.array(event.odds, np.float64)
        elif isinstance(event, Result):
            self._results.append(event)
            if isinstance(event, PlayerConverted):
                time = PhaseRecord(event.round, NO_ROWS, (self._results[0],)).time
                self._conversions.append(Conversion(time, event, roles[event.player]))

    def history(self) -> LoggedHistory:
        """The history so far, which later events do not change."""
        records = (*self._records, *self._phase_under_way())
        deaths = [(record.time, death) for record in records for death in record.deaths]
        table = Deaths(
            len(self._roles),
            [time for time, _ in deaths],
            [death.player for _, death in deaths],
            [isinstance(death, PlayerExecuted) for _, death in deaths],
        )
        known = self._started, self._round, self._state.winner, self._roles, table
        return LoggedHistory(*known, records, conversions=tuple(self._conversions))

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

    def _close(self) -> None:
        self._records += self._phase_under_way()
        self._rows, self._odds, self._results, self._notes = array("i"), None, [], []

    def _phase_under_way(self) -> list[PhaseRecord]:
        """Nothing, if it is empty and its round needs no record."""
        is_recorded = self._round == (self._records[-1].round if self._records else 0)
        if is_recorded and not (self._rows or self._results or self._notes):
            return []
        rows, notes = NO_ROWS, np.array(self._notes, NOTE) if self._notes else NO_NOTES
        if self._rows:
            table = np.frombuffer(self._rows, np.intc).reshape(-1, len(DayRows._fields)).T
            # A large log fills memory, so players' numbers take 16 bits if they fit.
            number = np.int16 if len(self._roles) < 2**15 else np.intc
            target, first, second = table[[0, 2, 3]].astype(number, order="C")
            rows = DayRows(target, table[1].copy(), first, second)
        return [PhaseRecord(self._round, rows, tuple(self._results), odds=self._odds, notes=notes)]


def _follows_results(event: Event) -> bool:
    """Whether the event still belongs to a phase whose results have begun."""
    if isinstance(event, ValueRecorded):
        return event.hook not in LEADING_HOOKS
    return isinstance(event, PlayerKilled | PlayerConverted)
