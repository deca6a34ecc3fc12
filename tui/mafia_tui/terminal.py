"""Borrowing the terminal and the signals of a process, and giving them back."""

import asyncio
import codecs
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mafia_engine.support.errors import UsageError

# Textual leaves its handlers on these. After a later Ctrl+Z, they would take the screen again.
_TAKEN_BY_TEXTUAL = ("SIGTSTP", "SIGCONT", "SIGWINCH", "SIGTTIN", "SIGTTOU")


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
def signals_borrowed(leave: Callable[[], None]) -> Iterator[None]:
    """A signal that would raise KeyboardInterrupt calls `leave` instead.

    Raised in the middle of Textual's own work, it can leave the terminal unusable.
    """

    def hear(number: int, frame: object) -> None:
        if (loop := _running_loop()) is None:  # the viewer has not begun, or is over
            raise KeyboardInterrupt
        loop.call_soon_threadsafe(leave)

    raising: list[int] = [
        number
        for number in signal.valid_signals()
        if signal.getsignal(number) is signal.default_int_handler
    ]
    taken = [getattr(signal, name) for name in _TAKEN_BY_TEXTUAL if hasattr(signal, name)]
    handlers = {number: signal.getsignal(number) for number in raising + taken}
    try:
        for number in raising:
            signal.signal(number, hear)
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
