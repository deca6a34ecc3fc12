"""Playing chunks on a Dask cluster."""

import logging
import math
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar
from uuid import uuid4

from mafia_engine.ensemble.chunks import Chunk, Played
from mafia_engine.ensemble.tasks import PendingTasks, RemoteCall, Task
from mafia_engine.support.errors import ClusterError, MafiaError, UsageError, missing_extra, option
from mafia_engine.support.numbers import format_duration

ANSWER_SECONDS = 15.0  # how long the scheduler may take to answer
MAX_DEATHS = 20  # of workers while they hold the same task
MAX_IN_FLIGHT = 768
MAX_CHUNKS_PER_TASK = 16  # an interruption still loses only seconds
_CHECK_SECONDS = 2.0
_CLOSE_SECONDS = 0.5

Result = TypeVar("Result")
_log = logging.getLogger(__name__)


class Cluster:
    """Implements `Workers`, given a Dask client, which is left open, or a scheduler's address."""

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
            self._client = self._call_scheduler(
                lambda: Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
            )
        elif isinstance(client, Client) and not client.asynchronous:
            self._name, self._client = "the scheduler", client
        else:
            raise UsageError(f"client must be a blocking Dask Client or an address, not {client!r}")
        self._pending = PendingTasks()
        self._topic = f"mafia-{uuid4().hex}"
        self._call_scheduler(lambda: self._client.subscribe_topic(self._topic, _show_notice))
        self._stalled: set[str] = set()
        self._healthy: list[str] = []  # the addresses of the workers that have not stalled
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
        task = self._pending.remove(future, answered=not isinstance(outcome, BaseException))
        if task.is_done:
            return []
        if isinstance(outcome, BaseException):
            self._recover(task, outcome, task_failed=future.status == "error")
            return []
        task.is_done = True
        if isinstance(results := pickle.loads(outcome), MafiaError):
            raise results
        return list(zip(task.chunks, results, strict=True))

    def close(self) -> None:
        futures = self._pending.abandon()
        with suppress(Exception):
            if self._owns_client:
                _call_with_deadline(_CLOSE_SECONDS, self._client.close)
                return
            if futures:
                _call_with_deadline(_CLOSE_SECONDS, lambda: self._client.cancel(futures))
            self._client.unsubscribe_topic(self._topic)

    def _send(self, task: Task) -> None:
        # Only while a worker is stalled, since this keeps the task from workers that join later.
        restriction: dict[str, Any] = {}
        if self._stalled and self._healthy:
            restriction = {"workers": self._healthy, "allow_other_workers": True}
        try:
            key = f"{self._topic}-{uuid4().hex}"
            call = pickle.dumps(RemoteCall(task.chunks))
            future = self._client.submit(pickle.loads, call, key=key, **restriction)
            self._pending.add(future, task)
            threading.Thread(target=self._fetch, args=(future,), daemon=True).start()
        except Exception as error:
            raise self._connection_error(error) from error

    def _fetch(self, future: Any) -> None:
        """Runs in a thread per task, so that a result lost with its worker delays no other."""
        try:
            outcome = future.result()
        except BaseException as error:
            outcome = error
        self._done.put((future, outcome))

    def _recover(self, task: Task, error: BaseException, *, task_failed: bool) -> None:
        """Resubmit a task that Dask gave up after four deaths: workers may just be short-lived."""
        from distributed import KilledWorker

        if not isinstance(error, KilledWorker):
            raise _task_failure(error) if task_failed else self._connection_error(error)
        task.deaths += error.allowed_failures + 1
        if task.deaths >= MAX_DEATHS:
            raise ClusterError(
                f"{task.deaths} workers died, one after another, while playing the same games; "
                "check their logs, and give them more memory or time"
            )
        self._send(task)

    def _check_health(self) -> None:
        """Notice a scheduler that has stopped, and workers that have come, gone or stalled."""
        now = time.monotonic()
        if now < self._next_check:
            return
        threads = self._call_scheduler(self._client.nthreads)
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
                f"{self._name} has had no workers for {limit}; start some with `dask worker`, or "
                f"raise {option('worker_timeout')}"
            )
        if is_new_wait and self._worker_timeout == math.inf:
            _log.warning(
                "The cluster has no workers; waiting until one joins. Press Ctrl-C to stop, or "
                f"set a limit with {option('worker_timeout', ...)}."
            )
        elif is_new_wait:
            _log.warning("The cluster has no workers; waiting up to %s for one to join.", limit)

    def _avoid_stalled(self, workers: list[str]) -> None:
        """Resubmit stuck tasks. The first result counts, so a false alarm only wastes some work."""
        held = (
            self._call_scheduler(self._client.processing)
            if self._pending.any_older(_CHECK_SECONDS)
            else {}
        )
        stalled = self._pending.stalled_workers(held)
        self._healthy = [worker for worker in workers if worker not in stalled]
        newly_stalled = sorted(stalled - self._stalled)
        if newly_stalled:
            _log.warning(
                "No answer for %.0f s from the worker at %s%s; %s.",
                self._pending.patience,
                newly_stalled[0],
                f" and {len(newly_stalled) - 1} more" if newly_stalled[1:] else "",
                "its games are reassigned to other workers"
                if self._healthy
                else "waiting, since no other worker is available",
            )
        self._stalled = stalled
        if self._healthy:
            for task in self._pending.stuck_tasks(stalled):
                self._send(task)

    def _call_scheduler(self, call: Callable[[], Result]) -> Result:
        try:
            return _call_with_deadline(ANSWER_SECONDS, call)
        except Exception as error:
            raise self._connection_error(error) from error

    def _connection_error(self, error: BaseException) -> ClusterError:
        if isinstance(error, CancelledError):
            return ClusterError(f"{self._name} has stopped, or has cancelled our tasks")
        cause = f"within {ANSWER_SECONDS:g} s" if isinstance(error, TimeoutError) else _brief(error)
        return ClusterError(
            f"{self._name} did not answer {cause}; check the address, and that the scheduler is "
            "running"
        )


def _show_notice(event: tuple[float, str]) -> None:
    _log.warning("%s", event[1])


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
        f"a task failed on the cluster {_brief(error)}; check that every worker has the same "
        "version of mafia-engine, and enough memory"
    )


def _brief(error: BaseException) -> str:
    lines = str(error).strip().splitlines() or [""]
    return f"({type(error).__name__}: {lines[0][:160]})"


def _call_with_deadline(seconds: float, call: Callable[[], Result]) -> Result:
    """Dask's own timeouts do not cover a port that accepts a connection and never answers."""
    answer: Future[Result] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return answer.result(timeout=seconds)
