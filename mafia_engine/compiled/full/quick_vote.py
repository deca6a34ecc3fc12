"""Deciding a vote from approximate odds, when their error cannot change who is executed.

The exact vote takes a power for each player, and adds the odds one after another. Neither can be
vectorized without changing the rounding, and with it some games. Here the odds are approximated in
a vectorized loop, and rounded down to integers. If the draw falls so near the border between two
players that the error might matter, the caller holds the exact vote.

**The error.** The odds are r^s, where r in [0, 1] is a weight over the largest weight.

- log2(r) is the exponent of r, plus the logarithm of a mantissa m in [1/√2, √2). That is the series
  2 atanh(z) for z = (m - 1) / (m + 1), cut off after z^7. As |z| < 0.1716, the rest is below
  2 |z|^9 / (9 (1 - z^2)) < 3e-8. It changes r^s by a factor within exp(±3e-8 s).
- 2^y is 2^round(y) times exp(x), with |x| <= ln(2) / 2. That is the Taylor series up to x^6, whose
  relative error is below exp(|x|) |x|^7 / 7! < 1.7e-7.
- `relative_error` rounds both up. The excess covers the floating-point rounding of both votes,
  which is about 2^-53 (s + n) for n players, and any error of a `pow` that is good to 1e-9.
- Rounding down loses less than one unit for each player. That includes any r below 2^-1022, whose
  exponent is misread: within `SHARPNESS_RANGE`, both its true and its approximate odds are less.

So each cumulative sum, and the point that is drawn, is off by at most `relative_error` times the
total, plus one unit for each player. Their difference is off by at most twice that.
"""

import math

from mafia_engine.compiled.full.arrays import NOBODY, EngineSetup, RoughOdds
from mafia_engine.compiled.full.day import max_weight, pad_to_simd_width, weight_at
from mafia_engine.compiled.steps import Array, bits_of, float_of, i32, i64, step, u64

SHARPNESS_RANGE = 1 / 32, 1000.0  # above it, the error would no longer be small
UNITS = 2.0**30  # the odds of the largest weight

_LN_2 = math.log(2)
_MANTISSA_BITS = 52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
# Adding this rounds a small float to an integer, which is then in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS


@step
def relative_error(sharpness: float) -> float:
    return 2e-7 + 4e-8 * sharpness


@step
def _log2(ratio: float) -> float:
    exponent = (bits_of(ratio) - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = float_of(bits_of(ratio) - (exponent << _MANTISSA_BITS))
    z = (mantissa - 1) / (mantissa + 1)
    z2 = z * z
    atanh = z * ((1 + z2 * (1 / 3)) + z2 * z2 * (1 / 5 + z2 * (1 / 7)))
    return i32(exponent) + atanh * (2 / _LN_2)


@step
def _exp2(y: float) -> float:
    y = y if y > -64 else -64.0  # far below one unit, and far from underflow
    rounded = y + _ROUNDER
    x = (y - (rounded - _ROUNDER)) * _LN_2
    x2 = x * x
    tail = (1 / 24 + x * (1 / 120)) + x2 * (1 / 720)
    exp = (1 + x) + x2 * ((1 / 2 + x * (1 / 6)) + x2 * tail)
    return float_of(bits_of(exp) + (bits_of(rounded) << _MANTISSA_BITS))


@step
def raise_roughly(ratios: Array, count: int, sharpness: float) -> None:
    """Raise ratios from 0 to 1 to this power, in place."""
    for seat in range(u64(pad_to_simd_width(count))):
        ratios[seat] = sharpness * _log2(ratios[seat])
    for seat in range(u64(pad_to_simd_width(count))):
        ratios[seat] = _exp2(ratios[seat])


@step
def quick_vote(
    setup: EngineSetup, rough: RoughOdds, living: int, draw: float, scores: Array, weights: Array
) -> int:
    """The seat that the exact vote chooses for this draw in [0, 1), or NOBODY if it is in doubt."""
    if not SHARPNESS_RANGE[0] <= setup.sharpness <= SHARPNESS_RANGE[1]:
        return NOBODY
    ratios, odds, total = rough.ratios, rough.units, 0
    scale = 1 / max_weight(setup, living, scores, weights)
    for seat in range(living):
        ratios[u64(seat)] = weight_at(setup, seat, scores, weights) * scale
    if setup.sharpness != 1:
        raise_roughly(ratios, living, setup.sharpness)
    for seat in range(living):
        odds[u64(seat)] = i32(ratios[u64(seat)] * UNITS)
        total += odds[u64(seat)]
    # The extra unit is for rounding the point down.
    margin = 2 * (i64(relative_error(setup.sharpness) * total) + living + 1)
    seat, offset = 0, i64(draw * total)
    while seat < living - 1 and offset >= odds[u64(seat)]:
        offset -= odds[u64(seat)]
        seat += 1
    return seat if margin < offset < odds[u64(seat)] - margin else NOBODY
