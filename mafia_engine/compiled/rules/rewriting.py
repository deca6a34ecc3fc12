"""Edits to a hook's syntax tree, so that compiled it behaves as it does in Python."""

import ast
import copy
import re
from contextlib import suppress
from typing import Any

from mafia_engine.rules.loading.program import statements
from mafia_engine.rules.loading.syntax import game_calls, record_name
from mafia_engine.rules.names import DEBUGGING_AIDS

REQUIRE_SET = "_mafia_require_set"  # the caller defines it
_FOLD = """
{name}_is_first = True
for {name}_item in {items}:
    if {test}:
        {name}_value = {value}
        if {name}_is_first:
            {name} = {name}_value
        elif {name}_value {beats} {name}:
            {name} = {name}_value
        {name}_is_first = False
if {name}_is_first:
    raise ValueError
"""
_FORMATTER = re.compile(r"str|repr|format|['\"].*\.format")
_ALWAYS_EVALUATED = ast.JoinedStr, ast.FormattedValue, ast.BinOp, ast.Tuple
_COMPREHENSIONS = ast.ListComp, ast.GeneratorExp
# numba's versions of these differ from Python's, or `check_unset_variables` cannot follow them.
_UNSUPPORTED: dict[type, str] = {
    **dict.fromkeys([ast.Try, ast.TryStar], "`try`"),
    **dict.fromkeys([ast.Set, ast.SetComp], "a set"),
    **dict.fromkeys([ast.Dict, ast.DictComp], "a dictionary"),
    **dict.fromkeys([ast.Yield, ast.YieldFrom], "`yield`"),
    **dict.fromkeys([ast.Import, ast.ImportFrom], "an import in a function"),
    **dict.fromkeys([ast.Global, ast.Nonlocal], "a change to an outer variable"),
    ast.With: "`with`",
    ast.NamedExpr: "`:=`",
    ast.ClassDef: "a class",
}


def unsupported(node: ast.AST) -> str:
    """What this node is, if it must run as Python."""
    match node:
        case ast.Name(ctx=ast.Del()):
            return "`del`"
        case ast.MatchAs(name=str()) | ast.MatchStar():
            return "a pattern that sets a variable"
    return _UNSUPPORTED.get(type(node), "")


def drop_debugging_aids(function: ast.FunctionDef) -> None:
    """Calls in the arguments of `print` are still made, since they might draw."""

    class Dropper(ast.NodeTransformer):
        def visit_Expr(self, node: ast.Expr) -> ast.AST:
            match node.value:
                case ast.Call(func=ast.Name(id=name), args=arguments) if name in DEBUGGING_AIDS:
                    kept = [part for each in arguments for part in _parts_with_calls(each)]
                    return ast.copy_location(ast.Expr(ast.Tuple(kept, ast.Load())), node)
            return node

        def visit_Assert(self, node: ast.Assert) -> ast.AST:
            node.msg = None  # Python gives the message, when it plays the failed phase again
            return node

    Dropper().visit(function)


def _parts_with_calls(node: ast.expr) -> list[ast.expr]:
    is_format = isinstance(node, ast.Call) and _FORMATTER.fullmatch(ast.unparse(node.func))
    if is_format or isinstance(node, _ALWAYS_EVALUATED):
        parts = [each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)]
        return [kept for part in parts for kept in _parts_with_calls(part)]
    return [node] if any(isinstance(each, ast.Call) for each in ast.walk(node)) else []


def respell(function: ast.FunctionDef) -> None:
    """numba takes `sum([x for ...])` but not `sum(x for ...)`, and no text in `np.float64`."""
    for node in ast.walk(function):
        match node:
            case ast.Call(func=ast.Name(id="float"), args=[ast.Constant(value=str(text)) as it]):
                with suppress(ValueError):
                    it.value = float(text)
            case ast.Call(func=ast.Name(id="sum" | "min" | "max"), args=[ast.GeneratorExp() as it]):
                node.args = [ast.copy_location(ast.ListComp(it.elt, it.generators), it)]


def fold_in_place(function: ast.FunctionDef) -> None:
    """Make `max([... for ...])` a loop before its statement, which saves building the list."""

    class Folder(ast.NodeTransformer):
        def visit_Assign(self, node: Any) -> list[ast.stmt]:
            outer, call = None, node.value
            # Only names and constants may be evaluated before it, or the order could matter.
            while isinstance(call, ast.Call) and not _is_fold(call) and _is_plain(call.func):
                outer, call = call, next((each for each in call.args if not _is_plain(each)), None)
            if not _is_fold(call):
                return [node]
            name, comprehension = f"_mafia_{call.lineno}_{call.col_offset}", call.args[0]
            [clause] = comprehension.generators
            for part in ast.walk(ast.Tuple([comprehension.elt, *clause.ifs])):
                if isinstance(part, ast.Name) and part.id == clause.target.id:
                    part.id = f"{name}_item"
            loop = _FOLD.format(
                name=name,
                items=ast.unparse(clause.iter),
                test=" and ".join(f"({ast.unparse(each)})" for each in clause.ifs) or True,
                value=ast.unparse(comprehension.elt),
                beats=">" if call.func.id == "max" else "<",
            )
            result = ast.copy_location(ast.Name(name, ast.Load()), call)
            if outer:
                outer.args[outer.args.index(call)] = result
            else:
                node.value = result
            return [*statements(loop, node), node]

        visit_Expr = visit_Return = visit_Assign  # noqa: N815

    Folder().visit(function)


