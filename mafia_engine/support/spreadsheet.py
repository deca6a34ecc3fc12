"""Reading a text table as a spreadsheet, pandas or R saves it, in any encoding and locale."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mafia_engine.support.errors import FileError, UsageError
from mafia_engine.support.file_types import FileType, identify, wrong_type_error
from mafia_engine.support.files import first_bytes, translating_read_errors
from mafia_engine.support.text import decode_text

MAX_BYTES = 50_000_000
MAX_LINES = 2_000_000  # more than a sheet has rows
DECIMAL_MARKS = ".,"

# Text in a code page or in UTF-32 is not recognized as text, and can even pass for msgpack.
_MAY_BE_TEXT = FileType.TEXT, FileType.EMPTY, FileType.UNKNOWN, FileType.MSGPACK
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
# East Asian keyboards type full-width digits and letters.
_FULL_WIDTH_TO_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \r\n])|[^ \r\n]+')
# For each decimal mark: the sign, the grouped integer part, the decimals, and any suffix.
_LOCAL_NUMBER = {
    mark: re.compile(
        rf"([+-]?)([1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{2,3}})*[{other} '\u2019]\d{{3}}|\d*)"
        rf"(?:[{mark}](\d+|(?<=\d[{mark}])))?((?:[^\d.,][^.,]*)?)"
    )
    for mark, other in ((".", ","), (",", "."))
}


def read_lines(path: Path) -> list[str]:
    """The lines of a file or a pipe, with their endings."""
    data = _read(path)
    found = identify(data)
    if found not in _MAY_BE_TEXT:
        raise wrong_type_error(path, found, FileType.CSV)
    text = decode_text(data).rstrip("\0")
    if "\0" in text:
        raise FileError(f"{path} is not text; save the table as CSV")
    if max(map(text.count, "\r\n")) > MAX_LINES:
        raise UsageError(f"{path} is longer than the limit of {MAX_LINES:,} lines")
    return io.StringIO(text.translate(_INVISIBLE), newline="").readlines()


def _read(path: Path) -> bytes:
    with translating_read_errors(path):
        if path.stat().st_size <= MAX_BYTES:
            data = first_bytes(path, MAX_BYTES + 1)  # a pipe's size is known only by reading it
            if len(data) <= MAX_BYTES:
                return data
    raise UsageError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB")


def rows(lines: list[str], separator: str) -> Iterator[list[str]]:
    """Cells without stray spaces. An unclosed quote raises `csv.Error`, as it would hide rows."""
    after_quote = re.compile(rf'"[ \xa0]+(?=[{separator}\r\n]|$)')
    is_spaced = separator == " "  # then every space separates two cells, and none is stray
    tidy = lines if is_spaced else (after_quote.sub('"', line) for line in lines)
    for row in csv.reader(tidy, delimiter=separator, skipinitialspace=not is_spaced, strict=True):
        yield [tidy_cell(cell) for cell in row]


class Word(NamedTuple):
    """A value between spaces, and its position in the line."""

    text: str
    start: int
    end: int

    def overlaps(self, other: "Word") -> bool:
        return self.start < other.end and other.start < self.end


def words(line: str) -> list[Word]:
    """Split at spaces and tabs outside quotes. An unclosed quote raises `csv.Error`."""
    found = []
    for match in _WORD.finditer(line.expandtabs()):
        if match[1] is None and match[0].startswith('"'):
            raise csv.Error("a quotation mark is not closed")
        found.append(Word(tidy_cell(match[0] if match[1] is None else match[1]), *match.span()))
    return found


def tidy_cell(cell: str) -> str:
    return " ".join(cell.translate(_FULL_WIDTH_TO_ASCII).split())


def delocalize(text: str, decimal_mark: str) -> str | None:
    """Rewrite `1.024,50%` as `1024.5%` for the number parser. None if this mark does not fit."""
    match = _LOCAL_NUMBER[decimal_mark].fullmatch(text)
    if not match:
        return None
    sign, whole, decimals, rest = match.groups()
    digits = re.sub(r"\D", "", whole)
    if decimals:
        digits = f"{digits or 0}.{decimals}".rstrip("0").removesuffix(".")
    return sign + digits + rest
