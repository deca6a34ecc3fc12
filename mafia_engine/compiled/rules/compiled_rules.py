"""Compiling the engine for rules files, and the stages of it that call one set of hooks."""

import ast
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

import attrs
import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from mafia_engine.compiled import compiler, steps
from mafia_engine.compiled.fingerprint import modules_fingerprint
from mafia_engine.compiled.rules import (
    checked_code,
    job,
    rewriting,
    screening,
    structs,
    translation,
)
from mafia_engine.compiled.rules.job import RulesJob
from mafia_engine.compiled.rules.structs import JOB, STATE, close_state, opener
from mafia_engine.compiled.rules.translation import COUNTERPARTS, GAME, INLINED, STAGE_SIGNATURE
from mafia_engine.rules import engine, paper
from mafia_engine.rules.definition import Rules, features_of, program_of
from mafia_engine.rules.loading import program
from mafia_engine.rules.loading.constants import CACHED
from mafia_engine.rules.loading.program import POLL, poll, poll_in_loops, restore, statements
from mafia_engine.rules.loading.syntax import (
    Source,
    closure_of,
    compile_module,
    digest,
    outer_names,
    place,
)
from mafia_engine.rules.names import HOOKS
from mafia_engine.rules.state import NOBODY, State
from mafia_engine.support.errors import MafiaError

