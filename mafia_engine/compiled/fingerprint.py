"""A hash of everything that numba builds into a function's machine code.

It is computed from the objects in memory. Source files cannot be used: they may have changed since
they were imported, and Python may have imported an outdated `.pyc` file in their place.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# These are identified by name. The cache key includes their versions.
_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}
# Since Python 3.14, a slice can be a constant of the bytecode.
_PLAIN_TYPES = type(None), type(...), int, float, complex, str, bytes, slice

# numba keeps a step's machine code even if its constants change later, as they do on a reload.
_first_hashes: dict[object, str] = {}


class FingerprintError(Exception):
    """The function uses something that cannot be hashed reliably, so it must not be cached."""


def fingerprint(function: Callable[..., Any], signature: tuple[Any, ...]) -> str:
    """Covers the argument types, the bytecode, and every constant and function that it uses."""
    return _hash((_Describer().describe(function), _describe_types(signature)))


def modules_fingerprint(modules: Iterable[ModuleType]) -> str:
    """Covers the bytecode, fields and constants that these modules define, and nothing beyond."""
    describer = _Describer()

    def members(scope: Any, module: str) -> Iterator[object]:
        for name, value in vars(scope).items():
            value = inspect.unwrap(getattr(value, "fget", value))
            if isinstance(value, FunctionType) and _is_library(value.__module__):
                continue
            # The methods that attrs generates have constants that differ in each process.
            if isinstance(value, FunctionType) and "<attrs" not in value.__code__.co_filename:
                yield name, describer.describe((value.__code__, value.__defaults__))
            elif isinstance(value, type) and value.__module__ == module:
                yield name, repr(inspect.get_annotations(value)), list(members(value, module))
            elif isinstance(value, int | float | np.generic):
                yield name, describer.describe(value)

    return _hash([list(members(module, module.__name__)) for module in modules])


def _hash(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def _describe_types(types: Any) -> list[object]:
    """A named tuple's type prints without the names of its fields, which the code depends on."""
    return [
        (kind, kind.fields, _describe_types(kind)) if _is_named_tuple_type(kind) else kind
        for kind in types
    ]


def _is_named_tuple_type(kind: Any) -> bool:
    return isinstance(getattr(kind, "fields", None), tuple)


class _Describer:
    """Turns values into descriptions whose `repr` is the same in every process."""

    def __init__(self) -> None:
        self._functions: dict[object, str] = {}

    def describe(self, value: Any) -> object:
        if isinstance(value, Enum):
            return self.describe(type(value)), value.name
        if isinstance(value, np.ndarray | np.generic):
            return value.dtype, value.shape, value.tobytes()
        if isinstance(value, (*_PLAIN_TYPES, np.dtype)):
            return value
        if isinstance(value, tuple | list):
            return self.describe(type(value)), [self.describe(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(repr(self.describe(item)) for item in value)
        if isinstance(value, dict):
            return self.describe(list(value.items()))
        if isinstance(value, CodeType):
            return self._describe_code(value)
        if isinstance(value, ModuleType) and _is_library(value.__name__):
            return value.__name__
        if hasattr(value, "__qualname__") and _is_library(getattr(value, "__module__", None)):
            return value.__module__, value.__qualname__
        if isinstance(value, np.ufunc):
            return value
        if isinstance(value, type) and issubclass(value, Enum):
            return value.__qualname__, self.describe({m.name: m.value for m in value})
        if isinstance(value, type) and hasattr(value, "_fields"):
            named_tuple: Any = value
            return value.__qualname__, value._fields, self.describe(named_tuple._field_defaults)
        if isinstance(value, FunctionType) or hasattr(value, "__wrapped__"):
            return self._hash_function(value)
        raise FingerprintError(f"it uses a value of type {type(value).__name__}")

    def _hash_function(self, function: Any) -> str:
        """`function` is a Python function, or numba's wrapper around one."""
        if function not in self._functions:
            self._functions[function] = function.__qualname__  # in case it calls itself
            plain = inspect.unwrap(function)
            parts = [
                plain.__qualname__,
                plain.__code__,
                plain.__defaults__,
                plain.__kwdefaults__,
                function.targetoptions if hasattr(function, "py_func") else None,
                _values_used_by(plain),
            ]
            current = self._functions[function] = _hash(self.describe(parts))
            if function is not plain and _first_hashes.setdefault(function, current) != current:
                raise FingerprintError(f"{plain.__name__} has changed since it was first used")
        return self._functions[function]

    def _describe_code(self, code: CodeType) -> object:
        """Without the file name and line numbers, which do not affect what the code does."""
        arguments = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_flags
        body = code.co_code, code.co_exceptiontable, code.co_names, self.describe(code.co_consts)
        return arguments, body


def _is_library(module: str | None) -> bool:
    return module is not None and module.partition(".")[0] in _LIBRARIES


def _values_used_by(function: FunctionType) -> dict[str, object]:
    """Its globals and closure variables. A module is replaced by the attributes that are used."""
    names = sorted(set(_names_in(function.__code__)))
    waiting = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        waiting.append((f"closure {name}", cell.cell_contents))
    values: dict[str, object] = {}
    modules = set()
    for path, value in waiting:
        if not isinstance(value, ModuleType) or _is_library(value.__name__):
            values[path] = value
            continue
        values[path] = value.__name__
        if value not in modules:
            modules.add(value)
            attributes = vars(value)
            waiting.extend((f"{path}.{n}", attributes[n]) for n in names if n in attributes)
    return values


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
