"""Checks on the arguments of public calls."""

import operator
from collections.abc import Callable, Iterable
from enum import StrEnum
from typing import SupportsIndex, TypeVar

from mafia_engine.support.errors import UsageError

Choice = TypeVar("Choice", bound=StrEnum)


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    """Return `value` as a plain int. numpy integers and floats such as 2e5 are welcome."""
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        value = int(value)
    try:
        if isinstance(value, bool) or not isinstance(value, SupportsIndex):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise UsageError(f"{name} must be a whole number, not {value!r}") from None
    if not lowest <= number <= highest:
        shown = f"{number:,}" if number.bit_length() < 128 else "a number that long"
        raise UsageError(f"{name} must be from {lowest:,} to {highest:,}, not {shown}")
    return number


def one_of(name: str, value: object, choices: type[Choice]) -> Choice:
    """Return the member of `choices` that `value` names, in any case."""
    try:
        return choices(str(value).strip().lower())
    except ValueError:
        *others, last = choices
        raise UsageError(f"{name} must be {', '.join(others)} or {last}, not {value!r}") from None


def one_or_many(values: object) -> Iterable[object]:
    """Where a list is taken, a single value is welcome too."""
    return values if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def check_progress(progress: Callable[..., object] | None) -> None:
    if progress is not None and not callable(progress):
        raise UsageError(f"progress must be a function, such as print, not {progress!r}")
