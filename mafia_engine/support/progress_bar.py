"""Notices and progress, on stderr."""

import os
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, Protocol, TextIO, TypeAlias, TypeVar

from mafia_engine.support.checks import check_progress
from mafia_engine.support.process import in_background
from mafia_engine.support.text import printable

if TYPE_CHECKING:
    from rich.console import Console

_QUIET_SECONDS = 0.5  # a job shorter than this shows no progress
_REDRAW_SECONDS = 0.08
_LINE_WIDTH = 79
_LOG_SECONDS = 10.0  # between progress lines, when stderr is not a terminal
_MOST_REPORTS = 1000  # from one loop, roughly, so that reporting does not slow it

OnProgress: TypeAlias = Callable[[float], object]  # called with the fraction done
# A public `progress` argument, which may also be True for a bar on stderr.
ProgressOption: TypeAlias = OnProgress | bool | None
_Item = TypeVar("_Item")


def discard(stream: TextIO) -> None:
    """Send all further output of the stream to the null device."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def notify(line: str) -> None:
    """Print a notice. If stderr is closed, the work continues without it."""
    try:
        print(printable(line), file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


class ShowProgress(Protocol):
    def __call__(self, share: float, /, detail: str = "") -> None: ...


@contextmanager
def progress_bar(title: str) -> Iterator[ShowProgress]:
    """Yield a function that takes the fraction done. It draws a bar, or logs an occasional line."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    is_interactive = in_notebook or sys.stderr.isatty()
    open_display = _rewritten_line if in_notebook else _live_bar
    due = time.monotonic() + (_QUIET_SECONDS if is_interactive else _LOG_SECONDS)
    draw: Callable[[float, str], None] | None = None

    def show(share: float, /, detail: str = "") -> None:
        nonlocal due, draw
        if time.monotonic() < due:
            return
        if is_interactive:
            draw = draw or stack.enter_context(open_display(title))
            draw(share, detail)
        else:
            notify(f"{title}: {share:.0%} {detail}".rstrip())
            due = time.monotonic() + _LOG_SECONDS

    with ExitStack() as stack:
        yield show


@contextmanager
def reporting(
    progress: Callable[[Any], object] | bool | None, title: str
) -> Iterator[Callable[[Any], object] | None]:
    """Yield the function that a `progress` argument asks for, if any. `title` is for a bar.

    It is called with the fraction done or, by a run, with a `Progress`.
    """

    def draw(now: Any) -> None:
        if hasattr(now, "share"):
            show(now.share, now.describe())
        else:
            show(now)

    check_progress(progress)
    if progress is True:
        with progress_bar(title) as show:
            yield draw
    else:
        yield progress or None


def part_of(
    progress: OnProgress | None, index: int, parts: int, count: int = 1
) -> OnProgress | None:
    """The progress function for `count` of a job's equal parts, starting at `index`."""
    return progress and (lambda fraction: progress((index + count * fraction) / parts))


def tracked(items: Collection[_Item], progress: OnProgress | None) -> Iterator[_Item]:
    """Yield the items, and report the fraction that the caller has finished with."""
    if progress is None:
        yield from items
        return
    step = max(1, len(items) // _MOST_REPORTS)
    for done, item in enumerate(items):
        if done % step == 0:
            progress(done / len(items))
        yield item
    progress(1.0)


def _bar_console() -> "Console":
    from rich.console import Console  # slow to import, and most jobs show no bar

    class BarConsole(Console):
        """Draws a bar only while the job is in the foreground. Notices are always printed."""

        @property
        def is_interactive(self) -> bool:
            try:
                has_terminal = self.file.isatty() and not in_background(self.file.fileno())
            except OSError:  # a stream that imitates a terminal has no file descriptor
                has_terminal = True
            return self._can_animate and has_terminal

        @is_interactive.setter
        def is_interactive(self, value: bool) -> None:
            self._can_animate = value

        def show_cursor(self, show: bool = True) -> bool:
            """Never hide the cursor: it would stay hidden after Ctrl-Z or a kill."""
            return False

    return BarConsole(stderr=True)


@contextmanager
def _live_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    console = _bar_console()
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=14),
        TaskProgressColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
        console=console,
        transient=True,
        auto_refresh=False,  # that would take a thread, which the system may not allow
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(title), total=1, detail="")
        drawn = 0.0

        def draw(share: float, detail: str) -> None:
            nonlocal drawn
            if time.monotonic() >= drawn + _REDRAW_SECONDS:
                bar.update(task, completed=share, detail=printable(detail), refresh=True)
                drawn = time.monotonic()

        try:
            yield draw
        finally:
            # In the background, erasing the bar would erase the shell's prompt.
            console.quiet = not console.is_interactive


@contextmanager
def _rewritten_line(title: str) -> Iterator[Callable[[float, str], None]]:
    """A progress bar for notebooks, redrawn with a carriage return, so it needs no widgets."""

    def write(line: str) -> None:
        print(f"\r{printable(line):<{_LINE_WIDTH}}\r", end="", file=sys.stderr, flush=True)

    try:
        yield lambda share, detail: write(
            f"{title} {'█' * round(14 * share):░<14} {share:.0%} {detail}"
        )
    finally:
        write("")
