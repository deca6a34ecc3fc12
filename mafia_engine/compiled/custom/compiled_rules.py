"""Compiling the engine for rules files, and the stages of it that call one set of hooks."""

import ast
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs
import numba
from numba.core import cgutils
from numba.extending import intrinsic

from mafia_engine.compiled import compiler, steps
from mafia_engine.compiled.custom import job, rewriting, structs, translation
from mafia_engine.compiled.custom.endless_loops import poll
from mafia_engine.compiled.custom.job import Job
from mafia_engine.compiled.custom.structs import JOB, STATE, close_state, opener
from mafia_engine.compiled.custom.translation import COUNTERPARTS, GAME, INLINED, STAGE_SIGNATURE
from mafia_engine.compiled.fingerprint import modules_fingerprint
from mafia_engine.rules import engine, paper, program
from mafia_engine.rules.definition import Rules, program_of
from mafia_engine.rules.fingerprint import digest
from mafia_engine.rules.names import HOOKS
from mafia_engine.rules.program import Builder, Program
from mafia_engine.rules.python_hooks import prepend
from mafia_engine.rules.state import NOBODY, State
from mafia_engine.rules.syntax import Source, place
from mafia_engine.support.errors import MafiaError

_LONGEST_TUPLE = 256  # numba is slow to compile longer ones
# Plain words for numba's commonest complaints. Any other is shown as numba gives it.
_ADVICE = {
    r"Untyped global name ('\w+')": r"it cannot use \1; numbers, tuples, arrays and plain "
    "functions work",
    r"function that may escape": "a lambda cannot use `game`; use a loop, or np.argmax of a list",
    r"yield in a closure": (
        "it does not support a generator here; use a loop, or a list in square brackets"
    ),
    r">>> getitem\([^\n]*array[^\n]*, list\(": "an array cannot be indexed by a list; use np.array",
    r">>> getitem\(Tuple\(": "the items differ in type or length; use a numpy array",
    r"Cannot bind": "a helper's arguments cannot be keyword-only; remove the *",
    r"No implementation of function[^\n]*\s+>>> ([^\n]{1,100})": r"it does not support \1",
}
_open_game, _open_state, _open_job = opener(GAME, STATE), opener(STATE, STATE), opener(JOB, JOB)
_play_games = COUNTERPARTS[job.play_games]
_begin, _choose_victim, _hold_meetings, _ask_for_odds = map(COUNTERPARTS.__getitem__, engine.STAGES)


class NotCompilableError(Exception):
    """The message says where and why."""


@attrs.frozen
class CompiledRules:
    _engine: Callable[..., None]
    _stages: Any  # the compiled function, which must stay alive
    _stages_address: int
    loops: list[str]  # where each `while` loop is, by the number that it passes to `poll`

    def play_games(self, state: State, initial: State, job: Job) -> None:
        slots = STATE.pack(state), STATE.pack(initial), JOB.pack(job)
        self._engine(self._stages_address, *(each.ctypes.data for each in slots))
        STATE.unpack(slots[0], state)


def compile_rules(rules: Rules) -> CompiledRules:
    code = program_of(rules)
    _refuse_recursion(code)
    builder = _NumbaBuilder(code, rules.fingerprint, sorted(rules.parameters.items()))
    hooks: Any = ModuleType(f"rules_{rules.fingerprint}")
    for name in HOOKS:
        setattr(hooks, name, builder.entry(name) if name in code.hooks else _PAPER_HOOKS[name])

    def play_stage(state: int, stage: int) -> int:
        game, victim = _open_game(state), NOBODY
        if stage == 0:
            _begin(game, hooks)
        elif stage == 1:
            victim = _choose_victim(game, hooks)
        elif stage == 2:
            _hold_meetings(game, hooks)
        else:
            _ask_for_odds(game, hooks)
        close_state(game, state)
        return victim

    bundled = [each.source.text for each in code.definitions if each.is_bundled]
    key = digest([rules.fingerprint, bundled, _our_fingerprint()])
    try:
        with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
            stages = _compile(play_stage, STAGE_SIGNATURE, key, "rules")
    except (MafiaError, MemoryError):
        raise
    except Exception as error:
        raise NotCompilableError(_describe_rejection(error, code)) from error
    result = stages.overloads[STAGE_SIGNATURE]
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return CompiledRules(_compiled_engine(), stages, address, builder.loops)


@cache
def _compiled_engine() -> Any:
    return _compile(_play, (numba.int64,) * 4, _our_fingerprint(), "engine for rules files")


def _play(stages: int, state: int, initial: int, job: int) -> None:
    """The arguments are addresses."""
    game = _open_game(state)
    _play_games(game, stages, _open_state(initial), _open_job(job))
    close_state(game, state)


