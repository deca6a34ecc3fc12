"""Numbers and lists as people type them: `200k`, `2e5`, `8..20:2`, `16..4096:x2`."""

import logging
import math
import re
from decimal import Decimal
from fractions import Fraction
from itertools import count, islice, takewhile
from numbers import Real

from mafia_engine.support.checks import scalar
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


MILLION = 1_000_000
LARGEST_FINITE = 1_000_000

_DECIMAL = r"[+-]?(?:\d{1,20}\.?\d{0,40}|\.\d{1,40})(?:e[+-]?\d{1,2})?"
_AMOUNT = re.compile(rf"({_DECIMAL}) ?(?:(%)|/ ?({_DECIMAL}))?")
_AMOUNT_RANGE = re.compile(r"(.+?)\.\.(.+?)(?::\s*([x*]?)(.+))?")
_DECIMAL_COMMA = re.compile(r"(\d*),(\d+ ?%?)")
_INFINITY = ("inf", "+inf", "infinity", "∞")


def millionths(amount: float) -> int:
    return round(amount * MILLION)


def format_amount(amount: float) -> str:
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
    span = (
        f"0 to {LARGEST_FINITE:,}, or inf"
        if highest == math.inf
        else f"0 to {format_amount(highest)}"
    )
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
        listed = _parse_amount_item(name, item.strip().lower(), highest)
        _check_amount_count(name, len(values) + len(listed))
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


def _parse_amount_item(name: str, item: str, highest: float) -> list[float]:
    match = _AMOUNT_RANGE.fullmatch(item)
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
        _check_amount_count(name, int((last - first) / (step * MILLION)) + 1)
    values = (start * step**n if match[3] else start + n * step * MILLION for n in count())
    kept = takewhile(lambda value: value <= last, map(round, values))
    return [value / MILLION for value in islice(kept, MAX_LIST_LENGTH + 1)]


def _check_amount_count(name: str, length: int) -> None:
    if length > MAX_LIST_LENGTH:
        raise UsageError(f"{name} lists {length:,} values; the limit is {MAX_LIST_LENGTH:,}")
