"""Taking the snapshot of some hooks, and computing their fingerprint along the way."""

import builtins
import inspect
import io
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import Enum
from operator import itemgetter
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from mafia_engine.rules import checks
from mafia_engine.rules.fingerprint import describe_syntax, describe_value, digest
from mafia_engine.rules.imports import is_library, package_of
from mafia_engine.rules.program import Definition, Program, named_tuple
from mafia_engine.rules.syntax import (
    Statement,
    compile_statement,
    dotted_names,
    outer_names,
    source_of,
)
from mafia_engine.support.errors import RulesError

_BUNDLED = "mafia_engine.rules.bundled."


class Snapshot(NamedTuple):
    program: Program
    fingerprint: str
    defaults: dict[str, int | float]  # of the parameters
    listing: str  # the user's own definitions and constants, as text


def capture(hooks: Mapping[str, Any], memory_columns: int) -> Snapshot:
    functions = {name: checks.hook_function(name, _unwrapped(hook)) for name, hook in hooks.items()}
    defaults, parameters = checks.read_parameters(functions)
    walk = _Walk({package_of(_module_name(function)) for function in functions.values()})
    described = {name: walk.describe_code(function) for name, function in functions.items()}
    indexes = {name: walk.index_of(function) for name, function in functions.items()}
    walk.finish(hooks=set(indexes.values()))
    definitions = tuple(walk.definitions)
    return Snapshot(
        Program(definitions, indexes, parameters, memory_columns, frozenset(walk.names)),
        digest([described, walk.descriptions, memory_columns]),
        defaults,
        "\n\n\n".join(filter(None, ["\n".join(walk.constants.values()), *walk.segments])) + "\n",
    )


def _module_name(defined: Any) -> str:
    """`functools.wraps` changes a function's `__module__`, but not its globals."""
    if isinstance(defined, FunctionType):
        return str(defined.__globals__.get("__name__", ""))
    return str(getattr(defined, "__module__", ""))


def _unwrapped(value: Any) -> Any:
    """The user's function inside a wrapper such as `numba.njit` or `functools.cache`."""
    while callable(value) and not isinstance(value, FunctionType | type):
        inner = getattr(value, "__wrapped__", None)
        if not isinstance(inner, FunctionType) or is_library(_module_name(inner)):
            break
        value = inner
    return value