_LONGEST_TUPLE = 256  # numba is slow to compile longer ones
# Plain words for numba's commonest complaints. Any other is shown as numba gives it.
_ADVICE = {
    r"\[\[\d+: (.+?)\]\]": r"it does not support \1",  # from `screening.py`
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
_begin, _choose_victim, _hold_meetings, *_OPTIONAL = map(COUNTERPARTS.__getitem__, engine.STAGES)
_OPTIONAL_HOOKS = "odds", "execute", "winner", "observe"  # without one, its stage is never called


class NotCompilableError(Exception):
    """The message says where and why."""


@attrs.frozen
class CompiledRules:
    _engine: Callable[..., None]
    _stages: Any  # the compiled function, which must stay alive
    _stages_address: int
    places: list[str]  # the real file and line of each line that numba was given

    def player(self, state: State, initial: State, job: RulesJob) -> Callable[[], None]:
        """A function that plays on from the job's position."""
        slots = STATE.pack(state), STATE.pack(initial), JOB.pack(job)
        addresses = [each.ctypes.data for each in slots]

        def play() -> None:
            JOB.pack(job, slots[2])
            STATE.pack(state, slots[0])  # Python may have played in between
            self._engine(self._stages_address, *addresses)
            STATE.unpack(slots[0], state)

        return play


def compile_rules(rules: Rules) -> CompiledRules:
    code, builder = program_of(rules), _Builder(rules)
    hooks: Any = ModuleType(f"rules_{builder.identity}")
    for name in HOOKS:
        setattr(hooks, name, builder.entry(name) if name in code.parameters else _PAPER_HOOKS[name])

    own = zip(_OPTIONAL_HOOKS, _OPTIONAL, strict=True)
    optional: list[Any] = [stage if hook in code.parameters else _skip for hook, stage in own]
    ask_for_odds, choose_executed, ask_for_winner, observe = optional

    keeps_places, lists_accused = (each in features_of(rules) for each in ("places", "accused"))
    if not keeps_places:
        hooks.partner = _skip

    def play_stage(state: int, stage: int) -> int:
        game, result = _open_game(state), NOBODY
        # They are so already, but as constants they take no time.
        game._state.keeps_places, game._state.lists_accused = keeps_places, lists_accused
        if stage == 0:
            _begin(game, hooks)
        elif stage == 1:
            result = _choose_victim(game, hooks)
        elif (stage == 2 and game._state.is_traced) or stage == 2:
            _hold_meetings(game, hooks)
        elif stage == 3:
            ask_for_odds(game, hooks)
        elif stage == 4:
            result = choose_executed(game, hooks)
        elif stage == 5:
            result = ask_for_winner(game, hooks)
        else:
            observe(game, hooks)
        close_state(game, state)
        return result

    bundled = [source.text for source in code.sources if source.is_bundled]
    key = digest([builder.identity, sorted(code.flags), bundled, _our_fingerprint()])
    try:
        with (
            warnings.catch_warnings(action="ignore", category=numba.NumbaWarning),
            checked_code.safe_settings(),
        ):
            stages = _compile(play_stage, STAGE_SIGNATURE, key, "rules")
    except (MafiaError, MemoryError):
        raise
    except Exception as error:
        raise NotCompilableError(_describe_rejection(error, builder.places)) from error
    result = stages.overloads[STAGE_SIGNATURE]
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return CompiledRules(_compiled_engine(), stages, address, builder.places)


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
    translators = steps, program, rewriting, screening, checked_code, structs, translation
    ours = sys.modules[__name__]
    return modules_fingerprint([*translation.SHARED_MODULES, paper, *translators, ours])


def _describe_rejection(error: Exception, places: list[str]) -> str:
    """numba gives the innermost place only in its message, which is pages long."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    patterns = r"\[\[(\d+): ", rf'File "{screening.SOURCE_FILE}", line (\d+)'
    numbers = [int(number) for pattern in patterns for number in re.findall(pattern, text)]
    lines = [line.strip() for line in text.splitlines() if not line.startswith("Failed in")]
    reason = next(filter(None, lines), type(error).__name__)[:120].rstrip(".:")
    advice = (
        found.expand(say) for seen, say in _ADVICE.items() if (found := re.search(seen, text))
    )
    reason = next(advice, reason)
    return _cannot_compile(places[next(iter(numbers), min(len(places) - 1, 1))], reason)


def _cannot_compile(where: str, reason: str) -> str:
    return f"{where}: numba cannot compile this ({reason})"


class _Builder:
    """Makes a numba function of each of the user's, from its source and a copy of its constants."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._program = rules, program_of(rules)
        self._hooks, self._sources = restore(self._program)
        self._adapted: dict[Any, Any] = {}
        self._under_way: list[Any] = []
        self.places = ["The rules"]
        # Two versions of bundled rules can share a fingerprint.
        self.identity = digest([rules.fingerprint, self._program.fingerprint_without_extras])

    def entry(self, hook: str) -> Any:
        function = self._hooks[hook]
        if not isinstance(function, FunctionType):
            raise _rejection(self._program.places[hook], f"the decorator of `{hook}`")
        return self._build(function, hook)

    def _adapt(self, value: Any, names: set[str]) -> Any:
        """`names` are the attributes that the code reads."""
        if isinstance(value, CACHED) and (source := self._sources.get(value.__wrapped__)):
            if "game" in value.__wrapped__.__code__.co_varnames:
                raise _rejection(source.place, "a cached function that takes the game")
            value = value.__wrapped__
        if isinstance(value, FunctionType) and self._sources.get(value):
            if value not in self._adapted:
                self._adapted[value] = self._build(value)
            return self._adapted[value]
        if isinstance(value, ModuleType) and value in self._sources:
            module = ModuleType(value.__name__)
            for name in sorted(names.intersection(vars(value))):
                setattr(module, name, self._adapt(getattr(value, name), names - {name}))
            return module
        if hasattr(value, "py_func") and (source := self._sources.get(value.py_func)):
            raise _rejection(source.place, "a signature for `njit`; remove it")
        # numba takes no list as a constant, but a tuple of the same numbers behaves alike.
        is_short_list = type(value) is list and 0 < len(value) <= _LONGEST_TUPLE
        kinds = set(map(type, value)) if is_short_list else set()
        is_uniform = len(kinds) == 1 or (kinds and all(issubclass(k, int | float) for k in kinds))
        if type(value) is tuple or is_uniform:
            return tuple(self._adapt(item, names) for item in value)
        return value

    def _build(self, function: Any, hook: str = "") -> Any:
        source = self._sources[function]
        assert source
        if function in self._under_way:  # endless recursion would end the process
            raise _rejection(source.place, "a recursive function")
        self._under_way.append(function)
        statement = source.statement()
        assert isinstance(statement, ast.FunctionDef)
        scope = function.__globals__ | dict(closure_of(function))
        names = {node.attr for node in ast.walk(statement) if isinstance(node, ast.Attribute)}
        used = sorted(outer_names(statement).intersection(scope))
        # numba's own `int` and `float` would leave a small type as it is.
        namespace: dict[str, Any] = {"int": np.int64, "float": np.float64}
        namespace |= {name: self._adapt(scope[name], names) for name in used}
        namespace |= {POLL: _poll, rewriting.REQUIRE_SET: _require_set, "__name__": __name__}
        namespace |= {"_mafia_int": np.int64, "_mafia_bool": bool, "_mafia_float": np.float64}
        own = {*used, *function.__code__.co_varnames}
        self._rewrite(statement, source, hook, redefines_extremes=bool(own & {"max", "min"}))
        defined: dict[str, Any] = {}
        exec(compile_module(ast.Module([statement], []), screening.SOURCE_FILE), namespace, defined)
        built = defined[statement.name]
        if not hook:
            built.__defaults__ = self._adapt(function.__defaults__, names)
            built.__kwdefaults__ = function.__kwdefaults__
        # Cached code is linked by symbol, so the functions of different rules need different names.
        built.__qualname__ += f"_{self.identity}"
        self._under_way.pop()
        return numba.njit(pipeline_class=checked_code.CheckedCompiler, **_HOOK_OPTIONS)(built)

    def _rewrite(
        self, function: ast.FunctionDef, source: Source, hook: str, redefines_extremes: bool
    ) -> None:
        rewriting.drop_debugging_aids(function)
        if hook:
            self._read_parameters(hook, function)
        rewriting.respell(function)
        rewriting.number_records(function, list(self._program.records))
        program.sort_stably(function)
        for node in ast.walk(function):
            if construct := rewriting.unsupported(node):
                raise _rejection(place(source.file, getattr(node, "lineno", 0)), construct)
        if not redefines_extremes:
            rewriting.fold_in_place(function)
        rewriting.check_unset_variables(function)
        self._number_lines(ast.fix_missing_locations(function), source.file)
        poll_in_loops(function, lambda loop: loop.lineno)

    def _read_parameters(self, hook: str, function: ast.FunctionDef) -> None:
        """They are read from the state and not built in, so a sweep compiles once."""
        fixed = [*function.args.posonlyargs, *function.args.args][: len(HOOKS[hook])]
        function.args = ast.arguments([], fixed, None, [], [], None, [])
        for index, (name, default) in enumerate(sorted(self._rules.parameters.items())):
            if name in self._program.parameters[hook]:
                kind = "bool" if name in self._program.flags else type(default).__name__
                value = f"_mafia_{kind}({fixed[0].arg}._state.parameters[{index}])"
                function.body[:0] = statements(f"{name} = {value}", function)

    def _number_lines(self, node: Any, file: str) -> None:
        """Count statements in place of lines, since the code is reused after a file is tidied."""
        if isinstance(node, ast.stmt):
            self.places.append(place(file, node.lineno))
        if hasattr(node, "lineno"):
            node.lineno = node.end_lineno = len(self.places) - 1
            node.col_offset = node.end_col_offset = 0
        for child in ast.iter_child_nodes(node):
            self._number_lines(child, file)


def _rejection(where: str, construct: str) -> NotCompilableError:
    return NotCompilableError(_cannot_compile(where, f"it does not support {construct}"))


_HOOK_OPTIONS: dict[str, Any] = {"boundscheck": True, **INLINED}
_PAPER_HOOKS = {
    name: numba.njit(**_HOOK_OPTIONS, **steps.PIPELINE)(getattr(paper, name)) for name in HOOKS
}


@intrinsic
def _skip(typing_context: Any, game: Any, hooks: Any) -> Any:
    """In place of a stage or hook that is never called, which would only take time to compile."""
    return numba.int64(game, hooks), lambda context, *_: context.get_constant(numba.int64, NOBODY)


@intrinsic
def _require_set(typing_context: Any, value: Any, is_set: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.if_then(builder.not_(arguments[1]), likely=False):
            context.call_conv.return_user_exc(builder, UnboundLocalError, ())
        context.nrt.incref(builder, value, arguments[0])
        return arguments[0]

    return value(value, numba.boolean), build


@intrinsic
def _poll(typing_context: Any, loop: Any) -> Any:
    """Call `poll` in Python, and pass on its exception."""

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
