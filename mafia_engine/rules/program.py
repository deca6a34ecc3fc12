"""A snapshot of some hooks, with every function and constant that they use.

Games are played by functions that are rebuilt from the snapshot, never by the originals. So the
code that runs is the code that has the fingerprint, even if a notebook redefines a helper or a file
is edited. A snapshot can be pickled, and it holds no bytecode, so any Dask worker can run it.
"""

import ast
import importlib
import io
import pickle
import sys
from collections import Counter, OrderedDict, defaultdict, deque, namedtuple
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import attrs

from mafia_engine import rules
from mafia_engine.rules.syntax import Source, Statement, compile_statement
from mafia_engine.support.frozen import FrozenDict, FrozenList, FrozenSet

MODULE_NAME = "<rules>"


@attrs.define
class Definition:
    """A function or a class. A value is a pickle, in which other definitions appear by index."""

    source: Source
    is_bundled: bool
    values: dict[str, bytes] = attrs.Factory(dict)  # by name, or by a path such as helpers.SIZE
    needed_first: set[str] = attrs.Factory(set)  # the names that a class's body reads
    libraries: set[str] = attrs.Factory(set)  # the modules to import
    calls: set[int] = attrs.Factory(set)  # the definitions that it refers to
    defaults: bytes = b""  # a function's positional and keyword-only defaults
    attributes: bytes = b""  # its data attributes by name, if it has any


@attrs.frozen(eq=False)
class Program:
    definitions: tuple[Definition, ...]
    hooks: dict[str, int]  # indexes in `definitions`
    parameters: dict[str, tuple[str, ...]]  # by hook
    memory_columns: int
    names: frozenset[str]  # every outside name that the code reads, such as `print`

    @property
    def files(self) -> set[str]:
        return {definition.source.file for definition in self.definitions}


class Builder:
    """Rebuilds a program's functions. A subclass can adapt them, as the compiled engine does."""

    def __init__(self, program: Program, builtins: dict[str, Any]) -> None:
        self.program, self._builtins = program, builtins
        self._built: dict[int, Any] = {}
        self._constants: dict[bytes, Any] = {}
        self._unfilled: deque[tuple[Definition, dict[str, Any], Any]] = deque()

    def hook(self, name: str, prelude: Callable[[ast.FunctionDef], None]) -> Any:
        """A copy of the hook for the engine to call: edited by `prelude`, and without defaults."""
        built = self._build(self.program.definitions[self.program.hooks[name]], prelude)
        while self._unfilled:  # filled last, since functions may refer to each other
            definition, namespace, defined = self._unfilled.popleft()
            self._fill(namespace, definition, definition.values)
            for item in self._load(definition.attributes).items() if definition.attributes else ():
                setattr(defined, *item)
        return built

    def rewrite(self, function: ast.FunctionDef, source: Source) -> None:
        """Edit a function's syntax tree."""

    def wrap(self, function: Any) -> Any:
        return function

    def adapt(self, constant: Any) -> Any:
        return _frozen(constant)

    def _build(
        self, definition: Definition, prelude: Callable[[ast.FunctionDef], None] | None = None
    ) -> Any:
        for library in definition.libraries:
            importlib.import_module(library)
        statement: Statement = definition.source.statement()
        # The names of mafia_engine.rules are there for the debugger's sake.
        namespace = {name: getattr(rules, name) for name in rules.__all__}
        namespace |= {**self._builtins, "__name__": MODULE_NAME}
        first = [path for path in definition.values if _root(path) in definition.needed_first]
        self._fill(namespace, definition, first)
        if isinstance(statement, ast.FunctionDef):
            self.rewrite(statement, definition.source)
            if prelude:
                prelude(statement)
        # Dataclasses look up the module that they are defined in.
        sys.modules.setdefault(MODULE_NAME, ModuleType(MODULE_NAME))
        defined: dict[str, Any] = {}
        exec(compile_statement(statement, definition.source.file), namespace, defined)
        built = defined[statement.name]
        self._unfilled.append((definition, namespace, built))
        if isinstance(statement, ast.ClassDef):
            return built
        if not prelude:
            built.__defaults__, built.__kwdefaults__ = self._load(definition.defaults)
        return self.wrap(built)

    def _fill(self, namespace: dict[str, Any], definition: Definition, paths: Any) -> None:
        for path in paths:
            *modules, name = path.split(".")
            scope = namespace
            for module in modules:  # a stand-in, with only the attributes that are used
                if not getattr(scope.get(module), "_is_stand_in", False):
                    scope[module] = ModuleType(module)
                    scope[module]._is_stand_in = True
                scope = vars(scope[module])
            scope[name] = self._load(definition.values[path])

    def _load(self, pickled: bytes) -> Any:
        if pickled not in self._constants:
            self._constants[pickled] = self.adapt(_Unpickler(pickled, self._resolve).load())
        return self._constants[pickled]

    def _resolve(self, reference: int | str) -> Any:
        if isinstance(reference, str):
            return importlib.import_module(reference)
        if reference not in self._built:
            self._built[reference] = self._build(self.program.definitions[reference])
        return self._built[reference]


class _Unpickler(pickle.Unpickler):
    """Reads only what `capture.py` pickled from the user's own objects, and never a stored file."""

    def __init__(self, pickled: bytes, resolve: Callable[[Any], Any]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._resolve = resolve

    def persistent_load(self, pid: Any) -> Any:
        return self._resolve(pid)


@cache
def named_tuple(name: str, fields: tuple[str, ...], defaults: tuple[Any, ...]) -> Any:
    return namedtuple(name, fields, defaults=defaults)


def _root(path: str) -> str:
    return path.partition(".")[0]


def _frozen(value: Any) -> Any:
    """State in a global would make each game depend on the games before it."""
    kind = type(value)
    if kind in (tuple, list, deque):
        return (tuple if kind is tuple else FrozenList)(map(_frozen, value))
    if kind in (dict, OrderedDict):
        return FrozenDict({key: _frozen(item) for key, item in value.items()})
    if kind is Counter:
        return _FrozenCounter(value)
    if kind is defaultdict:
        return _FrozenDefaults(value)
    if kind is set:
        return FrozenSet(value)
    if kind.__name__ == "ndarray":
        value.flags.writeable = False
    return value


class _FrozenCounter(FrozenDict[Any, int], Counter[Any]):
    __init__ = dict.__init__


class _FrozenDefaults(FrozenDict[Any, Any]):
    def __init__(self, original: defaultdict[Any, Any]) -> None:
        super().__init__(_frozen(dict(original)))
        self._factory = original.default_factory

    def __missing__(self, key: Any) -> Any:
        if self._factory is None:
            raise KeyError(key)
        return _frozen(self._factory())
