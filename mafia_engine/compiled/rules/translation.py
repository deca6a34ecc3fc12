"""Teaching numba the engine of `rules/`: its `Game`, its arrays, its primitives and its steps."""

import inspect
import operator
from types import FunctionType, ModuleType
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_model,
)

from mafia_engine.compiled import steps
from mafia_engine.compiled.rules import job
from mafia_engine.compiled.rules.structs import STATE, Pointer, copy_changes, original_of, register
from mafia_engine.rules import engine, game, primitives, state
from mafia_engine.rules.primitives import WORDS_AHEAD
from mafia_engine.rules.state import NOBODY
from mafia_engine.support.splitmix import splitmix

SHARED_MODULES = state, game, engine, job
# Unlike the built-in engines, these keep reference counting on, since a hook may build a list.
INLINED: dict[str, Any] = {
    "forceinline": True,
    **steps.if_supported(no_cpython_wrapper=True, no_cfunc_wrapper=True),
}
STAGE_SIGNATURE = numba.int64, numba.int64  # the address of the state, and the stage
_STEP_OPTIONS = {**INLINED, "error_model": "numpy", **steps.PIPELINE}


class CompiledMistakeError(Exception):
    """A check failed in compiled code."""


def _fail_if(context: Any, builder: Any, condition: Any) -> None:
    with builder.if_then(condition, likely=False):
        context.call_conv.return_user_exc(builder, CompiledMistakeError, ())


class _ByPlayer(types.Array):
    """One of the game's arrays. A negative index is a mistake, and does not count from the end."""

    def __init__(self, dtype: Any, dimensions: int) -> None:
        name = f"game array({dtype}, {dimensions}d)"
        super().__init__(dtype, dimensions, "C", readonly=dimensions == 1, name=name)


register_model(_ByPlayer)(models.ArrayModel)


def _check_players(context: Any, builder: Any, kind: Any, index: Any) -> None:
    kind = types.unliteral(kind)
    if isinstance(kind, types.Tuple | types.UniTuple):
        for place, part in enumerate(kind.types):
            _check_players(context, builder, part, builder.extract_value(index, place))
    elif kind in types.signed_domain:
        _fail_if(context, builder, builder.icmp_signed("<", index, index.type(0)))
    elif isinstance(kind, types.Array) and isinstance(kind.dtype, types.Integer):
        check = context.compile_internal
        _fail_if(context, builder, check(builder, _any_negative, types.boolean(kind), [index]))


def _any_negative(players: Any) -> bool:
    return bool((players < 0).any())


def _index(operation: Any, *value: Any) -> None:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index, *others = signature.args
        _check_players(context, builder, index, arguments[1])
        plain = signature.return_type(array.copy(), index, *others)
        return context.get_function(operation, plain)(builder, arguments)

    for index in (types.Integer, types.BaseTuple, types.Array):
        lower_builtin(operation, _ByPlayer, index, *value)(build)


_index(operator.getitem)
_index(operator.setitem, types.Any)


@overload(operator.getitem)  # a tuple always checks its index
def _from_mixed_tuple(numbers: Any, index: Any) -> Any:
    """Let a variable index a tuple such as (2, 0.5, 1), which numba alone refuses."""
    is_mixed = isinstance(numbers, types.Tuple) and numba.float64 in numbers.types

    def implementation(numbers: Any, index: Any) -> Any:  # numba compares the annotations too
        return _as_floats(numbers)[index]  # type: ignore[call-arg]

    return implementation if is_mixed and type(index) is types.Integer else None


@intrinsic
def _as_floats(typing_context: Any, numbers: Any) -> Any:
    floats = types.UniTuple(numba.float64, len(numbers))
    if not all(isinstance(each, types.Integer | types.Float) for each in numbers):
        return None
    return floats(numbers), lambda context, builder, _, arguments: context.cast(
        builder, arguments[0], numbers, floats
    )


_VIEWS = {
    "role": _ByPlayer(numba.int64, 1),
    "alive": _ByPlayer(numba.boolean, 1),
    "lapsed": _ByPlayer(numba.boolean, 1),
    "suspicion": _ByPlayer(numba.float64, 1),
    "memory": _ByPlayer(numba.float64, 2),
    "seated": types.Array(numba.int64, 1, "C", readonly=True),
    "listed": types.Array(numba.int64, 1, "C", readonly=True),
    "targets": types.Array(numba.int64, 1, "C", readonly=True),
}


