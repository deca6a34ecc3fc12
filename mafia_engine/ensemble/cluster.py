"""Playing chunks on a Dask cluster."""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from mafia_engine.ensemble import remote
from mafia_engine.ensemble.chunks import Chunk, Played
from mafia_engine.ensemble.pending_tasks import PendingTasks, Task
from mafia_engine.support.errors import ClusterError, UsageError, missing_extra
from mafia_engine.support.numbers import format_duration

ANSWER_SECONDS = 15.0  # for the scheduler to answer anything
MAX_DEATHS = 20  # of the workers that hold one task
MAX_IN_FLIGHT = 768
MAX_CHUNKS_PER_TASK = 16  # an interruption still loses only seconds
_CHECK_SECONDS = 2.0
_CLOSE_SECONDS = 0.5

Result = TypeVar("Result")
_log = logging.getLogger(__name__)


class Cluster:
    """`Workers` on a Dask client: the caller's, which stays open, or our own to an address."""

    work_under_way = 0.0  # a worker reports only whole tasks

    def __init__(self, client: Any, worker_timeout: float) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("a cluster", "cluster") from None
        self._owns_client = isinstance(client, str)
        if self._owns_client:
            self._name = f"the scheduler at {_checked_address(client)}"
            address = client.strip()
            self._client = self._ask(
                lambda: Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
            )
        elif isinstance(client, Client) and not client.asynchronous:
            self._name, self._client = "the scheduler", client
        else:
            raise UsageError(f"client must be a blocking Dask Client or an address, not {client!r}")
        self._flights = PendingTasks()
        self._stalled: set[str] = set()
        self._sound: list[str] = []  # the addresses of the other workers
        self._done: SimpleQueue[tuple[Any, Any]] = SimpleQueue()
        self._threads, self._next_check = 0, 0.0
        self._worker_timeout = worker_timeout
        self._workerless_since: float | None = None

    @property
    def capacity(self) -> int:
        # One task running on each thread, one waiting for it, and one result on its way back.
        return min(3 * max(self._threads, 1), MAX_IN_FLIGHT)

    @property
    def chunks_per_task(self) -> int:
        """A task costs the scheduler milliseconds, so more workers need longer ones."""
        return min(max(self._threads // 4, 1), MAX_CHUNKS_PER_TASK)

    def submit(self, chunks: list[Chunk]) -> None:
        self._send(Task(chunks))

    def collect(self, timeout: float) -> list[tuple[Chunk, Played]]:
        self._check_health()
        try:
            future, outcome = self._done.get(timeout=timeout)
        except Empty:
            return []
        task = self._flights.land(future, answered=not isinstance(outcome, BaseException))
        if task.is_done:
            return []
        if isinstance(outcome, BaseException):
            self._recover(task, outcome, task_failed=future.status == "error")
            return []
        task.is_done = True
        return list(zip(task.chunks, remote.unpack_results(outcome), strict=True))

    def close(self) -> None:
        futures = self._flights.abandon()
        with suppress(Exception):
            if self._owns_client:
                _within(_CLOSE_SECONDS, self._client.close)
            elif futures:
                _within(_CLOSE_SECONDS, lambda: self._client.cancel(futures))

    def _send(self, task: Task) -> None:
        # A restriction would keep the task from workers that join, so it is made only at need.
        only: dict[str, Any] = {}
        if self._stalled and self._sound:
            only = {"workers": self._sound, "allow_other_workers": True}
        try:
            future = self._client.submit(*remote.pack_task(task.chunks), pure=False, **only)
            self._flights.add(future, task)
            threading.Thread(target=self._fetch, args=(future,), daemon=True).start()
        except Exception as error:
            raise self._lost(error) from error

    def _fetch(self, future: Any) -> None:
        """A thread per task: a result that dies with its worker then holds up no other."""
        try:
            outcome = future.result()
        except BaseException as error:
            outcome = error
        self._done.put((future, outcome))

    def _recover(self, task: Task, error: BaseException, *, task_failed: bool) -> None:
        """Dask blames a task for four deaths, even where workers are simply short-lived."""
        from distributed import KilledWorker

        if not isinstance(error, KilledWorker):
            raise _task_failure(error) if task_failed else self._lost(error)
        task.deaths += error.allowed_failures + 1
        if task.deaths >= MAX_DEATHS:
            raise ClusterError(
                f"{task.deaths} workers died, one after another, while they held the same games; "
                "look at their logs, and give them more memory or time"
            )
        self._send(task)

    def _check_health(self) -> None:
        """Notice a scheduler that has stopped, and workers that have come, gone or stalled."""
        now = time.monotonic()
        if now < self._next_check:
            return
        threads = self._ask(self._client.nthreads)
        self._threads = sum(threads.values())
        self._avoid_stalled(list(threads))
        self._next_check = time.monotonic() + _CHECK_SECONDS
        if not self._threads:
            self._wait_for_workers(now)
        elif self._workerless_since is not None:
            self._workerless_since = None
            _log.warning("A worker has joined the cluster; the run continues.")

    def _wait_for_workers(self, now: float) -> None:
        """Workers from a batch queue can take hours, so only the user's timeout ends the wait."""
        is_new_wait = self._workerless_since is None
        if self._workerless_since is None:
            self._workerless_since = now
        limit = format_duration(self._worker_timeout)
        if now - self._workerless_since >= self._worker_timeout:
            raise ClusterError(
                f"{self._name} has had no workers for {limit}; "
                "start some with `dask worker`, or raise --worker-timeout"
            )
        if is_new_wait and self._worker_timeout == math.inf:
            _log.warning(
                "The cluster has no workers; waiting until one joins. "
                "Press Ctrl-C to stop, or set a limit with --worker-timeout."
            )
        elif is_new_wait:
            _log.warning("The cluster has no workers; waiting up to %s for one to join.", limit)

    def _avoid_stalled(self, workers: list[str]) -> None:
        """Whichever copy of a task answers first counts, so a wrong guess costs only some work."""
        held = self._ask(self._client.processing) if self._flights.any_older(_CHECK_SECONDS) else {}
        stalled = self._flights.stalled_workers(held)
        self._sound = [worker for worker in workers if worker not in stalled]
        if news := sorted(stalled - self._stalled):
            _log.warning(
                "No answer for %.0f s from the worker at %s%s; %s.",
                self._flights.patience,
                news[0],
                f" and {len(news) - 1} more" if news[1:] else "",
                "its games go to the others" if self._sound else "waiting, as no other is left",
            )
        self._stalled = stalled
        if self._sound:
            for task in self._flights.stuck_tasks(stalled):
                self._send(task)

    def _ask(self, question: Callable[[], Result]) -> Result:
        try:
            return _within(ANSWER_SECONDS, question)
        except Exception as error:
            raise self._lost(error) from error

    def _lost(self, error: BaseException) -> ClusterError:
        if isinstance(error, CancelledError):
            return ClusterError(f"{self._name} has stopped, or has cancelled our tasks")
        cause = f"within {ANSWER_SECONDS:g} s" if isinstance(error, TimeoutError) else _brief(error)
        return ClusterError(
            f"{self._name} does not answer {cause}; check the address, and that it is running"
        )


def _checked_address(address: str) -> str:
    from distributed.comm.addressing import get_address_host_port

    try:
        if 0 < get_address_host_port(address.strip())[1] < 65536:
            return address.strip()
    except ValueError:
        pass
    raise UsageError(f"{address!r} is not a scheduler's address, such as tcp://localhost:8786")


def _task_failure(error: BaseException) -> ClusterError:
    return ClusterError(
        f"a task failed on the cluster {_brief(error)}; check that every worker "
        "has the same mafia-engine, and enough memory"
    )


def _brief(error: BaseException) -> str:
    lines = str(error).strip().splitlines() or [""]
    return f"({type(error).__name__}: {lines[0][:160]})"


def _within(seconds: float, call: Callable[[], Result]) -> Result:
    """An outer deadline: Dask's own timeouts miss a port that accepts and then stays silent."""
    answer: Future[Result] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return answer.result(timeout=seconds)
