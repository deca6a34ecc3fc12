"""Long jobs. Each runs on a thread, under a progress bar that escape cancels."""

import asyncio
import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, ClassVar, TypeVar

from textual.app import App, ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical
from textual.content import Content
from textual.screen import ModalScreen
from textual.widgets import ProgressBar

from mafia_engine.auditing.names import name_of
from mafia_engine.support.errors import MafiaError
from mafia_engine.support.progress_bar import OnProgress
from mafia_engine.support.text import printable
from mafia_tui.model.player_history import PlayerHistory
from mafia_tui.model.search import Query, find_next_step
from mafia_tui.model.story import Story
from mafia_tui.model.view_state import ViewState

Result = TypeVar("Result")

_DIALOG_DELAY_SECONDS = 0.3  # a job shorter than this shows no bar
_REDRAW_SECONDS, _POLL_SECONDS = 0.2, 0.02
_STUCK_SECONDS = 1  # after it was cancelled


class JobCancelledError(Exception):
    """The user cancelled the job. It is raised within the job, to stop it."""


class _JobStuckError(MafiaError):
    def __str__(self) -> str:
        return "the game was stopped here"  # the engine adds the hook's file and line


@contextmanager
def _interrupting_if_stuck(cancelled: threading.Event) -> Iterator[None]:
    """A hook in an endless loop never checks for cancellation, and would keep us from exiting."""
    thread, finished = ctypes.c_ulong(threading.get_ident()), threading.Event()

    def watch() -> None:
        cancelled.wait()
        if not finished.wait(_STUCK_SECONDS):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_JobStuckError))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


class ProgressDialog(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape", "cancel"), ("q", "app.quit")]

    def __init__(self, title: str, show_fraction: bool, cancelled: threading.Event) -> None:
        super().__init__()
        self._heading, self._cancelled = printable(title), cancelled
        self.bar = ProgressBar(1 if show_fraction else None, show_eta=False)

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as dialog:
            dialog.border_title = Content(self._heading)
            dialog.border_subtitle = Content("esc cancels")
            yield self.bar

    def action_cancel(self) -> None:
        self._cancelled.set()


async def wait_for(
    app: App[Any],
    title: str,
    job: Callable[[OnProgress], Result],
    *,
    show_fraction: bool = True,
    runs_hooks: bool = False,
) -> Result:
    cancelled, done = threading.Event(), 0.0

    def on_progress(share: float) -> None:
        nonlocal done
        done = share
        if cancelled.is_set():
            raise JobCancelledError

    def run() -> Result:
        with _interrupting_if_stuck(cancelled) if runs_hooks else nullcontext():
            return job(on_progress)

    running = asyncio.ensure_future(asyncio.to_thread(run))
    dialog = ProgressDialog(title, show_fraction, cancelled)
    try:
        await asyncio.wait([running], timeout=_DIALOG_DELAY_SECONDS)
        if not running.done():
            await app.push_screen(dialog)
        while not running.done():
            dialog.bar.update(progress=done)
            await asyncio.wait([running], timeout=_REDRAW_SECONDS)
    finally:
        cancelled.set()  # stops the job if this coroutine was cancelled, as on quitting
        running.cancel()  # so that asyncio does not log the error that stops it
        while app.is_running and dialog in app.screen_stack:
            app.pop_screen()
    return running.result()


class Scans:
    """The jobs that may need a pass through a large game."""

    def __init__(self, app: App[Any], view: ViewState) -> None:
        self._app, self._view = app, view
        self.failure: MafiaError | None = None  # set if playing the game in the background failed

    async def until_played(self, is_enough: Callable[[], bool] = lambda: False) -> None:
        game = self._view.game

        def watch(progress: OnProgress) -> None:
            while not (game.is_whole or is_enough()):
                if self.failure:
                    raise self.failure
                progress(game.fraction_scanned)
                time.sleep(_POLL_SECONDS)

        if not (game.is_whole or is_enough()):
            await self.wait("Simulating the game", watch)

    async def history(self, player: int) -> PlayerHistory:
        game = self._view.game
        await self.until_played()
        record = game.record_of(player) or await self.wait(
            f"Following {name_of(player)} through the game", partial(game.trace, player)
        )
        return PlayerHistory(self._view.story, player, record)

    async def next_line(self, query: Query, start: int, direction: int) -> int | None:
        """The nearest step past `start` that passes the filter, and any query."""
        view = self._view
        if direction > 0:
            await self.until_played()
        # Copy the game here: on the thread, the copy could catch it in the middle of an update.
        story = Story(view.game.for_another_thread(), view.spoilers)
        job = partial(find_next_step, story, view.filter, query, start, direction)
        return await self.wait("Searching the game", job)

    async def wait(self, title: str, job: Callable[[OnProgress], Result]) -> Result:
        # The fraction completed would reveal the game's length.
        return await wait_for(self._app, title, job, show_fraction=self._view.spoilers)
