"""The state of the process that the viewer changes while it runs: signals and logging."""

import codecs
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mafia_engine.support.errors import UsageError, phrase

if TYPE_CHECKING:
    import asyncio

# Textual does not remove its handlers for these. A later Ctrl+Z would bring back its screen.
_TEXTUAL_SIGNALS = ("SIGTSTP", "SIGCONT", "SIGWINCH", "SIGTTIN", "SIGTTOU")


def require_terminal() -> None:
    """Check that the viewer can run here. Without a terminal, Textual would loop for ever."""
    # Textual uses the original streams. Redirected ones also show that no viewer is wanted.
    streams = sys.__stdin__, sys.__stdout__, sys.__stderr__, sys.stdin, sys.stdout, sys.stderr
    if not all(stream and stream.isatty() for stream in streams) or os.getenv("TERM") == "dumb":
        instead = phrase(python="audit() describes a game", cli="`mafia show FILE` prints a game")
        raise UsageError(f"the viewer needs a terminal; without one, {instead}")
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
    """Call `on_interrupt` instead of raising KeyboardInterrupt, and restore all handlers on exit.

    A KeyboardInterrupt inside Textual's code can leave the terminal unusable.
    """

    def handle(number: int, frame: object) -> None:
        if (loop := _running_loop()) is None:  # the viewer has not started, or has ended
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
            # None means a handler installed from C, which Python cannot restore.
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _running_loop() -> "asyncio.AbstractEventLoop | None":
    import asyncio  # slow to import, and the estimator's child process does not need it

    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


_log = logging.getLogger("mafia_engine")


@contextmanager
def on_compiling(callback: Callable[[], object]) -> Iterator[None]:
    """Call `callback` whenever the library logs that it is compiling an engine.

    All other log output is dropped meanwhile, because it would corrupt the screen.
    """

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if getattr(record, "compiling", False):
                callback()

    before = _log.handlers, _log.level, _log.propagate
    _log.handlers, _log.propagate = [Handler()], False
    _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.handlers, level, _log.propagate = before
        _log.setLevel(level)
