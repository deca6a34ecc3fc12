"""A numba pipeline whose machine code computes Python's answer, or else raises.

numba's integers wrap around, its functions return NaN where Python's raise, and it adds in another
order than numpy. This module adds the checks as each operation is turned into machine code.
"""

# mypy: allow-untyped-calls

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, inline_closurecall, ir, ir_utils, typed_passes
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering, PreLowerStripPhis
from numba.extending import register_jitable

from mafia_engine.compiled import steps
from mafia_engine.compiled.rules.screening import (
    ARGUMENT,
    COMPARISONS,
    GROUP,
    INT32,
    NUMPY,
    ROLE,
    SUMS,
    Screening,
    operator_of,
)
from mafia_engine.rules.primitives import GROUP_AS_ROLE
from mafia_engine.rules.state import EVERYONE, GOOD

_OVERFLOW = "an integer here exceeds 64 bits, which compiled code cannot hold; use floats, or `%`"
_INEXACT = "a number here is above 2**53, where floats cannot hold every integer"
_NEGATIVE_POWER = "compiled code cannot raise an integer to a negative power; write 2.0 for 2"
_NOT_FINITE = "the result here is not a finite, real number"
_BY_ZERO = "this divides by zero"
_NAN = "a value here is NaN, which has no place in an order"
_BOOLS = "numpy adds two of its bools as `or`, so that True + True is True; convert one with int()"
_SHAPES = "these arrays, or an array and its index, do not fit each other"

_INTEGER, _FLOAT = numba.int64, numba.float64
_EXACT, _LARGEST = 2.0**53, 2.0**63
_WRAPPING = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_DIVISIONS = operator.truediv, operator.floordiv, operator.mod, divmod
_ROUNDINGS = types.NumberClass(_INTEGER), round, math.floor, math.ceil, math.trunc


class DifferenceError(Exception):
    """Its arguments are the cause, and the line as numba knows it."""


