"""Numbers, times, lists and ranges as people type them: `200k`, `1/4`, `30m`, `16..4096:x2`.

`_exact_value` reads every number. A count is an integer. An amount is a real number that is kept
as a multiple of one millionth, so that 0.1 + 0.2 and 0.3 are the same setup. A parameter of a
rules file can have any scale, so it keeps 12 significant digits instead. All may be negative. Each
`name` is the flag or column that an error message should mention.
"""

import logging
import math
import operator
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import accumulate, count, islice, repeat, takewhile
from numbers import Real
from typing import Any, NamedTuple

from mafia_engine.support.checks import check_integer, scalar
from mafia_engine.support.errors import UsageError

MILLION = 1_000_000
LARGEST_AMOUNT = 1_000_000  # apart from infinity
LARGEST_INTEGER_PARAMETER = 10**15  # the engines pass parameters as floats
MAX_LIST_LENGTH = 100_000

_MAX_CHARACTERS = 200  # with two-digit exponents, this keeps exact arithmetic cheap
_DECIMAL = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?0*\d{1,2})?) ?([km]?)"
_NUMBER = re.compile(rf"{_DECIMAL} ?(?:(%)|/ ?{_DECIMAL})?")
_SUFFIXES = {"": 1, "k": 1_000, "m": MILLION}
_FLAGS = {"true": 1, "yes": 1, "on": 1, "false": 0, "no": 0, "off": 0}
_GROUPED = re.compile(r"[+-]?\d{1,3}([, '\u2019])\d{3}(\1\d{3})*")
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)")
_DECIMAL_COMMA = re.compile(r"([+-]?\d*),(\d+ ?%?)")

