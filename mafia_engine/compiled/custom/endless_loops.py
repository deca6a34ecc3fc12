"""Noticing a compiled `while` loop that does not end, and stopping it on request."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import attrs

from mafia_engine.compiled.custom.job import Job
from mafia_engine.game.setup import round_at

PATIENCE_SECONDS = 10.0

_thread = threading.local()
_log = logging.getLogger(__name__)


class HaltedError(Exception):
    """The job was abandoned in the middle of a hook."""


@attrs.define
class _Watch:
    job: Job
    loops: list[str]
    position: tuple[int, ...] = ()
    due: float = 0.0


@contextmanager
def watching(job: Job, loops: list[str]) -> Iterator[None]:
    _thread.watch = _Watch(job, loops)
    try:
        yield
    finally:
        del _thread.watch


def poll(loop: int) -> None:
    """Called by a long loop. On the main thread, running Python at all lets Ctrl-C through."""
    watch: _Watch = _thread.watch
    job = watch.job
    if job.halt[0]:
        raise HaltedError
    if watch.position != tuple(job.position):
        watch.position, watch.due = tuple(job.position), time.monotonic() + PATIENCE_SECONDS
    elif time.monotonic() >= watch.due:
        watch.due = float("inf")
        _log.warning(
            "%s: this loop has run for %.0f s (game %s, round %s). If it never ends, press Ctrl-C.",
            watch.loops[loop],
            PATIENCE_SECONDS,
            job.first_game + job.position[0],
            round_at(job.position[1]),
        )
