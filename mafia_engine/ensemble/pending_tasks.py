"""The tasks that are out on a cluster, and which of them a stalled worker holds up.

A worker can be frozen, paused for lack of memory, or stuck in a read while its heart still beats.
All that these have in common is that a task stays there too long.
"""

import time
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from mafia_engine.ensemble.chunks import Chunk

PATIENCE_SECONDS = 30.0  # enough for a worker to compile
_PATIENCE_IN_TASKS = 3  # where tasks are long: this many times the slowest so far
_ON_ITS_WAY_BACK = ""  # in place of a worker's address


@attrs.define(eq=False)
class Task:
    chunks: list[Chunk]
    deaths: int = 0  # of the workers that held it
    is_done: bool = False


@attrs.define
class _Flight:
    """One copy of a task."""

    task: Task
    sent: float
    place: str | None = None  # None while the scheduler keeps it
    arrived: float = 0.0


class PendingTasks:
    def __init__(self) -> None:
        self._flights: dict[Any, _Flight] = {}  # by Dask future, oldest first
        self.patience = PATIENCE_SECONDS

    def add(self, future: Any, task: Task) -> None:
        self._flights[future] = _Flight(task, time.monotonic())

    def land(self, future: Any, *, answered: bool) -> Task:
        flight = self._flights.pop(future)
        if answered and flight.place and not flight.task.is_done:
            took = time.monotonic() - flight.arrived
            # An overdue answer may follow an hour's freeze, so it counts only up to the limit.
            self.patience = max(self.patience, _PATIENCE_IN_TASKS * min(took, self.patience))
        return flight.task

    def abandon(self) -> list[Any]:
        futures, self._flights = list(self._flights), {}
        return futures

    def any_older(self, seconds: float) -> bool:
        return any(time.monotonic() - flight.sent > seconds for flight in self._flights.values())

    def stalled_workers(self, held: Mapping[str, Iterable[str]]) -> set[str]:
        """Note where each copy is, given the keys of the futures that each worker holds."""
        places = {key: worker for worker, keys in held.items() for key in keys}
        for future, flight in self._flights.items():
            place = _ON_ITS_WAY_BACK if future.done() else places.get(future.key)
            if place != flight.place:
                flight.place, flight.arrived = place, time.monotonic()
        return {f.place for f in self._flights.values() if f.place and self._is_overdue(f)}

    def stuck_tasks(self, stalled: set[str]) -> list[Task]:
        """Those of which no copy is getting anywhere."""
        moving = {
            flight.task
            for flight in self._flights.values()
            if flight.place not in stalled and not self._is_overdue(flight)
        }
        tasks = dict.fromkeys(flight.task for flight in self._flights.values())
        return [task for task in tasks if not task.is_done and task not in moving]

    def _is_overdue(self, flight: _Flight) -> bool:
        return flight.place is not None and time.monotonic() - flight.arrived > self.patience
