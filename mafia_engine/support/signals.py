"""Signals that ask the process to stop. They are handled like Ctrl-C, so that work is saved."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Batch schedulers send SIGUSR1, SIGUSR2, SIGXCPU or SIGALRM to warn of a time limit. SIGQUIT is
# not listed, so that Ctrl-\ still ends the process at once.
_NAMES = "SIGTERM", "SIGHUP", "SIGBREAK", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM"
_STOP_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


def interrupt_on_stop_signals() -> None:
    """Make them raise KeyboardInterrupt. A signal that is ignored, as by nohup, stays ignored."""
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)


@contextmanager
def stop_signals_ignored() -> Iterator[None]:
    """Protect the last save from further stop signals. A second Ctrl-C still interrupts it.

    SIGXCPU repeats after every second of CPU time, which is many times a second on many cores.
    """
    ignored = []
    if threading.current_thread() is threading.main_thread():
        ignored = [n for n in _STOP_SIGNALS if signal.getsignal(n) is signal.default_int_handler]
    try:
        for number in ignored:
            # With SIG_IGN, Python would print a warning for a signal that is already pending.
            signal.signal(number, lambda *_: None)
        yield
    finally:
        for number in ignored:
            signal.signal(number, signal.default_int_handler)


def in_background(terminal: int) -> bool:
    """Whether another job owns the terminal with this file descriptor, as after `&` or `bg`."""
    if sys.platform == "win32":
        return False
    try:
        return os.tcgetpgrp(terminal) != os.getpgrp()
    except OSError:  # not our controlling terminal, so job control does not apply
        return False
