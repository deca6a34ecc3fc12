"""Playing chunks on this machine. The kernel releases the GIL, so threads are enough."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from queue import Empty, SimpleQueue

from mafia_engine.compiled.batch import Workspace
from mafia_engine.ensemble.chunks import Chunk, play_chunks
from mafia_engine.ensemble.tally import Tally
from mafia_engine.support.checks import whole_number

MAX_WORKERS = 1024


def check_workers(workers: int | None) -> int:
    if workers is not None:
        return whole_number("workers", workers, 1, MAX_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Threads:
    chunks_per_task = 1

    def __init__(self, workers: int) -> None:
        self.capacity = 2 * workers
        self._pool = ThreadPoolExecutor(workers, thread_name_prefix="mafia")
        self._workspace = Workspace()
        self._done: SimpleQueue[tuple[list[Chunk], Future[list[Tally]]]] = SimpleQueue()

    def submit(self, chunks: list[Chunk]) -> None:
        future = self._pool.submit(play_chunks, chunks, self._workspace)
        future.add_done_callback(lambda done: self._done.put((chunks, done)))

    def collect(self, timeout: float) -> list[tuple[Chunk, Tally]]:
        try:
            chunks, future = self._done.get(timeout=timeout)
        except Empty:
            return []
        return list(zip(chunks, future.result(), strict=True))

    def close(self) -> None:
        self._workspace.halt()
        # No waiting: a thread that is compiling cannot be hurried.
        self._pool.shutdown(wait=False, cancel_futures=True)
