"""Calling the engine for rules files: compiled if numba accepts the hooks, and else as Python."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from mafia_engine.compiled.custom import job as python_engine
from mafia_engine.compiled.custom.endless_loops import HaltedError, watching
from mafia_engine.compiled.custom.job import ROLES, SUMS, Job
from mafia_engine.compiled.fast.batch import DEATH, Batch, Workspace
from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.game.rules_game import locating_mistakes, new_state, program_for
from mafia_engine.game.sentences import game_flags
from mafia_engine.game.setup import MAX_RECORDED_PLAYERS, Setup, longest_game, round_at
from mafia_engine.game.stream import MAX_SEED, ensemble_key
from mafia_engine.rules.arrays import Views
from mafia_engine.rules.definition import Rules, origin_of
from mafia_engine.rules.engine import play_phase, start_game
from mafia_engine.rules.game import Game
from mafia_engine.rules.python_hooks import python_hooks
from mafia_engine.rules.state import NOBODY, State, is_over, remove_player
from mafia_engine.support.errors import RulesError
from mafia_engine.support.files import fork_safe_lock
from mafia_engine.support.splitmix import splitmix

if TYPE_CHECKING:
    from mafia_engine.compiled.custom.compiled_rules import CompiledRules

PYTHON_SLOWDOWN = 300  # roughly; bench/rules_files.py measures it
DIFFERENCE_CAUSES = (
    "The usual causes are an integer that overflows 64 bits, a negative power of an integer, a "
    "division by zero, `~` on a single bool, a small dtype such as uint8, the order of ties in a "
    "sort, and state that is kept outside game.memory"
)

_lock = fork_safe_lock()
_compiled: dict[str, "CompiledRules | None"] = {}  # by fingerprint; None if numba rejects them
_log = logging.getLogger(__name__)


def compiled_for(rules: Rules) -> "CompiledRules | None":
    """Compile the rules, once per process. If numba rejects them, say so and return None."""
    with _lock:
        if rules.fingerprint not in _compiled:
            from mafia_engine.compiled.custom import compiled_rules

            try:
                _compiled[rules.fingerprint] = compiled_rules.compile_rules(rules)
            except compiled_rules.NotCompilableError as error:
                _compiled[rules.fingerprint] = None
                _log.warning(
                    "%s. The games are played in Python instead, about %s times more slowly and "
                    "on one core.",
                    error,
                    PYTHON_SLOWDOWN,
                )
        return _compiled[rules.fingerprint]


def slowdown(setup: Setup) -> int:
    """`PYTHON_SLOWDOWN` if numba has rejected the setup's rules, or else 1. It compiles nothing."""
    is_rejected = setup.rules and _compiled.get(setup.rules.fingerprint, True) is None
    return PYTHON_SLOWDOWN if is_rejected else 1


def play_rules_batch(
    setup: Setup,
    seed: int,
    first_game: int,
    games: int,
    *,
    logged: bool = False,
    tallied: bool = False,
    position: State | None = None,
    workspace: Workspace | None = None,
) -> Batch:
    """Like `play_full_batch`. The log names each death by the first seat of its role."""
    call = EngineCall(setup, seed, first_game, games, position, workspace)
    job, rounds = call.job, longest_game(setup) + 1
    log = np.full((games if logged else 0, 2 * rounds), NOBODY, np.int64)
    sums = np.zeros((rounds if tallied else 0, ROLES, SUMS, 2), np.int64)
    finals = np.empty((games if tallied else 0, setup.players), np.int64)
    job.tallied, job.log_width = tallied, 2 * rounds if logged else 0
    job.log, job.sums, job.finals = (array.reshape(-1).data for array in (log, sums, finals))
    call.play()

    endings = np.array(job.endings, np.int32)
    played = endings.max(initial=0) // 2 + 1  # rounds, including round 0
    deaths = np.zeros(log.shape, DEATH)
    deaths["player"] = np.array([0, setup.mafia, setup.mafia + setup.detectives, NOBODY])[log]
    by_round = np.reshape(job.deaths, (-1, ROLES))[:played].copy()
    return Batch(endings, by_round, deaths, sums[:played].copy(), finals)


def state_after(setup: Setup, seed: int, game: int, time: int) -> State:
    """A game at the end of a phase, with its memory. Pass it as a `position` to play on from it."""
    return EngineCall(setup, seed, game, 1).play(last_time=time)


