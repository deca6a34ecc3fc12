"""Edits to a hook's syntax tree, so that compiled it behaves as it does in Python."""

import ast
import re
from collections.abc import Callable
from typing import Any

from mafia_engine.rules.names import DEBUGGING_AIDS
from mafia_engine.rules.python_hooks import prepend, statements

POLL, REQUIRE_SET = "_mafia_poll", "_mafia_require_set"  # the caller defines these
_POLL_EVERY = 1 << 16
_FORMATTER = re.compile(r"str|repr|format|['\"].*\.format")
_ALWAYS_EVALUATED = ast.JoinedStr, ast.FormattedValue, ast.BinOp, ast.Tuple
_INNER_SCOPES = (
    ast.FunctionDef,
    ast.Lambda,
    ast.ListComp,
    ast.SetComp,
    ast.DictComp,
    ast.GeneratorExp,
)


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


def expand_generators(function: ast.FunctionDef) -> None:
    """numba takes `sum([x for ...])`, but not `sum(x for ...)`."""
    for node in ast.walk(function):
        match node:
            case ast.Call(func=ast.Name(id="sum" | "min" | "max"), args=[ast.GeneratorExp() as it]):
                node.args = [ast.copy_location(ast.ListComp(it.elt, it.generators), it)]


def poll_in_loops(function: ast.FunctionDef, number_loop: Callable[[int], int]) -> None:
    """Make each `while` loop call `POLL` now and then, so that an endless one can be stopped.

    `number_loop` is given the loop's line, and returns the argument for that call.
    """

    class Poller(ast.NodeTransformer):
        def visit_While(self, node: ast.While) -> list[ast.stmt]:
            self.generic_visit(node)
            number = number_loop(node.lineno)
            turns = f"_mafia_turns_{number}"
            poll = f"{turns} += 1\nif {turns} & {_POLL_EVERY - 1} == 0: {POLL}({number})"
            node.body[:0] = statements(poll, node)
            return [*statements(f"{turns} = 0", node), node]

    Poller().visit(function)


def check_unset_variables(function: ast.FunctionDef) -> None:
    """numba reads a variable that was never set as 0, where Python raises an error.

    So a variable gets a flag if it is read anywhere but after an assignment in an enclosing block.
    """
    arguments = {node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)}
    assigned = {name for node in _walk(function) for name in _targets(node)}
    unchecked = {node.target.id for node in _walk(function) if isinstance(node, ast.NamedExpr)}
    doubtful = list(_doubtful_reads(function.body, assigned - arguments - unchecked))
    flagged = {node.id for node in doubtful}

    def set_flags(node: ast.stmt) -> list[ast.stmt]:
        names = sorted(flagged.intersection(_targets(node)))
        return statements("\n".join(f"_mafia_has_{name} = True" for name in names), node)

    def check(name: str, at: Any) -> Any:
        return statements(f"{REQUIRE_SET}({name}, _mafia_has_{name})", at)[0]

    class Checker(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.AST:
            is_checked = node in doubtful and isinstance(node.ctx, ast.Load)
            return check(node.id, node).value if is_checked else node

        def visit_Assign(self, node: ast.Assign) -> list[ast.AST]:
            return [self.generic_visit(node), *set_flags(node)]

        def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.AST]:
            target: Any = node.target
            checks = [check(target.id, node)] if target in doubtful else []
            return [*checks, self.generic_visit(node)]

        def visit_For(self, node: ast.For) -> ast.AST:
            self.generic_visit(node)
            node.body[:0] = set_flags(node)
            return node

    Checker().visit(function)
    prepend(function, "\n".join(f"_mafia_has_{name} = False" for name in sorted(flagged)))


def _walk(node: ast.AST) -> list[ast.AST]:
    """The descendants that are in the same scope."""
    children = [each for each in ast.iter_child_nodes(node) if not isinstance(each, _INNER_SCOPES)]
    return [descendant for child in children for descendant in (child, *_walk(child))]


def _targets(node: ast.AST) -> list[str]:
    """The variables that an assignment or a `for` loop sets."""
    targets = [node.target] if isinstance(node, ast.For) else getattr(node, "targets", [])
    names = [each for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)]
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def _doubtful_reads(block: list[ast.stmt], unset: set[str]) -> list[ast.Name]:
    found = []
    for statement in block:
        if isinstance(statement, _INNER_SCOPES):
            continue
        for field, value in ast.iter_fields(statement):
            parts = value if isinstance(value, list) else [value]
            if parts and isinstance(parts[0], ast.stmt):
                inside = unset.difference(_targets(statement)) if field == "body" else unset
                found += _doubtful_reads(parts, inside)
                continue
            nodes = _walk(ast.Tuple([part for part in parts if isinstance(part, ast.expr)]))
            is_updated = isinstance(statement, ast.AugAssign)
            found += [
                node
                for node in nodes
                if isinstance(node, ast.Name)
                and node.id in unset
                and (is_updated or isinstance(node.ctx, ast.Load))
            ]
        if isinstance(statement, ast.Assign):
            unset = unset.difference(_targets(statement))
    return found
