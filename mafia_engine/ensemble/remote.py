"""What is sent to a Dask worker, and what comes back.

A worker may have another release of this package, or none, and must then say so and stay up. That
is why a task is the source text of `gate`, run by `eval`. Both ordinary ways to send a function
failed when tried with distributed 2026.11:

- By name: a worker without the package cannot unpickle the task, and shuts down.
- By value, with cloudpickle: this sends bytecode, and that of Python 3.11 raised a meaningless
  TypeError on a worker with Python 3.12.

The scheduler need not have this package either, so chunks and results travel as pickled bytes.
"""

import inspect
import pickle
from collections.abc import Sequence
from functools import cache
from typing import Any, NoReturn

from mafia_engine.compiled.fast.batch import Workspace
from mafia_engine.ensemble.chunks import Chunk, Played, play_chunks
from mafia_engine.game import stream
from mafia_engine.support.errors import ClusterError, MafiaError
from mafia_engine.support.version import __version__

# `exec` defines `gate` but returns nothing, so this expression calls it too.
_CALL_GATE = "(lambda names: exec(source, names) or names['gate'](release, stream, chunks))({})"
_ADVICE = "install the same version of mafia-engine on every worker"


def pack_task(chunks: Sequence[Chunk]) -> tuple[Any, ...]:
    """The function and arguments for `Client.submit`. All are built into Python."""
    values = {
        "source": _gate_source(),
        "release": __version__,
        "stream": stream.STREAM_VERSION,
        "chunks": pickle.dumps(chunks),
    }
    return eval, _CALL_GATE, values


def unpack_results(answer: bytes | str) -> list[Played]:
    if isinstance(answer, str):
        raise ClusterError(f"{answer}; {_ADVICE}")
    try:
        results: list[Played] | MafiaError = pickle.loads(answer)
    except (ImportError, AttributeError) as error:
        raise ClusterError(
            f"a worker has a different build of mafia-engine {__version__} ({error}); {_ADVICE}"
        ) from None
    if isinstance(results, MafiaError):
        raise results
    return results


def gate(release: str, stream: int, chunks: bytes) -> bytes | str:
    """Play the chunks, or return why not. Every task checks, since a worker may join at any time.

    This runs from its source text, so it can use no name from this module without importing it.
    """
    import pickle

    from distributed import get_worker

    worker = f"the worker at {get_worker().address}"
    try:
        from mafia_engine import __version__ as found
    except ImportError as error:
        return f"{worker} cannot import mafia-engine ({error}), and this machine has {release}"
    if found != release:
        return f"{worker} has mafia-engine {found}, and this machine has {release}"
    try:
        # Two builds with one release number can have their classes in different modules.
        from mafia_engine.ensemble.remote import play_on_worker
        from mafia_engine.game.stream import STREAM_VERSION

        unpickled = pickle.loads(chunks)
    except (ImportError, AttributeError) as error:
        return f"{worker} has a different or incomplete build of mafia-engine {release} ({error})"
    if stream != STREAM_VERSION:
        return f"{worker} has random stream {STREAM_VERSION}, and this machine has stream {stream}"
    return play_on_worker(unpickled)


def play_on_worker(chunks: Sequence[Chunk]) -> bytes:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    topic = str(task.key).rpartition("-")[0]  # the client listens to it
    workspace = Workspace(
        warn=lambda notice: worker.log_event(topic, notice),
        is_abandoned=lambda: task.state == "cancelled",
    )
    try:
        return pickle.dumps(play_chunks(chunks, workspace))
    except MafiaError as error:
        return pickle.dumps(error)


def play_task(task: object) -> NoReturn:
    """Called by clients of release 1.0.0, which can unpickle only a built-in error."""
    raise RuntimeError(f"a worker has mafia-engine {__version__}, and this machine has 1.0.0")


@cache
def _gate_source() -> str:
    return inspect.getsource(gate)
