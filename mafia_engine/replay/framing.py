"""The outer layer of a replay: a signature, then records under a running checksum."""

import zlib
from typing import BinaryIO

import msgpack

from mafia_engine.files import REPLAY_SIGNATURE

# A round of the largest recordable game takes about 0.1 MB.
MAX_RECORD_BYTES = 1 << 20
_PAIR = b"\x92"  # a msgpack array of two
_LENGTH_BYTES = {b"\xc4": 1, b"\xc5": 2, b"\xc6": 4}  # bin 8, bin 16, bin 32


class MalformedError(Exception):
    """Bytes that a whole replay cannot hold. The reader adds the file's name and what is intact."""


class RecordWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._checksum = 0
        file.write(REPLAY_SIGNATURE)

    def write(self, record: dict[str, object]) -> None:
        payload = msgpack.packb(record)
        # Running on from the record before, it also exposes dropped and reordered records.
        self._checksum = zlib.crc32(payload, self._checksum)
        self._file.write(msgpack.packb([payload, self._checksum]))


class RecordReader:
    """Reads the frames itself: msgpack would accept a changed byte that means the same value."""

    def __init__(self, file: BinaryIO) -> None:
        """`file` stands just past the signature."""
        self._file = file
        self._checksum = 0

    def read(self) -> dict[str, object]:
        if self._take(1) != _PAIR or (marker := self._take(1)) not in _LENGTH_BYTES:
            raise MalformedError("a record does not start where it should")
        length = int.from_bytes(self._take(_LENGTH_BYTES[marker]))
        if length > MAX_RECORD_BYTES:
            raise MalformedError(f"a record claims {length:,} bytes, more than any round needs")
        payload = self._take(length)
        self._checksum = zlib.crc32(payload, self._checksum)
        expected = msgpack.packb(self._checksum)
        if self._take(len(expected)) != expected:
            raise MalformedError("a checksum does not match")
        return _unpack(payload)

    def at_end(self) -> bool:
        return not self._file.read(1)

    def _take(self, count: int) -> bytes:
        data = self._file.read(count)
        if len(data) < count:
            raise MalformedError("it is cut short")
        return data


def _unpack(payload: bytes) -> dict[str, object]:
    try:
        # unpackb bounds every declared length by the size of the payload.
        record = msgpack.unpackb(payload, use_list=False)
    except (ValueError, msgpack.UnpackException):
        raise MalformedError("a record is not valid msgpack") from None
    if not isinstance(record, dict):
        raise MalformedError("a record is not a map")
    return record
