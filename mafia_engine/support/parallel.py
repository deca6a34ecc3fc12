"""Running jobs on several cores. It gains only if they release the GIL, as the engines do."""

import os
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Self, TypeVar

Result = TypeVar("Result")


def usable_cores() -> int:
    """Within the limits of a container or a SLURM job."""
    from loky import cpu_count

    slurm = os.getenv("SLURM_CPUS_PER_TASK", "")
    return int(min(cpu_count(), (slurm.isdecimal() and int(slurm)) or cpu_count()))


class BackgroundJobs:
    """A thread for each core. Leaving the `with` block drops the jobs that have not started."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(usable_cores(), "mafia")
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        self._pool.shutdown(wait=False, cancel_futures=True)

    def start(self, job: Callable[[], Result]) -> Callable[[], Result]:
        """Return a function that waits for the job's result."""
        return self._pool.submit(job).result

    def stop_if_closed(self, *_: object) -> None:
        """A long job should call this often, or Ctrl-C has to wait for it."""
        if self._is_closed:
            raise CancelledError
