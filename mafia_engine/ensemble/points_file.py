"""Reading the setups of a sweep from a CSV file, for setups that do not form a grid."""

import logging
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mafia_engine.game.setup import FIELDS, RULES, Setup, rules_by_name
from mafia_engine.results.goal import MAX_POINTS
from mafia_engine.rules.definition import Rules
from mafia_engine.rules.loading.files import BUNDLED, RulesLike, load_rules, optional_rules
from mafia_engine.rules.names import NO_RULES
from mafia_engine.support.checks import one_or_many
from mafia_engine.support.errors import UsageError, option
from mafia_engine.support.files import PathLike, as_path
from mafia_engine.support.numbers import check_parameter
from mafia_engine.support.spreadsheet import DECIMAL_MARKS, Sheet, delocalize, read_sheet, text_cell
from mafia_engine.support.text import counted

_REQUIRED = [name for name, field in FIELDS.items() if field.default is None]
_SHORT_NAMES = {
    short: name
    for name, field in FIELDS.items()
    for short in (field.symbol.lower(), name.removesuffix("s"))
    if short
}
_INDEX_TITLE = re.compile(r"|#|x|index|unnamed: \d+|\.\.\.\d+", re.IGNORECASE)
_NO_VALUE = {"", "na", "n/a", "nan", "<na>", "null", "none"}
_AMBIGUOUS = re.compile(r"[+\u2212-]?[1-9]\d{0,2}[.,]\d{3}(?!\d)[^.,]*")  # 1.024, or 20,000
_MAX_NAMED_COLUMNS = 5

_log = logging.getLogger(__name__)


def read_points(
    path: PathLike, *, rules: RulesLike | Iterable[RulesLike | None] | None = None
) -> list[Setup]:
    r"""Read a list of setups from a CSV file, with one setup per row.

    The columns are the fields of `Setup`, in any order. ``players`` and ``mafia`` are required. A
    missing column or an empty cell takes the default. Other columns are ignored, with a notice.

    Parameters
    ----------
    path : str or path
        The file, with up to 100,000 setups. Each parameter of the rules may also have a column.
    rules : str, path or Rules, or a list of them, optional
        The rules files to use. Each row gives a setup for each of them, unless the file has a
        ``rules`` column. The cells of that column choose by name among these and the bundled rules,
        and are never opened as files.

    Returns
    -------
    list of Setup
        The setups in the order of the rows, without repeats.

    Raises
    ------
    UsageError
        If a cell is invalid or ambiguous. The message gives its row and column.

    Examples
    --------
    >>> from pathlib import Path
    >>> from mafia_engine import read_points
    >>> size = Path("design.csv").write_text("players,mafia\n20,4\n50,7\n")
    >>> [(setup.players, setup.mafia) for setup in read_points("design.csv")]
    [(20, 4), (50, 7)]
    """
    path = as_path(path)
    listed: Iterable[Any] = () if rules is None else one_or_many(rules)
    given = list(dict.fromkeys(map(optional_rules, listed)))
    sheet = read_sheet(
        path, lambda titles: len(_columns(titles).keys() & _REQUIRED), len(_REQUIRED)
    )
    _check_header(path, sheet)
    # Which columns are parameters depends on the rules, which the rows may name.
    named = _named_rules(path, sheet, given)
    is_integer: dict[str, bool] = {}
    for each in filter(None, named.values() or given):
        for name, default in each.parameters.items():
            is_integer[name] = is_integer.get(name, True) and type(default) is int
    columns = _columns(sheet.titles, is_integer, path)
    rows = {n: tuple(cells[at] for at in columns.values()) for n, cells in sheet.rows.items()}
    rows = {number: cells for number, cells in rows.items() if any(cells)}
    first_rows = {cells: number for number, cells in reversed(rows.items())}
    if len(first_rows) * (1 if named else len(given) or 1) > MAX_POINTS:
        raise UsageError(f"{path} has more than the limit of {MAX_POINTS:,} setups")
    if not rows:
        raise UsageError(f"{path} has no rows under its header")

    every_cell = {cell for cells in first_rows for cell in zip(columns, cells, strict=True)}
    reader = _CellReader([c for c in every_cell if c[0] != RULES.name], is_integer, sheet.separator)
    distinct = {}
    for number in sorted(first_rows.values()):
        texts, values = dict(zip(columns, rows[number], strict=True)), {}
        all_rules = [named[texts.pop(RULES.name)]] if named else given or [None]
        try:
            for name, text in texts.items():
                where = f", column {sheet.titles[columns[name]]}"
                if text.lower() not in _NO_VALUE:
                    values[name] = reader.value(name, text)
                elif name in _REQUIRED:
                    raise UsageError(f"{name} is missing, and has no default")
            where = ""
            distinct[_row_setups(values, all_rules)] = number
        except UsageError as error:
            raise UsageError(f"{path}, row {number}{where}: {error}") from None
    _warn_of_ignored_columns(path, sheet, columns, [*FIELDS, *is_integer])
    if repeats := len(rows) - len(distinct):
        what = counted(repeats, "row")
        _log.warning("%s: skipped %s that repeated the setup of an earlier row.", path, what)
    return list(dict.fromkeys(setup for setups in distinct for setup in setups))


