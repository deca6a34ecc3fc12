"""Reading the setups of a sweep from a CSV file, for setups that do not form a grid."""

import csv
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any

import attrs

from mafia_engine.ensemble.points_layout import Layout, Row
from mafia_engine.ensemble.points_rules import RulesOfRows
from mafia_engine.game.setup import FIELDS, RULES, Setup
from mafia_engine.results.goal import MAX_POINTS
from mafia_engine.rules.definition import Rules
from mafia_engine.rules.loading import RulesLike
from mafia_engine.support import spreadsheet
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import PathLike, as_path
from mafia_engine.support.numbers import check_parameter
from mafia_engine.support.spreadsheet import DECIMAL_MARKS, delocalize
from mafia_engine.support.text import counted

MAX_TITLE_LINES = 100
_SEPARATORS = ",;\t| "  # space is tried last, since a title's words may include field names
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
_MINUS_SIGN = "\u2212"  # as spreadsheets write it in some locales
_MAX_NAMED_COLUMNS = 5
_SAMPLE_ROWS = 1000  # examined to see whether an untitled column is in use

_log = logging.getLogger(__name__)


@attrs.frozen
class _Header:
    line: int  # counted from 1
    separator: str
    titles: list[str]
    # The parameters of the rules in use, and whether each is an integer.
    parameters: Mapping[str, bool] = attrs.field(factory=dict)

    @property
    def columns(self) -> dict[str, int]:
        """Each field's column. Its full name wins over a short one: R calls its counts `n`."""
        names = [title.lower().lstrip("#- ") for title in self.titles]
        short = {_SHORT_NAMES[name]: i for i, name in enumerate(names) if name in _SHORT_NAMES}
        full = {name: i for i, name in enumerate(self.names) if name}
        return dict(sorted((short | full).items(), key=lambda item: item[1]))

    @property
    def names(self) -> list[str]:
        """The field that each title spells in full, in any case. Two rules may have `k` and `K`."""
        known = [*FIELDS, RULES.name, *self.parameters]
        spellings = {name.lower(): name for name in known} | {name: name for name in known}
        titles = [title.lstrip("#- ") for title in self.titles]
        return [spellings.get(title) or spellings.get(title.lower(), "") for title in titles]

    @property
    def is_complete(self) -> bool:
        return set(_REQUIRED) <= set(self.columns)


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
    source = RulesOfRows(path, rules)
    lines = spreadsheet.read_lines(path)
    header = _find_header(path, lines)
    _refuse_duplicate_columns(path, header)
    rows = _layout(path, header, lines, source).choose_reading()
    # Which columns are parameters depends on the rules, which the rows may name.
    in_use = _rules_in_use(path, header, rows(), source)
    header = attrs.evolve(header, parameters=_parameters_of(in_use))
    _refuse_duplicate_columns(path, header)
    first_rows, total = _distinct_cells(path, header, rows())
    distinct = list(dict.fromkeys(_setups(path, header, first_rows, source)))
    if not distinct:
        raise UsageError(f"{path} has no rows under its header")
    if RULES.name in header.columns:
        source.check_use(in_use)
    _warn_of_ignored_columns(path, header, list(islice(rows(), _SAMPLE_ROWS)))
    if repeats := total - len(distinct):
        _log.warning(
            "%s: skipped %s that repeated the setup of an earlier row.",
            path,
            counted(repeats, "row"),
        )
    return list(dict.fromkeys(setup for setups in distinct for setup in setups))


def _rules_in_use(
    path: Path, header: _Header, rows: Iterator[Row], source: RulesOfRows
) -> list[Rules | None]:
    column = header.columns.get(RULES.name)
    if column is None:
        return source.for_every_row
    found: dict[str, Rules | None] = {}
    for number, cells in rows:
        text = cells[column] if column < len(cells) else ""
        if text not in found:
            try:
                found[text] = source.named(text, is_blank=text.lower() in _NO_VALUE)
            except UsageError as error:
                raise _cell_error(path, header, number, RULES.name, error) from None
    return list(dict.fromkeys(found.values()))


