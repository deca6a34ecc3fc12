"""Small helpers for text that a person will read."""

import math
import unicodedata

# Controls, bidirectional overrides, line breaks and the stand-ins for undecodable bytes.
_UNSAFE_CATEGORIES = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})


def printable(text: object) -> str:
    """Spell out the characters that a terminal would obey rather than show."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _UNSAFE_CATEGORIES
        else character
        for character in str(text)
    )


def counted(count: int, noun: str) -> str:
    """'1 round', '2,048 rounds'."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def points(amount: float) -> str:
    """'0.5', '3', '1,204.5'."""
    return f"{amount:,.1f}".removesuffix(".0")


def percent(share: float) -> str:
    """'26%', '3.1%', '0.042%': a small chance is never shown as none, nor a large one as sure."""
    if share in (0, 1) or 0.1 <= share < 0.995:
        return f"{share:.0%}"
    if share > 0.5:
        return ">99%"
    return f"{100 * share:.2g}%" if share >= 1e-5 else "<0.001%"


def from_log10(log10: float) -> str:
    """A chance, given as its logarithm, to three digits: '0.688', '0.00130', '2.29e-43'."""
    if -1e-9 > log10 > -0.004:  # near 1, it is the distance from 1 that has the digits
        return f"{10**log10:.{1 - math.floor(math.log10(1 - 10**log10))}f}"
    if log10 >= -4:
        return f"{10**log10:#.3g}"
    exponent = math.floor(log10)
    digits, _, carry = f"{10 ** (log10 - exponent):.2e}".partition("e")
    return f"{digits}e{exponent + int(carry):03d}"
