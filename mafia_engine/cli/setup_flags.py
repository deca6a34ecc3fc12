"""A setup's flags, made from the declaration of its fields for every command that takes one."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ClassVar

import attrs
import typer

from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, Setup
from mafia_engine.support.errors import UsageError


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
    helps: ClassVar[dict[str, str]] = {}  # by field, for a command that words them its own way

    def read(self) -> dict[str, Any]:
        """Keywords for `grid` or `Study.select`."""
        return {
            name: FIELDS[name].parse_list(FIELDS[name].flag, ", ".join(texts))
            for name, texts in self.typed.items()
        }


class ManySetups(Selection):
    """What was typed for a sweep."""

    def setups(self, points: Path | None = None) -> list[Setup]:
        """Their grid, or else the rows of the file of `points`."""
        from mafia_engine.ensemble.grid import grid
        from mafia_engine.ensemble.points_file import read_points

        if points is not None and self.typed:
            flag = FIELDS[next(iter(self.typed))].flag
            raise UsageError(f"--points gives whole setups; leave out {flag}, or make it a column")
        if points is not None:
            return read_points(points)
        _require_setup(self.typed)
        return grid(**self.read())


def with_setup_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer a flag for each field, in place of the parameter of one of the three types."""
    before = inspect.signature(command).parameters.values()
    [bundle] = [
        p
        for p in before
        if OneSetup in (kinds := getattr(p.annotation, "__mro__", ())) or Selection in kinds
    ]
    flags = [_parameter(field, bundle.annotation) for field in FIELDS.values()]
    after = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for old in before
        for parameter in (flags if old is bundle else [old])
    ]

    @wraps(command)
    def call(**arguments: Any) -> None:
        typed = {name: text for name in FIELDS if (text := arguments.pop(name)) not in (None, [])}
        command(**arguments, **{bundle.name: bundle.annotation(typed)})

    call.__signature__ = inspect.Signature(after)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in after}
    return call


def _parameter(field: Field, bundle: type) -> inspect.Parameter:
    described = f"Only points with such {field.name}." if bundle is Selection else field.help
    if field.default is not None and bundle is not Selection:
        described += f"  [default: {field.text(field.default)}]"
    option = typer.Option(
        *filter(None, (field.flag, field.short_flag)),
        metavar="|".join(field.choices) or (field.symbol or field.name)[0].upper(),
        help=getattr(bundle, "helps", {}).get(field.name, described),
        autocompletion=lambda: list(field.choices),
    )
    kind = str | None if bundle is OneSetup else list[str] | None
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
