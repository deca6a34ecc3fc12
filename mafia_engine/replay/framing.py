"""The outer layer of a replay: a signature, then records under a running checksum."""

import zlib
from typing import Any, BinaryIO, TypeAlias

import msgpack

from mafia_engine.support.files import REPLAY_SIGNATURE

Record: TypeAlias = dict[str, Any]

# A round of the largest recordable game takes about 0.15 MB.
MAX_RECORD_BYTES = 1 << 20
# Under a rules file, a day may have `MAX_DAILY_EVENTS` events of up to 20 bytes.
MAX_RULES_RECORD_BYTES = 1 << 26

_PAIR = b"\x92"  # a msgpack array of two
_LENGTH_BYTES = {b"\xc4": 1, b"\xc5": 2, b"\xc6": 4}  # bin 8, bin 16, bin 32
_PLACEHOLDER = "?"  # replaces a key or a value of a type that the format never uses


class MalformedError(Exception):
    """Invalid bytes in a replay. The reader turns this into a `DamagedReplayError`."""


class RecordWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._checksum = 0
        file.write(REPLAY_SIGNATURE)

    def write(self, record: Record) -> None:
        payload = msgpack.packb(record)
        # It continues from the previous record's, so it also detects lost and reordered records.
        self._checksum = zlib.crc32(payload, self._checksum)
        self._file.write(msgpack.packb([payload, self._checksum]))


class RecordReader:
    """Parses the frames by hand: msgpack would accept a changed byte that means the same value."""

    def __init__(self, file: BinaryIO) -> None:
        """`file` is positioned just after the signature."""
        self._file = file
        self._checksum = 0
        self.bytes_read, self.max_record_bytes = len(REPLAY_SIGNATURE), MAX_RECORD_BYTES

    def read(self) -> Record:
        return unpack(self.read_payload())

    def read_payload(self) -> bytes:
        """The next record, checked but still packed."""
        marker = self._take(1) if self._take(1) == _PAIR else b""
        if marker not in _LENGTH_BYTES:
            raise MalformedError("a record does not start where it should")
        length = int.from_bytes(self._take(_LENGTH_BYTES[marker]))
        if length > self.max_record_bytes:
            raise MalformedError(f"a record claims {length:,} bytes, more than any round needs")
        payload = self._take(length)
        self._checksum = zlib.crc32(payload, self._checksum)
        expected = msgpack.packb(self._checksum)
        if self._take(len(expected)) != expected:
            raise MalformedError("a checksum does not match")
        return payload

    def expect_end(self) -> None:
        if self._file.read(1):
            raise MalformedError("there is data after its footer")

    def _take(self, count: int) -> bytes:
        data = self._file.read(count)
        if len(data) < count:
            raise MalformedError("it is cut short")
        self.bytes_read += count
        return data


def unpack(payload: bytes) -> Record:
    try:
        # Skipping allocates nothing, and proves that every declared length has its bytes.
        unpacker_of(payload).skip()
        record = msgpack.unpackb(
            payload,
            use_list=False,
            # Other programs may add any msgpack, even keys and types that Python cannot hold.
            strict_map_key=False,
            object_pairs_hook=_as_map,
            ext_hook=lambda *_: _PLACEHOLDER,
            unicode_errors="replace",
        )
    except (ValueError, TypeError, msgpack.UnpackException):
        raise MalformedError("a record is not valid msgpack") from None
    if not isinstance(record, dict):
        raise MalformedError("a record is not a map")
    return record


def _as_map(pairs: list[tuple[object, object]]) -> Record:
    return {key if isinstance(key, str) else _PLACEHOLDER: value for key, value in pairs}


def holds_a_round(payload: bytes) -> bool:
    """Whether a record has the key `events`, found without unpacking them."""
    unpacker = unpacker_of(payload, longest=0)  # a key that is an array falls back to `unpack`
    try:
        for _ in range(unpacker.read_map_header()):
            if unpacker.unpack() == "events":
                return True
            unpacker.skip()
    except (ValueError, TypeError, msgpack.UnpackException):
        return "events" in unpack(payload)
    return False


def unpacker_of(payload: bytes, longest: int = MAX_RULES_RECORD_BYTES) -> msgpack.Unpacker:
    size = max(len(payload), 1)
    unpacker = msgpack.Unpacker(max_buffer_size=size, read_size=size, max_array_len=longest)
    unpacker.feed(payload)
    return unpacker
