"""Numbers and lists as people type them: `200k`, `2e5`, `8..20:2`, `16..4096:x2`."""

import logging
import re
from decimal import Decimal
from fractions import Fraction

from mafia_engine.support.errors import UsageError

MAX_LIST_LENGTH = 100_000

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?) ?([km]?)")
_GROUPED = re.compile(r"[+-]?\d{1,3}([, ])\d{3}(\1\d{3})*")
_RANGE = re.compile(r"(.+?)\.\.(.+?)(?::\s*([x*]?)(.+))?")
_SUFFIXES = {"": 1, "k": 1_000, "m": 1_000_000}
_LONGEST_NUMBER = 60
_GROUPED_IN_LIST = re.compile(r"(?<![\d,])(\d{1,3},\d{3}|\d,\d{3},\d{3})(?![\d,.a-z])")
_FRACTIONAL_FACTOR = re.compile(r"\d{0,9}\.\d{0,9}[1-9]0*")

_log = logging.getLogger(__name__)


def parse_count(name: str, text: str) -> int:
    """A whole number: `200000`, `200_000`, `200,000`, `2e5`, `200k` or `1.5M`."""
    plain = " ".join(text.lower().split())
    if _GROUPED.fullmatch(plain):
        plain = re.sub("[, ]", "", plain)
    match = _NUMBER.fullmatch(re.sub(r"(?<=\d)_(?=\d)", "", plain))
    if match and len(plain) <= _LONGEST_NUMBER:
        if re.fullmatch(r"\d{1,3}\.000", plain):
            raise UsageError(f"{name} {text!r} could be read in two ways; leave out the dot")
        value = Fraction(Decimal(match[1])) * _SUFFIXES[match[2]]
        if value.denominator == 1:
            return value.numerator
    raise UsageError(f"{name} must be a whole number such as 20, 2e5 or 200k, not {text[:60]!r}")


def parse_list(name: str, text: str) -> list[int]:
    """Counts and ranges between commas, in the order typed and without repeats."""
    values: dict[int, None] = {}
    for item in text.strip().removesuffix(",").split(","):
        if "," in text and re.match(r"0\d", item.strip()):
            raise UsageError(
                f"commas separate the values of {name}, so {text[:60]!r} is ambiguous; "
                "write a thousand as 1000 or 1k"
            )
        values.update(dict.fromkeys(_parse_item(name, item.strip().lower())))
        _check_length(name, len(values))
    _mention_thousands(name, text)
    return list(values)


def _mention_thousands(name: str, text: str) -> None:
    """`8,192` may have been meant as one number; `128,256` is plainly two."""
    for typed in _GROUPED_IN_LIST.findall(text.lower()):
        groups = typed.split(",")
        if len(groups[0]) < 3 or groups[0] >= groups[1]:
            _log.warning(
                "%s %s is read as %s; for one number, write %s.",
                *(name, typed, " and ".join(groups), "".join(groups)),
            )


def parse_share(name: str, text: str) -> float:
    """A probability: `0.002`, `2e-3` or `0.2%`."""
    plain = text.strip()
    try:
        return float(Decimal(plain[:-1]) / 100) if plain.endswith("%") else float(plain)
    except (ValueError, ArithmeticError):
        message = f"{name} must be a number such as 0.002 or 0.2%, not {text[:60]!r}"
        raise UsageError(message) from None


def _parse_item(name: str, item: str) -> list[int]:
    match = _RANGE.fullmatch(item)
    if not match:
        if re.fullmatch(r"\d+ *(-|:) *\d+.*|.*\.\..*", item):
            raise UsageError(f"write a range of {name} as 8..20 or 8..20:2, not {item[:60]!r}")
        return [parse_count(name, item)]
    if match[2].startswith("."):
        raise UsageError(f"write a range of {name} with two dots, as in 8..20")
    first, last = parse_count(name, match[1]), parse_count(name, match[2])
    if last < first:
        raise UsageError(f"the range {item!r} of {name} is empty; put the smaller end first")
    if match[3] and _FRACTIONAL_FACTOR.fullmatch(match[4].strip()):
        return _rounded_multiples(name, first, last, Decimal(match[4]))
    step = parse_count(f"the step of {name}", match[4] or "1")
    if match[3]:
        return _multiples(name, first, last, step)
    if step < 1:
        raise UsageError(f"the step of {name} must be 1 or more, not {step}")
    _check_length(name, (last - first) // step + 1)
    return list(range(first, last + 1, step))


def _multiples(name: str, value: int, last: int, factor: int) -> list[int]:
    _check_growth(name, value, factor)
    values = []
    while value <= last:
        values.append(value)
        value *= factor
    return values


def _rounded_multiples(name: str, first: int, last: int, factor: Decimal) -> list[int]:
    """All have the parity of the first, since even and odd sizes lie on different curves."""
    _check_growth(name, first, factor)
    _check_length(name, int((Decimal(last) / first).ln() / factor.ln()) + 1)
    values, exact = [], Decimal(first)
    while (value := first + 2 * int((exact - first + 1) / 2)) <= last:
        values.append(value)
        _check_length(name, len(values))
        exact *= factor
    return values


def _check_growth(name: str, first: int, factor: int | Decimal) -> None:
    if first < 1 or factor <= 1:
        raise UsageError(
            f"a growing range of {name} starts from 1 or more, "
            "with a factor above 1, such as x1.5, x2 or more"
        )


def _check_length(name: str, length: int) -> None:
    if length > MAX_LIST_LENGTH:
        raise UsageError(f"{name} lists {length:,} values; the limit is {MAX_LIST_LENGTH:,}")