@register
class _Views(Pointer):
    """As `rules.arrays.Views`. The arrays have no owner, so their references are never counted."""

    def attribute_type(self, name: str) -> Any:
        return _VIEWS.get(name)

    def get(self, context: Any, builder: Any, slots: Any, name: str) -> Any:
        kind = _VIEWS[name]
        size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        shape = [STATE.get(context, builder, slots, "players")]
        if name == "listed":
            shape[0] = builder.add(shape[0], shape[0])
        strides = [shape[0].type(size)]
        if kind.ndim == 2:
            shape.append(STATE.get(context, builder, slots, "memory_columns"))
            strides.insert(0, builder.mul(shape[1], strides[0]))
        array = context.make_array(kind)(context, builder)
        data = STATE.get(context, builder, slots, name)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()


@register
class _Game(_Views):
    """The array properties are read directly, since compiling each would take time."""

    def attribute_type(self, name: str) -> Any:
        return {"_state": STATE, "_views": _Views("Views")}.get(name) or _VIEWS.get(name)

    def get(self, context: Any, builder: Any, slots: Any, name: str) -> Any:
        return super().get(context, builder, slots, name) if name in _VIEWS else slots


@register
class _SilentLog(Pointer):
    def attribute_type(self, name: str) -> Any:
        return _ignore

    def get(self, context: Any, builder: Any, slots: Any, name: str) -> Any:
        return context.get_dummy_value()


GAME = _Game("Game")
STATE.extras["log"] = _SilentLog("Log")
_literal_intrinsic = intrinsic(prefer_literal=True)  # no string is built for a message


@_literal_intrinsic
def _ignore(typing_context: Any, a: Any = None, b: Any = None, c: Any = None, d: Any = None) -> Any:
    return types.none(*_given(a, b, c, d)), lambda context, *_: context.get_dummy_value()


@_literal_intrinsic
def _fail(typing_context: Any, message: Any, a: Any = None, b: Any = None) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _fail_if(context, builder, cgutils.true_bit)
        return context.get_dummy_value()

    return types.none(message, *_given(a, b)), build


def _given(*kinds: Any) -> list[Any]:
    return [kind or types.Omitted(None) for kind in kinds]


def _conversion(value: Any, target: Any, accepted: Any, lowest: int | None = None) -> Any:
    """Casting None raises at run time. Any other wrong type stops the compilation."""
    inner = value.type if isinstance(value, types.Optional) else value
    if not isinstance(inner, accepted):
        raise numba.TypingError(f"the game is given a value of type {value}, and needs {target}")

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.cast(builder, arguments[0], value, target)
        if lowest is not None:  # one unsigned comparison tests both ends of the range
            shifted = [builder.sub(each, number.type(lowest)) for each in (number, arguments[2])]
            _fail_if(context, builder, builder.icmp_unsigned(">=", *shifted))
        return number

    return build


@_literal_intrinsic
def _as_integer(typing_context: Any, value: Any, name: Any) -> Any:
    return numba.int64(value, name), _conversion(value, numba.int64, types.Integer)


@_literal_intrinsic
def _as_player(typing_context: Any, value: Any, name: Any, players: Any) -> Any:
    return numba.int64(value, name, players), _conversion(value, numba.int64, types.Integer, 0)


@_literal_intrinsic
def _as_choice(typing_context: Any, value: Any, name: Any, players: Any) -> Any:
    return numba.int64(value, name, players), _conversion(value, numba.int64, types.Integer, NOBODY)


@_literal_intrinsic
def _as_real(typing_context: Any, value: Any, name: Any) -> Any:
    accepted = types.Integer, types.Float, types.Boolean
    return numba.float64(value, name), _conversion(value, numba.float64, accepted)


