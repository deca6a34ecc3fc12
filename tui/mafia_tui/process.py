"""The state of the process that the viewer changes while it runs: signals, GC and logging."""

import asyncio
import codecs
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mafia_engine.support.errors import UsageError

# Textual leaves its handlers on these. After a later Ctrl+Z, they would take the screen again.
_TEXTUAL_SIGNALS = ("SIGTSTP", "SIGCONT", "SIGWINCH", "SIGTTIN", "SIGTTOU")


def require_terminal() -> None:
    """Without one, Textual would spin for ever."""
    # It uses the original streams, but output that is sent elsewhere is not meant for a viewer.
    streams = sys.__stdin__, sys.__stdout__, sys.__stderr__, sys.stdin, sys.stdout, sys.stderr
    if not all(stream and stream.isatty() for stream in streams) or os.getenv("TERM") == "dumb":
        raise UsageError("the viewer needs a terminal; `mafia show FILE` prints a game as text")
    for stream in filter(None, (sys.__stdout__, sys.__stderr__)):
        if codecs.lookup(stream.encoding).name != "utf-8":
            raise UsageError(
                f"the viewer needs UTF-8, but the output encoding is {stream.encoding}; "
                "set PYTHONIOENCODING=utf-8 and use a UTF-8 terminal"
            )
    if threading.current_thread() is not threading.main_thread():
        raise UsageError("the viewer handles signals, so call `view` from the main thread")
    if _running_loop():
        raise UsageError("the viewer runs its own event loop, so call `view` outside async code")


@contextmanager
def viewer_signal_handlers(on_interrupt: Callable[[], None]) -> Iterator[None]:
    """A signal that would raise KeyboardInterrupt calls `leave` instead.

    Raised in the middle of Textual's own work, it can leave the terminal unusable.
    """

    def handle(number: int, frame: object) -> None:
        if (loop := _running_loop()) is None:  # the viewer has not begun, or is over
            raise KeyboardInterrupt
        loop.call_soon_threadsafe(on_interrupt)

    interrupting: list[int] = [
        number
        for number in signal.valid_signals()
        if signal.getsignal(number) is signal.default_int_handler
    ]
    textual_signals = [getattr(signal, name) for name in _TEXTUAL_SIGNALS if hasattr(signal, name)]
    handlers = {number: signal.getsignal(number) for number in interrupting + textual_signals}
    try:
        for number in interrupting:
            signal.signal(number, handle)
        yield
    finally:
        for number, handler in handlers.items():
            # None stands for a handler set from C, which Python cannot put back.
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


IDLE_SECONDS = 2
# The last of these forces a full pass only after hundreds of frames without a lull.
_THRESHOLDS = (1_500, 10, 150)
_PASSES_BEFORE_FULL_COLLECTION = 10


@contextmanager
def short_gc_pauses() -> Iterator[None]:
    previous = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(*_THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*previous)
        gc.unfreeze()


@contextmanager
def gc_disabled() -> Iterator[None]:
    """Events make no cycles, and looking for some among millions takes a quarter of the time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


class IdleCollector:
    """Called at intervals, it makes a full pass if one is due and the last interval was quiet."""

    def __init__(self) -> None:
        self._passes = (0, 0)

    def collect_if_idle(self) -> None:
        passes = gc.get_count()[1:]
        if (
            passes == self._passes
            and passes[1] >= _PASSES_BEFORE_FULL_COLLECTION
            and gc.isenabled()
        ):
            gc.collect()
        self._passes = passes


_log = logging.getLogger("mafia_engine")


class _CompileHandler(logging.Handler):
    def __init__(self, callback: Callable[[], object]) -> None:
        super().__init__()
        self._callback = callback

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage().startswith("Compiling"):
            self._callback()


@contextmanager
def on_compiling(callback: Callable[[], object]) -> Iterator[None]:
    """Meanwhile the log goes nowhere else, since a line of it would tear the screen."""
    before = _log.handlers, _log.level, _log.propagate
    _log.handlers, _log.propagate = [_CompileHandler(callback)], False
    _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.handlers, level, _log.propagate = before
        _log.setLevel(level)
