"""Writing replays, a round at a time."""

from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter
from typing import BinaryIO

from mafia_engine.errors import UsageError
from mafia_engine.files import PathLike, atomic_output
from mafia_engine.game.events import Event, GameStarted
from mafia_engine.game.stream import STREAM_VERSION
from mafia_engine.replay.codec import ENDED, encode_event, encode_header
from mafia_engine.replay.framing import RecordWriter


def write_replay(events: Iterable[Event], path: PathLike, *, force: bool = False) -> None:
    """Save a game's events. If they stop before its end, the replay is marked unfinished."""
    with atomic_output(path, force=force) as file:
        dump(events, file)


def dump(events: Iterable[Event], file: BinaryIO, stream_version: int = STREAM_VERSION) -> None:
    events = iter(events)
    started = next(events, None)
    if not isinstance(started, GameStarted):
        raise UsageError("a replay must begin with a GameStarted event")
    records = RecordWriter(file)
    records.write(encode_header(started, stream_version))
    round, winner = 0, None
    for round, group in groupby(events, attrgetter("round")):
        encoded = [encode_event(event) for event in group]
        records.write({"round": round, "events": encoded})
        winner = encoded[-1][1] if encoded[-1][0] == ENDED else None
    records.write({"rounds": round, "winner": winner})
