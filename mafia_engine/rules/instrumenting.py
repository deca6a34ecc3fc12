"""The few additions to the user's code when it runs as Python. None changes what it computes."""

import ast
import threading
from collections.abc import Callable
from functools import lru_cache
from types import CodeType
from typing import Any

from mafia_engine.rules.sets import wrap_displays
from mafia_engine.rules.syntax import Source, compile_module, inner_codes, is_code_of, place

POLL = "_mafia_poll"
_POLL_EVERY = 1 << 16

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
    wrap_displays(tree, in_functions=True)
    poll_in_loops(tree, lambda loop: place(file, loop.lineno))
    return list(inner_codes(compile_module(tree, file)))


def _note_frame(hook: ast.FunctionDef | ast.Lambda) -> None:
    game = [*hook.args.posonlyargs, *hook.args.args][0].arg
    note: Any = statements(f"{game}._state.note_hook_frame()", hook)[0]
    if isinstance(hook, ast.Lambda):
        hook.body = ast.copy_location(ast.BoolOp(ast.Or(), [note.value, hook.body]), hook)
    else:
        hook.body.insert(0, note)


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
