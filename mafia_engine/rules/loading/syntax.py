"""Reducing source and constants to what affects the games, and hashing that as a fingerprint.

Stored files rely on it, so it must stay the same on every system, Python version and release. That
is why it uses neither bytecode nor `ast.dump`, and names libraries without describing them.
"""

import __future__

import ast
import copy
import copyreg
import dis
import hashlib
import inspect
import json
import linecache
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import lru_cache
from importlib.machinery import SourceFileLoader
from operator import methodcaller
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import attrs

from mafia_engine.rules.primitives import Group
from mafia_engine.support.errors import RulesError

Statement: TypeAlias = ast.FunctionDef | ast.ClassDef
_DEFINITIONS = ast.FunctionDef, ast.Lambda, ast.ClassDef
_BUNDLED_FILE = re.compile(r"mafia_engine[\\/]rules[\\/]bundled[\\/]\w+\.py$")

LENGTH = 16  # hexadecimal digits

# These fields say nothing about behaviour, or differ between Python versions.
_IGNORED_FIELDS = {"ctx", "kind", "type_comment", "type_params"}


@attrs.frozen
class Source:
    """Where a function or class is defined. `text` is its whole file, or its notebook cell."""

    file: str
    text: str = attrs.field(repr=False)
    line: int
    column: int

    def statement(self) -> Statement:
        """A new copy of the definition, without docstrings and annotations.

        A function's decorators and defaults are left out too, since they have been applied.
        """
        node = copy.deepcopy(self.node)
        if isinstance(node, ast.Lambda):
            function: Any = ast.parse("def function(): return").body[0]
            for part in (function, function.body[0]):
                ast.copy_location(part, node)
            function.args, function.body[0].value = node.args, node.body
            node = function
        if isinstance(node, ast.FunctionDef):
            node.decorator_list, node.args.defaults = [], []
            node.args.kw_defaults = [None] * len(node.args.kwonlyargs)
        stripped: Statement = _Stripper().visit(node)
        return stripped

    def segment(self) -> str:
        return ast.get_source_segment(self.text, self.node) or ""

    def error(self, problem: str, node: Any = None) -> RulesError:
        line = self.line if node is None else node.lineno
        return RulesError(f"{place(self.file, line)}: {problem}")

    def contains(self, other: "Source") -> bool:
        return self.text == other.text and self.line <= other.line <= self.node.end_lineno

    @property
    def place(self) -> str:
        return place(self.file, self.line)

    @property
    def is_bundled(self) -> bool:
        return bool(_BUNDLED_FILE.search(self.file))

    @property
    def node(self) -> Any:
        position = self.line, self.column
        return next(n for n in _definitions(self.text) if (n.lineno, n.col_offset) == position)


def place(file: str, line: int) -> str:
    """A notebook's cells have file names that mean nothing to the user."""
    is_cell = "ipykernel_" in file or file.startswith("<ipython-input")
    return f"line {line} of a notebook cell" if is_cell else f"{file}, line {line}"


def source_of(defined: FunctionType | type) -> Source:
    """Refuses a function whose file has changed, since the fingerprint would be of other code."""
    for file in _possible_files(defined):
        linecache.checkcache(file)
        text = "".join(linecache.getlines(file))
        found = [node for node in _definitions(text) if _defines(node, defined)]
        if not found:
            continue
        if isinstance(defined, type):  # of two with one name, the one that holds its methods
            lines = [method.__code__.co_firstlineno for _, method in methods_of(defined)]
            found.sort(key=lambda node: sum(node.lineno <= n <= node.end_lineno for n in lines))
        source = Source(file, text, found[-1].lineno, found[-1].col_offset)
        if isinstance(defined, FunctionType) and len(found) > 1:
            raise source.error(
                "several lambdas share this line, and cannot be told apart; give each a line of "
                "its own, or use def"
            )
        if isinstance(defined, FunctionType) and not _is_compiled_from(defined, text):
            raise source.error(
                f"`{defined.__name__}` has been edited since it was imported; reload its module "
                "with importlib.reload, or give the file to load_rules"
            )
        return source
    raise RulesError(
        f"the source of `{defined.__name__}` cannot be found, and rules are identified by their "
        "source; define it in a file or a notebook cell, and reload it if its file has changed"
    )


def _is_compiled_from(function: FunctionType, text: str) -> bool:
    loader, code = function.__globals__.get("__loader__"), function.__code__
    if loader is not None and type(loader) is not SourceFileLoader:
        return True  # it may rewrite the code, as pytest's does
    flags = code.co_flags & __future__.annotations.compiler_flag
    return any(code in _codes(text, flags, apart=apart) for apart in (False, True))


@lru_cache(maxsize=16)
def _codes(text: str, flags: int, *, apart: bool) -> list[CodeType]:
    """A notebook compiles a cell's statements `apart`, which gives slightly different bytecode."""
    tree = ast.parse(text)
    parts = [ast.Module([statement], []) for statement in tree.body] if apart else [tree]
    return [code for part in parts for code in inner_codes(compile_module(part, "", flags))]


def inner_codes(code: CodeType) -> Iterator[CodeType]:
    for inner in filter(inspect.iscode, code.co_consts):
        yield inner
        yield from inner_codes(inner)


def methods_of(cls: type) -> Iterator[tuple[str, FunctionType]]:
    """The functions that a class holds, other than those that a library generated."""
    for name, member in vars(cls).items():
        inner = [getattr(member, part, None) for part in ("__wrapped__", "fget", "func")]
        for function in (member, *inner) if hasattr(type(member), "__get__") else ():
            if isinstance(function, FunctionType) and not _is_generated(function, name):
                yield name, function


