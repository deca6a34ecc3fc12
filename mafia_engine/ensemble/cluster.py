"""Playing chunks on a Dask cluster."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from mafia_engine.ensemble import remote
from mafia_engine.ensemble.chunks import Chunk
from mafia_engine.ensemble.tally import Tally
from mafia_engine.support.errors import ClusterError, UsageError, missing_extra

ANSWER_SECONDS = 15.0  # for the scheduler to answer anything
WORKERLESS_SECONDS = 60.0  # for a worker to join an empty cluster
MAX_IN_FLIGHT = 768
MAX_CHUNKS_PER_TASK = 16  # an interruption still loses only seconds
_CHECK_SECONDS = 2.0
_CLOSE_SECONDS = 0.5

Result = TypeVar("Result")
_log = logging.getLogger(__name__)


class Cluster:
    """`Workers` on a Dask client: the caller's, which stays open, or our own to an address."""

    work_under_way = 0.0  # a worker reports only whole tasks

    def __init__(self, client: Any) -> None:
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
        self._tasks: dict[Any, list[Chunk]] = {}
        self._done: SimpleQueue[tuple[Any, Any]] = SimpleQueue()
        self._threads, self._next_check = 0, 0.0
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
        try:
            future = self._client.submit(*remote.pack_task(chunks), pure=False)
        except Exception as error:
            raise self._lost(error) from error
        self._tasks[future] = chunks
        threading.Thread(target=self._fetch, args=(future,), daemon=True).start()

    def collect(self, timeout: float) -> list[tuple[Chunk, Tally]]:
        self._check_health()
        try:
            future, outcome = self._done.get(timeout=timeout)
        except Empty:
            return []
        if isinstance(outcome, BaseException):
            raise outcome if isinstance(outcome, ClusterError) else self._lost(outcome)
        return list(zip(self._tasks.pop(future), remote.unpack_results(outcome), strict=True))

    def close(self) -> None:
        tasks, self._tasks = list(self._tasks), {}
        with suppress(Exception):
            if self._owns_client:
                _within(_CLOSE_SECONDS, self._client.close)
            elif tasks:
                _within(_CLOSE_SECONDS, lambda: self._client.cancel(tasks))

    def _fetch(self, future: Any) -> None:
        """A thread per task: a result that dies with its worker then holds up no other."""
        try:
            outcome = future.result()
        except BaseException as error:
            outcome = _task_failure(error) if future.status == "error" else error
        self._done.put((future, outcome))

    def _check_health(self) -> None:
        """Notice a scheduler that has stopped, and workers that have come or gone."""
        now = time.monotonic()
        if now < self._next_check:
            return
        self._threads = sum(self._ask(self._client.nthreads).values())
        self._next_check = time.monotonic() + _CHECK_SECONDS
        if self._threads:
            self._workerless_since = None
        elif self._workerless_since is None:
            self._workerless_since = now
            _log.warning("The cluster has no workers; waiting for one.")
        elif now - self._workerless_since > WORKERLESS_SECONDS:
            raise ClusterError(
                f"{self._name} has had no workers for {WORKERLESS_SECONDS:g} s; "
                "start some with `dask worker`"
            )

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
    if isinstance(error, ClusterError):
        return error
    return ClusterError(
        f"a task failed on the cluster {_brief(error)}; check that the scheduler and every worker "
        "have the same mafia-engine, and enough memory"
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
