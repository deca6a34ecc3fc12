"""A table of text as a spreadsheet, pandas or R saves it, in any encoding and country."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mafia_engine.support.errors import FileError, UsageError
from mafia_engine.support.files import REPLAY_SIGNATURE, SQLITE_GATE, SQLITE_SIGNATURE, reason

MAX_BYTES = 50_000_000
MAX_LINES = 2_000_000  # more than a sheet has rows
DECIMAL_MARKS = ".,"

_WORKBOOK = "a workbook or an archive; save the sheet as CSV"
_OTHER_KINDS = {
    b"PK\x03\x04": _WORKBOOK,
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"\x1f\x8b": "compressed; unpack it first",
    b"PAR1": "a Parquet table; save it as CSV",
    SQLITE_SIGNATURE: "a study or another database; `mafia report` exports a study as CSV",
    REPLAY_SIGNATURE: "a replay, not a CSV file",
}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKED_ENCODINGS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \r\n])|[^ \r\n]+')
_NUMBER_UNDER = {
    mark: re.compile(
        rf"([+-]?)([1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{2,3}})*[{other} '\u2019]\d{{3}}|\d*)"
        rf"(?:[{mark}](\d+|(?<=\d[{mark}])))?((?:[^\d.,][^.,]*)?)"
    )
    for mark, other in ((".", ","), (",", "."))
}


def read_lines(path: Path) -> list[str]:
    """The lines of a file or a pipe, with their endings."""
    data = _read(path)
    for signature, kind in _OTHER_KINDS.items():
        if data.startswith(signature):
            raise FileError(f"{path} is {kind}")
    text = _decoded(data).rstrip("\0")
    if "\0" in text:
        raise FileError(f"{path} is not text; save the table as CSV")
    if max(map(text.count, "\r\n")) > MAX_LINES:
        raise UsageError(f"{path} is longer than the limit of {MAX_LINES:,} lines")
    return io.StringIO(text.translate(_INVISIBLE), newline="").readlines()


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size <= MAX_BYTES:
            with SQLITE_GATE, path.open("rb") as file:
                if len(data := file.read(MAX_BYTES + 1)) <= MAX_BYTES:
                    return data
    except OSError as error:
        raise FileError(f"cannot read {path}: {reason(error)}") from None
    raise UsageError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB")


def _decoded(data: bytes) -> str:
    for marks, encoding in _MARKED_ENCODINGS.items():
        if data.startswith(marks):
            return data.decode(encoding, "replace")
    zeros = data[:400:2].count(0), data[1:400:2].count(0)
    if max(zeros) > len(data[:400]) / 4:  # UTF-16 without its mark
        return data.decode("utf-16-be" if zeros[0] > zeros[1] else "utf-16-le", "replace")
    try:
        return data.decode()
    except UnicodeError:
        # Code pages agree on digits and English names, so which one it is does not matter.
        return data.decode("cp1252", "replace")


def rows(lines: list[str], separator: str) -> Iterator[list[str]]:
    """Cells without stray spaces. An open quote is a `csv.Error`: it would swallow later rows."""
    after_quote = re.compile(rf'"[ \xa0]+(?=[{separator}\r\n]|$)')
    is_spaced = separator == " "  # then every space separates two cells, and none is stray
    tidy = lines if is_spaced else (after_quote.sub('"', line) for line in lines)
    for row in csv.reader(tidy, delimiter=separator, skipinitialspace=not is_spaced, strict=True):
        yield [_tidied(cell) for cell in row]


class Word(NamedTuple):
    """A value between spaces, and its position in the line."""

    text: str
    start: int
    end: int

    def overlaps(self, other: "Word") -> bool:
        return self.start < other.end and other.start < self.end


def words(line: str) -> list[Word]:
    """Split at any run of spaces or tabs outside quotes. An open quote is a `csv.Error`."""
    found = []
    for match in _WORD.finditer(line.expandtabs()):
        if match[1] is None and match[0].startswith('"'):
            raise csv.Error("a quotation mark is not closed")
        found.append(Word(_tidied(match[0] if match[1] is None else match[1]), *match.span()))
    return found


def _tidied(cell: str) -> str:
    return " ".join(cell.translate(_NARROW).split())


def plain_number(text: str, decimal_mark: str) -> str | None:
    """`1.024,50%` as `1024.5%`; nothing, if it cannot be a number under this mark."""
    if not (match := _NUMBER_UNDER[decimal_mark].fullmatch(text)):
        return None
    sign, whole, decimals, rest = match.groups()
    digits = re.sub(r"\D", "", whole)
    if decimals:
        digits = f"{digits or 0}.{decimals}".rstrip("0").removesuffix(".")
    return sign + digits + rest
