"""A program's hooks as Python functions, and the watch that keeps their games independent."""

import ast
import io
import operator
import os
import pickle
import sys
import traceback
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property, lru_cache, partial, reduce
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from mafia_engine import rules
from mafia_engine.rules import paper
from mafia_engine.rules.checks import STATE_ADVICE
from mafia_engine.rules.definition import Parameters
from mafia_engine.rules.imports import holds_libraries, package_of
from mafia_engine.rules.instrumenting import POLL, poll
from mafia_engine.rules.names import DEBUGGING_AIDS, HOOKS
from mafia_engine.rules.primitives import MistakeError
from mafia_engine.rules.program import CACHED, Program, restore
from mafia_engine.rules.sets import REFUSING
from mafia_engine.rules.syntax import closure_of, dotted_names, place
from mafia_engine.support.errors import RulesError

_LARGE = 20_000  # bytes; comparing a constant of this size takes about as long as a meeting or ten
# These open files for their own sake: to import a module, or to show a line of source.
_PYTHONS_READERS = "importlib", "_frozen_importlib", "linecache", "bdb", "pdb"


class PythonHooks(SimpleNamespace):
    """All the hooks, with their parameters set. If `quiet`, `print` and `breakpoint` do nothing."""

    def __init__(self, program: Program, parameters: Parameters, *, quiet: bool) -> None:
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
def _playable(program: Program, quiet: bool) -> tuple[dict[str, Any], "Constants"]:
    _watch_files()
    hooks, definitions = restore(program)
    # The names of mafia_engine.rules are there for the debugger's sake.
    names = {name: getattr(rules, name) for name in rules.__all__}
    names |= {**REFUSING, POLL: poll, "sum": _sum_in_order}
    names |= dict.fromkeys(DEBUGGING_AIDS if quiet else (), lambda *_, **__: None)
    for function, source in definitions.items():
        if source:
            function.__globals__.update(names | function.__globals__)
    return hooks, Constants(program, hooks, definitions)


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


class Constants:
    """Everything outside the game that the hooks could change, and what it was at first."""

    def __init__(self, program: Program, hooks: dict[str, Any], definitions: Iterable[Any]) -> None:
        self._program, self._hooks, self._definitions = program, hooks, list(definitions)
        self._first = {key: (value, _state_of(value)) for key, value in self._values().items()}

    def require_unchanged(self, *, thoroughly: bool) -> None:
        """Large constants are compared only `thoroughly`, since that takes longer than a game."""
        now = self._values()
        for key in now.keys() | self._first.keys():
            value, (first, state) = now.get(key), self._first.get(key, (None, None))
            if value is first and (not state or (len(state) > _LARGE and not thoroughly)):
                continue
            if _state_of(value) != state or (not state and value != first):
                _playable.cache_clear()
                raise RulesError(
                    f"{self._where(key[1])}: `{key[1]}` changes during a game, so each game would "
                    f"depend on those before it; {STATE_ADVICE}"
                )

    def _values(self) -> dict[tuple[int, str], Any]:
        scopes = {0: ("", self._hooks)}
        for defined in self._definitions:
            scopes[id(defined)] = f"{defined.__name__}.", dict(vars(defined))
            if isinstance(defined, FunctionType):
                scopes[id(defined.__globals__)] = "", defined.__globals__
                code, own = defined.__code__, dict(closure_of(defined))
                arguments = reversed(code.co_varnames[: code.co_argcount])
                own.update(zip(arguments, reversed(defined.__defaults__ or ()), strict=False))
                scopes[-id(defined)] = "", own | (defined.__kwdefaults__ or {})
        return {
            (scope, prefix + name): value
            for scope, (prefix, values) in scopes.items()
            for name, value in values.items()
            if name[0] != "_" or not (name.endswith("_") or name == "_abc_impl")
        }

    def _where(self, path: str) -> str:
        """The first line that assigns to it, or else calls it, or else mentions it."""
        name, found = path.rpartition(".")[2], []
        for source in self._program.sources:
            found.append((3, source.line, source.file))
            for node in ast.walk(source.node):
                is_set = isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)
                if isinstance(node, ast.expr) and any(name in n for n, _ in dotted_names(node)):
                    rank = 0 if is_set else 1 if isinstance(node, ast.Call) else 2
                    found.append((rank, node.lineno, source.file))
        _, line, file = min(found, key=lambda each: each[0])
        return place(file, line)


_CODE = type, FunctionType, ModuleType, CACHED, property, np.ufunc
_UNCHANGING = int, float, str, type(None), *_CODE


def _state_of(value: Any) -> bytes | None:
    """None if it cannot change, or if its parts are watched one by one."""
    if isinstance(value, _UNCHANGING):
        return None
    file = io.BytesIO()
    with suppress(Exception):  # what was put into it may not be storable; that shows too
        _StatePickler(file, protocol=4).dump(value)
    return file.getvalue()


class _StatePickler(pickle.Pickler):
    """It leaves out what merely reading an object can add to it."""

    def reducer_override(self, obj: Any) -> Any:
        kind: Any = type(obj)
        if obj is int or obj is tuple:
            return NotImplemented
        if isinstance(obj, _UNCHANGING):
            return int, (id(obj),) if isinstance(obj, _CODE) else (repr(obj),)
        if kind is defaultdict and obj.default_factory:
            empty = _state_of([obj.default_factory()])
            return tuple, ([item for item in obj.items() if _state_of([item[1]]) != empty],)
        if cached := _cached_names(kind):
            return tuple, ([item for item in vars(obj).items() if item[0] not in cached],)
        return NotImplemented


@lru_cache(maxsize=256)
def _cached_names(kind: type) -> set[str]:
    members = [item for base in kind.__mro__ for item in vars(base).items()]
    names = {name for name, member in members if isinstance(member, cached_property)}
    return names and names | {"__networkx_cache__"}
