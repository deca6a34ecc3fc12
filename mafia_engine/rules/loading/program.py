"""A snapshot of some hooks, with every function, class and constant that they use.

Games are played by a copy that is unpickled from the snapshot, never by the originals. So the code
that runs is the code that has the fingerprint, even if a notebook redefines a helper or a file is
edited. Functions travel as source, which is known to compile to the user's own bytecode.
"""

import ast
import io
import pickle
import pkgutil
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import cached_property, lru_cache
from numbers import Number
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import attrs
import cloudpickle

from mafia_engine.rules.loading.constants import CACHED, cache_again
from mafia_engine.rules.loading.imports import LOADING, package_digest
from mafia_engine.rules.loading.syntax import (
    Source,
    compile_module,
    inner_codes,
    is_code_of,
    place,
    source_of,
)
from mafia_engine.rules.primitives import MistakeError
from mafia_engine.support.errors import RulesError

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


class Pickled(NamedTuple):
    """It is made only from the user's own objects, and is never read from a stored file."""

    data: bytes
    python: tuple[int, ...] | None  # the only version that can read it, if it has classes


@attrs.frozen
class Program:
    pickled: Pickled
    sources: tuple[Source, ...]  # of its functions and classes
    parameters: dict[str, tuple[str, ...]]  # by hook
    places: dict[str, str]  # by hook: its file and line
    flags: frozenset[str]  # the parameters whose default is True or False
    memory_columns: int
    names: frozenset[str]  # every outside name and attribute that it reads: `print`, `.lapsed`
    records: dict[str, str]  # the kind of each, in order of name
    actions: tuple[str, ...]
    packages: dict[str, str]  # the hash of each installed package that it calls
    fingerprint_without_extras: str

    def __hash__(self) -> int:
        return hash(self.pickled)

    @property
    def files(self) -> set[str]:
        return {source.file for source in self.sources}


class Copy(NamedTuple):
    hooks: dict[str, Any]
    # Every copied function, class and module. A function has its source, unless it was generated.
    definitions: dict[Any, Source | None]


def unwrapped(value: Any) -> Any:
    """The function inside `functools.cache` or `numba.njit`, which leave its results unchanged."""
    while isinstance(value, CACHED) or _is_plain_njit(value):
        value = value.__wrapped__
    return value


def _is_plain_njit(value: Any) -> bool:
    """A signature converts the arguments and the result, unless it has only floats and arrays."""
    if type(value).__name__ != "CPUDispatcher" or value.locals:
        return False
    given = [] if value._can_compile else value.nopython_signatures
    kinds = [str(kind) for each in given for kind in (*each.args, each.return_type)]
    return all(kind in ("float64", "none") or "array" in kind for kind in kinds)


def pickle_hooks(
    hooks: Mapping[str, Any],
    is_captured: Callable[[Any], bool],
    attributes: Mapping[ModuleType, set[str]],
) -> Pickled:
    """Copy the functions and classes that are captured, and these attributes of modules."""
    file = io.BytesIO()
    with LOADING, ExitStack() as stack:
        pickler = _Pickler(file, hooks, is_captured, attributes, stack)
        try:
            pickler.dump(dict(hooks))
            pickler.dump(dict(pickler.definitions))
        except RulesError:
            raise
        except Exception as error:
            raise RulesError(
                f"the hooks use a value that cannot be stored ({str(error)[:100]}); use numbers, "
                "tuples or numpy arrays"
            ) from None
    has_bytecode = any(isinstance(each, type) for each in pickler.definitions)
    return Pickled(file.getvalue(), sys.version_info[:2] if has_bytecode else None)


def restore(program: Program) -> Copy:
    """A new copy of the hooks, which shares nothing with any other."""
    if program.pickled.python not in (None, sys.version_info[:2]):
        version = ".".join(map(str, program.pickled.python))
        raise RulesError(f"these rules define classes, so every worker needs Python {version}")
    for package, hashed in program.packages.items():
        if package_digest(package) != hashed:
            raise RulesError(
                f"the package `{package}` differs from the one that the rules were loaded with; "
                "load them again, and install the same version on every worker"
            )
    unpickler = pickle.Unpickler(io.BytesIO(program.pickled.data))
    return Copy(unpickler.load(), unpickler.load())


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(
        self,
        file: io.BytesIO,
        hooks: Mapping[str, Any],
        is_captured: Callable[[Any], bool],
        attributes: Mapping[ModuleType, set[str]],
        stack: ExitStack,
    ) -> None:
        super().__init__(file, protocol=4)
        self._is_captured, self._attributes, self._stack = is_captured, attributes, stack
        # The engine checks what these return, and must know the line.
        self._returning = [unwrapped(hook) for name, hook in hooks.items() if name != "begin"]
        self._codes: dict[int, tuple[Source, bool]] = {}
        self.definitions: dict[Any, Source | None] = {}

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType) and id(obj) in self._codes:
            return instrumented_code, self._codes[id(obj)]
        if isinstance(obj, ModuleType) and obj in self._attributes:
            self.definitions[obj] = None
            used = {name: getattr(obj, name) for name in self._attributes[obj]}
            return ModuleType, (obj.__name__,), used
        if type(obj) is cached_property:  # it holds a lock in Python 3.11
            return cached_property, (obj.func,), {"attrname": obj.attrname}
        if type(obj).__name__ == "ufunc":  # pickle might take the rules file for its home
            name = obj.__name__
            for home in ("numpy", "scipy.special"):
                if getattr(sys.modules.get(home), name, None) is obj:
                    return pkgutil.resolve_name, (f"{home}:{name}",)
        if self._is_captured(obj):
            return self._by_value(obj)
        if self._is_captured(unwrapped(obj)):
            options = obj.cache_parameters() if isinstance(obj, CACHED) else None
            return _wrapped_again, (obj.__wrapped__, options)
        return super().reducer_override(obj)

    def _by_value(self, defined: Any) -> Any:
        module = sys.modules.get(defined.__module__)
        if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._stack.callback(cloudpickle.unregister_pickle_by_value, module)
        self.definitions[defined] = None
        make, arguments, *rest = super().reducer_override(defined)
        if isinstance(defined, FunctionType):
            with suppress(RulesError):  # a method that a library generated
                source = self.definitions[defined] = source_of(defined)
                self._codes[id(defined.__code__)] = source, defined in self._returning
        else:  # given its tracking id, cloudpickle would return the original class
            arguments = *arguments[:-2], None, arguments[-1]
        return make, arguments, *rest


def _wrapped_again(function: Any, cache_options: dict[str, Any] | None) -> Any:
    """`njit` is left off, since hooks are compiled anyway, and it could not take the `game`."""
    return cache_again(function, cache_options) if cache_options else function
