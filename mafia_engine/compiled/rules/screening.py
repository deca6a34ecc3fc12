"""Which typed code may be compiled: only what is known to compute the same as in Python.

Anything else is rejected, and then runs as Python. `checked_code.py` checks the values.
"""

# mypy: allow-untyped-calls

import math
import operator
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import ir
from numba.core.extending import _Intrinsic

from mafia_engine.compiled.rules.structs import Pointer
from mafia_engine.rules.primitives import Group

SOURCE_FILE = "<rules>"  # what numba is told. Its line numbers index a list of the real places.
# Where a variable's value may come from. In Python, numpy's numbers have rules of their own.
NUMPY, NARROW, ROLE, GROUP, ARGUMENT = "numpy", "narrow", "role", "group", "argument"
INT32 = "int32"  # scipy's indices. Unlike the other small types, a single one is compiled.

_MATH = """acos asin atan atan2 ceil copysign cos cosh degrees erf erfc exp expm1 fabs floor gamma
    gcd hypot isfinite isinf isnan lgamma log log10 log1p log2 pow radians sin sinh sqrt tan tanh
    trunc"""
# These give plain Python values, whatever they are given.
_CONVERTING = {bool, str, len, range, round, slice}
_CONVERTING |= {types.NumberClass(numba.int64), types.NumberClass(numba.float64)}
_CONVERTING |= {getattr(math, name) for name in _MATH.split()}
_COLLECTING = {list, enumerate, zip, reversed, sorted, min, max, any, all}
_COMPUTING = {abs, sum, pow, divmod}
# numpy's functions and methods that do no arithmetic, and so suit arrays of any type.
_SELECTING = """all any append argmax argmin argsort argwhere array asarray astype concatenate copy
    count_nonzero delete flatnonzero flatten isin item max min amax amin nonzero ravel repeat
    reshape roll searchsorted sort take transpose unique where""".split()  # noqa: SIM905
_CALCULATING = """arange bincount clip cumprod cumsum diff dot empty empty_like fill full full_like
    interp isclose linspace mean median ones ones_like prod ptp round std sum var zeros
    zeros_like""".split()  # noqa: SIM905
SUMS = "sum", "mean", "var", "std"
_LIST_METHODS = "append clear copy count extend index insert pop remove reverse sort".split()  # noqa: SIM905
COMPARISONS = operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge
_WIDE = numba.boolean, numba.int64, numba.float64
_UNSUPPORTED_TYPES = types.Set, types.DictType, types.Complex, types.Record, types.Generator

# By helper, for its callers: the marks of its result, and those that it compares an argument with.
_summaries: dict[Any, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))