def _parameters_of(in_use: Iterable[Rules | None]) -> dict[str, bool]:
    is_integer: dict[str, bool] = {}
    for rules in filter(None, in_use):
        for name, default in rules.parameters.items():
            is_integer[name] = is_integer.get(name, True) and type(default) is int
    return is_integer


def _cell_error(path: Path, header: _Header, row: int, name: str, error: UsageError) -> UsageError:
    return UsageError(f"{path}, row {row}, column {header.titles[header.columns[name]]}: {error}")


def _find_header(path: Path, lines: list[str]) -> _Header:
    filled = [(n, line) for n, line in enumerate(lines[: MAX_TITLE_LINES + 1], 1) if line.strip()]
    nearest = _Header(0, "", [])
    for separators in (_SEPARATORS[:-1], _SEPARATORS[-1]):
        found = None
        for number, line in filled:
            header = max(_as_headers(number, line, separators), key=_header_score, default=nearest)
            if header.is_complete and header.line == number:
                found = header  # unless it is a title, and the next line is the header
            elif found and any(header.titles):
                break
            nearest = max(nearest, header, key=_header_score)
        if found:
            return found
    missing = next(name for name in _REQUIRED if name not in nearest.columns)
    titles = {title.lower(): title for title in nearest.titles}
    if close := get_close_matches(missing, titles, 1):
        raise UsageError(f"{path} has no column {missing}; is {titles[close[0]][:40]!r} meant?")
    problem = f"has no column {missing}" if filled else "is empty"
    raise UsageError(
        f"{path} {problem}; a CSV file of setups needs a header such as {','.join(_REQUIRED)}"
    )


def _as_headers(number: int, line: str, separators: str) -> Iterator[_Header]:
    for separator in separators:
        with suppress(csv.Error):
            if separator == " ":
                titles = [word.text for word in spreadsheet.words(line)]
            else:
                [titles] = spreadsheet.rows([line], separator)
            yield _Header(number, separator, titles)


def _header_score(header: _Header) -> tuple[int, int]:
    return len(header.columns), len(header.titles)


def _refuse_duplicate_columns(path: Path, header: _Header) -> None:
    titles = [
        name if name in header.parameters else title.lower()
        for name, title in zip(header.names, header.titles, strict=True)
    ]
    for name, column in header.columns.items():
        if titles.count(titles[column]) > 1:
            raise UsageError(f"{path}, row {header.line}: there are two columns for {name}")


def _layout(path: Path, header: _Header, lines: list[str], source: RulesOfRows) -> Layout:
    def is_playable(rows: Iterator[Row]) -> bool:
        try:
            first_rows, _ = _distinct_cells(path, header, rows)
            return bool(list(_setups(path, header, first_rows, source)))
        except UsageError:
            return False

    return Layout(
        path=path,
        header_line=lines[header.line - 1],
        header_number=header.line,
        body=lines[header.line :],
        separator=header.separator,
        titles=header.titles,
        required=[header.columns[name] for name in _REQUIRED],
        is_playable=is_playable,
    )


def _distinct_cells(
    path: Path, header: _Header, rows: Iterator[Row]
) -> tuple[dict[tuple[str, ...], int], int]:
    """Return the number of the first row with each distinct set of values, and the row count."""
    columns, total = list(header.columns.values()), 0
    first_rows: dict[tuple[str, ...], int] = {}
    for number, cells in rows:
        values = tuple(cells[column] if column < len(cells) else "" for column in columns)
        if any(values):
            first_rows.setdefault(values, number)
            total += 1
        if len(first_rows) > MAX_POINTS:
            raise UsageError(f"{path} has more than the limit of {MAX_POINTS:,} setups")
    return first_rows, total


