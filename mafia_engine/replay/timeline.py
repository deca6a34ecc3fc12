"""A whole game in memory, packed tightly, with the state after any event a short replay away."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from mafia_engine.errors import DamagedReplayError, ImpossibleEventError, UsageError
from mafia_engine.game.engine import check_recordable
from mafia_engine.game.events import (
    Event,
    GameEnded,
    GameStarted,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import Faction, Role
from mafia_engine.game.state import GameState

NOBODY = -1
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

    def __init__(self, state: GameState) -> None:
        self._alive, self._half_points = bytes(state.alive), array("q", state.half_points)
        self._rest = attrs.evolve(state, alive=[], half_points=[]).copy()

    def restore(self) -> GameState:
        state = self._rest.copy()
        state.alive, state.half_points = list(map(bool, self._alive)), self._half_points.tolist()
        return state


class Timeline:
    """Positions number the events from 0, the `GameStarted`, to `last`.

    Meetings and accusations, which are nearly all of a large game, take 10 bytes each, in the
    columns `target`, `half_points`, `first` and `second`. Other events have NOBODY there.
    If the events break off in an error, those before it are kept and `damage` holds the error.
    """

    def __init__(self, events: Iterable[Event]) -> None:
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
        self._checkpoints: list[_Checkpoint] = []
        # A checkpoint takes 9 bytes a player, so together they take 9 bytes an event.
        self._spacing = max(64, started.setup.players)

        rows, state = array("i", _BLANK_ROW), GameState.at_start(started)
        try:
            self._pack(events, state, rows)
        except (DamagedReplayError, ImpossibleEventError) as error:
            self.damage = error
        table = np.frombuffer(rows, np.intc).reshape(-1, len(_BLANK_ROW))
        self.half_points = table[:, 1].copy()
        self.target, self.first, self.second = (table[:, i].astype(np.int16) for i in (0, 2, 3))
        self.last = len(table) - 1
        self.rounds = state.round
        self.winner: Faction | None = state.winner

    def event(self, position: int) -> Event:
        return next(self.events(self._check(position), position + 1))

    def events(self, start: int = 0, stop: int | None = None) -> Iterator[Event]:
        """The events at the positions from `start` up to, but without, `stop`."""
        stop = self.last + 1 if stop is None else min(stop, self.last + 1)
        columns = self.target, self.half_points, self.first, self.second
        while start < stop:
            round = self.round_at(start)
            until = min(stop, self.round_span(round).stop)
            rows = zip(*(column[start:until].tolist() for column in columns), strict=True)
            for position, (target, half_points, first, second) in enumerate(rows, start):
                if target != NOBODY:
                    by = (first,) if second == NOBODY else (first, second)
                    yield SuspicionRaised(round, target, half_points, by)
                elif first != NOBODY:
                    yield PairMet(round, (first, second))
                else:
                    yield self._unpacked[position]
            start = until

    def state_at(self, position: int) -> GameState:
        """The state just after this event. It is the caller's own: nothing else changes it."""
        checkpoint = self._check(position) // self._spacing
        state = self._checkpoints[checkpoint].restore()
        for event in self.events(checkpoint * self._spacing + 1, position + 1):
            state.apply(event)
        return state

    def round_at(self, position: int) -> int:
        return bisect_right(self._round_starts, position) - 1

    def round_span(self, round: int) -> range:
        """The positions of a round's events. Round 0 is the start."""
        starts = self._round_starts
        return range(starts[round], starts[round + 1] if round < self.rounds else self.last + 1)

    def deaths_by(self, position: int) -> int:
        """How many have died once this event is over: the index of the latest census."""
        return bisect_right(self.censuses, position, key=lambda census: census.position) - 1

    def _pack(self, events: Iterator[Event], state: GameState, rows: "array[int]") -> None:
        self._count(0, self.started, state)
        self._checkpoints.append(_Checkpoint(state))
        spacing, round = self._spacing, 0
        for position, event in enumerate(events, 1):
            if event.round != round:
                round = self._begin_round(position, event.round, state)
            state.apply(event)
            if isinstance(event, SuspicionRaised):
                second = event.by[1] if len(event.by) > 1 else NOBODY
                rows.fromlist([event.target, event.half_points, event.by[0], second])
            elif isinstance(event, PairMet):
                rows.fromlist([NOBODY, 0, *event.players])
            else:
                rows.extend(_BLANK_ROW)
                self._unpacked[position] = event
                if not isinstance(event, GameEnded):
                    self._count(position, event, state)
            if not position % spacing:
                self._checkpoints.append(_Checkpoint(state))

    def _begin_round(self, position: int, round: int, state: GameState) -> int:
        if round != state.round + 1:
            raise ImpossibleEventError(f"round {round} follows round {state.round}")
        self._round_starts.append(position)
        return round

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