class Screening:
    def __init__(self, state: Any) -> None:
        self._ir, self._types, self._signatures = state.func_ir, state.typemap, state.calltypes
        statements = [each for block in self._ir.blocks.values() for each in block.body]
        assignments = [each for each in statements if isinstance(each, ir.Assign)]
        self.marks: dict[str, set[str]] = defaultdict(set)
        while [each for each in assignments if self._add_marks(each)]:
            pass
        self._returned, self._compared = _summaries[state.func_id.func]
        for statement in statements:
            if isinstance(statement, ir.Return):
                self._returned |= self.marks[statement.value.name] - {ARGUMENT}
            if problem := next(self._problems(statement), ""):
                raise numba.TypingError(f"[[{statement.loc.line}: {problem}]]")

    def kind(self, variable: Any) -> Any:
        """Its type, as a plain one. For a method, that of its owner."""
        kind = self._types[variable.name]
        kind = kind.this if isinstance(kind, types.BoundFunction) else kind
        return types.unliteral(kind.type if isinstance(kind, types.Optional) else kind)

    def callee(self, call: Any) -> tuple[Any, list[Any]]:
        """A function, or the name of a method or of numpy's function; and all its arguments."""
        kind, arguments = self._types[call.func.name], [*call.args, *dict(call.kws).values()]
        if isinstance(kind, types.BoundFunction):
            method = self._ir.get_definition(call.func)
            return method.attr, [method.value, *arguments]
        function = kind.typing_key if isinstance(kind, types.Function) else kind
        name = getattr(function, "__name__", "")
        is_numpys = vars(np).get(name) is function and not isinstance(function, np.ufunc)
        return name if is_numpys else function, arguments

    def _add_marks(self, assignment: Any) -> bool:
        name = assignment.target.name
        marks = self._marks_of(assignment.value)
        if _is_narrow(kind := self.kind(assignment.target)):
            marks = marks | {NUMPY, INT32 if kind == numba.int32 else NARROW}
        if len(self._ir._definitions[name]) > 1:
            marks = marks - {ROLE}
        is_new = not marks <= self.marks[name]
        self.marks[name] |= marks
        return is_new

    def _marks_of(self, value: Any) -> set[str]:
        if isinstance(value, ir.Var):
            return self.marks[value.name]
        if isinstance(value, ir.Arg):
            kind = self._types[f"arg.{value.name}"]
            return {NUMPY} if type(kind) is types.Array else {ARGUMENT}
        if not isinstance(value, ir.Expr):
            parts = value.value if isinstance(value.value, tuple) else [value.value]
            kinds = {NUMPY: np.ndarray | np.generic, GROUP: Group}
            return {mark for mark in kinds for each in parts if isinstance(each, kinds[mark])}
        if value.op == "getattr" and isinstance(self.kind(value.value), Pointer):
            return {"role": {ROLE}, "winner": {GROUP}}.get(value.attr, set())
        if value.op == "getattr" and value.attr in ("shape", "size", "ndim"):
            return set()
        if value.op == "getattr" and isinstance(self.kind(value.value), types.Module):
            module = self.kind(value.value).pymod
            return self._marks_of(ir.Const(getattr(module, value.attr), value.loc))
        if value.op in ("getitem", "static_getitem", "getiter", "iternext", "pair_first"):
            is_int32 = _element(self.kind(value.value)) == numba.int32
            return self.marks[value.value.name] - ({NARROW} if is_int32 else set())
        function, inputs = self.callee(value) if value.op == "call" else (None, value.list_vars())
        if isinstance(function, types.Dispatcher):
            return _summaries[function.dispatcher.py_func][0]
        if function == types.NumberClass(numba.int64):
            return self.marks[inputs[0].name] & {ROLE}
        if function in _CONVERTING or self._is_games(function, inputs):
            return set()
        marks = set().union(*(self.marks[each.name] for each in inputs)) - {ROLE}
        result = getattr(self._signatures.get(value), "return_type", None)
        is_numpys = isinstance(function, str | np.ufunc) and function not in _LIST_METHODS
        if is_numpys or isinstance(result, types.Array):
            return (marks - {NARROW}) | {NUMPY}  # its type tells whether it is narrow
        return marks - {NARROW, INT32} if result in (numba.boolean, numba.float64) else marks

    def _is_games(self, function: Any, arguments: list[Any]) -> bool:
        return (
            type(function) is str
            and bool(arguments)
            and isinstance(self.kind(arguments[0]), Pointer)
        )

    def _problems(self, statement: Any) -> Iterator[str]:
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            container = self.kind(statement.target)
            if _is_narrow(container):
                yield _narrow(container)
            if isinstance(container, types.List):
                yield from _conversions([self.kind(statement.value)], [container.dtype])
        if not isinstance(statement, ir.Assign):
            return
        kind, value = self.kind(statement.target), statement.value
        if isinstance(kind, _UNSUPPORTED_TYPES) or type(kind) is types.EnumMember:
            yield f"a value of the type {kind}"
        if isinstance(kind, types.Dispatcher) and _is_inner_function(kind.dispatcher):
            yield "a function that is passed on; use a loop, or np.argmax of a list"
        operation = value.op if isinstance(value, ir.Expr) else ""
        if operation == "call":
            yield from self._call_problems(value, kind)
        elif operation in ("binop", "inplace_binop", "unary"):
            yield from self._operator_problems(value, kind)

    def _call_problems(self, call: Any, result: Any) -> Iterator[str]:
        function, arguments = self.callee(call)
        kinds = list(map(self.kind, arguments))
        if isinstance(function, types.Dispatcher):
            given = set().union(*(self.marks[each.name] for each in arguments))
            compared = _summaries[function.dispatcher.py_func][1]
            if ROLE in given and (GROUP in compared or (GROUP in given and ARGUMENT in compared)):
                yield "a comparison of roles with a group"
            self._compared |= compared
        is_made_here = types.Dispatcher, types.NamedTupleClass, types.ExceptionClass, _Intrinsic
        if isinstance(function, is_made_here) or self._is_games(function, arguments):
            return
        name = getattr(function, "__name__", str(function))
        is_ufunc = isinstance(function, np.ufunc) and len(kinds) == function.nin
        if type(function) is str and kinds and isinstance(kinds[0], types.List | types.UnicodeType):
            is_method = isinstance(self._types[call.func.name], types.BoundFunction)
            if is_method and name in (*_LIST_METHODS, "join"):
                if len(kinds) > 1 and name == "sort":
                    yield "`sort` with an option"
                if len(kinds) > 1 and name not in ("pop", "join"):
                    yield from _conversions([_element(kinds[-1])], [_element(kinds[0])])
                return
        is_safe = function in _CONVERTING | _COLLECTING or function in _SELECTING
        if not (is_safe or is_ufunc or function in _COMPUTING or function in _CALCULATING):
            yield f"`{name}`"
        is_extended = "key" in dict(call.kws) or len(kinds) > {round: 1, pow: 2}.get(function, 9)
        if is_extended or (function == "argsort" and len(kinds) == 1):
            yield f"`{name}` with these arguments"
        if call.vararg:
            yield "a * in a call"
        is_rounded = function in SUMS[2:] or (
            function in SUMS and _element(kinds[0]) == numba.float64
        )
        if is_rounded and not _is_plain_sum(kinds):
            yield f"`{name}` of anything but a row, a column or a whole array"
        if function is np.power:
            yield from _power_problems(kinds, self._types[arguments[1].name])
        if type(function) is str and _element(result) in _WIDE:
            yield from _type_problems(function, kinds, _element(result))
        if not is_safe and (function, result) != ("sum", numba.int64):
            yield from self._narrow_problems(arguments, result)
        if function is range:
            yield from _conversions(kinds, [numba.int64] * len(kinds))

    def _operator_problems(self, expression: Any, result: Any) -> Iterator[str]:
        function = operator_of(expression)
        operands = (
            [expression.value] if expression.op == "unary" else [expression.lhs, expression.rhs]
        )
        kinds = list(map(self.kind, operands))
        elements = list(map(_element, kinds))
        if function in (operator.is_, operator.is_not):
            is_numpys = any(NUMPY in self.marks[each.name] for each in operands)
            if types.none not in kinds and (is_numpys or kinds != [numba.boolean] * 2):
                yield "`is`, except with None; use =="
        elif function in (*COMPARISONS, operator.contains):
            if len({isinstance(each, types.UnicodeType) for each in elements}) > 1:
                yield "a comparison of text with a number"
            if {numba.float32, numba.uint64}.intersection(elements):
                yield from self._narrow_problems(operands, numba.boolean)
            marks = set().union(*(self.marks[each.name] for each in operands))
            if (
                all(self.marks[each.name] & {ARGUMENT, GROUP} for each in operands)
                and ARGUMENT in marks
            ):
                self._compared |= marks
            if {ROLE, GROUP} <= marks and any(isinstance(each, types.Array) for each in kinds):
                yield "a comparison of roles with a group"
        elif function is not operator.not_:
            yield from self._narrow_problems(operands, result)
            is_int32 = any(INT32 in self.marks[each.name] for each in operands)
            if is_int32 and function in (operator.pow, operator.lshift) and result == numba.int64:
                yield _narrow(numba.int32)
            if function is operator.invert and kinds == [numba.boolean]:
                yield "`~` on a single bool; use `not`"
            if isinstance(result, types.Array):
                is_logical = function in (
                    operator.and_,
                    operator.or_,
                    operator.xor,
                    operator.invert,
                )
                if set(elements) == {numba.boolean} and not (
                    is_logical or function is operator.mul
                ):
                    yield "arithmetic on arrays of bools; use | or astype(int)"
                if function is operator.pow:
                    yield from _power_problems(kinds, self._types[operands[1].name])
                if expression.op == "inplace_binop" and isinstance(kinds[0], types.Array):
                    given = numba.float64 if function is operator.truediv else elements[1]
                    yield from _conversions([given], elements[:1])

    def _narrow_problems(self, operands: list[Any], result: Any) -> Iterator[str]:
        """numpy computes in a small type, and numba widens it."""
        kinds = [*map(self.kind, operands), result]
        is_widened = _element(result) == numba.float64 and numba.float32 not in map(_element, kinds)
        if not is_widened and (
            _is_narrow(result) or any(NARROW in self.marks[each.name] for each in operands)
        ):
            yield _narrow(next(filter(_is_narrow, kinds), "a small type"))


