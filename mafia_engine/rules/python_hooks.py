"""A program's hooks as Python functions, ready for the engine."""

import ast
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any

from mafia_engine.rules import paper
from mafia_engine.rules.definition import Parameters
from mafia_engine.rules.names import DEBUGGING_AIDS, HOOKS
from mafia_engine.rules.program import Builder, Program


def python_hooks(program: Program, parameters: Parameters, *, quiet: bool) -> Any:
    """If `quiet`, `print` and `breakpoint` do nothing."""
    hooks = {name: getattr(paper, name) for name in HOOKS}
    for name, function in _functions(program, quiet).items():
        values = {parameter: parameters[parameter] for parameter in program.parameters[name]}
        hooks[name] = partial(function, **values) if values else function
    return SimpleNamespace(**hooks)


@lru_cache(maxsize=16)
def _functions(program: Program, quiet: bool) -> dict[str, Any]:
    builder = Builder(program, dict.fromkeys(DEBUGGING_AIDS if quiet else (), _do_nothing))
    return {name: builder.hook(name, partial(_add_prelude, name)) for name in program.hooks}


def _do_nothing(*_: object, **__: object) -> None:
    pass


def _add_prelude(hook: str, function: ast.FunctionDef) -> None:
    arguments = function.args
    arguments.posonlyargs, arguments.args = [], [*arguments.posonlyargs, *arguments.args]
    if hook != "begin":  # the engine checks what the others return
        prepend(function, f"{arguments.args[0].arg}._state.note_hook_frame()")


def prepend(function: ast.FunctionDef, code: str) -> None:
    """Insert statements at the start of a function, as if on its first line."""
    function.body[:0] = statements(code, function)


def statements(code: str, at: ast.stmt) -> list[ast.stmt]:
    parsed = ast.parse(code)
    for node in ast.walk(parsed):
        if isinstance(node, ast.stmt | ast.expr | ast.keyword):
            node.lineno = node.end_lineno = at.lineno
            node.col_offset = node.end_col_offset = at.col_offset
    return parsed.body
