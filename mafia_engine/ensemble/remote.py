"""What a Dask worker runs. Only plain values cross, so that releases may differ a little."""

from typing import Any

import attrs

from mafia_engine.compiled.batch import Workspace
from mafia_engine.ensemble.chunks import Chunk, play_chunks
from mafia_engine.ensemble.tally import Tally
from mafia_engine.game import stream
from mafia_engine.game.setup import Setup
from mafia_engine.support.errors import ClusterError


def pack_task(chunks: list[Chunk]) -> dict[str, Any]:
    return {
        "stream": stream.STREAM_VERSION,
        "chunks": [[c.setup.as_dict(), c.seed, c.first_game, c.games] for c in chunks],
    }


def play_task(task: dict[str, Any]) -> list[dict[str, Any]]:
    """Every task checks the stream, since a worker may join at any time."""
    if task["stream"] != stream.STREAM_VERSION:
        raise ClusterError(
            f"a worker has random stream {stream.STREAM_VERSION}, and this machine has stream "
            f"{task['stream']}; install the same mafia-engine on every worker"
        )
    chunks = [Chunk(Setup(**setup), *numbers) for setup, *numbers in task["chunks"]]
    return [attrs.asdict(tally) for tally in play_chunks(chunks, Workspace())]


def unpack_tallies(result: list[dict[str, Any]]) -> list[Tally]:
    return [Tally(**fields) for fields in result]