def operator_of(expression: Any) -> Any:
    """For `+=`, that of `+`."""
    return expression.immutable_fn if expression.op == "inplace_binop" else expression.fn


def _element(kind: Any) -> Any:
    while isinstance(kind, types.Array | types.List | types.UniTuple):
        kind = kind.dtype
    return types.unliteral(kind) if isinstance(kind, types.Type) else kind


def _is_narrow(kind: Any) -> bool:
    return isinstance(_element(kind), types.Number) and _element(kind) not in _WIDE


def _narrow(kind: Any) -> str:
    return f"arithmetic in {_element(kind)}; convert it with int(), float() or astype"


def _conversions(given: list[Any], wanted: list[Any]) -> Iterator[str]:
    """numba would silently make 0.5 fit into a list of integers."""
    for source, target in zip(map(_element, given), map(_element, wanted), strict=True):
        if source in _WIDE and target in _WIDE and _WIDE.index(source) > _WIDE.index(target):
            yield f"a value of the type {source} where {target} is expected; start with 0.0, not 0"


def _type_problems(name: str, kinds: list[Any], element: Any) -> Iterator[str]:
    """Ask numpy for the type of its result. numba's `clip` keeps integers, for example."""
    samples: list[Any] = []
    for kind in kinds:
        if _element(kind) not in _WIDE:
            return
        one = np.dtype(str(_element(kind))).type(1)
        samples.append(np.full([2] * kind.ndim, one) if hasattr(kind, "ndim") else one.item())
    try:
        expected = np.asarray(getattr(np, name)(*samples)).dtype
    except Exception:
        return
    if expected.kind == "f" and element != numba.float64:
        yield f"`{name}` with these types; convert the array with astype(float)"


def _power_problems(kinds: list[Any], exponent: Any) -> Iterator[str]:
    if numba.float64 not in map(_element, kinds) and getattr(exponent, "literal_value", -1) < 0:
        yield "a power of integers that may be negative; make one of them a float"


def _is_plain_sum(kinds: list[Any]) -> bool:
    return (
        len(kinds) == 1
        and isinstance(kinds[0], types.Array)
        and (kinds[0].ndim == 1 or kinds[0].layout == "C")
    )


def _is_inner_function(dispatcher: Any) -> bool:
    """numba compiles a lambda that it cannot inline by itself, without our checks."""
    is_ours = dispatcher.py_func.__code__.co_filename == SOURCE_FILE
    return is_ours and not dispatcher.targetoptions.get("forceinline")