@intrinsic
def _no_player(typing_context: Any, result: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(result.type if isinstance(result, types.Optional) else result, types.Integer):
            optional = types.Optional(numba.int64)
            cast = context.cast(builder, arguments[0], result, optional)
            value = context.make_helper(builder, optional, cast)
            is_player = builder.icmp_signed(">=", value.data, value.data.type(0))
            is_given = cgutils.as_bool_bit(builder, value.valid)
            _fail_if(context, builder, builder.and_(is_given, is_player))
        return context.get_dummy_value()

    return types.none(result), build


@intrinsic
def _if_at_most(typing_context: Any, value: Any, limit: Any, if_true: Any, if_false: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Such floats have the same order as their bits, and integers are compared sooner.
        bits = [builder.bitcast(each, arguments[2].type) for each in arguments[:2]]
        chosen = builder.select(builder.icmp_signed("<=", *bits), *arguments[2:])
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return numba.int64(numba.float64, numba.float64, numba.int64, numba.int64), build


@steps.step
def _group_of(value: int) -> int:
    return value


def _fill(words: steps.Array, counter: steps.Word) -> steps.Word:
    for index in range(WORDS_AHEAD):
        words[index] = steps.mix(counter + steps.u64(index + 1) * steps.GAMMA)
    return counter + steps.u64(WORDS_AHEAD) * steps.GAMMA


@intrinsic
def _hash_ahead(typing_context: Any, words: Any, counter: Any) -> Any:
    """A rare call, which must not be inlined at every draw."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compiled = context.compile_subroutine(builder, _fill, signature)
        function = context.declare_function(builder.module, compiled.fndesc)
        function.attributes.add("cold")
        call = function, numba.uint64, signature.args, arguments
        return context.call_conv.call_function(builder, *call, attrs=["noinline"])[1]

    return numba.uint64(words, numba.uint64), build


@steps.step
def _integer_from(word: steps.Word, bound: int) -> int:
    return steps.bounded(word, bound)[0]


# Each Python function's compiled counterpart.
COUNTERPARTS: dict[Any, Any] = {
    primitives.fail: _fail,
    primitives.check_title: _ignore,
    primitives.as_integer: _as_integer,
    primitives.as_group: _as_integer,
    primitives.group_of: _group_of,
    primitives.record_index: _as_integer,
    primitives.as_player: _as_player,
    primitives.as_choice: _as_choice,
    primitives.as_real: _as_real,
    primitives.no_player: _no_player,
    primitives.if_at_most: _if_at_most,
    primitives.hash_ahead: _hash_ahead,
    primitives.integer_from: _integer_from,
    primitives.float_from: steps.unit_float,
    splitmix: steps.subkey,
}


def _stage_caller(stage: int) -> Any:
    """In the engine, `hooks` is the address of a function that plays the stage of a given number.

    So the engine is compiled once for all rules, and only that function after each edit.
    """

    def call_stage(typing_context: Any, game: Any, hooks: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            slots, address = arguments
            shared = original_of(builder, slots)
            copy_changes(builder, slots, shared)
            kind = context.call_conv.get_function_type(numba.int64, STAGE_SIGNATURE)
            function = builder.inttoptr(address, kind.as_pointer())
            values = builder.ptrtoint(shared, address.type), address.type(stage)
            status, result = context.call_conv.call_function(
                builder, function, numba.int64, STAGE_SIGNATURE, values
            )
            with builder.if_then(status.is_error, likely=False):
                context.call_conv.return_status_propagate(builder, status)
            copy_changes(builder, shared, slots)
            return result

        return numba.int64(game, hooks), build

    return intrinsic(call_stage)


def _translate(module: ModuleType) -> None:
    """Copy the module's functions, with globals in which each function is its counterpart."""
    names = dict(vars(module))

    def copy(function: Any) -> FunctionType:
        return FunctionType(function.__code__, names, None, function.__defaults__)

    functions = {name: value for name, value in names.items() if inspect.isfunction(value)}
    for name, function in functions.items():
        if function.__module__ == module.__name__:
            COUNTERPARTS[function] = steps.widening(numba.njit(**_STEP_OPTIONS)(copy(function)))
        is_stage = function in engine.STAGES
        names[name] = (
            _stage_caller(engine.STAGES.index(function)) if is_stage else COUNTERPARTS[function]
        )
    if module is game:
        for name, member in vars(game.Game).items():
            if not name.startswith("_") and name not in _VIEWS:
                _add_to_game(name, copy(getattr(member, "fget", member)), member)


def _add_to_game(name: str, function: FunctionType, member: object) -> None:
    def implementation(*_: Any, **__: Any) -> FunctionType:
        return function

    implementation.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    add: Any = overload_attribute if isinstance(member, property) else overload_method
    add(_Game, name, jit_options=_STEP_OPTIONS)(implementation)


for _module in SHARED_MODULES:
    _translate(_module)
