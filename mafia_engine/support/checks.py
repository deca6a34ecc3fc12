"""Checks on the arguments of public calls."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from enum import StrEnum
from numbers import Rational, Real
from typing import Any, TypeVar

from mafia_engine.support.errors import UsageError
from mafia_engine.support.text import listing

Choice = TypeVar("Choice", bound=StrEnum)


def check_integer(name: str, value: object, lowest: int, highest: int) -> int:
    """Return `value` as a plain int, whatever its numeric type: 2e5 or np.float32(20), say."""
    number = value if type(value) is int else _as_int(scalar(value))
    if number is None:
        raise UsageError(f"{name} must be an integer, not {repr(value)[:80]}")
    if not lowest <= number <= highest:
        shown = f"{number:,}" if number.bit_length() < 128 else "such a large number"
        raise UsageError(f"{name} must be from {lowest:,} to {highest:,}, not {shown}")
    return number


def _as_int(value: Any) -> int | None:
    if isinstance(value, bool):
        return None
    with suppress(TypeError):
        return operator.index(value)
    if isinstance(value, (Real, Decimal)):
        # Beyond 2^53 a float has lost digits, so it could be a different seed from the one meant.
        largest = 2**128 if isinstance(value, (Rational, Decimal)) else 2**53
        with suppress(ArithmeticError, ValueError):
            if abs(float(value)) <= largest and value == math.floor(value):
                return operator.index(math.floor(value))
    return None


def scalar(value: Any) -> Any:
    """Unwrap a zero-dimensional array, such as np.array(20). Other values are unchanged."""
    # Not item(), which reads a masked value as 0.
    return value.tolist() if getattr(value, "shape", None) == () else value


def check_choice(name: str, value: object, choices: type[Choice]) -> Choice:
    """Return the member of `choices` that `value` names, in any case."""
    try:
        return choices(str(value).strip().lower())
    except ValueError:
        raise UsageError(f"{name} must be {listing(choices, 'or')}, not {value!r}") from None


def one_or_many(values: object) -> Iterable[object]:
    """Accept either a list of values or a single value."""
    given = scalar(values)
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def is_table(value: object) -> bool:
    """Whether it is a DataFrame or a dictionary of columns. Iterating one gives column names."""
    return isinstance(value, Mapping) or hasattr(value, "columns")


def not_a_study(source: object) -> UsageError:
    wanted = "expected a Study, its Points or a study's path"
    if is_table(source):
        return UsageError(
            f"{wanted}, not a {type(source).__name__}; give the study that the table came from, "
            "since a table has only part of its results"
        )
    return UsageError(f"{wanted}, not {repr(source)[:60]}; load_study(path) reads one from a file")


def check_progress(progress: Callable[..., object] | bool | None) -> None:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise UsageError(f"progress must be a function, such as print, or True, not {progress!r}")
