"""Calling the engine for rules files: compiled if numba accepts the hooks, and else as Python."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from mafia_engine.compiled.batch import Workspace
from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.compiled.rules import job as python_engine
from mafia_engine.compiled.rules.job import ROLES, RulesJob
from mafia_engine.game.rules_game import locating_mistakes, new_state, program_for
from mafia_engine.game.sentences import game_flags
from mafia_engine.game.setup import MAX_RECORDED_PLAYERS, Setup, longest_game, most_rounds, round_at
from mafia_engine.game.stream import MAX_SEED, ensemble_key
from mafia_engine.rules.arrays import Views
from mafia_engine.rules.definition import Rules, origin_of
from mafia_engine.rules.game import Game
from mafia_engine.rules.loading.program import loop_watch
from mafia_engine.rules.loading.python_hooks import PythonHooks
from mafia_engine.rules.state import State
from mafia_engine.support.errors import RulesError
from mafia_engine.support.files import fork_safe_lock

if TYPE_CHECKING:
    from mafia_engine.compiled.rules.compiled_rules import CompiledRules

PATIENCE_SECONDS = 10.0

PYTHON_SLOWDOWN = 300  # roughly; bench/rules_files.py measures it
FOREVER = 2**62

_lock = fork_safe_lock()
_compiled: dict[object, "CompiledRules | None"] = {}  # None if numba rejects them
_log = logging.getLogger(__name__)


class _Halted(BaseException):
    """The job was abandoned in the middle of a hook. No `except Exception` there may catch it."""


@contextmanager
def watching(job: RulesJob, places: list[str], workspace: Workspace) -> Iterator[None]:
    """A compiled loop identifies itself by its index in `places`. A halt ends the block."""
    position, due = [-1], 0.0

    def notice(loop: int | str) -> None:
        nonlocal position, due
        if workspace.halted or workspace.is_abandoned():
            workspace.halt()
            raise _Halted
        if position != list(job.position):
            position, due = list(job.position), time.monotonic() + PATIENCE_SECONDS
        elif time.monotonic() >= due:
            due = float("inf")
            workspace.warn(
                f"{loop if isinstance(loop, str) else places[loop]}: this loop has run for "
                f"{PATIENCE_SECONDS:.0f} s (game {job.first_game + position[0]}, round "
                f"{round_at(position[1])}). If it never ends, press Ctrl-C."
            )

    outer, loop_watch.notice = getattr(loop_watch, "notice", None), notice
    try:
        yield
    except _Halted:
        pass
    finally:
        loop_watch.notice = outer


def compiled_for(rules: Rules) -> "CompiledRules | None":
    """Compile the rules, once per process. If numba rejects them, say so and return None."""
    with _lock:
        if _key(rules) not in _compiled:
            from mafia_engine.compiled.rules import compiled_rules

            try:
                _compiled[_key(rules)] = compiled_rules.compile_rules(rules)
            except compiled_rules.NotCompilableError as error:
                _compiled[_key(rules)] = None
                _log.warning(
                    "%s. The games are played in Python instead, about %s times more slowly and "
                    "on one core.",
                    error,
                    PYTHON_SLOWDOWN,
                )
        return _compiled[_key(rules)]


def _key(rules: Rules) -> object:
    """A tidied file is loaded from the disk cache again, so that messages have its new lines."""
    return rules.fingerprint, origin_of(rules), rules.source


def slowdown(setup: Setup) -> int:
    """`PYTHON_SLOWDOWN` if numba has rejected the setup's rules, or else 1. It compiles nothing."""
    is_rejected = setup.rules and _compiled.get(_key(setup.rules), True) is None
    return PYTHON_SLOWDOWN if is_rejected else 1


