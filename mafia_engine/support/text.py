"""Text that a person will read: words, lists, and estimates rounded to their errors.

Two digits of the error are kept. An interval loses at most 3% of its width: where the nearest digit
would cost more, it is rounded outwards.
"""

import codecs
import math
import os
import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Decimal

# Control characters, bidirectional overrides, line breaks, and surrogates for undecodable bytes.
_UNSAFE_CATEGORIES = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})

# A relative difference below this may be only floating-point rounding.
ROUNDING = 1e-12

_MOST_LOST = Decimal("0.03")
_WIDE_RATIO = 10  # between ends that have no useful decimal place in common
_PLAIN_EXPONENTS = range(-9, 12)
_SMALL_CHANCE, _NEAR_ONE = Decimal("1e-4"), Decimal("1e-5")  # as in `from_log10`


def printable(text: object) -> str:
    """Escape the characters that a terminal would interpret rather than display."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _UNSAFE_CATEGORIES
        else character
        for character in str(text)
    )


def printable_lines(text: str) -> list[str]:
    """The lines of a text, made `printable`, but with their tabs."""
    return ["\t".join(map(printable, line.split("\t"))) for line in text.rstrip().split("\n")]


def decode_text(data: bytes) -> str:
    """The text of a file as an editor or Excel saves it, with plain line endings."""
    is_utf_16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf_16 else "utf-8")
    except UnicodeError:  # code pages agree on digits and English names, so any will do
        text = data.decode("cp1252", "replace")
    return re.sub(r"\r\n?", "\n", text).replace("\ufeff", "")


def counted(count: int, noun: str) -> str:
    """'1 round', '2,048 rounds'."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listing(words: Iterable[str], conjunction: str) -> str:
    """'a', 'a or b', 'a, b or c'."""
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def consecutive_runs(numbers: Iterable[int]) -> list[list[int]]:
    """[1, 2, 3, 7] gives [[1, 2, 3], [7]], for writing a list as ranges."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return runs


def points(amount: float) -> str:
    """'0.5', '3', '1,204.5'."""
    return f"{amount:,.1f}".removesuffix(".0")


def percent(share: float) -> str:
    """'26%', '3.1%', '0.042%'. Only an exact 0 or 1 is shown as 0% or 100%."""
    if share in (0, 1) or 0.1 <= share < 0.995:
        return f"{share:.0%}"
    if share > 0.5:
        return ">99%"
    return f"{100 * share:.2g}%" if share >= 1e-5 else "<0.001%"


def from_log10(log10: float, digits: int = 3) -> str:
    """Format a chance that is given as its logarithm: '0.688', '0.00130', '2.29e-43'.

    Near 1, `digits` applies to the distance from 1: '0.99980', '1 - 1.00e-09'.
    """
    complement = -math.expm1(log10 * math.log(10))
    if 1e-5 <= complement < 0.009:
        return f"{10**log10:.{digits - 2 - math.floor(math.log10(complement))}f}"
    if ROUNDING <= complement < 1e-5:
        return f"1 - {complement:.{digits - 1}e}"
    if log10 >= -4:
        return f"{10**log10:#.{digits}g}"
    exponent = math.floor(log10)
    mantissa, _, carry = f"{10 ** (log10 - exponent):.{digits - 1}e}".partition("e")
    return f"{mantissa}e{exponent + int(carry):03d}"


def quoted(word: object) -> str:
    """A file name, or another word, as it would be typed in a suggested command."""
    if os.name != "nt":
        return shlex.quote(str(word))
    from subprocess import list2cmdline

    return list2cmdline([str(word)])


def rounded_interval(value: float, interval: Sequence[float]) -> list[str]:
    """The value and both ends: ['2.14', '2.03', '2.27']."""
    numbers = [float(number) for number in (value, *interval)]
    # An infinite end does not count towards the width.
    middle, low, high = (Decimal(n if math.isfinite(n) else numbers[0]) for n in numbers)
    if not middle.is_finite() or _is_exact(low, high):
        return [_without_error(number) for number in numbers]
    texts = _texts(_rounded(middle, low, high))
    return [text if math.isfinite(n) else str(n) for n, text in zip(numbers, texts, strict=True)]


def plus_minus_text(value: float, margin: float, sign: str = " ± ") -> str:
    """'1,370 ± 140'. The value alone if the margin is 0 or NaN."""
    if not ROUNDING * abs(value) < margin < math.inf:
        return _without_error(value) + (f"{sign}inf" if margin == math.inf else "")
    exact = Decimal(float(margin))
    place = _second_digit(exact)
    shown = _at_least(exact, place, _MOST_LOST * exact)
    place = _second_digit(shown)  # 0.0999 became 0.100, which has a digit too many
    return sign.join(_texts([Decimal(float(value)).quantize(place), shown.quantize(place)], ","))


def at_most(bound: float) -> str:
    """An upper bound, rounded up to two digits."""
    exact = Decimal(float(bound))
    return f"{exact.quantize(_second_digit(exact), ROUND_CEILING):f}"


def rounded_from_log10(value: float, low: float, high: float) -> list[str]:
    """A chance and its interval, from their logarithms: ['2.3e-43', '1.7e-43 to 3.1e-43']."""
    if math.isnan(low):
        return [from_log10(value), "-"]
    chance, least, most = (10 ** Decimal(float(log)) for log in (value, low, high))
    if _is_exact(least, most):
        texts = [from_log10(value)] * 3
    elif 1 - least < _NEAR_ONE and most <= 1:
        middle, upper, lower = _rounded(1 - chance, 1 - most, 1 - least)
        texts = [f"1 - {_scientific(rest)}" if rest else "1" for rest in (middle, lower, upper)]
    else:
        numbers = _rounded(chance, least, most)
        texts = [_scientific(n) if min(n, chance) < _SMALL_CHANCE else f"{n:f}" for n in numbers]
    return [texts[0], f"{texts[1]} to {texts[2]}"]


def _without_error(number: float) -> str:
    return f"{number:.0f}" if 1e3 <= abs(number) < 1e12 else f"{number:.4g}"


def _is_exact(low: Decimal, high: Decimal) -> bool:
    return high - low <= Decimal(ROUNDING) * max(abs(low), abs(high))


def _rounded(value: Decimal, low: Decimal, high: Decimal) -> list[Decimal]:
    places = [_second_digit(high - low)] * 3
    if 0 < _WIDE_RATIO * low < high:
        places = [_second_digit(number) for number in (value, low, high)]
    slack = _MOST_LOST / 2 * (high - low)
    lower, upper = -_at_least(-low, places[1], slack), _at_least(high, places[2], slack)
    return [value.quantize(places[0]), lower, upper]


def _second_digit(number: Decimal) -> Decimal:
    """The place value of the second significant digit. 0.1 - 1e-17 counts as 0.1."""
    return Decimal(1).scaleb((number * (1 + Decimal(ROUNDING))).adjusted() - 1)


def _at_least(number: Decimal, place: Decimal, slack: Decimal) -> Decimal:
    """Rounded to the nearest `place`, or upwards if that would be over `slack` too low."""
    nearest = number.quantize(place)
    return nearest if number - nearest <= slack else number.quantize(place, ROUND_CEILING)


def _texts(numbers: Sequence[Decimal], grouping: str = "") -> list[str]:
    if max(map(abs, numbers)).adjusted() in _PLAIN_EXPONENTS:
        return [f"{number:z{grouping}f}" for number in numbers]
    return [_scientific(number) for number in numbers]


def _scientific(number: Decimal) -> str:
    mantissa, _, exponent = f"{number:e}".partition("e")
    return f"{mantissa}e{int(exponent):+03d}" if number else "0"
