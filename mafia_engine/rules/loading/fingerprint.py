"""The fingerprint of a set of rules: a hash of their syntax trees and constants.

Stored files rely on it, so it must stay the same on every system, Python version and release. That
is why it uses neither bytecode nor `ast.dump`, and names libraries without describing them.
"""

import ast
import copyreg
import hashlib
import json
from collections.abc import Callable
from enum import Enum
from operator import methodcaller
from pathlib import PurePath
from types import ModuleType
from typing import Any

from mafia_engine.rules.primitives import Group

LENGTH = 16  # hexadecimal digits

# These fields say nothing about behaviour, or differ between Python versions.
_IGNORED_FIELDS = {"ctx", "kind", "type_comment", "type_params"}


def digest(description: object) -> str:
    text = json.dumps(description, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:LENGTH]


def describe_syntax(node: Any) -> object:
    """Empty fields are left out, so a field that a later Python adds changes nothing."""
    if isinstance(node, ast.Constant):
        return _describe_scalar(node.value)
    if isinstance(node, ast.JoinedStr):
        return ["JoinedStr", [describe_syntax(part) for part in _joined_parts(node)]]
    if isinstance(node, ast.AST):
        fields = sorted(item for item in ast.iter_fields(node) if item[0] not in _IGNORED_FIELDS)
        filled = [(name, value) for name, value in fields if value is not None and value != []]
        return [type(node).__name__, {name: describe_syntax(value) for name, value in filled}]
    return [describe_syntax(item) for item in node] if isinstance(node, list) else node


def _joined_parts(node: ast.JoinedStr) -> list[Any]:
    """Python versions split the plain text of an f-string differently."""
    parts: list[Any] = []
    for part in node.values:
        if not isinstance(part, ast.Constant):
            parts.append(part)
        elif parts and isinstance(parts[-1], str):
            parts[-1] += str(part.value)
        elif part.value:
            parts.append(part.value)
    return parts


def _describe_scalar(value: Any) -> list[str]:
    if type(value) is int:
        return ["int", hex(value)]
    if type(value) is complex:
        return ["complex", value.real.hex(), value.imag.hex()]
    return [type(value).__name__, value.hex() if type(value) in (float, bytes) else str(value)]


def describe_value(value: Any, describe_code: Callable[[Any], object]) -> object:
    """`describe_code` is asked about each object first. It returns None for one that is data."""
    enclosing: list[int] = []

    def describe(value: Any) -> object:
        if type(value) is Group:
            value = int(value)
        if value is None or value is ... or type(value) in (bool, int, float, complex, str, bytes):
            return _describe_scalar(value)
        if code := describe_code(value):
            return code
        if id(value) in enclosing:
            return ["enclosing", enclosing.index(id(value))]
        enclosing.append(id(value))
        described = _describe_data(value, describe)
        enclosing.pop()
        return described

    return describe(value)


def _describe_data(value: Any, describe: Callable[[Any], object]) -> object:
    kind = type(value)
    if kind in (tuple, list):
        return [kind.__name__, [describe(item) for item in value]]
    if kind is dict:
        return ["dict", [[describe(key), describe(item)] for key, item in value.items()]]
    if kind in (set, frozenset):
        return ["set", sorted(digest(describe(item)) for item in value)]
    if isinstance(value, PurePath):  # what pickle stores of it differs between versions and systems
        name = ["library", "pathlib", kind.__name__.replace("Windows", "Posix")]
        return ["object", [name, *map(describe, (value.parts, None, [], []))]]
    if isinstance(value, ModuleType):
        return ["module", value.__name__]
    if isinstance(value, Enum):
        return ["member", describe(kind), value.name]
    if kind.__module__ == "numpy" and hasattr(value, "tobytes") and not value.dtype.hasobject:
        portable = value.dtype.newbyteorder("<")
        content = hashlib.sha256(value[...].astype(portable).tobytes()).hexdigest()
        return ["array", portable.descr, value.shape, content]
    # Any other object is what pickle would store of it.
    reduced = copyreg.dispatch_table.get(kind, methodcaller("__reduce_ex__", 4))(value)
    if isinstance(reduced, str):
        return ["global", reduced]
    _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    parts = kind, arguments, state, list(items or ()), list(pairs or ())
    return ["object", [describe(part) for part in parts]]
