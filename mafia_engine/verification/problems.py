"""What a check of a replay can find, and the referee's place in the log when it does."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NoReturn, TypeVar

import attrs

from mafia_engine.game.events import Event, GameEnded, ValueRecorded
from mafia_engine.game.sentences import sentence
from mafia_engine.game.setup import Setup, has_hook
from mafia_engine.replay.packed_events import PackedEvents, Unpacker
from mafia_engine.rules.names import COUNT

ExpectedEvent = TypeVar("ExpectedEvent", bound=Event)


class ReplayRule(StrEnum):
    """A check that `verify` makes, as in `Problem.rule`.

    Each member equals its lowercase name as a string. Below is what each check requires.

    Attributes
    ----------
    FILE
        The file is an undamaged replay.
    ROLES
        The roles dealt are those of the setup.
    SEQUENCE
        Each round has its night, its meetings and its execution, in that order.
    NIGHT_KILL
        The night's victim is a living good player.
    LAPSE
        Only living detectives lapse, in a way that the setup's accuracy allows.
    PAIRING
        Each living player has exactly one meeting a day, or is the one left alone.
    ACCUSERS
        Each accusation comes from the players whose turn it is.
    TARGET
        The accused is alive, and someone whom these accusers may choose.
    AMOUNT
        Each accusation has the right number of points.
    ODDS
        Each vote has logged odds if the rules have an ``odds`` hook, and otherwise none has.
    EXECUTION
        The executed player is alive, and had a chance of being chosen.
    SCORES
        The logged suspicion equals the sum of the accusations.
    FATAL_ACCUSATION
        The fatal accusation is one that the executed player received.
    KILL
        Any further death is of a living player, by rules that call ``game.kill`` in that phase.
    CONVERSION
        A converted player is alive and gets a new role, by rules that can convert in that phase.
    RECORD
        Each record comes where a hook of the rules is called, and a count has the value 1.
    ENDING
        The game ends exactly when a side has won, and names that side.
    SEED
        The setup, seed and game number produce exactly these events.
    UNFINISHED
        The replay reaches the end of the game.
    """

    FILE = "file"
    ROLES = "roles"
    SEQUENCE = "sequence"
    NIGHT_KILL = "night_kill"
    LAPSE = "lapse"
    PAIRING = "pairing"
    ACCUSERS = "accusers"
    TARGET = "target"
    AMOUNT = "amount"
    ODDS = "odds"
    EXECUTION = "execution"
    SCORES = "scores"
    FATAL_ACCUSATION = "fatal_accusation"
    KILL = "kill"
    CONVERSION = "conversion"
    RECORD = "record"
    ENDING = "ending"
    SEED = "seed"
    UNFINISHED = "unfinished"


@attrs.frozen
class Problem:
    """A check that a replay failed: an item of `Verification.problems`.

    Attributes
    ----------
    rule : ReplayRule
        The check.
    message : str
        What is wrong.
    round : int or None
        The round of the event at fault, or None if no single event is at fault.
    position : int or None
        The index of that event in the replay, counting from 0.
    """

    rule: ReplayRule
    message: str
    round: int | None = None
    position: int | None = None

    def __str__(self) -> str:
        if self.position is None:
            return self.message
        return f"round {self.round}, event {self.position:,}, rule {self.rule}: {self.message}"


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

    def take_records(self, hook: str) -> bool:
        """Move past any records of this hook, and return whether there were some."""
        setup, start = self.setup, self.position + (not self._repeat_event)
        if not (setup and setup.rules and setup.rules.records and has_hook(setup, hook)):
            return False
        while isinstance(record := self.peek(), ValueRecorded) and record.hook == hook:
            self.take(ValueRecorded)
            if setup.rules.records.get(record.name) == COUNT and record.value != 1:
                self.fail(ReplayRule.RECORD, "this record is a count, so its value must be 1")
        return self.position > start

    def fail(self, rule: ReplayRule, reason: str) -> NoReturn:
        if isinstance(self._event, ValueRecorded) and rule is not ReplayRule.RECORD:
            rule, reason = ReplayRule.RECORD, f"the rules cannot call `{self._event.hook}` here"
        message = f'{reason}; the log says "{sentence(self._event, setup=self.setup)}"'
        raise ViolationError(Problem(rule, message, self._event.round, self.position))


def require_alive(log: LogCursor, player: int, living: set[int], rule: ReplayRule) -> None:
    if player not in living:
        log.fail(rule, f"player {player} is not alive")
