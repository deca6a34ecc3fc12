"""One game by a rules file, played as Python. It turns what the engine reports into events."""

import logging
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mafia_engine.game.events import (
    DayPassed,
    DetectiveLapsed,
    Event,
    FatalAccusation,
    GameEnded,
    GameStarted,
    NightPassed,
    OddsSet,
    PairMet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKeptSilent,
    PlayerKilled,
    SuspicionRaised,
    ValueRecorded,
)
from mafia_engine.game.setup import Faction, Role, Setup, has_hook, has_night
from mafia_engine.game.stream import ensemble_key
from mafia_engine.game.vote import has_own_odds, ignores_suspicion, kept_share, odds_are_scores
from mafia_engine.rules import engine
from mafia_engine.rules.arrays import Views
from mafia_engine.rules.definition import features_of, program_of
from mafia_engine.rules.game import Game
from mafia_engine.rules.loading.program import Program
from mafia_engine.rules.loading.python_hooks import PythonHooks, error_in_game, where_in_rules
from mafia_engine.rules.primitives import MistakeError
from mafia_engine.rules.state import (
    DETECTIVE,
    HOOK_OF_STAGE,
    MAFIA,
    NOBODY,
    Log,
    State,
    current_round,
)
from mafia_engine.support.errors import RulesError, UsageError
from mafia_engine.support.splitmix import splitmix

MAX_MEMORY_CELLS = 10**8  # 800 MB for each worker
MAX_DAILY_EVENTS = 2_000_000  # in a log; a replay's reader allows for this many

_ROLES = tuple(Role)
_log = logging.getLogger(__name__)


def program_for(setup: Setup) -> Program:
    """Raises if the code is not at hand, or if the game would need too much memory."""
    assert setup.rules
    program = program_of(setup.rules)
    if setup.players * program.memory_columns > MAX_MEMORY_CELLS:
        raise UsageError(
            f"MEMORY times the number of players must be at most {MAX_MEMORY_CELLS:,}, and the "
            f"rules {setup.rules.name!r} have MEMORY = {program.memory_columns:,}"
        )
    return program


def new_state(setup: Setup, *, traced: bool = False) -> State:
    assert setup.rules
    sizes = setup.players, program_for(setup).memory_columns, len(setup.parameters)
    uses = features_of(setup.rules) | ({"trace"} if traced else set())
    state = State(*sizes, list(program_for(setup).records), uses)
    state.mafia, state.detectives = setup.mafia, setup.detectives
    state.starts_at_night, state.accuracy = has_night(setup, 1), setup.accuracy
    state.kept_share, state.has_own_odds = kept_share(setup), has_hook(setup, "odds")
    state.has_own_vote, state.has_own_ending = has_hook(setup, "execute"), has_hook(setup, "winner")
    state.is_observed, state.draws_tickets = has_hook(setup, "observe"), odds_are_scores(setup)
    state.sharpness = 0.0 if ignores_suspicion(setup) else setup.sharpness
    for index, name in enumerate(sorted(setup.parameters)):
        state.parameters[index] = setup.parameters[name]
    return state


@contextmanager
def locating_mistakes(setup: Setup, state: State, game: Callable[[], str]) -> Iterator[None]:
    """Report a failure in Python by the user's file and line. `game()` names the game."""
    try:
        yield
    except (MemoryError, RulesError):
        raise
    except KeyboardInterrupt as interruption:
        state.hook_frame = None
        if where := where_in_rules(interruption, program_for(setup), state):
            _log.warning("Stopped at %s (%s, round %s).", where, game(), current_round(state))
        raise
    except (Exception, SystemExit) as error:
        raise error_in_game(error, program_for(setup), state, game()) from error


class RulesGame:
    def __init__(
        self, setup: Setup, seed: int, game: int, *, quiet: bool, state: State | None = None
    ) -> None:
        """Given a `state`, the caller may play a day's talk itself, by `stop_at_vote`."""
        self._setup, self._seed, self._number = setup, seed, game
        self._state = state or new_state(setup)
        self._hooks = PythonHooks(program_for(setup), setup.parameters, quiet=quiet)

    def events(self) -> Iterator[Event]:
        for phase in self.phases():
            yield from phase

    def phases(self) -> Iterator[list[Event]]:
        setup, state, name = self._setup, self._state, lambda: f"game {self._number}"
        game = Game(state, Views(state))
        log = state.log = _EventLog(state, setup)
        key = splitmix(ensemble_key(setup, self._seed), self._number)
        with locating_mistakes(setup, state, name):
            engine.start_game(game, self._hooks, key)
        roles = tuple(_ROLES[role] for role in state.role[: state.players])
        yield [GameStarted(setup, self._seed, self._number, roles, log.titles), *log.take_events()]
        while state.winner == NOBODY:
            with locating_mistakes(setup, state, name):
                engine.play_phase(game, self._hooks)
                engine.end_phase(game, self._hooks)
            yield log.take_events()
        self._hooks.constants.require_unchanged(thoroughly=True)
        yield [GameEnded(game.round, Faction.MAFIA if state.winner == MAFIA else Faction.GOOD)]


