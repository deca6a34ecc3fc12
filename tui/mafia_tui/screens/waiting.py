"""Long jobs: they run on a thread, under a progress bar that escape cancels."""

import asyncio
import threading
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from textual.app import App, ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical
from textual.content import Content
from textual.screen import ModalScreen
from textual.widgets import ProgressBar

from mafia_engine.replay.reader import OnProgress
from mafia_engine.support.text import printable

Result = TypeVar("Result")

_QUIET_SECONDS = 0.3  # a job shorter than this shows no bar
_REDRAW_SECONDS = 0.2


class _AbandonedError(Exception):
    """Raised within a job, to stop it."""


class Waiting(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape", "cancel"), ("q", "app.quit")]

    def __init__(self, title: str, is_measured: bool, abandoned: threading.Event) -> None:
        super().__init__()
        self._heading, self._abandoned = printable(title), abandoned
        self.bar = ProgressBar(1 if is_measured else None, show_eta=False)

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as dialog:
            dialog.border_title = Content(self._heading)
            dialog.border_subtitle = Content("esc cancels")
            yield self.bar

    def action_cancel(self) -> None:
        self._abandoned.set()


async def wait_for(
    app: App[Any], title: str, job: Callable[[OnProgress], Result], *, is_measured: bool = True
) -> Result | None:
    """The job's result, or None if the user cancelled it."""
    abandoned, done = threading.Event(), 0.0

    def hear(share: float) -> None:
        nonlocal done
        done = share
        if abandoned.is_set():
            raise _AbandonedError

    def run() -> Result | None:
        try:
            return job(hear)
        except _AbandonedError:
            return None

    running = asyncio.ensure_future(asyncio.to_thread(run))
    waiting = Waiting(title, is_measured, abandoned)
    try:
        await asyncio.wait([running], timeout=_QUIET_SECONDS)
        if not running.done():
            await app.push_screen(waiting)
        while not running.done():
            waiting.bar.update(progress=done)
            await asyncio.wait([running], timeout=_REDRAW_SECONDS)
    finally:
        abandoned.set()  # if it is this coroutine that was cancelled, as on quitting
        while app.is_running and waiting in app.screen_stack:
            app.pop_screen()
    return running.result()
