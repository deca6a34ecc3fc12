"""A snapshot of some hooks, with every function, class and constant that they use.

Games are played by a copy that is unpickled from the snapshot, never by the originals. So the code
that runs is the code that has the fingerprint, even if a notebook redefines a helper or a file is
edited. Functions travel as source, which is known to compile to the user's own bytecode.
"""

import io
import pickle
import pkgutil
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import attrs
import cloudpickle

from mafia_engine.rules.loading.constants import CACHED, cache_again
from mafia_engine.rules.loading.imports import LOADING, package_digest
from mafia_engine.rules.loading.instrumenting import instrumented_code
from mafia_engine.rules.loading.syntax import Source, source_of
from mafia_engine.support.errors import RulesError


class Pickled(NamedTuple):
    """It is made only from the user's own objects, and is never read from a stored file."""

    data: bytes
    python: tuple[int, ...] | None  # the only version that can read it, if it has classes


@attrs.frozen
class Program:
    pickled: Pickled
    sources: tuple[Source, ...]  # of its functions and classes
    parameters: dict[str, tuple[str, ...]]  # by hook
    places: dict[str, str]  # by hook: its file and line
    flags: frozenset[str]  # the parameters whose default is True or False
    memory_columns: int
    names: frozenset[str]  # every outside name and attribute that it reads: `print`, `.lapsed`
    packages: dict[str, str]  # the hash of each installed package that it calls
    fingerprint_without_extras: str

    def __hash__(self) -> int:
        return hash(self.pickled)

    @property
    def files(self) -> set[str]:
        return {source.file for source in self.sources}


class Copy(NamedTuple):
    hooks: dict[str, Any]
    # Every copied function, class and module. A function has its source, unless it was generated.
    definitions: dict[Any, Source | None]


def unwrapped(value: Any) -> Any:
    """The function inside `functools.cache` or `numba.njit`, which leave its results unchanged."""
    while isinstance(value, CACHED) or _is_plain_njit(value):
        value = value.__wrapped__
    return value


def _is_plain_njit(value: Any) -> bool:
    """A signature converts the arguments and the result, unless it has only floats and arrays."""
    if type(value).__name__ != "CPUDispatcher" or value.locals:
        return False
    given = [] if value._can_compile else value.nopython_signatures
    kinds = [str(kind) for each in given for kind in (*each.args, each.return_type)]
    return all(kind in ("float64", "none") or "array" in kind for kind in kinds)


def pickle_hooks(
    hooks: Mapping[str, Any],
    is_captured: Callable[[Any], bool],
    attributes: Mapping[ModuleType, set[str]],
) -> Pickled:
    """Copy the functions and classes that are captured, and these attributes of modules."""
    file = io.BytesIO()
    with LOADING, ExitStack() as stack:
        pickler = _Pickler(file, hooks, is_captured, attributes, stack)
        try:
            pickler.dump(dict(hooks))
            pickler.dump(dict(pickler.definitions))
        except RulesError:
            raise
        except Exception as error:
            raise RulesError(
                f"the hooks use a value that cannot be stored ({str(error)[:100]}); use numbers, "
                "tuples or numpy arrays"
            ) from None
    has_bytecode = any(isinstance(each, type) for each in pickler.definitions)
    return Pickled(file.getvalue(), sys.version_info[:2] if has_bytecode else None)


def restore(program: Program) -> Copy:
    """A new copy of the hooks, which shares nothing with any other."""
    if program.pickled.python not in (None, sys.version_info[:2]):
        version = ".".join(map(str, program.pickled.python))
        raise RulesError(f"these rules define classes, so every worker needs Python {version}")
    for package, hashed in program.packages.items():
        if package_digest(package) != hashed:
            raise RulesError(
                f"the package `{package}` differs from the one that the rules were loaded with; "
                "load them again, and install the same version on every worker"
            )
    unpickler = pickle.Unpickler(io.BytesIO(program.pickled.data))
    return Copy(unpickler.load(), unpickler.load())


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(
        self,
        file: io.BytesIO,
        hooks: Mapping[str, Any],
        is_captured: Callable[[Any], bool],
        attributes: Mapping[ModuleType, set[str]],
        stack: ExitStack,
    ) -> None:
        super().__init__(file, protocol=4)
        self._is_captured, self._attributes, self._stack = is_captured, attributes, stack
        # The engine checks what these return, and must know the line.
        self._returning = [unwrapped(hook) for name, hook in hooks.items() if name != "begin"]
        self._codes: dict[int, tuple[Source, bool]] = {}
        self.definitions: dict[Any, Source | None] = {}

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType) and id(obj) in self._codes:
            return instrumented_code, self._codes[id(obj)]
        if isinstance(obj, ModuleType) and obj in self._attributes:
            self.definitions[obj] = None
            used = {name: getattr(obj, name) for name in self._attributes[obj]}
            return ModuleType, (obj.__name__,), used
        if type(obj) is cached_property:  # it holds a lock in Python 3.11
            return cached_property, (obj.func,), {"attrname": obj.attrname}
        if type(obj).__name__ == "ufunc":  # pickle might take the rules file for its home
            name = obj.__name__
            for home in ("numpy", "scipy.special"):
                if getattr(sys.modules.get(home), name, None) is obj:
                    return pkgutil.resolve_name, (f"{home}:{name}",)
        if self._is_captured(obj):
            return self._by_value(obj)
        if self._is_captured(unwrapped(obj)):
            options = obj.cache_parameters() if isinstance(obj, CACHED) else None
            return _wrapped_again, (obj.__wrapped__, options)
        return super().reducer_override(obj)

    def _by_value(self, defined: Any) -> Any:
        module = sys.modules.get(defined.__module__)
        if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._stack.callback(cloudpickle.unregister_pickle_by_value, module)
        self.definitions[defined] = None
        make, arguments, *rest = super().reducer_override(defined)
        if isinstance(defined, FunctionType):
            with suppress(RulesError):  # a method that a library generated
                source = self.definitions[defined] = source_of(defined)
                self._codes[id(defined.__code__)] = source, defined in self._returning
        else:  # given its tracking id, cloudpickle would return the original class
            arguments = *arguments[:-2], None, arguments[-1]
        return make, arguments, *rest


def _wrapped_again(function: Any, cache_options: dict[str, Any] | None) -> Any:
    """`njit` is left off, since hooks are compiled anyway, and it could not take the `game`."""
    return cache_again(function, cache_options) if cache_options else function
