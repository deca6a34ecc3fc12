"""Playing chunks on this machine. The engines release the GIL, so threads are enough."""

import logging
from contextlib import nullcontext
from queue import Empty, SimpleQueue
from threading import Lock, Thread

from mafia_engine.compiled.fast.batch import Workspace
from mafia_engine.compiled.ranges import PLAYER_DAYS_PER_ROUND
from mafia_engine.ensemble.chunks import Chunk, Played, is_mostly_overhead, play_chunks
from mafia_engine.support.checks import check_integer
from mafia_engine.support.interface import option
from mafia_engine.support.machine import usable_cores
from mafia_engine.support.text import counted

MAX_WORKERS = 1024

_log = logging.getLogger(__name__)


def check_workers(workers: int | None) -> int:
    if workers is None:
        return min(usable_cores(), MAX_WORKERS)
    return check_integer(option("workers"), workers, 1, MAX_WORKERS)


class Threads:
    """Threads start as tasks arrive. With no workers, or if the system allows none, the calling
    thread plays.
    """

    chunks_per_task = 1

    def __init__(self, workers: int) -> None:
        self._wanted, self._started = workers, 0
        self._workspace = Workspace()
        # Tasks that run mostly in Python take turns, since they would only compete for the GIL.
        self._turn = Lock()
        self._tasks: SimpleQueue[list[Chunk] | None] = SimpleQueue()
        self._done: SimpleQueue[tuple[list[Chunk], list[Played] | BaseException]] = SimpleQueue()

    @property
    def capacity(self) -> int:
        return max(2 * self._wanted, 1)

    @property
    def work_under_way(self) -> float:
        return self._workspace.player_days / PLAYER_DAYS_PER_ROUND

    def submit(self, chunks: list[Chunk]) -> None:
        self._tasks.put(chunks)
        if self._started < self._wanted:
            self._start_thread()

    def collect(self, timeout: float) -> list[tuple[Chunk, Played]]:
        if not self._started and not self._tasks.empty():
            chunks = self._tasks.get() or []
            return list(zip(chunks, play_chunks(chunks, self._workspace), strict=True))
        try:
            chunks, outcome = self._done.get(timeout=timeout)
        except Empty:
            return []
        if isinstance(outcome, BaseException):
            raise outcome
        return list(zip(chunks, outcome, strict=True))

    def close(self) -> None:
        """This does not wait for the threads, since one that is compiling cannot be stopped."""
        self._workspace.halt()
        self._tasks.put(None)

    def _start_thread(self) -> None:
        try:
            Thread(target=self._serve, name=f"mafia-{self._started}").start()
        except RuntimeError:
            self._wanted = self._started
            _log.warning(
                "The system allows no more threads; continuing with %s.",
                counted(self._started or 1, "worker"),
            )
        else:
            self._started += 1

    def _serve(self) -> None:
        while (chunks := self._tasks.get()) and not self._workspace.halted:
            try:
                with self._turn if is_mostly_overhead(chunks) else nullcontext():
                    self._done.put((chunks, play_chunks(chunks, self._workspace)))
            except BaseException as error:
                self._done.put((chunks, error))
        self._tasks.put(None)  # pass the stop signal on to the next thread