class _CheckedLower(Lower):
    loc: Any

    @property
    def _screening(self) -> Screening:
        return self.metadata["screening"]  # type: ignore[no-any-return]

    def _fail_if(self, condition: Any, cause: str) -> None:
        with self.builder.if_then(condition, likely=False):
            self.call_conv.return_user_exc(self.builder, DifferenceError, (cause, self.loc.line))

    def _load(self, variable: Any, kind: Any = None) -> Any:
        if isinstance(self.typeof(variable.name), types.BoundFunction):
            return self.loadvar(variable.name)
        return self._cast_var(variable, kind or self._screening.kind(variable))

    def _apply(self, function: Callable[..., Any], result: Any, *variables: Any) -> Any:
        signature = result(*map(self._screening.kind, variables))
        values = list(map(self._load, variables))
        return self.context.compile_internal(self.builder, function, signature, values)

    def _is_beyond(self, number: Any, limit: float) -> Any:
        """Whether a float is NaN, or at least this large."""
        size = self.builder.call(
            self.module.declare_intrinsic("llvm.fabs", [number.type]), [number]
        )
        return self.builder.fcmp_unordered(">=", size, number.type(limit))

    def _require_exact(self, *variables: Any) -> None:
        for each in variables:
            if self._screening.kind(each) == _INTEGER:
                shifted = self.builder.add(self._load(each), cgutils.intp_t(2**53))
                self._fail_if(
                    self.builder.icmp_unsigned(">", shifted, shifted.type(2**54)), _INEXACT
                )

    def lower_assign(self, kind: Any, statement: Any) -> Any:
        if isinstance(statement.value, ir.Var) and kind == _FLOAT:
            self._require_exact(statement.value)
        return super().lower_assign(kind, statement)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if expression.op == "unary" and expression.fn is operator.neg:
            self._check_negation(expression.value)
        if expression.op == "cast" and kind == _FLOAT:
            self._require_exact(expression.value)
        if expression.op == "getitem":
            self._check_index(expression.value, expression.index)
        return super().lower_expr(kind, expression)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        self._check_index(target, index)
        element = getattr(self._screening.kind(target), "dtype", None)
        if element == _INTEGER and self._screening.kind(value) == _FLOAT:
            self._fail_if(self._is_beyond(self._load(value), _LARGEST), _OVERFLOW)
        return super().lower_setitem(target, index, value, signature)

    def _check_index(self, array: Any, index: Any) -> None:
        """numba checks integers, but not every array that is used as an index."""
        kind, index_kind = self._screening.kind(array), self._screening.kind(index)
        if not isinstance(kind, types.Array):
            return
        is_tuple = isinstance(index_kind, types.BaseTuple)
        for axis, part in enumerate(index_kind if is_tuple else [index_kind]):
            if isinstance(part, types.Array):
                shape = self.context.make_array(kind)(
                    self.context, self.builder, self._load(array)
                ).shape
                value = (
                    self.builder.extract_value(self._load(index), axis)
                    if is_tuple
                    else self._load(index)
                )
                lengths = cgutils.unpack_tuple(self.builder, shape)[axis : axis + part.ndim]
                misfits = _is_wrong_mask if part.dtype == numba.boolean else _is_outside
                lengths_kind = types.UniTuple(_INTEGER, len(lengths))
                values = value, self.context.make_tuple(self.builder, lengths_kind, lengths)
                signature = numba.boolean(part, lengths_kind)
                self._fail_if(
                    self.context.compile_internal(self.builder, misfits, signature, values), _SHAPES
                )

    def _check_negation(self, variable: Any) -> None:
        if self._screening.kind(variable) == _INTEGER:
            value = self._load(variable)
            self._fail_if(self.builder.icmp_signed("==", value, value.type(-(2**63))), _OVERFLOW)

    def lower_binop(self, kind: Any, expression: Any, function: Any) -> Any:
        left, right = expression.lhs, expression.rhs
        kinds = self._screening.kind(left), self._screening.kind(right)
        plain = operator_of(expression)
        if plain in (operator.eq, operator.ne, operator.contains):
            self._check_roles(left, right)
            self._check_roles(right, left)
        if expression.op == "inplace_binop" and all(isinstance(k, types.Array) for k in kinds):
            self._fail_if(self._apply(_is_wrong_update, numba.boolean, left, right), _SHAPES)
            # numpy behaves as if the right side were copied first, since the two may overlap.
            return self._apply(lambda a, b: function(a, b.copy()), kind, left, right)
        result = self._checked_operation(plain, left, right)
        if result is None:
            return super().lower_binop(kind, expression, function)
        return self.context.cast(self.builder, result, _FLOAT, kind)

    def _check_roles(self, role: Any, other: Any) -> None:
        screening, builder = self._screening, self.builder
        is_role = ROLE in screening.marks[role.name] and screening.kind(role) == _INTEGER
        if is_role and {GROUP, ARGUMENT} & screening.marks[other.name]:
            kind, value = screening.kind(other), self._load(other)
            is_tuple = isinstance(kind, types.BaseTuple)
            for each in cgutils.unpack_tuple(builder, value) if is_tuple else [value]:
                for group in (GOOD, EVERYONE) if each.type == cgutils.intp_t else ():
                    self._fail_if(builder.icmp_signed("==", each, each.type(group)), GROUP_AS_ROLE)

    def _checked_operation(self, function: Any, left: Any, right: Any) -> Any:
        """Check an operation on two numbers. Return its value if numba's own would differ."""
        builder, screening = self.builder, self._screening
        kinds = {screening.kind(left), screening.kind(right)}
        if not all(isinstance(each, types.Integer | types.Float | types.Boolean) for each in kinds):
            return None
        is_float = any(isinstance(each, types.Float) for each in kinds)
        x, y = self._load(left, _FLOAT), self._load(right, _FLOAT)
        marks = screening.marks[left.name] | screening.marks[right.name]
        if function is operator.truediv and NUMPY in marks:  # it gives an infinity or NaN for 0
            return builder.fdiv(x, y)
        if function in _DIVISIONS:
            self._fail_if(builder.fcmp_ordered("==", y, y.type(0)), _BY_ZERO)
        if function in COMPARISONS if is_float else function is operator.truediv:
            self._require_exact(left, right)
        if is_float and function in _DIVISIONS[1:]:  # in Python, it may be a larger integer
            self._fail_if(self._is_beyond(x, _EXACT), _INEXACT)
        if function is operator.pow and is_float:
            return self._power(x, y)
        if function is operator.add and kinds == {numba.boolean} and NUMPY in marks:
            self._fail_if(builder.and_(self._load(left), self._load(right)), _BOOLS)
        if not is_float and INT32 in marks and function in _WRAPPING:
            exact = getattr(builder, f"f{function.__name__}")(x, y)
            self._fail_if(self._is_beyond(exact, 2.0**31), "an int32 overflows here; use int()")
        if not is_float:
            self._check_integers(function, self._load(left, _INTEGER), self._load(right, _INTEGER))
        return None

    def _check_integers(self, function: Any, a: Any, b: Any) -> None:
        builder, zero = self.builder, a.type(0)
        if function in _WRAPPING:
            outcome = getattr(builder, f"{_WRAPPING[function]}_with_overflow")(a, b)
            self._fail_if(builder.extract_value(outcome, 1), _OVERFLOW)
        elif function in (operator.floordiv, divmod):
            self._fail_if(builder.icmp_signed("==", a, a.type(-(2**63))), _OVERFLOW)
        elif function is operator.pow:
            self._fail_if(builder.icmp_signed("<", b, zero), _NEGATIVE_POWER)
            floats = [builder.sitofp(each, llvm.DoubleType()) for each in (a, b)]
            size = builder.call(self.module.declare_intrinsic("llvm.pow", [floats[0].type]), floats)
            self._fail_if(self._is_beyond(size, _LARGEST), _OVERFLOW)
        elif function in (operator.lshift, operator.rshift):
            self._fail_if(builder.icmp_unsigned(">", b, b.type(63)), "a shift must be from 0 to 63")
            if function is operator.lshift:
                back = builder.ashr(builder.shl(a, b), b)
                self._fail_if(builder.icmp_signed("!=", back, a), _OVERFLOW)

    def _power(self, base: Any, exponent: Any) -> Any:
        """Python calls C's `pow`. numba and LLVM would multiply, and round differently."""
        builder, double = self.builder, base.type
        power = cgutils.get_or_insert_function(
            self.module, llvm.FunctionType(double, [double] * 2), "pow"
        )
        power.attributes.add("nobuiltin")
        # The square of a short float is exact either way, and is the commonest power.
        short = builder.fpext(builder.fptrunc(base, llvm.FloatType()), double)
        is_exact = builder.and_(
            builder.fcmp_ordered("==", base, short), builder.fcmp_ordered("==", exponent, double(2))
        )
        result = cgutils.alloca_once_value(builder, builder.fmul(base, base))
        with builder.if_then(builder.not_(is_exact)):
            builder.store(builder.call(power, [base, exponent]), result)
        return self._require_finite(builder.load(result), [base, exponent])

    def _require_finite(self, result: Any, arguments: list[Any]) -> Any:
        """Python raises if a function makes an infinity of finite numbers, or a NaN of others."""
        builder = self.builder
        with builder.if_then(self._is_beyond(result, math.inf), likely=False):
            is_nan, is_new = builder.fcmp_unordered("uno", result, result), cgutils.true_bit
            for each in arguments:
                had_nan = builder.fcmp_unordered("uno", each, each)
                had_it = builder.select(is_nan, had_nan, self._is_beyond(each, math.inf))
                is_new = builder.and_(is_new, builder.not_(had_it))
            self._fail_if(is_new, _NOT_FINITE)
        return result

    def lower_call(self, kind: Any, call: Any) -> Any:
        function, arguments = self._screening.callee(call)
        is_method = isinstance(self.typeof(call.func.name), types.BoundFunction)
        if not arguments or isinstance(function, types.Dispatcher):
            return super().lower_call(kind, call)
        # By now the variable of a method's owner may be deleted, but the method holds its value.
        result = self._checked_call(
            function, [call.func, *arguments[1:]] if is_method else arguments
        )
        if result is not None:
            return self.context.cast(self.builder, result, _FLOAT, kind)
        result = super().lower_call(kind, call)
        if getattr(function, "__module__", "") == "math" and kind == _FLOAT:
            self._require_finite(result, [self._load(each, _FLOAT) for each in arguments])
        return result

    def _checked_call(self, function: Any, arguments: list[Any]) -> Any:
        """Check a call. Return its value, which is a float, if numba's own would differ."""
        first, builder = arguments[0], self.builder
        kind = self._screening.kind(first)
        element = getattr(kind, "dtype", None)
        if function is math.pow:
            return self._power(*(self._load(each, _FLOAT) for each in arguments))
        if function in (pow, divmod):
            return self._checked_operation(operator.pow if function is pow else divmod, *arguments)
        if function in SUMS and len(arguments) == 1 and (element == _FLOAT or function in SUMS[2:]):
            return self._apply(_NUMPY_SUMS[function], _FLOAT, first)
        if function in _ROUNDINGS and kind == _FLOAT:
            self._fail_if(self._is_beyond(self._load(first), _LARGEST), _OVERFLOW)
        elif function in _ROUNDINGS[1:]:
            self._require_exact(first)
        elif function is abs:
            self._check_negation(first)
        elif function is sum and element == _INTEGER:
            self._fail_if(self._apply(_overflows, numba.boolean, first), _OVERFLOW)
        elif function in (min, max, sorted, "median") and element == _FLOAT:
            self._fail_if(self._apply(_has_nan, numba.boolean, first), _NAN)
        elif function in (min, max) and _FLOAT in map(self._screening.kind, arguments):
            self._require_exact(*arguments)
            for value in (self._load(each, _FLOAT) for each in arguments):
                self._fail_if(builder.fcmp_unordered("uno", value, value), _NAN)
        return None


