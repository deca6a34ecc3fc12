"""A program's hooks as Python functions, and their failures as messages with a file and line."""

import operator
import os
import re
import sys
import traceback
from bdb import BdbQuit
from collections.abc import Iterable
from functools import cache, lru_cache, partial, reduce
from types import FunctionType, SimpleNamespace
from typing import Any

from mafia_engine import rules
from mafia_engine.rules import paper
from mafia_engine.rules.definition import Parameters
from mafia_engine.rules.loading.constants import Constants
from mafia_engine.rules.loading.imports import holds_libraries, package_of
from mafia_engine.rules.loading.program import (
    IN_ORDER,
    POLL,
    Program,
    poll,
    refuse_unstable_order,
    restore,
)
from mafia_engine.rules.loading.syntax import place
from mafia_engine.rules.names import DEBUGGING_AIDS, HOOKS, STATE_ADVICE
from mafia_engine.rules.primitives import MistakeError
from mafia_engine.rules.state import State, current_round
from mafia_engine.support.errors import MafiaError, RulesError

# These open files for their own sake: to import a module, or to show a line of source.
_PYTHONS_READERS = "importlib", "_frozen_importlib", "linecache", "bdb", "pdb"

_BUNDLED_PAPER = re.compile(r"mafia_engine[\\/]rules[\\/]bundled[\\/]paper\.py$")


class PythonHooks(SimpleNamespace):
    """All the hooks, with their parameters set. If `quiet`, `print` and `breakpoint` do nothing."""

    def __init__(self, program: Program, parameters: Parameters, *, quiet: bool) -> None:
        if _playable(program, quiet)[1].have_changed:
            _playable.cache_clear()
        own, self.constants = _playable(program, quiet)
        super().__init__(**{name: getattr(paper, name) for name in HOOKS})
        for name, hook in own.items():
            values = {
                key: bool(parameters[key]) if key in program.flags else parameters[key]
                for key in program.parameters[name]
            }
            setattr(self, name, _with_defaults(hook, values) if values else hook)


def _with_defaults(hook: Any, values: dict[str, Any]) -> Any:
    if not isinstance(hook, FunctionType):
        return partial(hook, **values)
    named = {key: values.pop(key) for key in hook.__kwdefaults__ or ()}
    copy = FunctionType(
        hook.__code__, hook.__globals__, None, tuple(values.values()), hook.__closure__
    )
    copy.__kwdefaults__ = named
    return copy


@lru_cache(maxsize=16)
def _playable(program: Program, quiet: bool) -> tuple[dict[str, Any], Constants]:
    _watch_files()
    hooks, definitions = restore(program)
    # The names of mafia_engine.rules are there for the debugger's sake.
    names = {name: getattr(rules, name) for name in rules.__all__}
    names |= {IN_ORDER: refuse_unstable_order, POLL: poll, "sum": _sum_in_order}
    names |= dict.fromkeys(DEBUGGING_AIDS if quiet else (), lambda *_, **__: None)
    for function, source in definitions.items():
        if source:
            function.__globals__.update(names | function.__globals__)
    return hooks, Constants(program.sources, hooks, definitions)


def _sum_in_order(items: Iterable[Any], /, start: Any = 0) -> Any:
    """Python's `sum` compensates for rounding from 3.12 on, which would change the games."""
    return reduce(operator.add, items, start)


@cache
def _watch_files() -> None:
    sys.addaudithook(_refuse_files)


def _refuse_files(event: str, arguments: tuple[Any, ...]) -> None:
    """Python reports here each file that any code opens, whichever library it goes through."""
    if event != "open" and event != "sqlite3.connect":
        return
    for frame, _ in traceback.walk_stack(sys._getframe()):
        if package_of(str(frame.f_globals.get("__name__"))) in _PYTHONS_READERS:
            return
        if frame.f_globals.get(POLL) is poll:
            file = arguments[0]
            if isinstance(file, int) or holds_libraries(os.fsdecode(file)):
                return
            raise MistakeError(
                f"a hook cannot open {os.fsdecode(file)}, since the fingerprint would miss its "
                "data; read it into a constant at the top of the rules file"
            )


def describe_error(error: BaseException) -> str:
    text = " ".join(str(error).split())[:300]
    if isinstance(error, MistakeError | MafiaError):
        return text
    # numpy has no type of its own for a write to a read-only array.
    if type(error) is ValueError and "read-only" in text:
        return f"the game's other arrays are read-only; {STATE_ADVICE}"
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def where_in_rules(error: BaseException, program: Program, state: State) -> str:
    """The innermost line of the user's code, or else the line at which a hook last returned."""
    files = {file for file in program.files if not _BUNDLED_PAPER.search(file)}
    frames = list(traceback.walk_tb(error.__traceback__))
    if state.hook_frame:
        frames.insert(0, (state.hook_frame, state.hook_frame.f_lineno))
    places = [(frame.f_code.co_filename, line) for frame, line in frames]
    return next((place(*each) for each in reversed(places) if each[0] in files), "")


def error_in_game(error: BaseException, program: Program, state: State, game: str) -> MafiaError:
    """`game` names the game, as in "game 7"."""
    if isinstance(error, BdbQuit):
        return MafiaError("the game was stopped in the debugger")
    where = where_in_rules(error, program, state) or "in the rules"
    return RulesError(f"{where}: {describe_error(error)} ({game}, round {current_round(state)})")