class _Walk:
    """Visits every function and class that the hooks can reach, in an order fixed by their code."""

    def __init__(self, own_packages: set[str]) -> None:
        self._own_packages = own_packages - {"mafia_engine"}  # even if they are installed
        self._found: list[Any] = []
        self._numbers: dict[Any, int] = {}  # in the fingerprint, which skips the bundled rules
        self.definitions: list[Definition] = []
        self.descriptions: list[object] = []
        self.names: set[str] = set()
        self.constants: dict[str, str] = {}
        self.segments: list[str] = []

    def finish(self, hooks: set[int]) -> None:
        for index, defined in enumerate(self._found):  # it grows meanwhile
            self._visit(defined, self.definitions[index], is_hook=index in hooks)

    def index_of(self, defined: Any) -> int:
        if defined not in self._found:
            is_bundled = _module_name(defined).startswith(_BUNDLED)
            self.definitions.append(Definition(source_of(defined), is_bundled))
            self._found.append(defined)
        return self._found.index(defined)

    def describe_code(self, value: Any) -> object:
        """How the fingerprint refers to a function or a class. None for any other value."""
        checks.refuse_random(value)
        value = _unwrapped(value)
        if self._is_captured(value):
            if _module_name(value).startswith(_BUNDLED):
                return ["bundled", _module_name(value).removeprefix(_BUNDLED), value.__name__]
            return ["definition", self._numbers.setdefault(value, len(self._numbers))]
        if arguments := _named_tuple_arguments(value):
            return ["namedtuple", describe_value(arguments, self.describe_code)]
        owner = getattr(value, "__self__", None)
        is_method = owner is not None and not isinstance(owner, ModuleType)
        if type(value).__name__ == "ufunc":
            return ["ufunc", value.__name__]
        if callable(value) and hasattr(value, "__qualname__") and not is_method:
            # Only the package, since libraries move their functions between private modules.
            return ["library", package_of(_module_name(value)).lstrip("_"), value.__qualname__]
        return None

    def _is_own(self, module_name: str) -> bool:
        return package_of(module_name) in self._own_packages or not is_library(module_name)

    def _is_captured(self, value: Any) -> bool:
        if not isinstance(value, FunctionType | type) or _named_tuple_arguments(value):
            return False
        return _module_name(value).startswith(_BUNDLED) or self._is_own(_module_name(value))

    def _visit(self, defined: Any, definition: Definition, *, is_hook: bool) -> None:
        source, statement = definition.source, definition.source.statement()
        checks.check_statement(statement, source, is_hook=is_hook)
        hashes = self._store_outer_values(statement, _scope_of(defined), definition)
        try:
            if isinstance(defined, FunctionType):
                defaults = defined.__defaults__, defined.__kwdefaults__
                hashes[""], definition.defaults = self._store("a default", defaults, definition)
                statement.name = ""
            if data := _data_attributes(defined):
                name = f"an attribute of `{defined.__name__}`"
                hashes["."], definition.attributes = self._store(name, data, definition)
        except RulesError as error:
            raise source.error(str(error)) from None
        if not definition.is_bundled:
            reference = self.describe_code(defined)
            self.descriptions.append([reference, describe_syntax(statement), hashes])
            self.segments.append(source.segment())

    def _store_outer_values(
        self, statement: Statement, scope: Mapping[str, Any], definition: Definition
    ) -> dict[str, str]:
        """Store all that the statement reads from outside. Return each value's hash, by name."""
        source, hashes = definition.source, {}
        definition.needed_first, later = outer_names(compile_statement(statement, source.file))
        names = definition.needed_first | later
        self.names |= names
        for (name, *attributes), node in sorted(dotted_names(statement), key=itemgetter(0)):
            if name not in names or (name not in scope and hasattr(builtins, name)):
                continue
            try:
                if name not in scope:
                    raise RulesError(checks.undefined_name(name, scope))
                path, value = self._follow(name, scope[name], attributes, definition)
                if path in hashes:
                    continue
                hashes[path], definition.values[path] = self._store(path, value, definition)
            except RulesError as error:
                raise source.error(str(error), node) from None
            if not (definition.is_bundled or callable(value) or inspect.ismodule(value)):
                self.constants[path] = f"{path} = {repr(value)[:1000]}"
        return hashes

    def _follow(
        self, path: str, value: Any, attributes: list[str], definition: Definition
    ) -> tuple[str, Any]:
        """Follow attributes through modules. A library is kept whole; another only in part."""
        library: tuple[str, Any] | None = None
        for attribute in attributes:
            if not isinstance(value, ModuleType):
                break
            is_ours = package_of(value.__name__) == "mafia_engine"
            if not library and not is_ours and not self._is_own(value.__name__):
                library = path, value
            checks.refuse_random(value)
            if not hasattr(value, attribute):
                raise RulesError(checks.missing_attribute(path, attribute, dir(value)))
            if library:
                definition.libraries.add(value.__name__)
            path, value = f"{path}.{attribute}", getattr(value, attribute)
        checks.refuse_random(value)
        if not library and isinstance(value, ModuleType) and self._is_own(value.__name__):
            raise RulesError(f"use the module `{path}` only through its attributes")
        return library or (path, value)

    def _store(self, name: str, value: Any, definition: Definition) -> tuple[str, bytes]:
        """A value's hash and its pickle."""

        def reference(part: Any) -> int | str | None:
            if isinstance(part, ModuleType):
                return part.__name__
            part = _unwrapped(part)
            if not self._is_captured(part):
                return None
            definition.calls.add(self.index_of(part))
            return self.index_of(part)

        try:
            description = describe_value(value, self.describe_code)
            file = io.BytesIO()
            _Pickler(file, reference).dump(value)
        except RulesError:
            raise
        except Exception as error:
            raise RulesError(
                f"{name} cannot be used in a hook, since its value cannot be stored "
                f"({str(error)[:100]}); use numbers, tuples or numpy arrays"
            ) from None
        return digest(description), file.getvalue()


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, reference: Callable[[Any], object]) -> None:
        super().__init__(file, protocol=4)
        self._reference = reference

    def persistent_id(self, obj: Any) -> object:
        return self._reference(obj)

    def reducer_override(self, obj: Any) -> Any:
        arguments = _named_tuple_arguments(obj)
        return (named_tuple, arguments) if arguments else NotImplemented


def _named_tuple_arguments(value: Any) -> tuple[Any, ...] | None:
    """How to make this class again, if `collections.namedtuple` made it. It has no source."""
    is_named = isinstance(value, type) and value.__bases__ == (tuple,) and hasattr(value, "_fields")
    if not is_named or inspect.get_annotations(value):
        return None
    return value.__name__, value._fields, tuple(value._field_defaults.values())


def _data_attributes(defined: Any) -> dict[str, Any]:
    """They may have been set after the definition, so its source does not give them."""
    if isinstance(defined, type) and issubclass(defined, Enum):
        return {}
    return {
        name: value
        for name, value in sorted(vars(defined).items())
        if not name.startswith(("__", "_abc_")) and not hasattr(type(value), "__get__")
    }


def _scope_of(defined: Any) -> dict[str, Any]:
    """The variables that a function or a class can read from outside."""
    if not isinstance(defined, FunctionType):
        return vars(sys.modules[defined.__module__])
    scope = dict(defined.__globals__)
    for name, cell in zip(defined.__code__.co_freevars, defined.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable is not yet set
            scope[name] = cell.cell_contents
    return scope
