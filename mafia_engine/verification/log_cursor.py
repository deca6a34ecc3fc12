"""The referee's place in a log. A failure is reported at the event that was read last."""

from collections.abc import Iterable
from typing import NoReturn, TypeVar

from mafia_engine.game.events import Event, GameEnded
from mafia_engine.game.sentences import sentence
from mafia_engine.game.setup import Setup
from mafia_engine.replay.packed_events import PackedEvents, Unpacker
from mafia_engine.verification.problems import Problem, ReplayRule

ExpectedEvent = TypeVar("ExpectedEvent", bound=Event)


class ViolationError(Exception):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem


class LogCursor:
    """Reading past the end of the log raises `StopIteration`."""

    def __init__(self, events: Iterable[Event | PackedEvents]) -> None:
        self._events = Unpacker(events)
        self._repeat_event = False
        self.position = -1
        self.round = 0  # the round that the next event must be in
        self.setup: Setup | None = None

    def advance(self) -> Event:
        if self._repeat_event:
            self._repeat_event = False
        else:
            self._event = next(self._events)
            self.position += 1
        return self._event

    def peek(self) -> Event:
        """Read the next event, and leave it to be read again."""
        event = self.advance()
        self._repeat_event = True
        return event

    def peek_packed(self) -> PackedEvents | None:
        """The packed events of this round that come next, if any."""
        return self._events.packed if self.peek().round == self.round else None

    def skip(self, packed: PackedEvents) -> None:
        """Move past what `peek_packed` returned."""
        self._events.skip_packed()
        self._event, self._repeat_event = packed.event(-1), False
        self.position += packed.rows.size - 1

    def expect(self, kind: type[ExpectedEvent], rule: ReplayRule, reason: str) -> ExpectedEvent:
        event = self.advance()
        if not isinstance(event, kind):
            if isinstance(event, GameEnded) and self.position:
                self.fail(ReplayRule.ENDING, "neither side has won yet")
            self.fail(rule, reason)
        if event.round != self.round:
            self.fail(ReplayRule.SEQUENCE, f"it belongs in round {self.round}")
        return event

    def take(self, kind: type[ExpectedEvent]) -> ExpectedEvent | None:
        """The next event, if it is of this kind."""
        return self.expect(kind, ReplayRule.SEQUENCE, "") if isinstance(self.peek(), kind) else None

    def fail(self, rule: ReplayRule, reason: str) -> NoReturn:
        message = f'{reason}; the log says "{sentence(self._event, setup=self.setup)}"'
        raise ViolationError(Problem(rule, message, self._event.round, self.position))


def require_alive(log: LogCursor, player: int, living: set[int], rule: ReplayRule) -> None:
    if player not in living:
        log.fail(rule, f"player {player} is not alive")