class _EventLog(Log):
    def __init__(self, state: State, setup: Setup) -> None:
        assert setup.rules
        self._state, self._record_names = state, list(setup.rules.records)
        self._finds_fatal, self._shows_odds = odds_are_scores(setup), has_own_odds(setup)
        self._silence: int | None = None  # the place of the event, while a lone player has one
        self.titles: dict[int, str] = {}
        self._events: list[Event] = []
        self._accusers: tuple[int, ...] = ()
        # By living player, for each accusation: their score after it, its round, and its accusers.
        self._received = {player: array("I") for player in range(state.players)}

    @property
    def _round(self) -> int:
        return current_round(self._state)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def titled(self, player: int, title: str) -> None:
        self.titles[player] = str(title)

    def night_passed(self) -> None:
        self._events.append(NightPassed(self._round))

    def day_passed(self) -> None:
        self._events.append(DayPassed(self._round))

    def attacked(self, player: int) -> None:
        has_mafia = self._state.stop[MAFIA] > 0
        self._events.append(PlayerKilled(self._round, player, by_mafia=has_mafia))
        del self._received[player]

    def killed(self, player: int, by: int) -> None:
        self._events.append(PlayerKilled(self._round, player, by=_named(by), by_mafia=False))
        del self._received[player]

    def converted(self, player: int, by: int) -> None:
        role = _ROLES[self._state.role[player]]
        self._events.append(PlayerConverted(self._round, player, role, _named(by)))

    def recorded(self, index: int, value: float, player: int, by: int) -> None:
        if self._record_names:
            hook = HOOK_OF_STAGE[self._state.stage]
            if hook == "meet" and len(self._accusers) == 1:
                hook = "alone"
            name = self._record_names[index]
            self._add(ValueRecorded(self._round, name, value, _named(player), _named(by), hook))

    def lapsed(self) -> None:
        state = self._state
        for player in sorted(state.seated[state.start[DETECTIVE] : state.stop[DETECTIVE]]):
            if state.lapsed[player]:
                self._events.append(DetectiveLapsed(self._round, player))

    def met(self, a: int, b: int) -> None:
        pair = self._accusers = (a, b) if a < b else (b, a)
        self._events.append(PairMet(self._round, pair))
        self._silence = None

    def left_alone(self, player: int) -> None:
        self._accusers, self._silence = (player,), len(self._events)
        self._events.append(PlayerKeptSilent(self._round, player))  # unless they accuse

    def accused(self, player: int, half_points: int) -> None:
        state, by, round = self._state, self._accusers, self._round
        if self._silence is None:
            self._add(SuspicionRaised(round, player, half_points, by))
        else:  # in its place, so that the turn starts before its records
            self._events[self._silence] = SuspicionRaised(round, player, half_points, by)
            self._silence = None
        if self._finds_fatal:
            score = int(state.half_points[player])
            self._received[player].extend((score, round, by[0], by[-1]))

    def odds_set(self) -> None:
        state = self._state
        if self._shows_odds:
            living = (player for player in range(state.players) if state.alive[player])
            self._events.append(OddsSet(self._round, tuple(state.odds[each] for each in living)))

    def executed(self, player: int, ticket: int) -> None:
        received, fatal = self._received.pop(player), None
        at = 4 * bisect_right(received[::4], ticket)
        if at < len(received):
            _, round, *by = received[at : at + 4]
            fatal = FatalAccusation(round, tuple(dict.fromkeys(by)))
        scores = int(self._state.half_points[player]), self._state.total_half_points
        self._events.append(PlayerExecuted(self._round, player, *scores, fatal))

    def _add(self, event: Event) -> None:
        if len(self._events) >= MAX_DAILY_EVENTS:
            raise MistakeError(
                f"a day of a recorded game can have at most {MAX_DAILY_EVENTS:,} events"
            )
        self._events.append(event)


def _named(player: int) -> int | None:
    return None if player == NOBODY else player
