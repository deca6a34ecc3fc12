"""Which cell of a points file belongs to which column. Where that is unclear, the file is refused.

Spaces are the hard case. pandas and R write one space between cells, so two spaces enclose an
empty cell. People and `print` align columns with any number of spaces.
"""

import csv
import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import zip_longest
from pathlib import Path
from typing import TypeAlias

import attrs

from mafia_engine.support import spreadsheet
from mafia_engine.support.errors import FileError, MafiaError, UsageError

Row: TypeAlias = tuple[int, list[str]]  # its number in a spreadsheet, and its cells
Reading: TypeAlias = Callable[[], Iterator[Row]]  # one way to split the rows into cells

_ADVICE = "separate the cells with commas, or write NA in the empty ones"
_R_ROW_NAME = re.compile(r'"[^"]*"[^"]*[,;\t| ][\d.]')  # quoted, while numbers are not


class _UnclearRowNamesError(UsageError):
    """No other way to split the rows may be tried, since it could shift them."""


@attrs.frozen
class Layout:
    path: Path
    header_line: str
    header_number: int  # counted from 1
    body: list[str]  # the lines under the header
    separator: str
    titles: list[str]
    required: list[int]  # the columns that every row must fill
    is_playable: Callable[[Iterator[Row]], bool]  # whether these rows give valid setups

    def choose_reading(self) -> Reading:
        """A function that yields the rows, with each cell at the index of its title."""
        if self.separator != " ":
            return partial(self._delimited, int(self._has_row_names(self._split, len(self.titles))))
        readings = [self._single_spaced, self._aligned]
        if self._starts_with_hash:  # "#" may be numpy's comment mark, or the title of an index
            readings.append(self._in_order)
        # If none fits, `_in_order` raises the error when its rows are read.
        fitting = [reading for reading in readings if _fits(reading)] or [self._in_order]
        first, *others = [r for r in fitting if self._fills_required(r())] or fitting[:1]
        for other in others:
            for row, other_row in zip_longest(first(), other()):
                if row != other_row:
                    raise self._error((row or other_row)[0], "the cells can be read in two ways")
        return first

    def _delimited(self, skipped: int) -> Iterator[Row]:
        for number, cells in self._split():
            cells = cells[skipped:]
            if self.separator == "\t" and self._is_padded_with_tabs(cells):
                raise self._error(number, "the cells do not line up with the header")
            if any(cells[len(self.titles) :]):
                problem = "there are more cells than columns"
                if self.separator == ",":
                    problem += "; a number with a comma needs quotes"
                elif self.separator == "\t":
                    problem += "; put exactly one tab between cells"
                raise UsageError(f"{self.path}, row {number}: {problem}")
            yield number, cells

    def _is_padded_with_tabs(self, cells: list[str]) -> bool:
        """Tabs that were typed to align the columns look like empty cells."""
        if "" in cells and len(cells) < len(self.titles):
            return any(cells[cells.index("") :])
        return any(
            cell and not title and any(self.titles[:place]) and any(self.titles[place:])
            for place, (title, cell) in enumerate(zip(self.titles, cells, strict=False))
        )

    def _single_spaced(self) -> Iterator[Row]:
        """Exactly one space between cells. A space before the header is an untitled index."""
        header = self.header_line.rstrip("\r\n").removeprefix("# ")
        [titles] = spreadsheet.rows([header], " ")
        indexes = len(titles) - len(self._words_of_header)
        if titles[indexes:] != [word.text for word in self._words_of_header]:
            raise self._error(self.header_number, "the column names are not one space apart")
        skipped = indexes + int(self._has_row_names(self._split, len(titles)))
        for number, cells in self._split():
            if len(cells) != skipped + len(self._words_of_header):
                raise self._error(number, "the cells do not line up with the header")
            yield number, self._with_comment_column(cells[skipped:])

    def _aligned(self) -> Iterator[Row]:
        """Each value stands under one title. Values left of all the titles are an index."""
        titles, had_index = self._words_of_header, None
        for number, words in self._split_into_words():
            values = [word for word in words if word.end > titles[0].start]
            has_index = len(values) < len(words)
            if had_index not in (None, has_index):
                raise self._error(number, "only some rows have an index")
            had_index = has_index
            cells = [""] * len(titles)
            for word in values:
                above = [i for i, title in enumerate(titles) if word.overlaps(title)]
                if len(above) != 1 or cells[above[0]]:
                    raise self._error(number, "the cells do not line up with the header")
                cells[above[0]] = word.text
            if any(cells):
                yield number, self._with_comment_column(cells)

    def _in_order(self) -> Iterator[Row]:
        """Any spacing is accepted, if every row has a value for every title."""

        def rows() -> Iterator[Row]:
            return ((n, [word.text for word in words]) for n, words in self._split_into_words())

        width = len(self._words_of_header)
        is_indented = self.header_line[0].isspace()
        if is_indented:
            skipped = int(all(len(cells) == width + 1 for _, cells in rows()))
        else:
            skipped = int(self._has_row_names(rows, width))
        if is_indented and not skipped and not self._starts_with_hash:
            self._refuse_unmarked_index()
        for number, cells in rows():
            if len(cells) > width + skipped:
                raise self._error(number, "there are more cells than columns")
            if len(cells) < width + skipped:
                raise self._error(number, "a cell is empty, and it is unclear which")
            yield number, self._with_comment_column(cells[skipped:])

    def _refuse_unmarked_index(self) -> None:
        """An index and one empty cell make as many words as a full row has."""
        for number, words in self._split_into_words():
            if words[0].start == 0:
                raise UsageError(
                    f"{self.path}, row {number}: the first cell may be an index, because the "
                    "header starts with a space; remove that space, or separate with commas"
                )

    def _has_row_names(self, rows: Reading, width: int) -> bool:
        """R's write.table starts each row with its name, and has no title for that column."""
        if not all(len(cells) == width + 1 for _, cells in rows()):
            return False
        names = [cells[0] for _, cells in rows()]
        if not names or len(set(names)) < len(names):
            return False
        first_line = next(line for line in self.body if line.strip())
        is_quoted = self.header_line.startswith('"') and first_line.startswith('"')
        if is_quoted and _R_ROW_NAME.match(first_line):
            return True
        is_numbered = any(
            all(name == str(n) for n, name in enumerate(names, start)) for start in (0, 1)
        )
        # If the last cell is always empty, the rows may just end with a spare separator.
        if (is_quoted or is_numbered) and any(cells[-1] for _, cells in rows()):
            return True
        if self.is_playable((number, cells[1:]) for number, cells in rows()):
            raise _UnclearRowNamesError(
                f"{self.path}, row {next(rows())[0]}: every row has one cell more than the "
                "header, so the first may be a row name; add a name for that column, or remove "
                "the extra separator"
            )
        return False

    def _split(self) -> Iterator[Row]:
        number = self.header_number
        try:
            for cells in spreadsheet.rows(self.body, self.separator):
                number += 1
                if self._is_data(cells):
                    yield number, cells
        except csv.Error:
            raise self._quote_error(number + 1) from None

    def _split_into_words(self) -> Iterator[tuple[int, list[spreadsheet.Word]]]:
        for number, line in enumerate(self.body, self.header_number + 1):
            try:
                words = spreadsheet.words(line)
            except csv.Error:
                raise self._quote_error(number) from None
            if self._is_data([word.text for word in words]):
                yield number, words

    def _is_data(self, cells: list[str]) -> bool:
        """Not an empty row, a comment, or the header again where files were joined."""
        if self.separator == " ":
            words = [cell for cell in cells if cell]
            return bool(words) and words[0] != "#" and words != [t for t in self.titles if t]
        is_comment = cells and cells[0].startswith("# ") and not any(cells[1:])
        return any(cells) and cells != self.titles and not is_comment

    def _fills_required(self, rows: Iterator[Row]) -> bool:
        return all(cells[place] for _, cells in rows for place in self.required)

    @property
    def _starts_with_hash(self) -> bool:
        return self.titles[0] == "#"

    @cached_property
    def _words_of_header(self) -> list[spreadsheet.Word]:
        words = spreadsheet.words(self.header_line)
        return words[1:] if self._starts_with_hash else words

    def _with_comment_column(self, cells: list[str]) -> list[str]:
        return ["", *cells] if self._starts_with_hash else cells

    def _error(self, number: int, problem: str) -> UsageError:
        return UsageError(f"{self.path}, row {number}: {problem}; {_ADVICE}")

    def _quote_error(self, number: int) -> FileError:
        return FileError(f"{self.path}, row {number}: a quotation mark is out of place")


def _fits(reading: Reading) -> bool:
    try:
        for _ in reading():
            pass
    except _UnclearRowNamesError:
        raise
    except (MafiaError, csv.Error):
        return False
    return True
