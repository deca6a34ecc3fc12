"""Groups of options that a command receives as one object, above all the flags of a setup."""

import inspect
import os
import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeAlias

import attrs
import typer

from mafia_engine.game.field import Field, parameter
from mafia_engine.game.setup import FIELDS, RULES, Setup, check_effect, rules_by_name
from mafia_engine.rules.definition import Rules, program_of
from mafia_engine.rules.loading.files import BUNDLED, optional_rules
from mafia_engine.support.errors import UsageError
from mafia_engine.support.progress_bar import notify

if TYPE_CHECKING:
    from mafia_engine.results.study import Study

Command: TypeAlias = Callable[..., None]


@attrs.frozen
class _Flags:
    """`typed` is by field. `rules` and `parameters` are the texts of each --rules and --set."""

    typed: dict[str, Any]
    rules: list[str]
    parameters: list[str]
    helps: ClassVar[dict[str, str]] = {}  # a command's own help texts, by field

    def loaded_rules(self) -> list[Rules | None]:
        return [read_rules(text) for text in self._rules_texts()]

    def _rules_texts(self) -> list[str]:
        """Commas separate several, unless they are in the name of a file."""
        lists = [[text] if os.path.exists(text) else text.split(",") for text in self.rules]  # noqa: PTH110
        return [text.strip() for texts in lists for text in texts if text.strip()]

    def _parameter_texts(self) -> dict[str, list[str]]:
        """One --set may hold several assignments, as in `a=1,b=2`."""
        found: dict[str, list[str]] = {}
        for text in self.parameters:
            first, *pieces = re.split(r"(?:^|[,; ])\s*([^\W\d][\w-]*)\s*=", text)
            if first.strip() or not pieces:
                raise UsageError(f"--set takes NAME=VALUE, as in herding=0.5, not {text[:60]!r}")
            for name, values in zip(pieces[::2], pieces[1::2], strict=True):
                found.setdefault(name.replace("-", "_"), []).append(values.strip(" ,;"))
        return found


class OneSetup(_Flags):
    """What was typed for one game's setup."""

    @property
    def names_a_setup(self) -> bool:
        """--rules alone does not, since it may give the code for a stored game."""
        return bool(self.typed or self.parameters)

    def read(self) -> Setup:
        _require_setup(self.typed)
        values = {name: _one_value(FIELDS[name], text) for name, text in self.typed.items()}
        rules, *others = self.loaded_rules() or [None]
        if others:
            raise UsageError("this command takes only one --rules")
        parameters = {name: texts[-1] for name, texts in self._parameter_texts().items()}
        return check_effect(Setup(**values, rules=rules, parameters=parameters))


class Selection(_Flags):
    """What was typed to choose points of a study. A flag that is given twice adds to its list."""

    def read(self) -> dict[str, Any]:
        """Keywords for `grid` or `Study.select`, without `rules`."""
        keywords: dict[str, Any] = {
            name: FIELDS[name].parse_list(FIELDS[name].flag, ", ".join(texts))
            for name, texts in self.typed.items()
        }
        if self.parameters:
            keywords["parameters"] = {
                name: parameter(name).parse_list(name, ", ".join(texts))
                for name, texts in self._parameter_texts().items()
            }
        return keywords

    def load(self, *files: Path) -> "Study":
        """The chosen results of these studies. Each keeps its own seed.

        --rules selects by name. If it names a file, that also gives the code.
        """
        from mafia_engine.results.study import Study
        from mafia_engine.storage.reader import load_studies

        wanted, texts = self.read(), self._rules_texts()
        code = {text: read_rules(text) for text in texts if _names_a_file(text)}
        studies = load_studies(files, list(filter(None, code.values())), progress=True)
        points = tuple(point for study in studies for point in study)
        tails = tuple(tail for study in studies for tail in study.tails)
        whole = Study(studies[0].seed, points, tails, None if studies[1:] else studies[0].shards)
        if texts:
            stored = rules_by_name(point.setup for point in points).values()
            given = {rules.fingerprint for rules in code.values() if rules}
            given |= {program_of(r).fingerprint_without_extras for r in code.values() if r}
            wanted["rules"] = [text for text in texts if text not in code]
            wanted["rules"] += [rules for rules in stored if rules.fingerprint in given]
        return whole.select(**wanted)


class ManySetups(Selection):
    """What was typed for a sweep."""

    def read(self) -> dict[str, Any]:
        return super().read() | ({"rules": self.loaded_rules()} if self.rules else {})

    def setups(self, points: Path | None = None) -> list[Setup]:
        """The rows of the `points` file if there is one, or else the grid of the flags."""
        from mafia_engine.ensemble.grid import grid
        from mafia_engine.ensemble.points_file import read_points

        if points is None:
            _require_setup(self.typed)
            return grid(**self.read())
        if self.typed or self.parameters:
            flag = FIELDS[next(iter(self.typed))].flag if self.typed else "--set"
            raise UsageError(
                f"{flag} cannot be used with --points; make it a column of the file instead"
            )
        return read_points(points, rules=self.loaded_rules() or None)


