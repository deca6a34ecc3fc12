"""Checking a log against the rules. They are restated here on purpose, not taken from an engine."""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from functools import partial
from typing import NoReturn, TypeVar

import attrs

from mafia_engine.game.events import (
    DetectiveLapsed,
    Event,
    GameEnded,
    GameStarted,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.sentences import sentence
from mafia_engine.game.setup import Execution, Faction, Role, Start
from mafia_engine.game.state import GameState
from mafia_engine.support.numbers import MILLION, millionths
from mafia_engine.support.text import points

ExpectedEvent = TypeVar("ExpectedEvent", bound=Event)


class Rule(StrEnum):
    """The checks that a replay can fail. FILE, SEED and UNFINISHED are made by `verify` itself."""

    FILE = "file"
    ROLES = "roles"
    SEQUENCE = "sequence"
    NIGHT_KILL = "night_kill"
    LAPSE = "lapse"
    PAIRING = "pairing"
    ACCUSERS = "accusers"
    TARGET = "target"
    AMOUNT = "amount"
    EXECUTION = "execution"
    SCORES = "scores"
    FATAL_ACCUSATION = "fatal_accusation"
    ENDING = "ending"
    SEED = "seed"
    UNFINISHED = "unfinished"


@attrs.frozen
class Problem:
    """`position` is the event's index. It and `round` are None if no single event is at fault."""

    rule: Rule
    message: str
    round: int | None = None
    position: int | None = None

    def __str__(self) -> str:
        if self.position is None:
            return self.message
        return f"round {self.round}, event {self.position:,}, rule {self.rule}: {self.message}"


class _ViolationError(Exception):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem


def first_violation(events: Iterable[Event]) -> Problem | None:
    """The first event that breaks a rule. A log that only stops early breaks none."""
    try:
        _Referee(iter(events)).check_game()
    except _ViolationError as violation:
        return violation.problem
    except StopIteration:
        pass
    return None


class _Referee:
    """Steps through the game, and checks that each next event is one that the rules allow."""

    def __init__(self, events: Iterator[Event]) -> None:
        self._events = events
        self._position, self._round = -1, 0
        self._repeat_event = False
        self._describe: Callable[[Event], str] = sentence
        started = self._next(GameStarted, Rule.SEQUENCE, "a log must begin with the game's start")
        self._setup, self._roles = started.setup, started.roles
        self._describe = partial(sentence, setup=started.setup)
        self._living = set(range(len(self._roles)))
        self._mafia = {player for player in self._living if self._roles[player] is Role.MAFIA}
        self._state = GameState.at_start(started)
        # By living player: the accusations that they have received, as `_accusation_code`s.
        self._received = {player: array("Q") for player in self._living}
        self._roles_today = list(self._roles)
        self._weights, self._gains = [0.0] * len(self._roles), [0] * len(self._roles)

    def check_game(self) -> None:
        self._check_roles()
        while not self._winner():
            self._round += 1
            if self._round > 1 or self._setup.start is Start.NIGHT:
                self._check_night()
            if not self._winner():
                self._check_lapses()
                self._check_day()
                self._check_execution()
        self._check_ending()

    def _winner(self) -> Faction | None:
        if not self._mafia:
            return Faction.GOOD
        return Faction.MAFIA if 2 * len(self._mafia) >= len(self._living) else None

    def _check_roles(self) -> None:
        setup, roles = self._setup, Counter(self._roles)
        counts = len(self._roles), roles[Role.MAFIA], roles[Role.DETECTIVE]
        if counts != (setup.players, setup.mafia, setup.detectives):
            self._fail(Rule.ROLES, "the roles do not match the setup")

    def _check_night(self) -> None:
        victim = self._next(PlayerKilled, Rule.SEQUENCE, "a round must start with a kill").player
        self._require_alive(victim, Rule.NIGHT_KILL)
        if victim in self._mafia:
            self._fail(Rule.NIGHT_KILL, f"the victim must be good, but player {victim} is mafia")
        self._remove_player(victim)

    def _check_lapses(self) -> None:
        """Lapses are in player order. At accuracy 0 all detectives lapse, and at 1 none does."""
        accuracy, latest = self._setup.accuracy, -1
        detectives = {player for player in self._living if self._roles[player] is Role.DETECTIVE}
        must_lapse = sorted(detectives, reverse=True) if accuracy == 0 else []
        self._roles_today = list(self._roles)
        while isinstance(event := self._advance(), DetectiveLapsed):
            if event.round != self._round:
                self._fail_round()
            if accuracy == 1:
                self._fail(Rule.LAPSE, "at an accuracy of 1 every detective is informed")
            if event.player not in detectives:
                self._fail(Rule.LAPSE, f"player {event.player} is not a living detective")
            if event.player <= latest:
                self._fail(Rule.LAPSE, "lapses must be in player order, once each")
            if must_lapse and event.player != must_lapse[-1]:
                break
            del must_lapse[-1:]
            latest, self._roles_today[event.player] = event.player, Role.CIVILIAN
        if must_lapse:
            self._fail(Rule.LAPSE, f"at an accuracy of 0 detective {must_lapse[-1]} must lapse")
        if isinstance(event, PlayerKilled) and self._position == 1:
            self._fail(Rule.SEQUENCE, "a game that starts by day has no night in round 1")
        self._repeat_event = True

    def _check_day(self) -> None:
        """In player order, each player not yet paired must start the next pair or be unpaired."""
        waiting, unpaired = self._living.copy(), None
        pair: tuple[int, int] | None = None
        for player in sorted(self._living):
            if player not in waiting:
                continue
            if len(waiting) > 1:
                pair = pair or self._next_pair(waiting)
            if pair and pair[0] == player:
                waiting.difference_update(pair)
                self._check_pair(pair)
                pair = None
            elif len(waiting) % 2:
                unpaired = player
                waiting.remove(player)
            else:
                self._fail(Rule.PAIRING, f"pairs must be in player order: player {player} is next")
        if unpaired is not None and self._next_accusation((unpaired,), half_points=1) == unpaired:
            self._fail(Rule.TARGET, "the unpaired player must accuse someone else")

    def _next_pair(self, waiting: set[int]) -> tuple[int, int]:
        event = self._next(PairMet, Rule.PAIRING, "some living players are still unpaired")
        for player in event.players:
            if player not in waiting:
                self._require_alive(player, Rule.PAIRING)
                self._fail(Rule.PAIRING, f"player {player} has already been paired or skipped")
        if event.players[0] >= event.players[1]:
            self._fail(Rule.PAIRING, "a pair is two players, the lower number first")
        self._state.apply(event)
        return event.players

    def _check_pair(self, pair: tuple[int, int]) -> None:
        roles = self._roles_today[pair[0]], self._roles_today[pair[1]]
        has_mafia, has_detective = Role.MAFIA in roles, Role.DETECTIVE in roles
        if has_mafia and has_detective:
            for member in pair:
                if self._next_accusation(pair, half_points=1) != member:
                    self._fail(Rule.TARGET, "this pair must accuse each other, lower target first")
            return
        target = self._next_accusation(pair, half_points=2)
        if target in pair:
            self._fail(Rule.TARGET, "this pair may not accuse one of its own members")
        if has_mafia and target in self._mafia:
            self._fail(Rule.TARGET, "a pair with mafia in it must accuse a good player")
        if has_detective and target not in self._mafia:
            self._fail(Rule.TARGET, "a detective and a good partner must accuse the mafia")

    def _next_accusation(self, by: tuple[int, ...], half_points: int) -> int:
        """Check what holds for every accusation, and return its target."""
        reason = "every pair must accuse, and then the unpaired player"
        event = self._next(SuspicionRaised, Rule.ACCUSERS, reason)
        if event.by != by:
            self._fail(Rule.ACCUSERS, f"it is the turn of player {' with '.join(map(str, by))}")
        if event.half_points != half_points:
            self._fail(Rule.AMOUNT, f"the amount must be {points(half_points / 2)}")
        self._require_alive(event.target, Rule.TARGET)
        self._state.apply(event)
        self._gains[event.target] += half_points
        self._received[event.target].append(self._accusation_code(self._round, by))
        return event.target

    def _check_execution(self) -> None:
        event = self._next(
            PlayerExecuted, Rule.SEQUENCE, "an execution must follow the accusations"
        )
        self._require_alive(event.player, Rule.EXECUTION)
        scores = self._state.half_points
        score, total = scores[event.player], sum(scores[player] for player in self._living)
        self._check_vote(event.player)
        if (event.half_points, event.total_half_points) != (score, total):
            held = f"{points(score / 2)} of {points(total / 2)} points"
            logged = f"{points(event.suspicion)} of {points(event.total)}"
            self._fail(Rule.SCORES, f"the accusations add up to {held}, not {logged}")
        self._check_fatal_accusation(event)
        self._remove_player(event.player)

    def _check_vote(self, player: int) -> None:
        setup = self._setup
        kept = (MILLION - millionths(setup.fade)) / MILLION
        for each in self._living:
            self._weights[each] = self._weights[each] * kept + self._gains[each]
            self._gains[each] = 0
        if setup.execution is Execution.UNIFORM or setup.sharpness == 0:
            return
        if not self._weights[player]:
            left = " that has not faded" if self._state.half_points[player] else ""
            self._fail(Rule.EXECUTION, f"player {player} is under no suspicion{left}")
        if setup.sharpness == math.inf:
            top = max(self._living, key=self._weights.__getitem__)
            if self._weights[top] > self._weights[player]:
                self._fail(Rule.EXECUTION, f"the top suspect must die; player {top} ranks higher")

    def _check_fatal_accusation(self, event: PlayerExecuted) -> None:
        fatal = event.fatal
        if self._setup.execution is Execution.UNIFORM:
            if fatal:
                self._fail(Rule.FATAL_ACCUSATION, "an execution by lot has no fatal accusation")
        elif self._setup.fade > 0 or self._setup.sharpness != 1:
            if fatal:
                self._fail(Rule.FATAL_ACCUSATION, "with fade or sharpness no accusation is fatal")
        elif not fatal:
            self._fail(Rule.FATAL_ACCUSATION, "the fatal accusation is missing")
        elif self._accusation_code(fatal.round, fatal.by) not in self._received[event.player]:
            self._fail(Rule.FATAL_ACCUSATION, "the player received no such accusation")

    def _check_ending(self) -> None:
        winner = self._winner()
        ended = self._next(GameEnded, Rule.ENDING, f"the {winner} side has won, so the game ends")
        if ended.winner is not winner:
            self._fail(Rule.ENDING, f"the winner is the {winner} side")
        self._advance()
        self._fail(Rule.ENDING, "nothing may follow the end of the game")

    def _next(self, kind: type[ExpectedEvent], rule: Rule, reason: str) -> ExpectedEvent:
        event = self._advance()
        if not isinstance(event, kind):
            if isinstance(event, GameEnded) and self._position:
                self._fail(Rule.ENDING, "neither side has won yet")
            self._fail(rule, reason)
        if event.round != self._round:
            self._fail_round()
        return event

    def _fail_round(self) -> NoReturn:
        self._fail(Rule.SEQUENCE, f"it belongs in round {self._round}")

    def _advance(self) -> Event:
        if self._repeat_event:
            self._repeat_event = False
        else:
            self._event = next(self._events)
            self._position += 1
        return self._event

    def _require_alive(self, player: int, rule: Rule) -> None:
        if player not in self._living:
            self._fail(rule, f"player {player} is not alive")

    def _remove_player(self, player: int) -> None:
        self._state.apply(self._event)
        self._living.remove(player)
        self._mafia.discard(player)
        del self._received[player]

    def _accusation_code(self, round: int, by: tuple[int, ...]) -> int:
        """An accusation as one integer, so that millions of them fit in a few megabytes."""
        code, players = round, len(self._roles)
        for accuser in (by[0], by[-1]):
            code = code * players + accuser
        return 2 * code + (len(by) == 1)

    def _fail(self, rule: Rule, reason: str) -> NoReturn:
        message = f'{reason}; the log says "{self._describe(self._event)}"'
        raise _ViolationError(Problem(rule, message, self._event.round, self._position))
