"""A cluster's tasks: what is sent, what comes back, and which are stuck on a stalled worker.

Both travel as pickled bytes. The scheduler need not have this package, and a worker that lacks it
fails the task, where it would shut down if Dask itself could not unpickle it.

A worker can be frozen, paused for lack of memory, or blocked in a read while it still sends
heartbeats. The only sign that these cases share is that a task stays on the worker too long.
"""

import pickle
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from mafia_engine.compiled.batch import Workspace
from mafia_engine.ensemble.chunks import Chunk, play_chunks
from mafia_engine.support.errors import ClusterError, MafiaError
from mafia_engine.support.version import __version__

PATIENCE_SECONDS = 30.0  # enough for a worker to compile
_PATIENCE_IN_TASKS = 3  # with long tasks, wait this many times the slowest so far
_ON_ITS_WAY_BACK = ""  # the place of a finished task whose result has not arrived


@attrs.frozen
class RemoteCall:
    """Unpickling it plays the chunks."""

    chunks: Sequence[Chunk]

    def __reduce__(self) -> tuple[Any, ...]:
        return play_on_worker, (__version__, pickle.dumps(self.chunks))


def play_on_worker(release: str, chunks: bytes) -> bytes:
    """Every task checks the release, since a worker may join at any time."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    topic = str(task.key).rpartition("-")[0]  # the client listens to it
    workspace = Workspace(
        warn=lambda notice: worker.log_event(topic, notice),
        is_abandoned=lambda: task.state == "cancelled",
    )
    try:
        if release != __version__:
            raise ClusterError(
                f"the worker at {worker.address} has mafia-engine {__version__}, and this machine "
                f"has {release}; install the same version on every worker"
            )
        return pickle.dumps(play_chunks(pickle.loads(chunks), workspace))
    except MafiaError as error:
        return pickle.dumps(error)


@attrs.define(eq=False)
class Task:
    chunks: list[Chunk]
    deaths: int = 0  # of the workers that held it
    is_done: bool = False


@attrs.define
class _Attempt:
    """One submission of a task. A stuck task is submitted again, and so has several."""

    task: Task
    sent: float
    place: str | None = None  # a worker's address; None while the scheduler holds it
    arrived: float = 0.0


class PendingTasks:
    def __init__(self) -> None:
        self._attempts: dict[Any, _Attempt] = {}  # by Dask future, oldest first
        self.patience = PATIENCE_SECONDS

    def add(self, future: Any, task: Task) -> None:
        self._attempts[future] = _Attempt(task, time.monotonic())

    def remove(self, future: Any, *, answered: bool) -> Task:
        attempt = self._attempts.pop(future)
        if answered and attempt.place and not attempt.task.is_done:
            took = time.monotonic() - attempt.arrived
            # A late answer may follow an hour's freeze, so its time is capped at the limit.
            self.patience = max(self.patience, _PATIENCE_IN_TASKS * min(took, self.patience))
        return attempt.task

    def abandon(self) -> list[Any]:
        futures, self._attempts = list(self._attempts), {}
        return futures

    def any_older(self, seconds: float) -> bool:
        return any(time.monotonic() - attempt.sent > seconds for attempt in self._attempts.values())

    def stalled_workers(self, held: Mapping[str, Iterable[str]]) -> set[str]:
        """Update each attempt's place from the keys that workers hold, and return those overdue."""
        places = {key: worker for worker, keys in held.items() for key in keys}
        for future, attempt in self._attempts.items():
            place = _ON_ITS_WAY_BACK if future.done() else places.get(future.key)
            if place != attempt.place:
                attempt.place, attempt.arrived = place, time.monotonic()
        return {
            attempt.place
            for attempt in self._attempts.values()
            if attempt.place and self._is_overdue(attempt)
        }

    def stuck_tasks(self, stalled: set[str]) -> list[Task]:
        """The unfinished tasks whose attempts are all overdue or on stalled workers."""
        moving = {
            attempt.task
            for attempt in self._attempts.values()
            if attempt.place not in stalled and not self._is_overdue(attempt)
        }
        tasks = dict.fromkeys(attempt.task for attempt in self._attempts.values())
        return [task for task in tasks if not task.is_done and task not in moving]

    def _is_overdue(self, attempt: _Attempt) -> bool:
        return attempt.place is not None and time.monotonic() - attempt.arrived > self.patience
