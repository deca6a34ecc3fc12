"""Sets whose order cannot be relied on. That of text changes each time Python starts."""

import ast
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from numbers import Number
from typing import Any

from mafia_engine.rules.primitives import MistakeError

DISPLAY = "_mafia_set"  # the function that `{...}` is passed to
ADVICE = "use a tuple, or sorted(...)"
_OPERATIONS = [
    *("copy", "union", "intersection", "difference", "symmetric_difference"),
    *(f"__{side}{name}__" for name in ("or", "and", "sub", "xor") for side in ("", "r")),
]


def has_stable_order(members: Iterable[Any]) -> bool:
    return all(
        isinstance(each, Number) or (isinstance(each, tuple) and has_stable_order(each))
        for each in members
    )


def wrap_displays(tree: ast.AST, *, in_functions: bool) -> None:
    class Wrapper(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            if in_functions or not isinstance(node, ast.FunctionDef | ast.Lambda):
                self.generic_visit(node)
            if not isinstance(node, ast.Set | ast.SetComp):
                return node
            return ast.copy_location(ast.Call(ast.Name(DISPLAY, ast.Load()), [node], []), node)

    ast.fix_missing_locations(Wrapper().visit(tree))


def _subclass(base: Any, reorder: Callable[[list[Any]], list[Any]]) -> type:
    def members(self: Any) -> list[Any]:
        return list(base.__iter__(self))

    def iterate(self: Any) -> Iterator[Any]:
        found = members(self)
        return iter(found if len(found) < 2 or has_stable_order(found) else reorder(found))

    def pop(self: Any) -> Any:
        if has_stable_order(members(self)):
            return base.pop(self)
        self.remove(first := next(iter(self)))
        return first

    def keeping_type(operation: Any) -> Any:
        @wraps(operation)
        def call(self: Any, *others: Any) -> Any:
            return _as_type(type(self), operation(self, *others))

        return call

    methods = {name: keeping_type(getattr(base, name)) for name in _OPERATIONS}
    methods |= {"__iter__": iterate, "pop": pop, "members": members, "plain_type": base}
    methods["__module__"] = base.__module__  # so that a fingerprint takes it for the plain one
    methods["__reduce__"] = lambda self: (base, (members(self),))
    methods["__repr__"] = lambda self: repr(base(members(self)))
    return type(base.__name__, (base,), methods)


def _as_type(kind: type, value: Any) -> Any:
    """Other sets are left alone, since copying one could change its order."""
    return kind(value) if type(value) in (set, frozenset) and not has_stable_order(value) else value


def _refuse(members: list[Any]) -> list[Any]:
    raise MistakeError(f"a set of text or objects has another order in each run; {ADVICE}")


def _replacements(kinds: dict[type, type]) -> dict[str, Any]:
    def sort(items: Any, **options: Any) -> list[Any]:
        is_order_lost = type(items) in kinds.values() and not options.get("key")
        return sorted(items.members() if is_order_lost else items, **options)

    names = {base.__name__: kind for base, kind in kinds.items()}
    return {**names, "sorted": sort, DISPLAY: lambda members: _as_type(kinds[set], members)}


GUARDED: dict[type, type] = {base: _subclass(base, _refuse) for base in (set, frozenset)}
# Built-in names for hooks, which refuse to use such an order, and for a second load of a file,
# which reveals the constants that depend on one.
REFUSING = _replacements(GUARDED)
REVERSING = _replacements({base: _subclass(base, lambda found: found[::-1]) for base in GUARDED})