def _is_generated(function: FunctionType, name: str) -> bool:
    file = function.__code__.co_filename
    is_annotations = function.__code__.co_name == "__annotate__"
    return is_annotations or (name[0] == "_" and file[0] == "<" and "-input" not in file)


def closure_of(function: FunctionType) -> Iterator[tuple[str, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable is not yet set
            yield name, cell.cell_contents


def _possible_files(defined: FunctionType | type) -> Iterator[str]:
    if isinstance(defined, FunctionType):
        yield defined.__code__.co_filename
        return
    if file := getattr(sys.modules.get(defined.__module__), "__file__", None):
        yield file
    yield from (method.__code__.co_filename for _, method in methods_of(defined))


def _defines(node: Any, defined: FunctionType | type) -> bool:
    if isinstance(defined, FunctionType):
        return is_code_of(node, defined.__code__)
    return isinstance(node, ast.ClassDef) and node.name == defined.__name__


def is_code_of(node: Any, code: CodeType) -> bool:
    first_line = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
    if (first_line, getattr(node, "name", "<lambda>")) != (code.co_firstlineno, code.co_name):
        return False
    names = [argument.arg for argument in (*node.args.posonlyargs, *node.args.args)]
    return tuple(names) == code.co_varnames[: code.co_argcount]


@lru_cache(maxsize=16)
def _definitions(text: str) -> list[Any]:
    try:
        return [node for node in ast.walk(ast.parse(text)) if isinstance(node, _DEFINITIONS)]
    except (SyntaxError, ValueError):
        return []


class _Stripper(ast.NodeTransformer):
    _is_in_class = False

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        return self._visit_scope(node, is_class=True)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self._visit_scope(node, is_class=False)

    def _visit_scope(self, node: Statement, *, is_class: bool) -> ast.AST:
        outer, self._is_in_class = self._is_in_class, is_class
        self.generic_visit(node)
        self._is_in_class = outer
        return node

    def visit_arg(self, node: ast.arg) -> ast.AST:
        node.annotation = None
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        if self._is_in_class:  # there it may declare a field
            return node
        return node.value and ast.copy_location(ast.Assign([node.target], node.value), node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def generic_visit(self, node: Any) -> ast.AST:
        super().generic_visit(node)
        if getattr(node, "body", None) == []:
            node.body = [ast.copy_location(ast.Pass(), node)]
        return node  # type: ignore[no-any-return]


def compile_module(
    module: ast.Module, file: str, flags: int = __future__.annotations.compiler_flag
) -> CodeType:
    """The code keeps its file and line numbers, for messages and the debugger."""
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    with warnings.catch_warnings(action="ignore"):  # Python has given them once already
        code: CodeType = compile(module, file, "exec", flags, dont_inherit=True)
    return code


def outer_names(statement: Any) -> set[str]:
    """The names that a definition reads from outside. What is `nonlocal` counts as global."""
    for node in ast.walk(statement := copy.deepcopy(statement)):
        if isinstance(node, ast.Nonlocal) and node in statement.body:
            statement.body[statement.body.index(node)] = ast.Global(node.names)
    module = compile_module(ast.fix_missing_locations(ast.Module([statement], [])), "")
    found: set[str] = set()
    for code in (module, *inner_codes(module)):
        used = [(each.opname, each.argval) for each in dis.get_instructions(code)]
        found |= {name for action, name in used if action == "LOAD_GLOBAL"}
        in_body = {name for action, name in used if action == "LOAD_NAME" and name[:2] != "__"}
        found |= in_body - {name for action, name in used if action == "STORE_NAME"}
    return found


def dotted_names(node: ast.AST) -> Iterator[tuple[list[str], ast.AST]]:
    """Each longest chain such as `np.random.rand`, as a list of names, with its node."""
    chain, inner = [], node
    while isinstance(inner, ast.Attribute):
        chain.append(inner.attr)
        inner = inner.value
    if isinstance(inner, ast.Name):
        yield [inner.id, *reversed(chain)], node
        return
    for child in ast.iter_child_nodes(node):
        yield from dotted_names(child)


def game_calls(statement: Statement) -> Iterator[tuple[str, ast.Call]]:
    """Each call of a method of the game, with the method's name.

    The game is whatever is called `game`, or in a function without that name any argument; and
    any variable that is set to one of those.
    """
    nodes = list(ast.walk(statement))
    arguments = {node.arg for node in nodes if isinstance(node, ast.arg)}
    games = {"game"} if "game" in arguments else {"game", *arguments} - {"self"}

    def is_game(node: ast.AST) -> bool:
        return getattr(node, "id", "") in games or getattr(node, "attr", "") == "game"

    for node in nodes:
        if isinstance(node, ast.Assign) and is_game(node.value):
            games.update(each.id for each in node.targets if isinstance(each, ast.Name))
    for node in nodes:
        match node:
            case ast.Call(func=ast.Attribute(value=owner, attr=method)) if is_game(owner):
                yield method, node


def record_name(call: ast.Call) -> ast.Constant | None:
    """The literal that names the record in a call of `game.record`."""
    names = [*call.args[:1], *(each.value for each in call.keywords if each.arg == "name")]
    literals = (each for each in names if isinstance(each, ast.Constant))
    return next((each for each in literals if isinstance(each.value, str)), None)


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