def _columns(
    titles: list[str], parameters: Iterable[str] = (), path: Path | None = None
) -> dict[str, int]:
    """Each field's column. Its full name wins over a short one: R calls its counts `n`.

    Given the `path`, it refuses two columns for one field. Two rules may have `k` and `K`.
    """
    known = [*FIELDS, RULES.name, *parameters]
    spellings = {name.lower(): name for name in known} | {name: name for name in known}
    titles = [title.lstrip("#- ") for title in titles]
    short = [_SHORT_NAMES.get(title.lower()) for title in titles]
    full = [spellings.get(title) or spellings.get(title.lower()) for title in titles]
    names = [one or (other not in full and other) for one, other in zip(full, short, strict=True)]
    for name in filter(None, names if path else ()):
        if names.count(name) > 1:
            raise UsageError(f"{path}: there are two columns for {name}")
    return {name: column for column, name in enumerate(names) if name}


def _check_header(path: Path, sheet: Sheet) -> None:
    for missing in (name for name in _REQUIRED if name not in _columns(sheet.titles)):
        titles = {title.lower(): title for title in sheet.titles}
        if close := get_close_matches(missing, titles, 1):
            raise UsageError(f"{path} has no column {missing}; is {titles[close[0]][:40]!r} meant?")
        problem = f"has no column {missing}" if titles else "is empty"
        raise UsageError(
            f"{path} {problem}; a CSV file of setups needs a header such as {','.join(_REQUIRED)}"
        )


def _named_rules(path: Path, sheet: Sheet, given: list[Rules | None]) -> dict[str, Rules | None]:
    """By the text of a cell, which only names rules: opening it as a path would run it."""
    own = rules_by_name(Setup(1, 0, rules=rules) for rules in given)
    column = _columns(sheet.titles).get(RULES.name)
    if column is None:
        return {}
    # An export may have put an apostrophe before the name.
    spellings = {
        " ".join(form(name).split()): own[name] for name in own for form in (str, text_cell)
    }
    named: dict[str, Rules | None] = {}
    for number, cells in sheet.rows.items():
        text = cells[column]
        alike = {rules for spelled, rules in spellings.items() if spelled.lower() == text.lower()}
        if text in spellings or text.lower() in _NO_VALUE:
            named[text] = spellings.get(text)
        elif len(alike) == 1 or text.lower() in BUNDLED:
            named[text] = alike.pop() if len(alike) == 1 else load_rules(text)
        else:
            close = get_close_matches(text.lower(), [*own, *BUNDLED, NO_RULES], 1, 0.7)
            hint = f" (is {close[0]} meant?)" if close else ""
            raise UsageError(
                f"{path}, row {number}, column {sheet.titles[column]}: {text[:100]!r} is not the "
                f"name of bundled or given rules{hint}; give a rules file with "
                f"{option('rules', ...)}, and write its name here, without .py"
            )
    unused = [rules.name if rules else NO_RULES for rules in given if rules not in named.values()]
    problem = f"{path} has a column rules, and no row names {' or '.join(unused)}"
    if unused and named and len(unused) == len(given):
        raise UsageError(f"{problem}; omit {option('rules', ...)}, or remove that column")
    if unused:
        _log.warning("%s.", problem)
    for rules in set(filter(None, named.values())).difference(given):
        if Path(file := f"{rules.name}.py").is_file():
            how = option("rules", file)
            _log.warning("Using the bundled rules %s. For the file, give %s.", rules.name, how)
    return named