def _setups(
    path: Path, header: _Header, rows: dict[tuple[str, ...], int], source: RulesOfRows
) -> Iterator[tuple[Setup, ...]]:
    """The setups of each row: one, unless several rules were given for every row."""
    names = list(header.columns)
    if RULES.name not in names and len(rows) * len(source.for_every_row) > MAX_POINTS:
        raise UsageError(
            f"with these rules, {path} has more than the limit of {MAX_POINTS:,} setups"
        )
    every_cell = {cell for cells in rows for cell in zip(names, cells, strict=True)}
    reader = _CellReader([cell for cell in every_cell if cell[0] != RULES.name], header)
    for cells, number in rows.items():
        values, all_rules = {}, source.for_every_row
        for name, text in zip(names, cells, strict=True):
            try:
                if name == RULES.name:
                    all_rules = [source.named(text, is_blank=text.lower() in _NO_VALUE)]
                elif text.lower() not in _NO_VALUE:
                    values[name] = reader.value(name, text)
                elif name in _REQUIRED:
                    raise UsageError(f"{name} is missing, and has no default")
            except UsageError as error:
                raise _cell_error(path, header, number, name, error) from None
        parameters = {name: values.pop(name) for name in header.parameters if name in values}
        try:
            yield _row_setups(values, all_rules, parameters)
        except UsageError as error:
            raise UsageError(f"{path}, row {number}: {error}") from None


def _row_setups(
    values: dict[str, Any], all_rules: list[Rules | None], parameters: dict[str, Any]
) -> tuple[Setup, ...]:
    """As in a grid, each parameter goes to the rules that have it."""
    setups = []
    for rules in all_rules:
        own = {name: parameters[name] for name in parameters if rules and name in rules.parameters}
        setups.append(Setup(**values, rules=rules, parameters=own or None))
    for name in parameters:
        if not any(name in setup.parameters for setup in setups):
            whose = f"the rules {all_rules[0].name!r} have" if all_rules[0] else "this row has"
            raise UsageError(f"{whose} no parameter {name}; leave that cell empty")
    return tuple(setups)


def _warn_of_ignored_columns(path: Path, header: _Header, rows: list[Row]) -> None:
    columns = header.columns
    known = [*FIELDS, *header.parameters]
    absent = {name.lower(): name for name in [*known, RULES.name] if name not in columns}
    misspelt, others = [], []
    for column, title in enumerate(header.titles):
        if column in columns.values() or (_INDEX_TITLE.fullmatch(title) and (title or not column)):
            continue
        # Our tables have a column `role`, which is too close to `rules`.
        if title != "role" and (close := get_close_matches(title.lower(), absent, 1)):
            misspelt.append(f"{title[:40]!r} (is {absent[close[0]]} meant?)")
        elif title or any(any(cells[column : column + 1]) for _, cells in rows):
            others.append(repr(title[:40]) if title else f"number {column + 1}")
    if ignored := [*misspelt, *others]:
        fields = "" if misspelt else f" The fields are {', '.join(known)}."
        what = counted(len(ignored), "column")
        _log.warning("%s: ignored %s: %s.%s", path, what, _listed(ignored), fields)


def _listed(words: list[str]) -> str:
    named = ", ".join(words[:_MAX_NAMED_COLUMNS])
    return f"{named} and more" if len(words) > _MAX_NAMED_COLUMNS else named


class _CellReader:
    """Reads ambiguous cells such as 1.024 with the decimal mark that the other cells use."""

    def __init__(self, cells: Iterable[tuple[str, str]], header: _Header) -> None:
        self._parameters = header.parameters
        self._readings = {(name, text): self._read(name, text) for name, text in cells}
        self._between_commas = header.separator == ","
        # Spreadsheets that group digits with points save with semicolons or tabs.
        self._point_is_usual = header.separator in ", "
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
        signed = text.replace(_MINUS_SIGN, "-")
        either = " or ".join(str(delocalize(signed, mark)) for mark in DECIMAL_MARKS)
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
            plain = delocalize(text.replace(_MINUS_SIGN, "-"), mark)
            if plain is not None:
                with suppress(UsageError):
                    readings[mark] = self._parsed(name, plain)
        return readings

    def _parsed(self, name: str, text: str) -> Any:
        if name in self._parameters:
            return check_parameter(name, text, is_integer=self._parameters[name])
        return FIELDS[name].check(FIELDS[name].parse(name, text))