def _is_outside(indexes: Any, lengths: tuple[int, ...]) -> bool:
    is_outside = False
    for index in indexes.flat:
        is_outside |= not -lengths[0] <= index < lengths[0]
    return is_outside


def _is_wrong_mask(mask: Any, lengths: tuple[int, ...]) -> bool:
    return bool(mask.shape != lengths)


def _is_wrong_update(target: Any, source: Any) -> bool:
    is_wrong: bool = source.ndim > target.ndim
    for axis in range(-min(source.ndim, target.ndim), 0):
        is_wrong |= source.shape[axis] != 1 and source.shape[axis] != target.shape[axis]
    return is_wrong


def _overflows(integers: Any) -> bool:
    total = 0.0
    for each in integers:
        total += each
    return abs(total) >= _LARGEST / 2


def _has_nan(floats: Any) -> bool:
    has_nan = False
    for each in floats:
        has_nan |= each != each
    return has_nan


@register_jitable
def _sum_block(values: Any, start: int, stop: int) -> float:
    """numpy keeps eight running sums."""
    total, end = 0.0, start + (stop - start) // 8 * 8
    if end > start:
        a = b = c = d = e = f = g = h = 0.0
        for i in range(start, end, 8):
            a, b, c, d = a + values[i], b + values[i + 1], c + values[i + 2], d + values[i + 3]
            e, f, g, h = e + values[i + 4], f + values[i + 5], g + values[i + 6], h + values[i + 7]
        total = ((a + b) + (c + d)) + ((e + f) + (g + h))
    for i in range(end, stop):
        total += values[i]
    return total


