"""What crosses to a Dask worker, and back.

Dask is given only built-in values to unpickle: a worker that fails to unpickle a task shuts down,
and the scheduler need not have this package at all. Chunks and their results travel as bytes,
which are opened only once `gate` has found the same release on the worker.
"""

import inspect
import pickle
from collections.abc import Sequence
from functools import cache
from typing import Any, NoReturn

from mafia_engine.compiled.fast.batch import Workspace
from mafia_engine.ensemble.chunks import play_chunks
from mafia_engine.game import stream
from mafia_engine.support.errors import ClusterError, MafiaError
from mafia_engine.support.version import __version__

_CALL_GATE = "(lambda names: exec(source, names) or names['gate'](release, stream, chunks))({})"


def pack_task(chunks: Sequence[object]) -> tuple[Any, ...]:
    """A function and its arguments. The gate goes as text, since bytecode fits one Python only."""
    values = {
        "source": _gate_source(),
        "release": __version__,
        "stream": stream.STREAM_VERSION,
        "chunks": pickle.dumps(chunks),
    }
    return eval, _CALL_GATE, values


def unpack_results(answer: bytes | str) -> list[Any]:
    if isinstance(answer, str):
        raise ClusterError(f"{answer}; install the same mafia-engine on every worker")
    results: list[Any] | MafiaError = pickle.loads(answer)
    if isinstance(results, MafiaError):
        raise results
    return results


def gate(release: str, stream: int, chunks: bytes) -> bytes | str:
    """Play, or say why not. Every task checks, since a worker may join at any time.

    This runs from its text, on a worker with any release or none, so it sees no name outside it.
    """
    from distributed import get_worker

    worker = f"the worker at {get_worker().address}"
    try:
        from mafia_engine import __version__ as found

        if found != release:
            return f"{worker} has mafia-engine {found}, and this machine has {release}"
        from mafia_engine.ensemble.remote import play_pickled
        from mafia_engine.game.stream import STREAM_VERSION
    except ImportError as error:
        return f"{worker} cannot import mafia-engine ({error}), and this machine has {release}"
    if stream != STREAM_VERSION:
        return f"{worker} has random stream {STREAM_VERSION}, and this machine has stream {stream}"
    return play_pickled(chunks)


def play_pickled(chunks: bytes) -> bytes:
    try:
        return pickle.dumps(play_chunks(pickle.loads(chunks), Workspace()))
    except MafiaError as error:
        return pickle.dumps(error)


def play_task(task: object) -> NoReturn:
    """What a client of release 1.0.0 calls. It could not unpickle an error class of ours."""
    raise RuntimeError(f"a worker has mafia-engine {__version__}, and this machine has 1.0.0")


@cache
def _gate_source() -> str:
    return inspect.getsource(gate)
