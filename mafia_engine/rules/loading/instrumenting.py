"""The few additions to the user's code when it runs as Python."""

import ast
import threading
from collections.abc import Callable
from functools import lru_cache
from numbers import Number
from types import CodeType
from typing import Any

from mafia_engine.rules.loading.syntax import Source, compile_module, inner_codes, is_code_of, place
from mafia_engine.rules.primitives import MistakeError

POLL, IN_ORDER = "_mafia_poll", "_mafia_in_order"
_POLL_EVERY = 1 << 16
# Functions and methods that do and do not pass on the order of what they are given.
_ORDERED = {"list", "tuple", "iter", "enumerate", "zip", "map", "filter", "join", "extend"}
_ORDERED |= {"fromkeys", "combinations", "permutations", "product", "chain", "cycle", "islice"}
_UNORDERED = {"any", "all", "sum", "min", "max", "sorted", "set", "frozenset", "len"}

loop_watch = threading.local()  # its `notice`, if set, is called by `poll`


def poll(loop: int | str) -> None:
    """Called by a long loop. On the main thread, running Python at all lets Ctrl-C through."""
    if notice := getattr(loop_watch, "notice", None):
        notice(loop)


def instrumented_code(source: Source, notes_frame: bool) -> CodeType:
    hook = (source.line, source.column) if notes_frame else None
    codes = _instrumented_file(source.file, source.text, hook)
    return next(code for code in codes if is_code_of(source.node, code))


@lru_cache(maxsize=32)
def _instrumented_file(file: str, text: str, hook: tuple[int, int] | None) -> list[CodeType]:
    """The whole file is compiled, so that each function keeps its closure variables."""
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.FunctionDef | ast.Lambda)
            and (node.lineno, node.col_offset) == hook
        ):
            _note_frame(node)
    watch_orders(tree, in_functions=True)
    sort_stably(tree)
    poll_in_loops(tree, lambda loop: place(file, loop.lineno))
    return list(inner_codes(compile_module(tree, file)))


def _note_frame(hook: ast.FunctionDef | ast.Lambda) -> None:
    game = [*hook.args.posonlyargs, *hook.args.args][0].arg
    note: Any = statements(f"{game}._state.note_hook_frame()", hook)[0]
    if isinstance(hook, ast.Lambda):
        hook.body = ast.copy_location(ast.BoolOp(ast.Or(), [note.value, hook.body]), hook)
    else:
        hook.body.insert(0, note)


def watch_orders(tree: ast.AST, *, in_functions: bool) -> None:
    """Pass whatever is iterated over through `IN_ORDER`, where its order may matter."""

    def watched(node: ast.expr) -> ast.expr:
        is_plain = isinstance(node, ast.Starred | ast.Tuple | ast.List)
        call = ast.Call(ast.Name(IN_ORDER, ast.Load()), [node], [])
        return node if is_plain else ast.fix_missing_locations(ast.copy_location(call, node))

    def visit(node: Any, is_order_lost: bool) -> None:
        if isinstance(node, ast.FunctionDef | ast.Lambda) and not in_functions:
            return
        function = getattr(node, "func", None)
        name = getattr(function, "id", getattr(function, "attr", ""))
        has_key = any(each.arg == "key" for each in getattr(node, "keywords", ()))
        loses_order = isinstance(node, ast.SetComp) or (name in _UNORDERED and not has_key)
        passes_on = name in _ORDERED or isinstance(node, ast.ListComp | ast.GeneratorExp)
        if (is_lost := loses_order or (passes_on and is_order_lost)) and _mentions_game(node):
            is_lost = False  # it may draw random numbers
        for child in ast.iter_child_nodes(node):
            visit(child, is_lost)
        if isinstance(node, ast.For | ast.comprehension) and not is_order_lost:
            node.iter = watched(node.iter)
        elif (isinstance(node, ast.Starred) and isinstance(node.ctx, ast.Load)) or (
            isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple)
        ):
            node.value = watched(node.value)
        elif (name in _ORDERED and not is_lost) or has_key:
            node.args = list(map(watched, node.args))
        elif isinstance(function, ast.Attribute) and name == "pop" and in_functions:
            function.value = watched(function.value)

    visit(tree, False)


def _mentions_game(node: ast.AST) -> bool:
    calls = [each for each in ast.walk(node) if isinstance(each, ast.Call) and each is not node]
    return any(getattr(part, "id", "") == "game" for call in calls for part in ast.walk(call))


def refuse_unstable_order(items: Any) -> Any:
    if _has_unstable_order(items):
        raise MistakeError(
            "a set of text or objects has another order in each run; use a tuple, or first pass "
            "the set alone to sorted()"
        )
    return items


def reverse_unstable_order(items: Any) -> Any:
    """For a second load of a file, which then reveals the constants that depend on the order."""
    return list(items)[::-1] if _has_unstable_order(items) else items


def _has_unstable_order(items: Any) -> bool:
    if not isinstance(items, set | frozenset) or len(items) < 2:
        return False
    parts = (part for each in items for part in (each if isinstance(each, tuple) else [each]))
    return not all(isinstance(part, Number) for part in parts)


def sort_stably(tree: ast.AST) -> None:
    """By default, `argsort` orders ties in a way that depends on the processor."""
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Attribute(attr="argsort"), args=[] | [_], keywords=[]):
                kind = ast.keyword("kind", ast.Constant("mergesort"))
                node.keywords = [ast.fix_missing_locations(ast.copy_location(kind, node))]


def poll_in_loops(tree: ast.AST, identify: Callable[[ast.While], int | str]) -> None:
    """Make each `while` loop call `POLL` now and then, so that an endless one can be stopped."""

    class Poller(ast.NodeTransformer):
        loops = 0

        def visit_While(self, node: ast.While) -> list[ast.stmt]:
            self.generic_visit(node)
            self.loops += 1
            turns = f"_mafia_turns_{self.loops}"
            call = f"{turns} += 1\nif {turns} & {_POLL_EVERY - 1} == 0: {POLL}({identify(node)!r})"
            node.body[:0] = statements(call, node)
            return [*statements(f"{turns} = 0", node), node]

    Poller().visit(tree)


def statements(code: str, at: ast.stmt | ast.expr) -> list[ast.stmt]:
    """Parse some code, as if it were on the first line of this node."""
    parsed = ast.parse(code)
    for node in ast.walk(parsed):
        if isinstance(node, ast.stmt | ast.expr | ast.keyword):
            node.lineno = node.end_lineno = at.lineno
            node.col_offset = node.end_col_offset = at.col_offset
    return parsed.body