@register_jitable
def _sum(array: Any) -> float:
    """numpy halves a range until it has at most 128 numbers. The stack stands in for recursion."""
    values, start, stop = array.flat, 0, array.size
    if stop <= 128:
        return _sum_block(values, start, stop)
    stops, first_halves, depth = np.empty(64, np.int64), np.empty(64), 0
    while True:
        while stop - start > 128:
            stops[depth], depth = stop, depth + 1
            stop = start + (stop - start) // 16 * 8
        total = _sum_block(values, start, stop)
        while depth and stops[depth - 1] == stop:
            depth -= 1
            total = first_halves[depth] + total
        if not depth:
            return total
        first_halves[depth - 1], start, stop = total, stop, stops[depth - 1]


@register_jitable
def _mean(array: Any) -> float:
    return _sum(array) / array.size if array.size else math.nan


@register_jitable
def _variance(array: Any) -> float:
    deviations = array - _mean(array)
    return _mean(deviations * deviations)


_NUMPY_SUMS: dict[str, Callable[[Any], float]] = {
    "sum": lambda array: _sum(array),
    "mean": lambda array: _mean(array),
    "var": lambda array: _variance(array),
    "std": lambda array: math.sqrt(_variance(array)),
}


@register_pass(mutates_CFG=False, analysis_only=True)
class _ScreeningPass(FunctionPass):
    _name = "mafia_screening"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        state.metadata["screening"] = Screening(state)
        return False


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(NativeLowering):
    _name = "mafia_checked_lowering"
    lowering_class = _CheckedLower


_StepCompiler: Any = steps.PIPELINE.get("pipeline_class", CompilerBase)


class CheckedCompiler(_StepCompiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.add_pass_after(_ScreeningPass, PreLowerStripPhis)
        manager.passes = [
            (_CheckedLowering if each is NativeLowering else each, title)
            for each, title in manager.passes
        ]
        manager.finalize()
        return [manager]


@contextmanager
def safe_settings() -> Iterator[None]:
    """Override two things for which numba has no option, while it compiles."""
    changes: list[tuple[Any, str, Any]] = [
        (numba.config, "BOUNDSCHECK", None),  # NUMBA_BOUNDSCHECK=0 beats `boundscheck=True`
        (inline_closurecall, "dead_code_elimination", _remove_unused_values),
        (typed_passes, "dead_code_elimination", _remove_unused_values),
    ]
    with global_compiler_lock, ExitStack() as stack:
        numba.config.reload_config()
        for module, name, value in changes:
            stack.callback(setattr, module, name, getattr(module, name))
            setattr(module, name, value)
        yield


def _remove_unused_values(function: Any, typemap: Any = None) -> None:
    """numba would also remove a write through a second name, as in `for row in a: row[0] = 1`."""
    names = {v.name for b in function.blocks.values() for s in b.body for v in s.list_vars()}
    ir_utils.dead_code_elimination(function, typemap, alias_map={}, arg_aliases=names)
