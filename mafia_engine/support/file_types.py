"""Saying what a file is, when it was given as a replay and is none."""

import codecs
from contextlib import suppress

import msgpack

from mafia_engine.support.files import REPLAY_SIGNATURE, SQLITE_SIGNATURE

SAMPLE_BYTES = 4096

_COMPRESSED = "a compressed file or an archive, not a replay; unpack it first"
_BY_SIGNATURE = {
    SQLITE_SIGNATURE: (
        "a study or another SQLite database, not a replay; "
        "`mafia report` reads a study, and `mafia pick` records one of its games"
    ),
    b"\x1f\x8b": _COMPRESSED,
    b"PK\x03\x04": _COMPRESSED,
    b"\xfd7zXZ": _COMPRESSED,
    b"\x28\xb5\x2f\xfd": _COMPRESSED,
    b"\x89PNG": "a picture, not a replay",
    b"%PDF": "a PDF document, not a replay",
    b"PAR1": "a Parquet table, not a replay",
    b"version https://git-lfs": "a Git LFS pointer, not a replay; run `git lfs pull`",
}
_REMEDY = "`mafia play -o FILE` records one"


def describe_stranger(sample: bytes) -> str:
    """What follows "FILE is", given up to `SAMPLE_BYTES` from the start of the file."""
    if not sample:
        return f"empty, not a replay; {_REMEDY}"
    for signature, description in _BY_SIGNATURE.items():
        if sample.startswith(signature):
            return description
    if _is_text(sample):
        return f"a text file, not a replay; {_REMEDY}"
    if _is_msgpack(sample):
        return f"msgpack of some other kind, not a replay; {_REMEDY}"
    return f"not a replay; {_REMEDY}"


def is_mangled_replay(sample: bytes) -> bool:
    """Whether the signature's words are there, but moved or widened by a text encoding."""
    start = sample[:40].replace(b"\0", b"")
    return not start[:1].isascii() and start.find(REPLAY_SIGNATURE[1:]) in range(1, 7)


def _is_text(sample: bytes) -> bool:
    wide = sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    with suppress(UnicodeError):
        # Incremental, since the sample may end within a character.
        text = codecs.getincrementaldecoder("utf-16" if wide else "utf-8-sig")().decode(sample)
        return bool(text) and "".join(text.split()).isprintable()
    return False


def _is_msgpack(sample: bytes) -> bool:
    """Nearly any byte is a msgpack number, so ask for a map, an array or a string to begin."""
    if not (0x80 <= sample[0] <= 0xBF or 0xD9 <= sample[0] <= 0xDF):
        return False
    unpacker = msgpack.Unpacker()
    unpacker.feed(sample)
    try:
        while unpacker.tell() < len(sample):
            unpacker.skip()
    except msgpack.OutOfData:
        return len(sample) == SAMPLE_BYTES
    except (ValueError, msgpack.UnpackException):
        return False
    return True
