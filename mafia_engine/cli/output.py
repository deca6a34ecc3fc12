"""Printing results to stdout."""

import errno
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from mafia_engine.game.setup import Setup, shown_fields
from mafia_engine.results.provenance import Seeded, with_provenance
from mafia_engine.support.progress_bar import discard
from mafia_engine.support.text import printable

BRACKETS = "Numbers in brackets are 95% intervals."

_WINDOWS_EPIPE = "nt", errno.EINVAL, None  # how Windows reports a closed pipe


@contextmanager
def unless_pipe_closed() -> Iterator[None]:
    """Discard output once the pipe is closed, so that a failed check can still exit with 1."""
    try:
        yield
    except OSError as error:
        if error.errno != errno.EPIPE and (os.name, error.errno, error.filename) != _WINDOWS_EPIPE:
            raise
        discard(sys.stdout)


def wants_bar() -> bool:
    """Whether stderr is a terminal. Commands that usually end at once log no progress elsewhere."""
    return sys.stderr.isatty()


def wants_bar_while_printing() -> bool:
    """Only if stdout is a file, since a bar would mix with the lines in a terminal or a pager."""
    return wants_bar() and sys.stdout.seekable() and not sys.stdout.isatty()


def say(line: str = "") -> None:
    """Print one line of a result, with control characters escaped."""
    with unless_pipe_closed():
        print(printable(line))


def say_what_brackets_hold(lines: Iterable[str]) -> None:
    if any(re.search(r"\d \[\S+, \S+\]", line) for line in lines):
        say(BRACKETS)


def print_json(document: Mapping[str, Any], results: Iterable[Seeded] = ()) -> None:
    """Print the document with our version, and the seeds and rules files of the `results`."""
    with unless_pipe_closed():
        print(json.dumps(with_provenance(document, results), allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> None:
    """Print aligned columns without borders or wrapping, so that grep works on them.

    `align` has "<" or ">" for each column. Columns beyond its end are right-aligned.
    """
    table = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    sides = align.ljust(len(header), ">")
    for row in table:
        cells = zip(row, sides, widths, strict=True)
        say("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())


def print_setups(
    setups: Sequence[Setup], header: Sequence[str], rows: Iterable[Sequence[str]]
) -> None:
    """Print a row for each setup, after columns for the setup's own fields."""
    fields = shown_fields(setups)
    print_table(
        [*(field.name for field in fields), *header],
        (
            [*(field.text(field.of(setup)) for field in fields), *row]
            for setup, row in zip(setups, rows, strict=True)
        ),
    )


def spread_over(rows: int, most: int) -> list[int]:
    """Which rows of a long table to print: the first, the last, and some evenly between."""
    return sorted({round(step * (rows - 1) / (most - 1)) for step in range(most)})
