"""Noticing any state that the hooks keep outside the game."""

import ast
import io
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, update_wrapper
from types import FunctionType, ModuleType
from typing import Any

from mafia_engine.rules.loading.imports import package_of
from mafia_engine.rules.loading.syntax import Source, closure_of, dotted_names, place
from mafia_engine.rules.names import STATE_ADVICE
from mafia_engine.support.errors import RulesError

CACHED = type(lru_cache(len))
_LARGE = 20_000  # bytes; comparing a constant of this size takes as long as a small game


def cache_again(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`lru_cache`, with a record of its `results` that can change, such as lists."""
    results = []

    def recording(*arguments: Any, **keywords: Any) -> Any:
        result = function(*arguments, **keywords)
        if state := _state_of(result):
            results.append((result, state))
        return result

    cached: Any = update_wrapper(lru_cache(**options)(recording), function, updated=())
    cached.results = results
    return cached


class Constants:
    """Everything outside the game that the hooks could change, and what it was at first."""

    def __init__(
        self, sources: Sequence[Source], hooks: dict[str, Any], definitions: Iterable[Any]
    ) -> None:
        self._sources, self._hooks, self._definitions = sources, hooks, list(definitions)
        self.have_changed = False
        self._first = {key: (value, _state_of(value)) for key, value in self._values().items()}

    def require_unchanged(self, *, thoroughly: bool) -> None:
        """Large constants are compared only `thoroughly`, since that takes longer than a game."""
        now = self._values()
        for key in now.keys() | self._first.keys():
            value, (first, state) = now.get(key), self._first.get(key, (None, None))
            if isinstance(value, CACHED) and (results := vars(value).get("results")):
                if any(_state_of(result) != state for result, state in results):
                    self._refuse(key[1], f"what `{key[1]}` has cached")
                results.clear()
                value.cache_clear()
            if value is first and (not state or (len(state) > _LARGE and not thoroughly)):
                continue
            if _state_of(value) != state or (not state and value != first):
                self._refuse(key[1], f"`{key[1]}`")

    def _refuse(self, name: str, what: str) -> None:
        self.have_changed = True
        raise RulesError(
            f"{self._where(name)}: {what} changes during a game, so each game would depend on "
            f"those before it; {STATE_ADVICE}"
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
        for source in self._sources:
            found.append((3, source.line, source.file))
            for node in ast.walk(source.node):
                is_set = isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)
                if isinstance(node, ast.expr) and any(name in n for n, _ in dotted_names(node)):
                    rank = 0 if is_set else 1 if isinstance(node, ast.Call) else 2
                    found.append((rank, node.lineno, source.file))
        _, line, file = min(found, key=lambda each: each[0])
        return place(file, line)


_CODE = type, FunctionType, ModuleType, CACHED, property
_UNCHANGING = int, float, str, type(None), *_CODE


def _state_of(value: Any) -> bytes | None:
    """None if it cannot change, or if its parts are watched one by one."""
    if isinstance(value, _UNCHANGING) or type(value).__name__ == "ufunc":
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
        is_library = package_of(kind.__module__) in ("scipy", "pandas", "networkx")
        cached = _cached_names(kind)
        if (cached or is_library) and hasattr(obj, "__dict__") and _pickles_its_dict(kind):
            kept = [item for item in vars(obj).items() if item[0] not in cached]
            if is_library:  # they note what they have found out, as in `_has_sorted_indices`
                kept = [item for item in kept if "cache" not in item[0] and item[0][:4] != "_has"]
            return tuple, (kept,)
        return NotImplemented


def _pickles_its_dict(kind: Any) -> bool:
    return kind.__getstate__ is object.__getstate__ and kind.__reduce__ is object.__reduce__


@lru_cache(maxsize=256)
def _cached_names(kind: type) -> set[str]:
    members = [item for base in kind.__mro__ for item in vars(base).items()]
    return {name for name, member in members if isinstance(member, cached_property)}
