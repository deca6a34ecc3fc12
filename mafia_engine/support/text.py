"""Small helpers for text that a person will read."""

import codecs
import math
import os
import re
import shlex
import unicodedata
from collections.abc import Iterable

# Control characters, bidirectional overrides, line breaks, and surrogates for undecodable bytes.
_UNSAFE_CATEGORIES = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})

# A relative difference below this may be only floating-point rounding.
ROUNDING = 1e-12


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
