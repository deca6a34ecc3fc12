"""Printing: results to stdout; progress, notices and errors to stderr."""

import errno
import json
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Protocol, TextIO

from mafia_engine.support.text import printable

_WINDOWS_EPIPE = "nt", errno.EINVAL, None  # how it reports a closed pipe
_QUIET_SECONDS = 0.5  # a job shorter than this shows no progress
_LOG_SECONDS = 10.0  # between progress lines, where stderr is no terminal


@contextmanager
def unless_pipe_closed() -> Iterator[None]:
    """Once the reader has gone, print into the void: a failed check must still exit with 1."""
    try:
        yield
    except OSError as error:
        if error.errno != errno.EPIPE and (os.name, error.errno, error.filename) != _WINDOWS_EPIPE:
            raise
        discard(sys.stdout)


def discard(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(line: str = "") -> None:
    """Print one line of a result. Text from a user or a file stays text."""
    with unless_pipe_closed():
        print(printable(line))


def notify(line: str) -> None:
    """Print a notice. If nobody can hear it, the work goes on all the same."""
    try:
        print(printable(line), file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def print_json(document: object) -> None:
    with unless_pipe_closed():
        print(json.dumps(document, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> None:
    """Plain columns that survive grep and any width. `align` has "<" or ">" for each column."""
    table = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    sides = align.ljust(len(header), ">")
    for row in table:
        cells = zip(row, sides, widths, strict=True)
        say("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())


def quoted(path: object) -> str:
    """A file name as it would be typed in a suggested command."""
    return subprocess.list2cmdline([str(path)]) if os.name == "nt" else shlex.quote(str(path))


class ShowProgress(Protocol):
    def __call__(self, share: float, /, detail: str = "") -> None: ...


@contextmanager
def progress_bar(title: str) -> Iterator[ShowProgress]:
    """Yield a function that takes the share done: a bar on a terminal, a rare line in a log."""
    due = time.monotonic() + (_QUIET_SECONDS if sys.stderr.isatty() else _LOG_SECONDS)
    draw: Callable[[float, str], None] | None = None

    def show(share: float, /, detail: str = "") -> None:
        nonlocal due, draw
        if time.monotonic() < due:
            return
        if sys.stderr.isatty():
            draw = draw or stack.enter_context(_live_bar(title))
            draw(share, detail)
        else:
            notify(f"{title}: {share:.0%} {detail}".rstrip())
            due = time.monotonic() + _LOG_SECONDS

    with ExitStack() as stack:
        yield show


@contextmanager
def _live_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=14),
        TaskProgressColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(title), total=1, detail="")
        yield lambda share, detail: bar.update(task, completed=share, detail=printable(detail))
