"""What the compiled engines are built from: small inlined steps, and the random stream."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from mafia_engine.compiled.numba_options import if_supported
from mafia_engine.game import stream

# numba, not mypy, checks what is done with these.
Array: TypeAlias = Any
Word: TypeAlias = Any
# numba widens all arithmetic to 64 bits; `i32` lets LLVM narrow it again. An unsigned index
# spares the check for a negative one.
i32: Callable[[Any], int] = cast(Any, np.int32)
i64: Callable[[Any], int] = cast(Any, np.int64)
u32: Callable[[Any], int] = cast(Any, np.uint32)
u64: Callable[[Any], Word] = cast(Any, np.uint64)

Function = TypeVar("Function", bound=Callable[..., Any])
# Nothing here allocates, so numba need not count references at every step.
OPTIONS: dict[str, Any] = {"error_model": "numpy", **if_supported(_nrt=False)}
_INTERNAL: dict[str, Any] = OPTIONS | if_supported(no_cpython_wrapper=True, no_cfunc_wrapper=True)

STEP, ROW_STEP = u64(stream.GAMMA), u64(8 * stream.GAMMA % 2**64)
NIGHT, PAIR, TARGET, DRAW, LAPSE = (
    u64((purpose + 1) * stream.GAMMA % 2**64)
    for purpose in (stream.NIGHT, stream.PAIR, stream.TARGET, stream.DRAW, stream.LAPSE)
)
_LOW_HALF = u64(0xFFFFFFFF)


def step(function: Function) -> Function:
    """A small piece of an engine, which LLVM inlines."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


@step
def mix(word: Word) -> Word:
    word = (word ^ word >> u64(30)) * u64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> u64(27)) * u64(0x94D049BB133111EB)
    return word ^ word >> u64(31)


@step
def subkey(key: Word, number: Word) -> Word:
    """`stream.splitmix`: the key of a game, from that of its ensemble."""
    return mix(key + (u64(number) + u64(1)) * STEP)


@step
def word_at(key: Word, purpose: Word, index: int) -> Word:
    """`Stream.word`."""
    return mix(key + u64(index) * ROW_STEP + purpose)


@step
def share_of(word: Word) -> float:
    """`Stream.share`."""
    return i64(word >> u64(11)) * 2.0**-53


def _high_half(typing_context: Any, first: Any, second: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = type(arguments[0].type)(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), arguments[0].type)

    return numba.uint64(numba.uint64, numba.uint64), build


_high_product: Callable[[Word, Word], Word] = cast(Any, intrinsic(_high_half))


@step
def take(word: Word, bound: int) -> tuple[int, Word]:
    """A value below `bound`, and a word for the next value: the two halves of word x bound."""
    return i64(_high_product(word, u64(bound))), word * u64(bound)


@step
def take_in_lanes(word: Word, bound: int) -> tuple[int, Word]:
    """`take` for a loop that is vectorized: from 32-bit products, which vector units have."""
    low = (word & _LOW_HALF) * u64(u32(bound))
    high = (word >> u64(32)) * u64(u32(bound)) + (low >> u64(32))
    return i32(high >> u64(32)), high << u64(32) | low & _LOW_HALF


@step
def pick(condition: bool, if_true: int, if_false: int) -> int:
    return i32(if_true) if condition else i32(if_false)
