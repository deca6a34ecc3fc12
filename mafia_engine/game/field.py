"""How a field of a setup is declared: as a count, an amount, a choice or a parameter."""

import math
from collections.abc import Callable, Mapping
from enum import StrEnum
from functools import cache, partial
from itertools import islice
from typing import Any

import attrs

from mafia_engine.rules.names import NO_RULES
from mafia_engine.support.checks import check_choice, check_integer, one_or_many
from mafia_engine.support.errors import phrase
from mafia_engine.support.numbers import (
    MAX_LIST_LENGTH,
    check_amount,
    check_parameter,
    format_amount,
    format_limits,
    format_parameter,
    parse_amounts,
    parse_count,
    parse_counts,
    parse_parameters,
)
from mafia_engine.support.text import quoted


@attrs.frozen(kw_only=True, eq=False)
class Field:
    """Flags, grids, selections, JSON, tables, labels and the viewer's form are built from this."""

    name: str
    default: Any = None  # None if the field is required
    check: Callable[[Any], Any]  # validates a value, and returns it as a setup stores it
    parse: Callable[[str, str], Any]  # takes the name to use in errors, and the typed text
    parse_list: Callable[[str, str], list[Any]]
    help: str  # one line, which the viewer shows too
    limits: str = ""  # of an amount: "0 to 1". Those of a count depend on the command.
    words: Callable[[Any], str]  # a value in a sentence: "2 detectives"
    symbol: str = ""  # in formulas and figures: "N"
    short_flag: str = ""
    choices: tuple[str, ...] = ()
    is_variant: bool = False  # whether any value but the default departs from the paper's rules
    # Given a setup's values: why this field must have its default, or else an empty string.
    conflict: Callable[[Mapping[str, Any]], str] = lambda _: ""
    is_parameter: bool = False  # of a rules file

    @property
    def flag(self) -> str:
        return f"--set {self.name}" if self.is_parameter else f"--{self.name}"

    @property
    def option(self) -> str:
        """Its name in a message: "mafia" in Python, and "--mafia" on the command line."""
        return phrase(python=self.name, cli=self.flag)

    def of(self, setup: Any) -> Any:
        """Its value in a setup. Rules are given by name. None if the setup has no such field."""
        if self.is_parameter:
            return setup.parameters.get(self.name)
        value = getattr(setup, self.name)
        return value and value.name if self.name == "rules" else value

    def as_flag(self, value: Any) -> str:
        """'-n 20', '--set herding=0.5'."""
        if self.is_parameter:
            return f"{self.flag}={self.text(value)}"
        return f"{self.short_flag or self.flag} {quoted(self.text(value))}"

    def check_list(self, values: object) -> list[Any]:
        """Check one value or many. An endless iterable is cut just past the limit of a sweep."""
        return [self.check(value) for value in islice(one_or_many(values), MAX_LIST_LENGTH + 1)]

    def plain(self, value: Any) -> int | float | str:
        """The value for JSON and files."""
        return str(value) if self.choices or value in (math.inf, -math.inf) else value

    def text(self, value: Any) -> str:
        """The value as it is typed, and shown in a table."""
        if value is None:
            return "" if self.is_parameter else NO_RULES
        if self.is_parameter:
            return format_parameter(value)
        return format_amount(value) if isinstance(value, float) else str(value)

    def label(self, value: Any) -> str:
        """The value in a figure's title or legend: "N = 1,024"."""
        if self.symbol:
            return f"{self.symbol} = {value:,}"
        return f"{self.name} = {self.text(value)}" if self.is_variant else self.text(value)


def count(name: str, lowest: int, highest: int, **rest: Any) -> Field:
    check = partial(check_integer, lowest=lowest, highest=highest)
    return Field(
        name=name,
        check=partial(check, name),
        parse=lambda label, text: check(label, parse_count(label, text)),
        parse_list=lambda label, text: [check(label, n) for n in parse_counts(label, text)],
        **rest,
    )


def amount(name: str, highest: float, lowest: float = 0, **rest: Any) -> Field:
    return Field(
        name=name,
        check=partial(check_amount, name, highest=highest, lowest=lowest),
        parse=partial(check_amount, highest=highest, lowest=lowest),
        parse_list=partial(parse_amounts, highest=highest, lowest=lowest),
        limits=format_limits(lowest, highest),
        words=lambda value: f"{name} {format_amount(value)}",
        **rest,
    )


def choice(name: str, among: type[StrEnum], **rest: Any) -> Field:
    check = partial(check_choice, choices=among)
    return Field(
        name=name,
        check=partial(check, name),
        parse=check,
        parse_list=lambda label, text: list(
            dict.fromkeys(check(label, word) for word in text.split(","))
        ),
        choices=tuple(member.value for member in among),
        **rest,
    )


@cache
def parameter(name: str) -> Field:
    """The field for every parameter of this name. A setup's rules decide if it is an integer."""
    return Field(
        name=name,
        check=partial(check_parameter, name),
        parse=check_parameter,
        parse_list=parse_parameters,
        help="A parameter of the rules.",
        words=lambda value: f"{name} {format_parameter(value)}",
        is_variant=True,
        is_parameter=True,
    )
