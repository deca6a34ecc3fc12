"""Reading a text table as a spreadsheet, pandas, numpy or R saves it, and writing safe cells."""

import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from mafia_engine.support.errors import FileError, UsageError
from mafia_engine.support.files import (
    first_bytes,
    refuse_other_type,
    translating_read_errors,
)
from mafia_engine.support.text import decode_text, printable

MAX_BYTES = 50_000_000
MAX_LINES = 2_000_000  # more than a sheet has rows
MAX_TITLE_LINES = 100
DECIMAL_MARKS = ".,"

_SEPARATORS = ",;\t|", " "  # space is tried last, since a title's words may include field names
_R_ROW_NAME = re.compile(r'"[^"]*"[^"]*[,;\t| ][\d.]')  # quoted, while numbers are not
# For each decimal mark: the sign, the grouped integer part, the decimals, and any suffix.
_LOCAL_NUMBER = {
    mark: re.compile(
        rf"([+-]?)([1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{2,3}})*[{other} '\u2019]\d{{3}}|\d*)"
        rf"(?:[{mark}](\d+|(?<=\d[{mark}])))?((?:[^\d.,][^.,]*)?)"
    )
    for mark, other in ((".", ","), (",", "."))
}

_FORMULA_STARTS = "=", "+", "-", "@"


class Sheet(NamedTuple):
    titles: list[str]
    rows: dict[int, list[str]]  # by their number in a spreadsheet; each has a cell for every title
    separator: str


def read_sheet(path: Path, score: Callable[[list[str]], int], required: int) -> Sheet:
    """The header is the line whose titles have the `required` score, or else the best one."""
    lines = _read_lines(path)
    number, separator, titles = _find_header(lines, score, required)
    if score(titles) < required:
        return Sheet(titles, {}, separator)
    rows, header, body = {}, lines[number - 1], lines[number:]
    try:
        for number, cells in enumerate(_split(body, separator), number + 1):  # noqa: B020
            words = list(filter(None, cells))
            is_comment = (
                words and f"{words[0]} ".startswith("# ") and (separator == " " or not words[1:])
            )
            if words and not is_comment and words != list(filter(None, titles)):
                rows[number] = cells
    except csv.Error:
        raise FileError(f"{path}, row {number + 1}: a quotation mark is out of place") from None
    first_line = next((line for line in body if line.strip()), "")
    try:
        return Sheet(titles, _under_titles(titles, rows, separator, header, first_line), separator)
    except UsageError as error:
        raise UsageError(f"{path}, {error}") from None


def _read_lines(path: Path) -> list[str]:
    with translating_read_errors(path):
        data = first_bytes(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise UsageError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB")
    refuse_other_type(path, data, "a CSV file")
    text = decode_text(data).rstrip("\0\x1a")
    if "\0" in text:
        raise FileError(f"{path} is not text; if it is a workbook, save the sheet as CSV")
    if text.count("\n") > MAX_LINES:
        raise UsageError(f"{path} is longer than the limit of {MAX_LINES:,} lines")
    return [f"{line}\n" for line in text.split("\n")]


def _find_header(
    lines: list[str], score: Callable[[list[str]], int], required: int
) -> tuple[int, str, list[str]]:
    """Its number, separator and titles. Of two such lines in a row, the first is a title."""
    best: tuple[int, str, list[str]] = 0, ",", []
    for separators in _SEPARATORS:
        for number, line in enumerate(lines[: MAX_TITLE_LINES + 1], 1):
            found = [(number, each, _titles(line, each)) for each in separators]
            header = max(found, key=lambda each: (score(each[2]), len(each[2])))
            if score(header[2]) >= required or score(header[2]) >= score(best[2]) < required:
                best = header if any(header[2]) else best
            elif score(best[2]) >= required and any(header[2]):
                return best
        if score(best[2]) >= required:
            break
    return best


def _titles(line: str, separator: str) -> list[str]:
    try:
        titles = next(_split([line.removeprefix("# ")], separator), [])  # numpy's comment mark
    except csv.Error:
        return []
    return list(filter(None, titles)) if separator == " " else titles


def _split(lines: list[str], separator: str) -> Iterator[list[str]]:
    """Cells without stray spaces. An unclosed quote raises `csv.Error`, as it would hide rows."""
    if separator == " ":
        tidy = (line.replace("\t", " ") for line in lines)
    else:
        tidy = (re.sub(rf'" +(?=[{separator}\n])', '"', line) for line in lines)
    for row in csv.reader(
        tidy, delimiter=separator, skipinitialspace=separator != " ", strict=True
    ):
        yield [" ".join(cell.split()) for cell in row]


def _under_titles(
    titles: list[str], rows: dict[int, list[str]], separator: str, header: str, first_line: str
) -> dict[int, list[str]]:
    """Drop an index that has no title. Refuse any row whose cells could belong to other columns."""
    width, is_spaced = len(titles), separator == " "
    is_wider = {len(cells) for cells in rows.values()} == {width + 1}
    if is_spaced:
        rows = {number: list(filter(None, cells)) for number, cells in rows.items()}
    names = [cells[0] for cells in rows.values()]
    has_names = bool(header.startswith('"') and _R_ROW_NAME.match(first_line)) and is_wider
    has_names |= is_spaced and header[0] == " " and first_line[0] != " "  # as pandas writes it
    is_numbered = any(names == [str(n + start) for n in range(len(names))] for start in (0, 1))
    if is_numbered and all(len(cells) == width + 1 for cells in rows.values()):
        has_names |= any(cells[-1] for cells in rows.values())
    ends_empty = not any(any(cells[width:]) for cells in rows.values())
    if is_wider and ends_empty and not has_names and width > 2 and len(set(names)) == len(names):
        raise UsageError(
            f"row {min(rows)}: every row has one cell more than the header, so the first may be a "
            "row name; add a name for that column, or remove the extra separator"
        )
    for number, cells in rows.items():
        del cells[: int(has_names)]
        if any(cells[width:]):
            hint = "; a number with a comma needs quotes" if separator == "," else ""
            raise UsageError(f"row {number}: there are more cells than columns{hint}")
        # Tabs that were typed to align the columns look like empty cells.
        is_padded = separator == "\t" and "" in cells[:-1] and any(cells[cells.index("") :])
        if len(cells) < width and (is_spaced or is_padded):
            raise UsageError(
                f"row {number}: a cell is empty, and it is unclear which; separate the cells with "
                "commas, or write NA in the empty ones"
            )
        cells[:] = (cells + [""] * width)[:width]
        if separator == "\t" and any(
            c and not t for t, c in zip(titles[1:-1], cells[1:], strict=False)
        ):
            raise UsageError(f"row {number}: a cell has no title; put one tab between cells")
    return rows


def delocalize(text: str, decimal_mark: str) -> str | None:
    """Rewrite `1.024,50%` as `1024.5%` for the number parser. None if this mark does not fit."""
    match = _LOCAL_NUMBER[decimal_mark].fullmatch(normalize("NFKC", text).replace("\u2212", "-"))
    if not match:
        return None
    sign, whole, decimals, rest = match.groups()
    digits = re.sub(r"\D", "", whole)
    if decimals:
        digits = f"{digits or 0}.{decimals}".rstrip("0").removesuffix(".")
    return sign + digits + rest


def text_cell(text: str) -> str:
    """With an apostrophe in front, if a spreadsheet would run it as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def quoted_cell(text: str) -> str:
    """`text_cell`, for a caller that joins cells without the `csv` module."""
    cell = text_cell(text)
    return '"{}"'.format(cell.replace('"', '""')) if "," in cell or '"' in cell else cell
