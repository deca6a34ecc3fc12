"""Playing chunks on this machine. The engines release the GIL, so threads are enough."""

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from threading import Lock

from mafia_engine.compiled.fast.batch import Workspace
from mafia_engine.compiled.ranges import PLAYER_DAYS_PER_ROUND
from mafia_engine.ensemble.chunks import Chunk, Played, is_mostly_overhead, play_chunks
from mafia_engine.support.checks import check_integer
from mafia_engine.support.errors import MafiaError
from mafia_engine.support.interface import option
from mafia_engine.support.parallel import usable_cores

MAX_WORKERS = 1024


def check_workers(workers: int | None) -> int:
    if workers is None:
        return min(usable_cores(), MAX_WORKERS)
    return check_integer(option("workers"), workers, 1, MAX_WORKERS)


class Threads:
    """With no workers, the calling thread plays."""

    chunks_per_task = 1

    def __init__(self, workers: int) -> None:
        self.capacity, self._workspace = max(2 * workers, 1), Workspace()
        self._pool = ThreadPoolExecutor(workers, "mafia") if workers else None
        # Tasks that run mostly in Python take turns, since they would only compete for the GIL.
        self._turn = Lock()
        self._tasks: list[Future[list[tuple[Chunk, Played]]]] = []

    @property
    def work_under_way(self) -> float:
        return self._workspace.player_days / PLAYER_DAYS_PER_ROUND

    def submit(self, chunks: list[Chunk]) -> None:
        if self._pool is None:
            self._tasks.append(Future())
            self._tasks[-1].set_result(self._play(chunks))
            return
        try:
            self._tasks.append(self._pool.submit(self._play, chunks))
        except RuntimeError as error:
            raise MafiaError(f"{error}; lower {option('workers')}") from None

    def collect(self, timeout: float) -> list[tuple[Chunk, Played]]:
        for task in wait(self._tasks, timeout, FIRST_COMPLETED).done:
            self._tasks.remove(task)
            return task.result()
        return []

    def close(self) -> None:
        """This does not wait for the threads, since one that is compiling cannot be stopped."""
        self._workspace.halt()
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)

    def _play(self, chunks: list[Chunk]) -> list[tuple[Chunk, Played]]:
        with self._turn if is_mostly_overhead(chunks) else nullcontext():
            return list(zip(chunks, play_chunks(chunks, self._workspace), strict=False))
