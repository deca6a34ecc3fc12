"""Shared by the compiled engines: numba's options, the `step` decorator and the random stream.

The stream functions mirror `game/stream.py`, and must give exactly the same values.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from mafia_engine.game import stream
from mafia_engine.support import splitmix

_log = logging.getLogger(__name__)


def _warn_of_missing(feature: str) -> None:
    _log.warning(
        "Compiling without %s, which numba %s does not support. "
        "Results are the same, but runs may be slower.",
        feature,
        numba.__version__,
    )


def if_supported(**options: bool) -> dict[str, bool]:
    """Drop the undocumented options that this numba does not know. They only affect speed."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        supported = {}
    else:
        supported = {name: on for name, on in options.items() if hasattr(CPUTargetOptions, name)}
    if missing := [name for name in options if name not in supported]:
        _warn_of_missing(" and ".join(missing))
    return supported


def _step_pipeline() -> dict[str, Any]:
    try:
        from mafia_engine.compiled.inlining import StepCompiler
    except ImportError:
        _warn_of_missing("our pipeline")
        return {}
    return {"pipeline_class": StepCompiler}


# Values of these types are checked by numba, not by mypy. A word is 64 random bits.
Array: TypeAlias = Any
Word: TypeAlias = Any
# Casts. numba widens all integer arithmetic to 64 bits, and `i32` lets LLVM narrow it again.
# Indexing with an unsigned value avoids numba's check for negative indices.
i32: Callable[[Any], int] = cast(Any, np.int32)
i64: Callable[[Any], int] = cast(Any, np.int64)
u32: Callable[[Any], int] = cast(Any, np.uint32)
u64: Callable[[Any], Word] = cast(Any, np.uint64)

Function = TypeVar("Function", bound=Callable[..., Any])
# The engines allocate nothing, so reference counting (`_nrt`) can be switched off.
OPTIONS: dict[str, Any] = {"error_model": "numpy", **if_supported(_nrt=False)}
_INTERNAL: dict[str, Any] = OPTIONS | if_supported(no_cpython_wrapper=True, no_cfunc_wrapper=True)
PIPELINE = _step_pipeline()
_INTERNAL |= PIPELINE

# The word for (purpose, index) is mix(key + index * INDEX_STRIDE + one of the constants below).
GAMMA, INDEX_STRIDE = u64(splitmix.GAMMA), u64(8 * splitmix.GAMMA % 2**64)
NIGHT, PAIR, TARGET, DRAW, LAPSE = (
    u64((purpose + 1) * splitmix.GAMMA % 2**64)
    for purpose in (stream.NIGHT, stream.PAIR, stream.TARGET, stream.DRAW, stream.LAPSE)
)
_LOW_HALF = u64(0xFFFFFFFF)


def step(function: Function) -> Function:
    """Compile a helper that only compiled code calls. LLVM inlines it."""
    return cast(Function, widening(numba.njit(forceinline=True, **_INTERNAL)(function)))


def widening(dispatcher: Any) -> Any:
    if compile_for := getattr(dispatcher, "compile", None):  # it is absent if numba is switched off
        dispatcher.compile = lambda types: compile_for(tuple(map(_widened, types)))
    return dispatcher


def _widened(kind: Any) -> Any:
    """Otherwise numba compiles a step again for each constant and each signed integer type."""
    kind = numba.types.unliteral(kind)
    return numba.int64 if kind in numba.types.signed_domain else kind


@step
def mix(word: Word) -> Word:
    """The output function of SplitMix64."""
    word = (word ^ word >> u64(30)) * u64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> u64(27)) * u64(0x94D049BB133111EB)
    return word ^ word >> u64(31)


@step
def subkey(key: Word, number: Word) -> Word:
    """Same as `splitmix`. It derives, for example, a game's key from its ensemble's."""
    return mix(key + (u64(number) + u64(1)) * GAMMA)


@step
def word_address(key: Word, purpose: Word, index: int) -> Word:
    """Mixing it gives `word_at`. A loop can add `INDEX_STRIDE` to it, which saves a product."""
    return key + u64(index) * INDEX_STRIDE + purpose


@step
def word_at(key: Word, purpose: Word, index: int) -> Word:
    """Same as `Stream.word`."""
    return mix(word_address(key, purpose, index))


@step
def unit_float(word: Word) -> float:
    """A float in [0, 1), as in `Stream.unit_float`."""
    return i64(word >> u64(11)) * 2.0**-53


def _high_half(typing_context: Any, first: Any, second: Any) -> Any:
    """A numba intrinsic: the high 64 bits of a 128-bit product."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = type(arguments[0].type)(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), arguments[0].type)

    return numba.uint64(numba.uint64, numba.uint64), build


_high_product: Callable[[Word, Word], Word] = cast(Any, intrinsic(_high_half))


@step
def bounded(word: Word, bound: int) -> tuple[int, Word]:
    """An integer below `bound`, and a word for a second draw: the halves of word * bound."""
    return i64(_high_product(word, u64(bound))), word * u64(bound)


@step
def bounded_simd(word: Word, bound: int) -> tuple[int, Word]:
    """Same result as `bounded`, from 32-bit products, so that the loop can be vectorized."""
    low = (word & _LOW_HALF) * u64(u32(bound))
    high = (word >> u64(32)) * u64(u32(bound)) + (low >> u64(32))
    return i32(high >> u64(32)), high << u64(32) | low & _LOW_HALF


@step
def swap_places(word: Word, pair: int, paired: int) -> tuple[int, int]:
    """The two places that the Fisher-Yates shuffle swaps into this pair."""
    first, rest = bounded_simd(word, paired - 2 * pair)
    second, _ = bounded_simd(rest, paired - 2 * pair - 1)
    return i32(2 * pair + first), i32(2 * pair + 1 + second)


def _select(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """A numba intrinsic. As a step, it would be compiled for each combination of integer types."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        # Without this, LLVM may turn it into a branch, to save loading the unused value.
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return numba.int32(numba.boolean, numba.int32, numba.int32), build


def _bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _float_to_bits(typing_context: Any, value: Any) -> Any:
    return numba.int64(numba.float64), _bitcast


def _bits_to_float(typing_context: Any, bits: Any) -> Any:
    return numba.float64(numba.int64), _bitcast


# A 32-bit conditional. Both values are already computed, so LLVM needs no branch.
select: Callable[[bool, int, int], int] = cast(Any, intrinsic(_select))
# The 64 bits of a float as a signed integer, and back.
bits_of: Callable[[float], int] = cast(Any, intrinsic(_float_to_bits))
float_of: Callable[[int], float] = cast(Any, intrinsic(_bits_to_float))
