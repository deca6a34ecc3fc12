"""Finding the source of a function or class, and reducing it to what affects its behaviour."""

import __future__

import ast
import copy
import dis
import inspect
import linecache
import sys
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, TypeAlias

import attrs

from mafia_engine.support.errors import RulesError

Statement: TypeAlias = ast.FunctionDef | ast.ClassDef
_DEFINITIONS = ast.FunctionDef, ast.Lambda, ast.ClassDef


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
        node = copy.deepcopy(self._node())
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
        return ast.get_source_segment(self.text, self._node()) or ""

    def error(self, problem: str, node: Any = None) -> RulesError:
        line = self.line if node is None else node.lineno
        return RulesError(f"{place(self.file, line)}: {problem}")

    def _node(self) -> Any:
        position = self.line, self.column
        return next(n for n in _definitions(self.text) if (n.lineno, n.col_offset) == position)


def place(file: str, line: int) -> str:
    """A notebook's cells have file names that mean nothing to the user."""
    is_cell = "ipykernel_" in file or file.startswith("<ipython-input")
    return f"line {line} of a notebook cell" if is_cell else f"{file}, line {line}"


def source_of(defined: FunctionType | type) -> Source:
    name = defined.__name__
    for file in _possible_files(defined):
        linecache.checkcache(file)
        text = "".join(linecache.getlines(file))
        found = [node for node in _definitions(text) if _defines(node, defined)]
        if len(found) > 1 and isinstance(defined, FunctionType):
            raise RulesError(
                f"{place(file, found[0].lineno)}: several lambdas share this line, and cannot be "
                "told apart; give each a line of its own, or use def"
            )
        if found:
            return Source(file, text, found[-1].lineno, found[-1].col_offset)
    raise RulesError(
        f"the source of `{name}` cannot be found, and rules are identified by their source; define "
        "it in a file or a notebook cell, and import it again if its file has changed"
    )


def _possible_files(defined: FunctionType | type) -> Iterator[str]:
    if isinstance(defined, FunctionType):
        yield defined.__code__.co_filename
        return
    if file := getattr(sys.modules.get(defined.__module__), "__file__", None):
        yield file
    for member in vars(defined).values():
        if isinstance(member, FunctionType):
            yield member.__code__.co_filename


def _defines(node: Any, defined: FunctionType | type) -> bool:
    if not isinstance(defined, FunctionType):
        return isinstance(node, ast.ClassDef) and node.name == defined.__name__
    code = defined.__code__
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


def compile_statement(statement: Statement, file: str) -> CodeType:
    """The code keeps its file and line numbers, for messages and the debugger."""
    module = ast.fix_missing_locations(ast.Module([statement], []))
    flags = __future__.annotations.compiler_flag
    code: CodeType = compile(module, file, "exec", flags, dont_inherit=True)
    return code


def outer_names(code: CodeType) -> tuple[set[str], set[str]]:
    """The outside names that a compiled definition reads: when it is executed, and later."""
    now: set[str] = set()
    later: set[str] = set()
    stored: set[str] = set()
    by_opcode = {"LOAD_NAME": now, "LOAD_GLOBAL": later, "STORE_NAME": stored}
    for instruction in dis.get_instructions(code):
        by_opcode.get(instruction.opname, set()).add(instruction.argval)
    for inner in filter(inspect.iscode, code.co_consts):
        inner_now, inner_later = outer_names(inner)
        now |= inner_now
        later |= inner_later
    return {name for name in now - stored if not name.startswith("__")}, later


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