_DURATION = re.compile(r"(inf(?:inity)?|[^%]*?) *([a-z]*)")
_UNIT_SECONDS = {
    **dict.fromkeys(["", "s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86_400),
}

_RANGE = re.compile(r"(.+?)\.\.(.+?)(?::\s*([x*]?)(.+))?")
_MISTYPED_RANGE = re.compile(r"-?[\d.%]+ *[-:] *[\d.].*|.*\.\..*")  # 8-20, 8:20 or 8..
_THOUSANDS_IN_LIST = re.compile(r"(?<![\d,])(\d{1,3},\d{3}|\d,\d{3},\d{3})(?![\d,.a-z])")
_DECIMAL_COMMA_IN_LIST = re.compile(r"(?<![\d/])(?<!\d\.)(\d*),(\d+ ?%?)(?![\d/]|\.\d)")

_log = logging.getLogger(__name__)


def _exact_value(text: str) -> Fraction | None:
    """The value of `1.5`, `2e5`, `200k`, `200_000`, `200,000`, `25%` or `1/4`, or else None."""
    plain = " ".join(text.lower().split())
    if _GROUPED.fullmatch(plain):
        plain = re.sub(r"[^\d+-]", "", plain)
    plain = re.sub(r"(?<=\d)_(?=\d)", "", plain)
    match = _NUMBER.fullmatch(plain) if len(plain) <= _MAX_CHARACTERS else None
    if not match:
        return None
    digits, suffix, percent, divisor_digits, divisor_suffix = match.groups("")
    value = Fraction(Decimal(digits)) * _SUFFIXES[suffix]
    if percent:
        return value / 100
    divisor = Fraction(Decimal(divisor_digits or 1)) * _SUFFIXES[divisor_suffix]
    return value / divisor if divisor else None


def parse_count(name: str, text: str) -> int:
    """Read an integer. `12/4` and `200%` are refused: they are not meant as 3 and 2."""
    if re.fullmatch(r"\d{1,3}\.000", text.strip()):
        raise UsageError(f"{name} {text!r} is ambiguous; write it without the dot")
    value = _exact_value(text)
    if value is None or value.denominator != 1 or "/" in text or "%" in text:
        raise UsageError(f"{name} must be an integer such as 20, 2e5 or 200k, not {text[:60]!r}")
    return value.numerator


def parse_number(name: str, text: str) -> float:
    """Read a real number or `inf`. `1,500` is refused, since it could be 1.5 or 1500."""
    plain = " ".join(text.lower().split())
    if match := _INFINITY.fullmatch(plain):
        return -math.inf if match[1] == "-" else math.inf
    if match := _DECIMAL_COMMA.fullmatch(plain):
        raise _decimal_comma_error(name, match)
    value = _exact_value(plain)
    if value is None or abs(value) > 1e300:
        raise UsageError(f"{name} must be one number such as 0.25, 25% or 1/4, not {text[:60]!r}")
    return float(value)


def _decimal_comma_error(name: str, match: re.Match[str]) -> UsageError:
    return UsageError(
        f"{name} takes a decimal point, because commas separate the values of a list; "
        f"write {match[0][:60]} as {match[1][:30] or 0}.{match[2][:30]}"
    )


def millionths(amount: float) -> int:
    return round(amount * MILLION)


def format_amount(amount: float, grouping: str = "") -> str:
    """'0.25', '2', 'inf'."""
    return f"{amount:{grouping}f}".rstrip("0").removesuffix(".")


def format_limits(lowest: float, highest: float) -> str:
    """The amounts that are allowed: '0 to 1', or '0 to 1,000,000, or inf'."""
    finite_bounds = max(lowest, -LARGEST_AMOUNT), min(highest, LARGEST_AMOUNT)
    finite = " to ".join(format_amount(bound, ",") for bound in finite_bounds)
    return finite + "".join(f", or {bound}" for bound in (lowest, highest) if math.isinf(bound))


def check_amount(name: str, value: object, highest: float, lowest: float = 0) -> float:
    """Return a number, or its text, rounded to the nearest millionth. A bound may be infinite."""
    value = scalar(value)
    if isinstance(value, str):
        value = parse_number(name, value)
    if isinstance(value, bool) or not isinstance(value, (Real, Decimal)):
        raise UsageError(f"{name} must be a number such as 0.25, not {repr(value)[:60]}")
    try:
        number = float(value)
    except (OverflowError, ValueError):
        number = math.nan
    if math.isinf(number) and number in (lowest, highest):
        return number
    if abs(number) <= LARGEST_AMOUNT and lowest <= millionths(number) / MILLION <= highest:
        return millionths(number) / MILLION
    hint = f"; a percentage is written {number:g}%" if highest < number <= 100 else ""
    raise UsageError(f"{name} must be from {format_limits(lowest, highest)}, not {number:g}{hint}")


def check_parameter(name: str, value: object, *, is_integer: bool = False) -> int | float:
    """Return the value of a rules file's parameter, given as a number or as text."""
    value = scalar(value)
    if isinstance(value, str):
        word = value.strip().lower()
        value = _FLAGS[word] if word in _FLAGS else parse_number(name, value)
    if isinstance(value, bool):
        value = int(value)
    if is_integer and isinstance(value, float) and not value.is_integer():
        raise UsageError(
            f"{name} must be an integer, not {value}, because its default is an integer; to allow "
            "fractions, write the default with a decimal point"
        )
    if is_integer:
        return check_integer(name, value, -LARGEST_INTEGER_PARAMETER, LARGEST_INTEGER_PARAMETER)
    with suppress(OverflowError, ValueError):
        if isinstance(value, (Real, Decimal)) and not math.isnan(number := float(value)):
            is_exact = number.is_integer() and abs(number) <= LARGEST_INTEGER_PARAMETER
            return (number if is_exact else float(f"{number:.12g}")) + 0.0  # no negative zero
    raise UsageError(f"{name} must be a number such as 0.25, not {repr(value)[:60]}")


def format_parameter(value: float) -> str:
    """'0.25', '2', '1e-07', 'inf'."""
    return repr(value).removesuffix(".0")


def plain_number(value: float) -> int | float | str:
    """For JSON and files, where infinity is text."""
    return str(value) if math.isinf(value) else value


def check_duration(name: str, value: object) -> float:
    """Return seconds, given a number of seconds, a `timedelta`, or text such as "30m"."""
    value = scalar(value)
    seconds = math.nan
    if isinstance(value, str):
        # All final letters are the unit, so `m` is not a million here.
        match = _DURATION.fullmatch(value.strip().lower())
        if match and match[2] in _UNIT_SECONDS:
            with suppress(UsageError):
                seconds = parse_number(name, match[1]) * _UNIT_SECONDS[match[2]]
    elif isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, Real) and not isinstance(value, bool):
        seconds = float(value)
    if math.isnan(seconds) or seconds < 0:
        raise UsageError(
            f"{name} must be a number of seconds, or a time such as 90s, 30m or 2h, "
            f"not {repr(value)[:60]}"
        )
    return seconds


def format_duration(seconds: float) -> str:
    """'90 s', '30 min', '2 h': in the largest unit that divides it."""
    for unit in ("h", "min"):
        if seconds and seconds % _UNIT_SECONDS[unit] == 0:
            return f"{seconds / _UNIT_SECONDS[unit]:g} {unit}"
    return f"{seconds:g} s"


class _ListType(NamedTuple):
    """What differs between a list of counts and a list of amounts."""

    parse: Callable[[str, str], Any]
    # Given the name, the first value, the step and whether it is a factor: the endless sequence.
    sequence: Callable[[str, str, str, bool], Iterator[Any]]
    example_range: str


def parse_counts(name: str, text: str) -> list[int]:
    """Read integers and ranges between commas, in the order typed and without repeats."""
    if "," in text and re.search(r"(^|,)\s*0\d", text):
        raise UsageError(
            f"commas separate the values of {name}, so {text[:60]!r} is ambiguous; "
            "write a thousand as 1000 or 1k"
        )
    values = _parse_list(name, text, _ListType(parse_count, _count_sequence, "8..20 or 8..20:2"))
    for typed in _THOUSANDS_IN_LIST.findall(text.lower()):
        # `8,192` may have been meant as one number, but `128,256` is clearly two.
        groups = typed.split(",")
        if len(groups[0]) < 3 or groups[0] >= groups[1]:
            separate, joined = " and ".join(groups), "".join(groups)
            _log.warning(
                "%s %s is read as %s; for one number, write %s.", name, typed, separate, joined
            )
    return values


def parse_amounts(name: str, text: str, highest: float, lowest: float = 0) -> list[float]:
    """Read amounts and ranges between commas, in the order typed and without repeats."""
    _check_decimal_commas(name, text.strip(), highest)
    parse = partial(check_amount, highest=highest, lowest=lowest)
    return _parse_list(name, text, _ListType(parse, _amount_sequence, "0..1:0.25"))


def parse_parameters(name: str, text: str) -> list[float]:
    """Like `parse_amounts`, for a parameter of a rules file."""
    _check_decimal_commas(name, text.strip(), math.inf)
    return _parse_list(name, text, _ListType(check_parameter, _parameter_sequence, "0..1:0.25"))


def _check_decimal_commas(name: str, text: str, highest: float) -> None:
    for match in _DECIMAL_COMMA_IN_LIST.finditer(text):
        # `0,5` is refused where 5 is out of range. Elsewhere it may well be a list.
        is_step = text[: match.start()].endswith(":")
        cannot_be_list = is_step or parse_number(name, match[2]) > highest
        if (match[1] in ("", "0") and cannot_be_list) or re.match(r"0\d", match[2]):
            raise _decimal_comma_error(name, match)
        if match[0] == text.lstrip("+-") and match[2].rstrip(" %") in ("5", "25", "75"):
            one_value = text.replace(",", ".")
            _log.warning("%s %s is read as two values; for one, write %s", name, text, one_value)


def _parse_list(name: str, text: str, list_type: _ListType) -> list[Any]:
    values: dict[Any, None] = {}
    for item in text.lower().strip().removesuffix(",").split(","):
        # A range is cut just past the limit, before its repeats are dropped.
        listed = list(islice(_parse_item(name, item.strip(), list_type), MAX_LIST_LENGTH + 1))
        values.update(dict.fromkeys(listed))
        if max(len(listed), len(values)) > MAX_LIST_LENGTH:
            raise UsageError(f"{name} lists too many values; the limit is {MAX_LIST_LENGTH:,}")
    return list(values)


def _parse_item(name: str, item: str, list_type: _ListType) -> Iterator[Any]:
    """The values of one number, `FIRST..LAST`, `FIRST..LAST:STEP` or `FIRST..LAST:xFACTOR`."""
    match = _RANGE.fullmatch(item)
    if "..." in item or (not match and _MISTYPED_RANGE.fullmatch(item)):
        raise UsageError(
            f"write a range of {name} with two dots, as in {list_type.example_range}, "
            f"not {item[:60]!r}"
        )
    if not match:
        return iter([list_type.parse(name, item)])
    first_text, last_text, times_sign, step = match.groups()
    first, last = list_type.parse(name, first_text), list_type.parse(name, last_text)
    if math.inf in (abs(first), abs(last)):
        raise UsageError(f"the ends of a range of {name} must be finite; list inf after a comma")
    if last < first:
        raise UsageError(f"the range {item!r} of {name} is empty; put the smaller end first")
    if not step and (first % 1 or last % 1):
        raise UsageError(f"give the range of {name} a step, as in {item[:60]}:0.1")
    if times_sign and (first <= 0 or (_exact_value(step) or 0) <= 1):
        raise UsageError(
            f"a geometric range of {name} must start above 0 and have a factor above 1, such as "
            "x1.5 or x2"
        )
    sequence = list_type.sequence(name, first_text, step or "1", bool(times_sign))
    return takewhile(lambda value: value <= last, sequence)


def _count_sequence(name: str, first_text: str, step_text: str, is_factor: bool) -> Iterator[int]:
    first = parse_count(name, first_text)
    factor = _exact_value(step_text) if is_factor else None
    if factor and factor.denominator > 1:
        # Round to the parity of the first value: even and odd sizes lie on different curves.
        ratio = Decimal(factor.numerator) / factor.denominator
        unrounded = accumulate(repeat(ratio), operator.mul, initial=Decimal(first))
        return (first + 2 * int((value - first + 1) / 2) for value in unrounded)
    step = parse_count(f"the step of {name}", step_text)
    if step < 1:
        raise UsageError(f"the step of {name} must be 1 or more, not {step}")
    return accumulate(repeat(step), operator.mul if is_factor else operator.add, initial=first)


def _amount_sequence(
    name: str, first_text: str, step_text: str, is_factor: bool
) -> Iterator[float]:
    check_amount(f"the step of {name}", step_text, LARGEST_AMOUNT, lowest=1 / MILLION)
    # Only the results are rounded. Otherwise, steps of 1/3 would end at 0.999999.
    first, step = parse_number(name, first_text) * MILLION, parse_number(name, step_text)
    for n in count():
        value = first * step**n if is_factor else first + n * step * MILLION
        yield round(value) / MILLION


def _parameter_sequence(
    name: str, first_text: str, step_text: str, is_factor: bool
) -> Iterator[float]:
    first, step = _exact_value(first_text), _exact_value(step_text)
    if first is None or step is None or step <= 0:
        raise UsageError(f"the step of {name} must be a number above 0, not {step_text[:60]!r}")
    for n in count():
        # Sums are exact, so that -0.3 + 3 * 0.1 is 0.
        yield check_parameter(name, first * float(step) ** n if is_factor else first + n * step)
