"""Fractional amounts, kept in whole millionths so that 0.1 + 0.2 and 0.3 are one value.

People type them as `0.25`, `.25`, `25%` or `1/4`, and list them as `0,0.5,1` or `0..1:0.1`.
"""

import logging
import math
import re
from decimal import Decimal
from fractions import Fraction
from itertools import count, islice, takewhile
from numbers import Real

from mafia_engine.support.checks import scalar
from mafia_engine.support.errors import UsageError
from mafia_engine.support.numbers import MAX_LIST_LENGTH

MILLION = 1_000_000
LARGEST_FINITE = 1_000_000

_DECIMAL = r"[+-]?(?:\d{1,20}\.?\d{0,40}|\.\d{1,40})(?:e[+-]?\d{1,2})?"
_AMOUNT = re.compile(rf"({_DECIMAL}) ?(?:(%)|/ ?({_DECIMAL}))?")
_RANGE = re.compile(r"(.+?)\.\.(.+?)(?::\s*([x*]?)(.+))?")
_DECIMAL_COMMA = re.compile(r"(\d*),(\d+ ?%?)")
_INFINITY = ("inf", "+inf", "infinity", "∞")

_log = logging.getLogger(__name__)


def millionths(amount: float) -> int:
    return round(amount * MILLION)


def spelled(amount: float) -> str:
    """'0.25', '2', 'inf'."""
    return f"{amount:f}".rstrip("0").removesuffix(".")


def check_amount(name: str, value: object, highest: float) -> float:
    """Return `value`, from 0 to `highest`, as the nearest millionth. Typed text is welcome too."""
    value = scalar(value)
    if isinstance(value, str):
        value = parse_amount(name, value)
    if isinstance(value, bool) or not isinstance(value, (Real, Decimal)):
        raise UsageError(f"{name} must be a number such as 0.25, not {repr(value)[:60]}")
    try:
        number = float(value)
    except (OverflowError, ValueError):
        number = math.nan
    if number == highest:
        return number
    if -1 < number <= LARGEST_FINITE and 0 <= millionths(number) <= highest * MILLION:
        return millionths(number) / MILLION
    span = f"0 to {LARGEST_FINITE:,}, or inf" if highest == math.inf else f"0 to {spelled(highest)}"
    percent = f"; a percentage is written {number:g}%" if highest < number <= 100 else ""
    raise UsageError(f"{name} must be from {span}, not {number:g}{percent}")


def parse_amount(name: str, text: str) -> float:
    plain = " ".join(text.lower().split())
    if plain in _INFINITY:
        return math.inf
    if match := _DECIMAL_COMMA.fullmatch(plain):
        raise _decimal_comma(name, match)
    match = _AMOUNT.fullmatch(plain)
    if not match or not (divisor := Decimal(100 if match[2] else match[3] or 1)):
        raise UsageError(f"{name} must be one number such as 0.25, 25% or 1/4, not {text[:60]!r}")
    return float(Fraction(Decimal(match[1])) / Fraction(divisor))


def parse_amounts(name: str, text: str, highest: float) -> list[float]:
    """Amounts and ranges between commas, in the order typed and without repeats."""
    _look_for_decimal_commas(name, text.strip(), highest)
    values: dict[float, None] = {}
    for item in text.strip().removesuffix(",").split(","):
        listed = _parse_item(name, item.strip().lower(), highest)
        _check_length(name, len(values) + len(listed))
        values.update(dict.fromkeys(listed))
    return list(values)


def _look_for_decimal_commas(name: str, text: str, highest: float) -> None:
    """`0,5` is refused where 5 is out of range. Where it is not, it may well be a list."""
    for match in re.finditer(r"(?<![\d/])(?<!\d\.)(\d*),(\d+ ?%?)(?![\d/]|\.\d)", text):
        after = parse_amount(name, match[2])
        is_step = text[: match.start()].endswith(":")
        is_fraction = match[1] in ("", "0") and (after > highest or is_step)
        if is_fraction or re.match(r"0\d", match[2]):
            raise _decimal_comma(name, match)
        if match[0] == text and match[2].rstrip(" %") in ("5", "25", "75"):
            _log.warning(
                "%s %s is read as two values; for one, write %s.%s", name, text, *match.groups()
            )


def _decimal_comma(name: str, match: re.Match[str]) -> UsageError:
    return UsageError(
        f"{name} takes a decimal point, and commas separate values in a sweep; "
        f"write {match[0][:60]} as {match[1][:30] or 0}.{match[2][:30]}"
    )


def _parse_item(name: str, item: str, highest: float) -> list[float]:
    match = _RANGE.fullmatch(item)
    if "..." in item or (not match and re.fullmatch(r"[\d.%]+ *[-:] *[\d.].*|.*\.\..*", item)):
        raise UsageError(f"write a range of {name} as 0..1:0.25, not {item[:60]!r}")
    if not match:
        return [check_amount(name, item, highest)]
    finite = min(highest, LARGEST_FINITE)
    first, last = (millionths(check_amount(name, end, finite)) for end in (match[1], match[2]))
    if last < first:
        raise UsageError(f"the range {item!r} of {name} is empty; put the smaller end first")
    if not match[4] and (first % MILLION or last % MILLION):
        raise UsageError(f"give the range of {name} a step, as in {item[:60]}:0.1")
    check_amount(f"the step of {name}", match[4] or 1, LARGEST_FINITE)
    # Only the values are rounded, or steps of 1/3 would end at 0.999999.
    start, step = parse_amount(name, match[1]) * MILLION, parse_amount(name, match[4] or "1")
    if match[3] and (not first or millionths(step) <= MILLION):
        raise UsageError(f"a growing range of {name} starts above 0, with a factor above 1")
    if not millionths(step):
        raise UsageError(f"the step of {name} must be 0.000001 or more")
    if not match[3]:
        _check_length(name, int((last - first) / (step * MILLION)) + 1)
    values = (start * step**n if match[3] else start + n * step * MILLION for n in count())
    kept = takewhile(lambda value: value <= last, map(round, values))
    return [value / MILLION for value in islice(kept, MAX_LIST_LENGTH + 1)]


def _check_length(name: str, length: int) -> None:
    if length > MAX_LIST_LENGTH:
        raise UsageError(f"{name} lists {length:,} values; the limit is {MAX_LIST_LENGTH:,}")