def state_at_vote(setup: Setup, seed: int, game: int, time: int) -> State:
    """A game on the day that ends at `time`: the odds are set, and nobody is yet executed."""
    call = EngineCall(setup, seed, game, 1)
    state = call.play(last_time=time - 1)
    call.in_python(play_phase)
    return state


def copy_of(state: State, setup: Setup) -> State:
    copy = new_state(setup)
    copy.words[:] = state.words
    copy.time, copy.total_half_points = state.time, state.total_half_points
    return copy


class EngineCall:
    """Consecutive games, which are played once."""

    def __init__(
        self,
        setup: Setup,
        seed: int,
        first_game: int,
        games: int,
        initial: State | None = None,
        workspace: Workspace | None = None,
    ) -> None:
        self._setup, self._seed, self._initial = check_full_engine_size(setup), seed, initial
        self._state, workspace = new_state(setup), workspace or Workspace()
        job = self.job = Job()
        # Continuations get other keys, so that none repeats the draws of the game itself.
        job.ensemble_key = ensemble_key(setup, seed) ^ (MAX_SEED if initial else 0)
        job.first_game, job.games, job.continues = first_game, games, initial is not None
        job.tallied, job.log_width = False, 0
        job.log = job.sums = job.finals = _zeros(0)
        job.endings, job.position = _zeros(games), _zeros(2)
        job.deaths = _zeros(ROLES * (longest_game(setup) + 1))
        job.player_days, job.halt = workspace.progress_counter().data, workspace.halt_flag.data

    def play(self, last_time: int = 2**62, *, in_python: bool = False) -> State:
        """Return the state in which the last game ended or stopped."""
        assert self._setup.rules
        job, state = self.job, self._state
        job.last_time, initial = last_time, self._initial or state
        compiled = None if in_python else compiled_for(self._setup.rules)
        if compiled is None:
            self.in_python(lambda game, hooks: python_engine.play_games(game, hooks, initial, job))
            return state
        try:
            with suppress(HaltedError), watching(job, compiled.loops):
                compiled.play_games(state, initial, job)
        except Exception as error:
            self._explain_failure(error)
        return state

    def play_on_in_python(self, last_time: int) -> State:
        """Continue the game at which `play` stopped."""
        state = self._state

        def play_on(game: Game, hooks: Any) -> None:
            while state.time < last_time and not is_over(state):
                if (dying := play_phase(game, hooks)) != NOBODY:
                    remove_player(state, dying)

        self.in_python(play_on)
        return state

    def _explain_failure(self, error: Exception) -> NoReturn:
        """Compiled code knows no lines, so the phase that failed is played again in Python."""
        index, time = self.job.position
        number = self.job.first_game + index
        if time:
            again = EngineCall(self._setup, self._seed, number, 1, self._initial)
            self._state = again.play(last_time=time - 1)
            self.in_python(play_phase)
        else:
            key = splitmix(self.job.ensemble_key, number)
            self.in_python(lambda game, hooks: start_game(game, hooks, key))
        if isinstance(error, MemoryError):
            raise error
        assert self._setup.rules
        raise RulesError(
            f"{origin_of(self._setup.rules)}: the compiled rules failed with "
            f"{type(error).__name__} ({self._game_name()}, round {round_at(time)}), but they "
            f"work in Python. {DIFFERENCE_CAUSES}"
        ) from error

    def in_python(self, play: Callable[[Game, Any], object]) -> None:
        setup, state = self._setup, self._state
        hooks = python_hooks(program_for(setup), setup.parameters, quiet=True)
        try:
            with locating_mistakes(setup, state, self._game_name):
                play(Game(state, Views(state)), hooks)
        except RulesError as error:
            if self._initial or setup.players > MAX_RECORDED_PLAYERS:
                raise
            flags = game_flags(setup, self._seed, self.job.first_game + self.job.position[0])
            raise RulesError(f"{error}. To debug it: mafia play {flags}") from error.__cause__

    def _game_name(self) -> str:
        if self._initial:
            return "a continuation for the win chance"
        return f"game {self.job.first_game + self.job.position[0]}"


def _zeros(length: int) -> memoryview:
    return np.zeros(length, np.int64).data
