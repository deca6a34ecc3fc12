"""Noticing a hook's `while` loop that does not end, and stopping it on request."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from mafia_engine.compiled.fast.batch import Workspace
from mafia_engine.compiled.rules.job import Job
from mafia_engine.game.setup import round_at
from mafia_engine.rules.loading.instrumenting import loop_watch

PATIENCE_SECONDS = 10.0


class _Halted(BaseException):
    """The job was abandoned in the middle of a hook. No `except Exception` there may catch it."""


@contextmanager
def watching(job: Job, places: list[str], workspace: Workspace) -> Iterator[None]:
    """A compiled loop identifies itself by its index in `places`. A halt ends the block."""
    position, due = [-1], 0.0

    def notice(loop: int | str) -> None:
        nonlocal position, due
        if workspace.halted or workspace.is_abandoned():
            workspace.halt()
            raise _Halted
        if position != list(job.position):
            position, due = list(job.position), time.monotonic() + PATIENCE_SECONDS
        elif time.monotonic() >= due:
            due = float("inf")
            workspace.warn(
                f"{loop if isinstance(loop, str) else places[loop]}: this loop has run for "
                f"{PATIENCE_SECONDS:.0f} s (game {job.first_game + position[0]}, round "
                f"{round_at(position[1])}). If it never ends, press Ctrl-C."
            )

    outer, loop_watch.notice = getattr(loop_watch, "notice", None), notice
    try:
        yield
    except _Halted:
        pass
    finally:
        loop_watch.notice = outer