def read_rules(text: str) -> Rules | None:
    """What the file prints as it loads goes to stderr, and does not mix with our results."""
    if text.lower() in BUNDLED and Path(f"{text}.py").is_file():
        notify(f"Using the bundled rules {text}. For the file, give --rules {text}.py.")
    with redirect_stdout(sys.stderr):
        return optional_rules(text)


def _names_a_file(text: str) -> bool:
    return text.lower().endswith(".py") or (text.lower() not in BUNDLED and os.path.isfile(text))  # noqa: PTH113


def with_setup_flags(command: Command) -> Command:
    """Replace the `OneSetup` or `Selection` parameter of a command with a flag for each field."""
    group = _parameter_of_type(command, _Flags)

    def collect(rules: list[str] | None, parameters: list[str] | None, **values: Any) -> object:
        typed = {name: text for name, text in values.items() if text not in (None, [])}
        return group.annotation(typed, rules or [], parameters or [])

    flags = [_flag(field, group.annotation) for field in FIELDS.values()]
    return _replace_parameter(
        command, group.name, [*flags, *_rules_flags(group.annotation)], collect
    )


def _rules_flags(group: type[_Flags]) -> list[inspect.Parameter]:
    helps = {
        "rules": f"{RULES.help} `mafia rules` lists them.",
        "parameters": (
            "Set a parameter of the rules, as in herding=0.5. Can be repeated.  [default: the "
            "values in the rules file]"
        ),
    }
    if issubclass(group, ManySetups):
        helps["rules"] += " Separate several with commas; `none` means no rules file."
    helps["rules"] += "  [default: the paper's rules]"
    if group is Selection:
        helps = {
            "rules": (
                "Select results with these rules; `none` means no rules file. Give the file "
                "itself if games must be played again."
            ),
            "parameters": (
                "Select results with these values of a rules parameter, as in herding=0.5."
            ),
        }
    helps |= group.helps
    options = {
        "rules": typer.Option(
            "--rules",
            metavar="FILE|NAME",
            help=helps["rules"],
            autocompletion=lambda: list(BUNDLED),
        ),
        "parameters": typer.Option("--set", metavar="NAME=VALUE", help=helps["parameters"]),
    }
    return [_keyword(name, list[str] | None, option) for name, option in options.items()]


def with_option_group(group: type) -> Callable[[Command], Command]:
    """Replace a command's parameter of class `group` with the options that the class declares."""

    def decorate(command: Command) -> Command:
        options = list(inspect.signature(group).parameters.values())
        return _replace_parameter(command, _parameter_of_type(command, group).name, options, group)

    return decorate


def _parameter_of_type(command: Command, *classes: type) -> inspect.Parameter:
    [found] = [
        each
        for each in inspect.signature(command).parameters.values()
        if inspect.isclass(each.annotation) and issubclass(each.annotation, classes)
    ]
    return found


def _replace_parameter(
    command: Command, name: str, options: list[inspect.Parameter], collect: Callable[..., object]
) -> Command:
    """typer has no groups of options, so it is shown a signature in which they are separate."""
    parameters = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for original in inspect.signature(command).parameters.values()
        for each in (options if original.name == name else [original])
    ]

    @wraps(command)
    def call(**arguments: Any) -> None:
        values = {option.name: arguments.pop(option.name) for option in options}
        command(**arguments, **{name: collect(**values)})

    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in parameters}
    return call


def _flag(field: Field, group: type[_Flags]) -> inspect.Parameter:
    option = typer.Option(
        *filter(None, (field.flag, field.short_flag)),
        metavar="|".join(field.choices) or (field.symbol or field.name)[0].upper(),
        help=group.helps.get(field.name) or _help(field, group),
        autocompletion=lambda: list(field.choices),
    )
    return _keyword(
        field.name, str | None if issubclass(group, OneSetup) else list[str] | None, option
    )


def _help(field: Field, group: type[_Flags]) -> str:
    if group is Selection:
        values = f"numbers of {field.name}" if field.symbol else f"{field.name} values"
        return f"Select results with these {values}."
    limits = f" From {field.limits}." if field.limits else ""
    if field.name == "players":
        limits = " See above for the maximum."
    if field.default is not None:
        return f"{field.help}{limits}  [default: {field.text(field.default)}]"
    return f"{field.help}{limits} A setup requires this option."


def _keyword(name: str, kind: Any, option: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def _require_setup(typed: dict[str, Any]) -> None:
    for name, field in FIELDS.items():
        if field.default is None and name not in typed:
            raise UsageError(
                f"{field.flag} is missing; give at least the numbers of players and mafia, as in "
                "-n 20 -m 4"
            )


def _one_value(field: Field, text: str) -> Any:
    if field.symbol and ("," in text or ".." in text):
        raise UsageError(f"{field.flag} takes only one number in this command, not {text[:60]!r}")
    return field.parse(field.flag, text)
