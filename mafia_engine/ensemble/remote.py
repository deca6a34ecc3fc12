"""What is sent to a Dask worker, and what comes back.

Both travel as pickled bytes. The scheduler need not have this package, and a worker that lacks it
fails the task, where it would shut down if Dask itself could not unpickle it.
"""

import pickle
from collections.abc import Sequence
from typing import Any

import attrs

from mafia_engine.compiled.fast.batch import Workspace
from mafia_engine.ensemble.chunks import Chunk, play_chunks
from mafia_engine.support.errors import ClusterError, MafiaError
from mafia_engine.support.version import __version__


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
