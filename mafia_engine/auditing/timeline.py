"""A whole game in memory, packed tightly, with the state after any event a short replay away."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from operator import add
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.engine import check_recordable
from mafia_engine.game.events import Event, GameStarted, PlayerExecuted, PlayerKilled
from mafia_engine.game.setup import Faction, Role
from mafia_engine.game.state import GameState, Phase, begin_day
from mafia_engine.game.vote import odds_are_scores
from mafia_engine.replay.event_rows import (
    NOBODY,
    ROW_LENGTH,
    DayEvent,
    PackedEvents,
    event_of,
    row_of,
)
from mafia_engine.support.errors import DamagedReplayError, ImpossibleEventError, UsageError

_BLANK_ROW = (NOBODY, 0, NOBODY, NOBODY)


@attrs.frozen
class Census:
    """The living just after the event at `position`, which is the start or a death."""

    position: int
    event: GameStarted | PlayerKilled | PlayerExecuted
    living_by_role: dict[Role, int]
    mafia_half_points: int
    total_half_points: int


class _Checkpoint:
    """A state without its lists, which the garbage collector would pause to walk through."""

    def __init__(self, position: int, state: GameState) -> None:
        self.position = position
        self._alive, self._half_points = bytes(state.alive), array("q", state.half_points)
        self._lapsed = array("H", state.lapsed)
        self._dawn = state._dawn and [_tight(numbers) for numbers in state._dawn]
        self._rest = attrs.evolve(state, alive=[], half_points=[], lapsed=set(), dawn=None).copy()

    def restore(self) -> GameState:
        state = self._rest.copy()
        state.alive, state.half_points = list(map(bool, self._alive)), self._half_points.tolist()
        state.lapsed = set(self._lapsed)
        if self._dawn:
            weights, half_points = (tuple(numbers.tolist()) for numbers in self._dawn)
            state._dawn = weights, half_points
        return state


def _tight(numbers: tuple[float, ...]) -> NDArray[Any]:
    top = max(numbers)
    return np.array(numbers, np.min_scalar_type(top) if isinstance(top, int) else np.float64)


class Timeline:
    """Positions number the events from 0, the `GameStarted`, to `last`.

    Lapses, meetings and accusations, which are nearly all of a large game, take 10 bytes each, in
    the columns `target`, `half_points`, `first` and `second`. Other events have NOBODY there.
    If the events break off in an error, those before it are kept and `damage` holds the error.
    """

    def __init__(self, events: Iterable[Event | PackedEvents]) -> None:
        events = iter(events)
        started = next(events, None)
        if not isinstance(started, GameStarted):
            raise UsageError("a game must begin with a GameStarted event")
        check_recordable(started.setup)  # so a player's number fits 16 bits
        self.started = started
        self.censuses: list[Census] = []
        self.damage: DamagedReplayError | ImpossibleEventError | None = None
        self._mafia = [player for player, role in enumerate(started.roles) if role is Role.MAFIA]
        self._unpacked: dict[int, Event] = {0: started}
        self._round_starts = [0]
        self._chances: dict[int, float] = {}
        # A checkpoint takes 9 bytes a player, or 19 with weights, so at most that for each event.
        self._spacing = max(64, started.setup.players)

        rows, state = array("i", _BLANK_ROW), GameState.at_start(started)
        self._count(0, started, state)
        self._checkpoints = [_Checkpoint(0, state)]
        try:
            self._pack(events, state, rows)
        except (DamagedReplayError, ImpossibleEventError) as error:
            self.damage = error
        table = np.frombuffer(rows, np.intc).reshape(-1, ROW_LENGTH)
        self.half_points = table[:, 1].copy()
        self.target, self.first, self.second = (table[:, i].astype(np.int16) for i in (0, 2, 3))
        self._columns = self.target, self.half_points, self.first, self.second
        self.last = len(table) - 1
        self.rounds = state.round
        self.winner: Faction | None = state.winner

    def event(self, position: int) -> Event:
        if unpacked := self._unpacked.get(self._check(position)):
            return unpacked
        row = (column.item(position) for column in self._columns)
        return event_of(self.round_at(position), *row)

    def events(self, start: int = 0, stop: int | None = None) -> Iterator[Event]:
        """The events at the positions from `start` up to, but without, `stop`."""
        stop = self.last + 1 if stop is None else min(stop, self.last + 1)
        while start < stop:
            round = self.round_at(start)
            until = min(stop, self.round_span(round).stop)
            rows = zip(*(column[start:until].tolist() for column in self._columns), strict=True)
            for position, row in enumerate(rows, start):
                yield self._unpacked.get(position) or event_of(round, *row)
            start = until

    def state_at(self, position: int) -> GameState:
        """The state just after this event. It is the caller's own: nothing else changes it."""
        passed = bisect_right(self._checkpoints, self._check(position), key=lambda c: c.position)
        checkpoint = self._checkpoints[passed - 1]
        state = checkpoint.restore()
        for event in self.events(checkpoint.position + 1, position + 1):
            state.apply(event)
        return state

    def chance_of(self, position: int) -> float:
        """The chance that the execution at this position had of falling on its victim."""
        death = self.event(position)
        if not isinstance(death, PlayerExecuted):
            raise UsageError(f"the event at position {position:,} is no execution")
        if odds_are_scores(self.started.setup):
            return death.half_points / max(death.total_half_points, 1)
        if position not in self._chances:
            self._chances[position] = self.state_at(position - 1).execution_chance(death.player)
        return self._chances[position]

    def lapsed_in(self, round: int) -> frozenset[int]:
        """The detectives who meet as civilians in this round."""
        span = self.round_span(round)
        target, _, first, second = (column[span.start : span.stop] for column in self._columns)
        return frozenset(first[(target == NOBODY) & (second == NOBODY)].tolist()) - {NOBODY}

    def round_at(self, position: int) -> int:
        return bisect_right(self._round_starts, position) - 1

    def round_span(self, round: int) -> range:
        """The positions of a round's events. Round 0 is the start."""
        starts = self._round_starts
        return range(starts[round], starts[round + 1] if round < self.rounds else self.last + 1)

    def deaths_by(self, position: int) -> int:
        """How many have died once this event is over: the index of the latest census."""
        return bisect_right(self.censuses, position, key=lambda census: census.position) - 1

    def _pack(
        self, events: Iterable[Event | PackedEvents], state: GameState, rows: "array[int]"
    ) -> None:
        for event in events:
            position = len(rows) // ROW_LENGTH
            if position > self._checkpoints[-1].position + self._spacing:
                self._checkpoints.append(_Checkpoint(position - 1, state))
            if isinstance(event, PackedEvents):
                if _apply_together(event, state):
                    rows.frombytes(event.rows.tobytes())
                else:
                    self._pack(event, state, rows)  # one by one, to stop at the very event
                continue
            if event.round == state.round:
                state.apply(event)
            else:
                self._begin_round(position, event, state)
            if isinstance(event, DayEvent):
                rows.fromlist(row_of(event))
            else:
                rows.extend(_BLANK_ROW)
                self._unpacked[position] = event
                if isinstance(event, PlayerKilled | PlayerExecuted):
                    self._count(position, event, state)

    def _begin_round(self, position: int, event: Event, state: GameState) -> None:
        if event.round != state.round + 1:
            raise ImpossibleEventError(f"round {event.round} follows round {state.round}")
        state.apply(event)
        self._round_starts.append(position)

    def _count(
        self, position: int, event: GameStarted | PlayerKilled | PlayerExecuted, state: GameState
    ) -> None:
        on_mafia = sum(state.half_points[player] for player in self._mafia if state.alive[player])
        living = state.living_by_role.copy()
        self.censuses.append(Census(position, event, living, on_mafia, state.total_half_points))

    def _check(self, position: int) -> int:
        if not 0 <= position <= self.last:
            raise UsageError(f"position must be from 0 to {self.last:,}, not {position:,}")
        return position


def _apply_together(packed: PackedEvents, state: GameState) -> bool:
    """Do in one sum what `state.apply` does to each event, unless it might refuse one."""
    accusations = packed.rows[packed.rows[:, 0] != NOBODY]
    targets, amounts = accusations[:, 0], accusations[:, 1]
    is_under_way = packed.round == state.round and state.phase is not Phase.OVER
    if not is_under_way or not np.frombuffer(bytes(state.alive), bool)[targets].all():
        return False
    if state.phase is not Phase.DAY:
        begin_day(state)
    gains = np.bincount(targets, amounts, len(state.alive)).astype(np.int64)
    state.half_points = list(map(add, state.half_points, gains.tolist()))
    state.total_half_points += int(gains.sum())
    return True
