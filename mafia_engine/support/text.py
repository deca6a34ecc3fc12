"""Small helpers for text that a person will read."""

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
