"""Groups of options that a command receives as one object, above all the flags of a setup."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeAlias

import attrs
import typer

from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, Setup
from mafia_engine.support.errors import UsageError

Command: TypeAlias = Callable[..., None]


@attrs.frozen
class OneSetup:
    """What was typed for one game's setup, by field."""

    typed: dict[str, str]

    def read(self) -> Setup:
        _require_setup(self.typed)
        return Setup(**{name: _one_value(FIELDS[name], text) for name, text in self.typed.items()})


@attrs.frozen
class Selection:
    """What was typed to choose points of a study. A flag that is given twice adds to its list."""

    typed: dict[str, list[str]]
    helps: ClassVar[dict[str, str]] = {}  # a command's own help texts, by field

    def read(self) -> dict[str, Any]:
        """Keywords for `grid` or `Study.select`."""
        return {
            name: FIELDS[name].parse_list(FIELDS[name].flag, ", ".join(texts))
            for name, texts in self.typed.items()
        }


class ManySetups(Selection):
    """What was typed for a sweep."""

    def setups(self, points: Path | None = None) -> list[Setup]:
        """The rows of the `points` file if there is one, or else the grid of the flags."""
        from mafia_engine.ensemble.grid import grid
        from mafia_engine.ensemble.points_file import read_points

        if points is None:
            _require_setup(self.typed)
            return grid(**self.read())
        if self.typed:
            flag = FIELDS[next(iter(self.typed))].flag
            raise UsageError(f"--points gives whole setups; leave out {flag}, or make it a column")
        return read_points(points)


def with_setup_flags(command: Command) -> Command:
    """Replace the `OneSetup` or `Selection` parameter of a command with a flag for each field."""
    group = _parameter_of_type(command, OneSetup, Selection)

    def collect(**values: Any) -> object:
        typed = {name: text for name, text in values.items() if text not in (None, [])}
        return group.annotation(typed)

    flags = [_flag(field, group.annotation) for field in FIELDS.values()]
    return _replace_parameter(command, group.name, flags, collect)


def with_option_group(group: type) -> Callable[[Command], Command]:
    """Replace a command's parameter of class `group` with the options that the class declares."""

    def decorate(command: Command) -> Command:
        options = list(inspect.signature(group).parameters.values())
        return _replace_parameter(command, _parameter_of_type(command, group).name, options, group)

    return decorate


def _parameter_of_type(command: Command, *classes: type) -> inspect.Parameter:
    [found] = [
        parameter
        for parameter in inspect.signature(command).parameters.values()
        if inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, classes)
    ]
    return found


def _replace_parameter(
    command: Command, name: str, options: list[inspect.Parameter], collect: Callable[..., object]
) -> Command:
    """typer has no groups of options, so it is shown a signature in which they are separate."""
    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for original in inspect.signature(command).parameters.values()
        for parameter in (options if original.name == name else [original])
    ]

    @wraps(command)
    def call(**arguments: Any) -> None:
        values = {option.name: arguments.pop(option.name) for option in options}
        command(**arguments, **{name: collect(**values)})

    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return call


def _flag(field: Field, group: type) -> inspect.Parameter:
    help_text = field.help
    if group is Selection:
        help_text = f"Select results with these {field.name} values."
    elif field.default is not None:
        help_text += f"  [default: {field.text(field.default)}]"
    option = typer.Option(
        *filter(None, (field.flag, field.short_flag)),
        metavar="|".join(field.choices) or (field.symbol or field.name)[0].upper(),
        help=getattr(group, "helps", {}).get(field.name, help_text),
        autocompletion=lambda: list(field.choices),
    )
    kind = str | None if group is OneSetup else list[str] | None
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def _require_setup(typed: dict[str, Any]) -> None:
    for name, field in FIELDS.items():
        if field.default is None and name not in typed:
            raise UsageError(f"{field.flag} is missing; a setup looks like -n 20 -m 4")


def _one_value(field: Field, text: str) -> Any:
    if field.symbol and ("," in text or ".." in text):
        raise UsageError(f"{field.flag} takes one number here, without commas, not {text[:60]!r}")
    return field.parse(field.flag, text)
