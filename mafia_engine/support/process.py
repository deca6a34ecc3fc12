"""The process that we run in: its cores, and the signals that ask it to stop."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Self, TypeVar

from mafia_engine.support.errors import MafiaError

Result = TypeVar("Result")

# Batch schedulers send SIGUSR1, SIGUSR2, SIGXCPU or SIGALRM to warn of a time limit. SIGQUIT is
# not listed, so that Ctrl-\ still ends the process at once.
_NAMES = "SIGTERM", "SIGHUP", "SIGBREAK", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM"
_STOP_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


def usable_cores() -> int:
    """Within the limits of a container or a SLURM job."""
    from loky import cpu_count

    cores, slurm = int(cpu_count()), os.getenv("SLURM_CPUS_PER_TASK", "")
    granted = int(slurm) if slurm.isdecimal() else 0
    return min(cores, granted or cores)


class BackgroundJobs:
    """A thread for each core. Leaving the `with` block drops the jobs that have not started."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(usable_cores(), "mafia")
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        self._pool.shutdown(wait=False, cancel_futures=True)

    def start(self, job: Callable[[], Result]) -> Callable[[], Result]:
        """Return a function that waits for the job's result."""
        try:
            return self._pool.submit(job).result
        except RuntimeError as error:
            raise MafiaError(f"{error}; raise the system's limit on threads") from None

    def stop_if_closed(self, *_: object) -> None:
        """A long job should call this often, or Ctrl-C has to wait for it."""
        if self._is_closed:
            raise CancelledError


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
