"""Textual's Unix driver, extended to survive bad input, a closed terminal and job control.

With Textual 8.2 alone, the viewer crashes, spins, or never comes back after `bg` and `fg`.
"""

import asyncio
import codecs
import os
import select
import signal
from collections.abc import Callable
from typing import Any, TextIO, cast

from textual._xterm_parser import XTermParser  # Textual has no public way to parse input
from textual.app import App
from textual.drivers.linux_driver import LinuxDriver

from mafia_engine.support.process import in_background

_POLL_SECONDS = 0.1


class UnixDriver(LinuxDriver):
    def __init__(self, app: App[Any], **options: Any) -> None:
        super().__init__(app, **options)
        self._viewer, self._event_loop = app, asyncio.get_running_loop()
        self._has_screen = False
        self._file = cast(Any, _Output(cast(TextIO, self._file), self._on_terminal_closed))
        # Textual's handlers switch screens in the middle of whatever the signal interrupts.
        signal.signal(signal.SIGTSTP, self._on_stop_signal)
        signal.signal(signal.SIGCONT, self._on_continue_signal)

    def run_input_thread(self) -> None:
        """Textual's own loop crashes on invalid UTF-8, and spins at the end of input."""
        decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        parser = XTermParser()
        while not self.exit_event.is_set():
            data = self._read_input()
            if data is None:
                self._on_terminal_closed()
                return
            text = decoder.decode(data)
            try:
                # To the parser, an empty string means the end of input.
                for message in parser.feed(text) if text else parser.tick():
                    self.process_message(message)
            except (ValueError, ArithmeticError):  # an escape sequence with impossible numbers
                parser = XTermParser()

    def _read_input(self) -> bytes | None:
        """The bytes that arrive within a short wait, or None if the terminal has closed."""
        try:
            readable, _, _ = select.select([self.fileno], [], [], _POLL_SECONDS)
            return (os.read(self.fileno, 4096) or None) if readable else b""
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def _on_terminal_closed(self) -> None:
        """End as on SIGHUP, which does not always arrive. Any thread may call this."""
        self._event_loop.call_soon_threadsafe(self._viewer.exit, KeyboardInterrupt())

    def start_application_mode(self) -> None:
        if in_background(self.fileno):
            self._event_loop.call_later(_POLL_SECONDS, self._resume)
        else:
            self._has_screen = True
            super().start_application_mode()  # type: ignore[no-untyped-call]

    def stop_application_mode(self) -> None:
        if self._has_screen:
            super().stop_application_mode()
            self._has_screen = False

    def disable_input(self) -> None:
        if self._has_screen:
            super().disable_input()

    def write(self, data: str) -> None:
        if self._has_screen:
            super().write(data)

    def suspend(self, *, whole_job: bool) -> None:
        """Restore the terminal and stop until the shell's `fg`.

        Ctrl-Z must stop the whole job: the shell may be waiting for a script that started us.
        """
        if self._has_screen and not self._is_exiting:
            self.suspend_application_mode()
            self._stop_process(whole_job=whole_job)

    @property
    def _is_exiting(self) -> bool:
        return self._viewer.return_code is not None

    def _stop_process(self, *, whole_job: bool) -> None:
        # Unlike SIGSTOP, SIGTSTP does nothing where there is no shell to resume us.
        signal.signal(signal.SIGTSTP, signal.SIG_DFL)
        os.kill(0 if whole_job else os.getpid(), signal.SIGTSTP)
        signal.signal(signal.SIGTSTP, self._on_stop_signal)
        # `kill %1` also continues a stopped job. The delay lets that signal be handled first.
        self._event_loop.call_later(_POLL_SECONDS, self._resume)

    def _resume(self) -> None:
        if self._is_exiting:
            return
        if in_background(self.fileno):
            self._stop_process(whole_job=True)
        else:
            self.start_application_mode()
            self._viewer.call_later(self._viewer.refresh, layout=True)

    def _on_stop_signal(self, number: int, frame: object) -> None:
        if not self._event_loop.is_closed():
            self._event_loop.call_soon_threadsafe(lambda: self.suspend(whole_job=False))

    def _on_continue_signal(self, number: int, frame: object) -> None:
        if self._has_screen:  # stopped by SIGSTOP, so the shell may have changed the terminal
            self._event_loop.call_soon_threadsafe(self._restart)

    def _restart(self) -> None:
        if self._has_screen:
            self.suspend_application_mode()
            self._resume()


class _Output:
    """A stream that reports write errors instead of raising them.

    An error would end Textual's output thread, and the app would then wait for it for ever.
    """

    def __init__(self, stream: TextIO, on_error: Callable[[], None]) -> None:
        self._stream, self._on_error = stream, on_error

    def write(self, text: str) -> None:
        try:
            self._stream.write(text)
        except OSError:
            self._on_error()

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError:
            self._on_error()