def _compile(function: Any, signature: tuple[Any, ...], key: str, title: str) -> Any:
    options = steps.if_supported(no_cfunc_wrapper=True)
    dispatcher = compiler.compile_function(function, signature, lambda: key, options, title)
    dispatcher.compile(signature)
    return dispatcher


@cache
def _our_fingerprint() -> str:
    translators = steps, program, rewriting, structs, translation, sys.modules[__name__]
    return modules_fingerprint([*translation.SHARED_MODULES, paper, *translators])


def _refuse_recursion(code: Program) -> None:
    """Compiled, endless recursion would overflow the stack and end the process."""
    for index, definition in enumerate(code.definitions):
        reached = list(definition.calls)
        for other in reached:
            reached += code.definitions[other].calls.difference(reached)
        if index in reached and isinstance(definition.source.statement(), ast.FunctionDef):
            where = place(definition.source.file, definition.source.line)
            raise NotCompilableError(f"{where}: a recursive function is not compiled")


def _describe_rejection(error: Exception, code: Program) -> str:
    """numba gives the innermost place only in its message, which is pages long."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    files = {Path(file).name: file for file in code.files}
    places = [
        place(files[Path(file).name], int(line))
        for file, line in re.findall(r'File "(.+?)", line (\d+)', text)
        if Path(file).name in files
    ]
    places += [place(each.source.file, each.source.line) for each in code.definitions]
    lines = [line.strip() for line in text.splitlines() if not line.startswith("Failed in")]
    reason = next(filter(None, lines), type(error).__name__)[:120].rstrip(".:")
    advice = (
        found.expand(say) for seen, say in _ADVICE.items() if (found := re.search(seen, text))
    )
    reason = next(advice, reason)
    return f"{next(iter(places), 'The rules')}: numba cannot compile this ({reason})"


class _NumbaBuilder(Builder):
    def __init__(self, code: Program, fingerprint: str, defaults: list[tuple[str, float]]) -> None:
        helpers = {rewriting.POLL: _poll, rewriting.REQUIRE_SET: _REQUIRE_SET, "_mafia_int": int}
        super().__init__(code, helpers)
        self._fingerprint, self._defaults = fingerprint, defaults
        self.loops: list[str] = []

    def entry(self, hook: str) -> Any:
        return self.hook(hook, partial(self._read_parameters, hook))

    def _read_parameters(self, hook: str, function: ast.FunctionDef) -> None:
        """They are read from the state and not built in, so a sweep compiles once."""
        fixed = [*function.args.posonlyargs, *function.args.args][: len(HOOKS[hook])]
        function.args = ast.arguments([], fixed, None, [], [], None, [])
        for index, (name, default) in enumerate(self._defaults):
            if name in self.program.parameters[hook]:
                value = f"{fixed[0].arg}._state.parameters[{index}]"
                convert = "_mafia_int" if type(default) is int else ""
                prepend(function, f"{name} = {convert}({value})")

    def rewrite(self, function: ast.FunctionDef, source: Source) -> None:
        def number_loop(line: int) -> int:
            self.loops.append(place(source.file, line))
            return len(self.loops) - 1

        rewriting.drop_debugging_aids(function)
        rewriting.expand_generators(function)
        rewriting.check_unset_variables(function)
        rewriting.poll_in_loops(function, number_loop)

    def wrap(self, function: Any) -> Any:
        # Cached code is linked by symbol, so the functions of different rules need different names.
        function.__qualname__ += f"_{self._fingerprint}"
        return _as_hook(function)

    def adapt(self, constant: Any) -> Any:
        """numba takes no list as a constant, but a tuple of the same numbers behaves alike."""
        is_short_list = type(constant) is list and 0 < len(constant) <= _LONGEST_TUPLE
        kinds = set(map(type, constant)) if is_short_list else set()
        if len(kinds) == 1 or kinds == {int, float}:
            return tuple(map(self.adapt, constant))
        return super().adapt(constant)


_as_hook: Any = numba.njit(boundscheck=True, **INLINED)
_PAPER_HOOKS = {name: _as_hook(getattr(paper, name)) for name in HOOKS}


def _require_set(value: Any, is_set: bool) -> Any:
    if not is_set:
        raise UnboundLocalError
    return value


_REQUIRE_SET = _as_hook(_require_set)


@intrinsic
def _poll(typing_context: Any, loop: Any) -> Any:
    """Call `endless_loops.poll` in Python, and pass on its exception."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        function = python.unserialize(python.serialize_object(poll))
        number = python.long_from_longlong(arguments[0])
        result = python.call_function_objargs(function, [number])
        failed = cgutils.is_null(builder, result)
        for temporary in (function, number, result):
            python.decref(temporary)
        python.gil_release(gil)
        with builder.if_then(failed, likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.types.none(numba.int64), build