def _row_setups(values: dict[str, Any], all_rules: list[Rules | None]) -> tuple[Setup, ...]:
    """As in a grid, each parameter goes to the rules that have it."""
    fields, setups = {name: values.pop(name) for name in FIELDS if name in values}, []
    for rules in all_rules:
        own = {name: values[name] for name in values if rules and name in rules.parameters}
        setups.append(Setup(**fields, rules=rules, parameters=own or None))
    for name in values:
        if not any(name in setup.parameters for setup in setups):
            whose = f"the rules {all_rules[0].name!r} have" if all_rules[0] else "this row has"
            raise UsageError(f"{whose} no parameter {name}; leave that cell empty")
    return tuple(setups)


def _warn_of_ignored_columns(
    path: Path, sheet: Sheet, columns: Mapping[str, int], known: list[str]
) -> None:
    absent = {name.lower(): name for name in [*known, RULES.name] if name not in columns}
    misspelt, others = [], []
    for column, title in enumerate(sheet.titles):
        if column in columns.values() or (_INDEX_TITLE.fullmatch(title) and (title or not column)):
            continue
        # Our tables have a column `role`, which is too close to `rules`.
        if title != "role" and (close := get_close_matches(title.lower(), absent, 1)):
            misspelt.append(f"{title[:40]!r} (is {absent[close[0]]} meant?)")
        elif title or any(cells[column] for cells in sheet.rows.values()):
            others.append(repr(title[:40]) if title else f"number {column + 1}")
    if ignored := [*misspelt, *others]:
        named = ", ".join(ignored[:_MAX_NAMED_COLUMNS])
        named += " and more" if ignored[_MAX_NAMED_COLUMNS:] else ""
        fields = "" if misspelt else f" The fields are {', '.join(known)}."
        _log.warning("%s: ignored %s: %s.%s", path, counted(len(ignored), "column"), named, fields)


class _CellReader:
    """Reads ambiguous cells such as 1.024 with the decimal mark that the other cells use."""

    def __init__(
        self, cells: Iterable[tuple[str, str]], parameters: Mapping[str, bool], separator: str
    ) -> None:
        self._parameters = parameters  # whether each is an integer
        self._readings = {(name, text): self._read(name, text) for name, text in cells}
        self._between_commas = separator == ","
        # Spreadsheets that group digits with points save with semicolons or tabs.
        self._point_is_usual = separator in ", "
        self._marks = {
            mark
            for (_, text), readings in self._readings.items()
            for mark in readings
            # Between commas, 11.314 players is more likely a mistake than a grouped 11314.
            if len(readings) == 1 and (mark == "." or "," in text or not self._between_commas)
        }

    def value(self, name: str, text: str) -> Any:
        readings = self._readings[name, text]
        if readings and not _AMBIGUOUS.fullmatch(text):
            return next(iter(readings.values()))
        if not readings:
            # Let the field's parser raise the error. A decimal comma is replaced first, or it
            # would be blamed.
            spelled = delocalize(text, ",") if "," in text and not _AMBIGUOUS.match(text) else None
            self._parsed(name, spelled or text)
            raise UsageError(f"{text[:60]!r} is not one number")
        marks = self._marks or self._usual_marks(name, text)
        if len(marks) == 1 and marks <= readings.keys():
            return readings[min(marks)]
        either = " or ".join(str(delocalize(text, mark)) for mark in DECIMAL_MARKS)
        raise UsageError(
            f"{text[:60]!r} could be {either}; write it without a thousands separator, or with "
            "more or fewer than three decimals"
        )

    def _usual_marks(self, name: str, text: str) -> set[str]:
        """The decimal mark if no other cell shows it: for "20,000", or sharpness 1.125."""
        if "," in text:
            return {"."} if self._between_commas else set()
        if name in self._parameters:
            is_amount = not self._parameters[name]
        else:
            is_amount = isinstance(FIELDS[name].default, float)
        return {"."} if is_amount and self._point_is_usual else set()

    def _read(self, name: str, text: str) -> dict[str, Any]:
        """The field's value under each decimal mark that gives one."""
        readings = {}
        for mark in DECIMAL_MARKS:
            plain = delocalize(text, mark)
            if plain is not None:
                with suppress(UsageError):
                    readings[mark] = self._parsed(name, plain)
        return readings

    def _parsed(self, name: str, text: str) -> Any:
        if name in self._parameters:
            return check_parameter(name, text, is_integer=self._parameters[name])
        return FIELDS[name].check(FIELDS[name].parse(name, text))