class EngineCall:
    """Consecutive games, which are played once. Each stops at `last_time`, if it lasts so long."""

    def __init__(
        self,
        setup: Setup,
        seed: int,
        games: range,
        initial: State | None = None,
        workspace: Workspace | None = None,
        last_time: int = FOREVER,
        *,
        traced: bool = False,
    ) -> None:
        assert setup.rules
        self.setup, self.rules, self._seed = check_full_engine_size(setup), setup.rules, seed
        self._games, self._initial = games, initial
        self.state, self.workspace = new_state(setup, traced=traced), workspace or Workspace()
        job = self.job = RulesJob()
        # Continuations get other keys, so that none repeats the draws of the game itself.
        job.ensemble_key = ensemble_key(setup, seed) ^ (MAX_SEED if initial else 0)
        job.first_game, job.games, job.continues = games.start, len(games), initial is not None
        job.last_time, job.steps, job.tallied, job.only_talks = last_time, 0, False, False
        job.row_width = job.row_room = 0
        job.row_source = self.state.recorded
        job.rows = job.sums = job.finals = _zeros(0)
        job.endings, job.position, job.filled = _zeros(len(games)), _zeros(2), _zeros(1)
        job.deaths, job.losses = (_zeros(ROLES * (most_rounds(setup) + 1)) for _ in range(2))
        job.player_days = self.workspace.progress_counter().data
        job.halt = self.workspace.halt_flag.data

    @property
    def is_done(self) -> bool:
        return self.job.position[0] == self.job.games or self.workspace.halted

    def twin(self) -> "EngineCall":
        """The same games, with a state and results of their own."""
        twin = EngineCall(
            self.setup, self._seed, self._games, self._initial, self.workspace, self.job.last_time
        )
        twin.job.player_days = _zeros(1)
        return twin

    def play(self, steps: int = FOREVER) -> State:
        """Play on, and return the state in which the last game ended or paused.

        It may pause early, if the job has `rows`.
        """
        compiled = compiled_for(self.rules)
        if compiled is None:
            return self.play_in_python(steps)
        self.job.steps = steps
        self._make_room()
        try:
            with watching(self.job, compiled.places, self.workspace):
                self._play_compiled()
        except Exception as error:
            self._explain_failure(error, compiled.places)
        return self.state

    def _make_room(self) -> None:
        """Only games that have days without an execution can outgrow the first guess."""
        job = self.job
        if job.row_width and job.filled[0] == job.row_room:
            likely = job.games * (longest_game(self.setup) + 1) * job.row_width
            rows = np.empty(2 * job.row_room or likely)
            rows[: job.row_room] = job.rows
            job.rows, job.row_room = rows.data, len(rows)
            vars(self).pop("_play_compiled", None)  # it holds the old address

    @cached_property
    def _play_compiled(self) -> Callable[[], None]:
        compiled = compiled_for(self.rules)
        assert compiled
        return compiled.player(self.state, self._initial or self.state, self.job)

    def play_in_python(self, steps: int = FOREVER) -> State:
        job, initial = self.job, self._initial or self.state
        job.steps, games = steps, job.games

        def play(game: Game, hooks: PythonHooks) -> None:
            while not self.is_done:
                self._make_room()
                job.games = job.position[0] + 1  # one game at a time
                python_engine.play_games(game, hooks, initial, job)
                job.games = games
                if steps < FOREVER or self.workspace.halted:
                    return
                if job.last_time == FOREVER and not job.position[1]:
                    hooks.constants.require_unchanged(thoroughly=self.is_done)

        self.in_python(play)
        return self.state

    def in_python(self, play: Callable[[Game, Any], object]) -> None:
        setup = self.setup
        try:
            with (
                watching(self.job, [], self.workspace),
                locating_mistakes(setup, self.state, self.game_name),
            ):
                play(*self._python_side)
            self.state.hook_frame = None  # through its callers, it would keep the results alive
        except RulesError as error:
            if self._initial or setup.players > MAX_RECORDED_PLAYERS or not error.__cause__:
                raise
            flags = game_flags(setup, self._seed, self._game_number)
            raise RulesError(f"{error}. To debug it: mafia play {flags}") from error.__cause__

    @cached_property
    def _python_side(self) -> tuple[Game, PythonHooks]:
        hooks = PythonHooks(program_for(self.setup), self.setup.parameters, quiet=True)
        return Game(self.state, Views(self.state)), hooks

    def _explain_failure(self, error: Exception, places: list[str]) -> NoReturn:
        """Python plays the step that failed again, since it can usually say more."""
        from mafia_engine.compiled.rules.checked_code import DifferenceError

        number, time = self._game_number, self.job.position[1]
        again = EngineCall(self.setup, self._seed, range(number, number + 1), self._initial)
        again.play(time and time - (self._initial.time if self._initial else 0))
        again.play_in_python(1)
        if isinstance(error, MemoryError):
            raise error
        where, cause = origin_of(self.rules), f"compiled code raises {error!r}, and Python does not"
        if isinstance(error, DifferenceError):
            cause, where = error.args[0], places[error.args[1]]
        raise RulesError(
            f"{where}: {cause} ({self.game_name()} of {self.setup}; round {round_at(time)})"
        ) from error

    @property
    def _game_number(self) -> int:
        return self._games[min(self.job.position[0], len(self._games) - 1)]

    def game_name(self) -> str:
        return "a continuation for the win chance" if self._initial else f"game {self._game_number}"


def _zeros(length: int) -> memoryview:
    return np.zeros(length, np.int64).data
