"""Reading the setups of a sweep from a CSV file, for setups that do not form a grid."""

import csv
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any

import attrs

from mafia_engine.ensemble.points_layout import Layout, Row
from mafia_engine.game.setup import FIELDS, Setup
from mafia_engine.results.goal import MAX_POINTS
from mafia_engine.support import spreadsheet
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import PathLike, as_path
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
_AMBIGUOUS = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}(?!\d)[^.,]*")  # 1.024, or 20,000
_MAX_NAMED_COLUMNS = 5
_SAMPLE_ROWS = 1000  # examined to see whether an untitled column is in use

_log = logging.getLogger(__name__)


@attrs.frozen
class _Header:
    line: int  # counted from 1
    separator: str
    titles: list[str]

    @property
    def columns(self) -> dict[str, int]:
        """Each field's column. Its full name wins over a short one: R calls its counts `n`."""
        names = [title.lower().lstrip("#- ") for title in self.titles]
        short = {_SHORT_NAMES[name]: i for i, name in enumerate(names) if name in _SHORT_NAMES}
        full = {name: i for i, name in enumerate(names) if name in FIELDS}
        return dict(sorted((short | full).items(), key=lambda item: item[1]))

    @property
    def is_complete(self) -> bool:
        return set(_REQUIRED) <= set(self.columns)


def read_points(path: PathLike) -> list[Setup]:
    """The setups in a CSV file whose columns are a setup's fields, in order and without repeats.

    An empty cell takes the field's default. A bad or ambiguous one is refused by row and column.
    """
    path = as_path(path)
    lines = spreadsheet.read_lines(path)
    header = _find_header(path, lines)
    _refuse_duplicate_columns(path, header)
    rows = _layout(path, header, lines).choose_reading()
    first_rows, total = _distinct_cells(path, header, rows())
    setups = list(dict.fromkeys(_setups(path, header, first_rows)))
    if not setups:
        raise UsageError(f"{path} has no rows under its header")
    _warn_of_ignored_columns(path, header, list(islice(rows(), _SAMPLE_ROWS)))
    if repeats := total - len(setups):
        _log.warning("%s: skipped %s with an earlier row's setup.", path, counted(repeats, "row"))
    return setups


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
    raise UsageError(f"{path} {problem}; a CSV file of points begins like {','.join(_REQUIRED)}")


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
    titles = [title.lower() for title in header.titles]
    for name, column in header.columns.items():
        if titles.count(titles[column]) > 1:
            raise UsageError(f"{path}, row {header.line}: there are two columns of {name}")


def _layout(path: Path, header: _Header, lines: list[str]) -> Layout:
    def is_playable(rows: Iterator[Row]) -> bool:
        try:
            return bool(list(_setups(path, header, _distinct_cells(path, header, rows)[0])))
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
            raise UsageError(f"{path} has more than the limit of {MAX_POINTS:,} points")
    return first_rows, total


def _setups(path: Path, header: _Header, rows: dict[tuple[str, ...], int]) -> Iterator[Setup]:
    names = list(header.columns)
    every_cell = {cell for cells in rows for cell in zip(names, cells, strict=True)}
    reader = _CellReader(every_cell, header.separator)
    for cells, number in rows.items():
        values = {}
        for name, text in zip(names, cells, strict=True):
            try:
                if text.lower() not in _NO_VALUE:
                    values[name] = reader.value(name, text)
                elif name in _REQUIRED:
                    raise UsageError(f"{name} is missing, and has no default")
            except UsageError as error:
                title = header.titles[header.columns[name]]
                raise UsageError(f"{path}, row {number}, column {title}: {error}") from None
        try:
            yield Setup(**values)
        except UsageError as error:
            raise UsageError(f"{path}, row {number}: {error}") from None


def _warn_of_ignored_columns(path: Path, header: _Header, rows: list[Row]) -> None:
    columns = header.columns
    absent = [name for name in FIELDS if name not in columns]
    misspelt, others = [], []
    for column, title in enumerate(header.titles):
        if column in columns.values() or (_INDEX_TITLE.fullmatch(title) and (title or not column)):
            continue
        if close := get_close_matches(title.lower(), absent, 1):
            misspelt.append(f"{title[:40]!r} (is {close[0]} meant?)")
        elif title or any(any(cells[column : column + 1]) for _, cells in rows):
            others.append(repr(title[:40]) if title else f"number {column + 1}")
    if ignored := [*misspelt, *others]:
        fields = "" if misspelt else f" The fields are {', '.join(FIELDS)}."
        what = counted(len(ignored), "column")
        _log.warning("%s: ignored %s: %s.%s", path, what, _listed(ignored), fields)


def _listed(words: list[str]) -> str:
    named = ", ".join(words[:_MAX_NAMED_COLUMNS])
    return f"{named} and more" if len(words) > _MAX_NAMED_COLUMNS else named


class _CellReader:
    """Reads ambiguous cells such as 1.024 with the decimal mark that the other cells use."""

    def __init__(self, cells: Iterable[tuple[str, str]], separator: str) -> None:
        self._readings = {(name, text): _readings(name, text) for name, text in cells}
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
            _parsed(name, spelled or text)
            raise UsageError(f"{text[:60]!r} is not one number")
        marks = self._marks or self._usual_marks(name, text)
        if len(marks) == 1 and marks <= readings.keys():
            return readings[min(marks)]
        either = " or ".join(str(delocalize(text, mark)) for mark in DECIMAL_MARKS)
        raise UsageError(
            f"{text[:60]!r} could be {either}; "
            "save it without grouping, or with other than three decimals"
        )

    def _usual_marks(self, name: str, text: str) -> set[str]:
        """The decimal mark if no other cell shows it: for "20,000", or sharpness 1.125."""
        if "," in text:
            return {"."} if self._between_commas else set()
        is_amount = isinstance(FIELDS[name].default, float)
        return {"."} if is_amount and self._point_is_usual else set()


def _readings(name: str, text: str) -> dict[str, Any]:
    """The field's value under each decimal mark that gives one."""
    readings = {}
    for mark in DECIMAL_MARKS:
        plain = delocalize(text, mark)
        if plain is not None:
            with suppress(UsageError):
                readings[mark] = _parsed(name, plain)
    return readings


def _parsed(name: str, text: str) -> Any:
    return FIELDS[name].check(FIELDS[name].parse(name, text))