def _is_plain(node: ast.AST) -> bool:
    node = node.value if isinstance(node, ast.Attribute) and node.attr == "record" else node
    return isinstance(node, ast.Name | ast.Constant)


def _is_fold(node: Any) -> bool:
    match node:
        case ast.Call(
            func=ast.Name(id="max" | "min"),
            args=[ast.ListComp(generators=[ast.comprehension(target=ast.Name())]) as items],
            keywords=[],
        ):
            scopes = ast.Lambda, *_COMPREHENSIONS
            return sum(isinstance(each, scopes) for each in ast.walk(items)) == 1
    return False


def number_records(function: ast.FunctionDef, names: list[str]) -> None:
    for method, call in game_calls(function):
        if method == "record" and (literal := record_name(call)):
            literal.value = names.index(str(literal.value))


def check_unset_variables(function: ast.FunctionDef) -> None:
    """numba reads a variable that was never set as 0, or crashes, where Python raises an error.

    So a variable gets a flag if it is read anywhere but after an assignment in an enclosing block.
    """
    flagged: set[str] = set()
    _UnsetChecker(flagged).visit(copy.deepcopy(function))  # this only finds them
    _UnsetChecker(flagged).visit(function)


class _UnsetChecker(ast.NodeTransformer):
    def __init__(self, flagged: set[str]) -> None:
        self._flagged = flagged
        self._unset: set[str] = set()  # the variables that may have no value at this point

    def _flags(self, names: set[str], value: bool, at: ast.stmt) -> list[ast.stmt]:
        flagged = sorted(names & self._flagged)
        return statements("\n".join(f"_mafia_has_{name} = {value}" for name in flagged), at)

    def _visit_block(self, block: list[Any], unset: set[str]) -> list[Any]:
        outer, self._unset = self._unset, unset
        visited: Any = super().generic_visit(ast.Module(block, []))
        self._unset = outer
        return list(visited.body)

    def generic_visit(self, node: Any) -> Any:
        for field, value in ast.iter_fields(node):
            if isinstance(value, list):
                setattr(node, field, self._visit_block(value, self._unset))
            elif isinstance(value, ast.AST):
                setattr(node, field, self.visit(value))
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> list[ast.stmt] | ast.stmt:
        own, is_inner = _assigned(node.body) - _arguments(node), bool(self._unset)
        body = self._visit_block(node.body, (self._unset - _arguments(node)) | own)
        node.body = self._flags(own, False, node) + body
        self._unset = self._unset - {node.name}
        return [node, *self._flags({node.name}, True, node)] if is_inner else node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        [node.body] = self._visit_block([node.body], self._unset - _arguments(node))
        return node

    def visit_ListComp(self, node: ast.ListComp) -> ast.AST:
        unset = self._unset
        for each in node.generators:
            [each.iter] = self._visit_block([each.iter], unset)
            unset = unset - _assigned([each.target])
            each.ifs = self._visit_block(each.ifs, unset)
        [node.elt] = self._visit_block([node.elt], unset)
        return node

    def visit_For(self, node: ast.For) -> ast.AST:
        names, node.iter = _assigned([node.target]), self.visit(node.iter)
        node.body = self._flags(names, True, node) + self._visit_block(
            node.body, self._unset - names
        )
        node.orelse = self._visit_block(node.orelse, self._unset)
        return node

    def visit_Assign(self, node: ast.Assign) -> list[ast.stmt]:
        names = _assigned(self.generic_visit(node).targets)
        self._unset = self._unset - names
        return [node, *self._flags(names, True, node)]

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.stmt]:
        read = [ast.Name(name, ast.Load()) for name in _assigned([node.target]) & self._unset]
        checks = [ast.Expr(self.visit(ast.copy_location(name, node))) for name in read]
        return [*(ast.copy_location(each, node) for each in checks), self.generic_visit(node)]

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id not in self._unset or not isinstance(node.ctx, ast.Load):
            return node
        self._flagged.add(node.id)
        check: Any = statements(f"{REQUIRE_SET}({node.id}, _mafia_has_{node.id})", node)[0]
        return check.value  # type: ignore[no-any-return]


def _arguments(function: ast.FunctionDef | ast.Lambda) -> set[str]:
    return {node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)}


def _assigned(nodes: list[Any]) -> set[str]:
    """The variables of this scope that are set in these nodes."""
    names = set()
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif not isinstance(node, (ast.Lambda, *_COMPREHENSIONS)):
            names |= _assigned(list(ast.iter_child_nodes(node)))
    return names
