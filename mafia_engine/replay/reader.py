"""Reading replays, a round at a time. No event is handed out before its checksum has passed."""

from collections.abc import Iterator
from typing import BinaryIO

from mafia_engine.errors import DamagedReplayError, FileError
from mafia_engine.files import REPLAY_SIGNATURE, PathLike, as_path, reason
from mafia_engine.game.events import Event, GameEnded
from mafia_engine.replay.codec import FORMAT_VERSION, decode_event, decode_header
from mafia_engine.replay.framing import MalformedError, RecordReader
from mafia_engine.text import counted


def read_replay(path: PathLike) -> Iterator[Event]:
    """Yield a replay's events. Damage raises `DamagedReplayError` after the intact rounds."""
    path = as_path(path)
    try:
        with path.open("rb") as file:
            yield from load(file, str(path))
    except OSError as error:
        raise FileError(f"cannot read {path}: {reason(error)}") from None


def load(file: BinaryIO, name: str) -> Iterator[Event]:
    if file.read(len(REPLAY_SIGNATURE)) != REPLAY_SIGNATURE:
        raise FileError(f"{name} is not a replay")
    records, intact, finished = RecordReader(file), 0, False
    try:
        header = records.read()
        if header.get("version") != FORMAT_VERSION:
            raise FileError(f"{name} has another format version")
        started = decode_header(header)
        yield started
        while "events" in (record := records.read()):
            round, fields = record.get("round"), record["events"]
            if type(round) is not int or not isinstance(fields, tuple) or not fields:
                raise MalformedError("a round's record is malformed")
            if finished or (round != intact + 1 and (round, intact) != (0, 0)):
                raise MalformedError(f"round {round} is out of sequence")
            events = [decode_event(event, round, started.setup.players) for event in fields]
            yield from events
            intact, finished = round, isinstance(events[-1], GameEnded)
        if (record.get("rounds"), record.get("finished")) != (intact, finished):
            raise MalformedError("its footer does not match its rounds")
        if not records.at_end():
            raise MalformedError("it goes on after its footer")
    except MalformedError as error:
        message = f"{name} is damaged: {error}; {counted(intact, 'round')} intact"
        raise DamagedReplayError(message, intact) from None
