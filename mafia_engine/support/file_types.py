"""Identifying a file by its first bytes, and saying so when it is not what was wanted."""

import codecs
import stat
from contextlib import suppress
from enum import Enum
from pathlib import Path

import msgpack

from mafia_engine.support.errors import FileError
from mafia_engine.support.files import REPLAY_SIGNATURE, SQLITE_SIGNATURE, first_bytes
from mafia_engine.support.interface import phrase

SAMPLE_BYTES = 4096
STUDY_APPLICATION_ID = b"MAFI"
_APPLICATION_ID_BYTES = slice(68, 72)  # in SQLite's header


class FileType(Enum):
    """Each value completes the sentence "FILE is ..."."""

    REPLAY = "a replay"
    REPLAY_COPIED_AS_TEXT = "a replay that was damaged by copying it as text"
    STUDY = "a study"
    OTHER_DATABASE = "another program's SQLite database"
    TRUNCATED_DATABASE = "a truncated SQLite database"
    FOLDER = "a folder"
    SPECIAL = "a pipe or a device"
    EMPTY = "empty"
    TEXT = "a text file"
    CSV = "a CSV file"  # only ever wanted: its first bytes do not set it apart from other text
    RULES = "a rules file"  # likewise
    MSGPACK = "another program's msgpack file"
    COMPRESSED = "a compressed file"
    ZIP = "a zip archive or a workbook"
    WORKBOOK = "a workbook or another Office document"
    PICTURE = "an image"
    PDF = "a PDF document"
    PARQUET = "a Parquet table"
    LFS_POINTER = "a Git LFS pointer"
    UNKNOWN = "unknown"


_SIGNATURES = {
    REPLAY_SIGNATURE: FileType.REPLAY,
    b"\x1f\x8b": FileType.COMPRESSED,  # gzip
    b"\xfd7zXZ": FileType.COMPRESSED,
    b"\x28\xb5\x2f\xfd": FileType.COMPRESSED,  # Zstandard
    b"PK\x03\x04": FileType.ZIP,
    b"\xd0\xcf\x11\xe0": FileType.WORKBOOK,
    b"\x89PNG": FileType.PICTURE,
    b"%PDF": FileType.PDF,
    b"PAR1": FileType.PARQUET,
    b"version https://git-lfs": FileType.LFS_POINTER,
}


def identify(source: Path | bytes) -> FileType:
    """The type of a file, given its path or its contents, of which `SAMPLE_BYTES` are enough.

    A path is read under `SQLITE_GATE`, and may raise `OSError`. A pipe is not read, since that
    would consume it.
    """
    if isinstance(source, Path):
        mode = source.stat().st_mode
        if not stat.S_ISREG(mode):
            return FileType.FOLDER if stat.S_ISDIR(mode) else FileType.SPECIAL
        source = first_bytes(source, SAMPLE_BYTES)
    sample = source[:SAMPLE_BYTES]
    if not sample:
        return FileType.EMPTY
    if sample.startswith(SQLITE_SIGNATURE):
        if len(sample) < _APPLICATION_ID_BYTES.stop:
            return FileType.TRUNCATED_DATABASE
        is_ours = sample[_APPLICATION_ID_BYTES] == STUDY_APPLICATION_ID
        return FileType.STUDY if is_ours else FileType.OTHER_DATABASE
    for signature, file_type in _SIGNATURES.items():
        if sample.startswith(signature):
            return file_type
    if _is_replay_copied_as_text(sample):
        return FileType.REPLAY_COPIED_AS_TEXT
    if _is_text(sample):
        return FileType.TEXT
    return FileType.MSGPACK if _is_msgpack(sample) else FileType.UNKNOWN


def describe_mismatch(path: object, found: FileType, wanted: FileType) -> str:
    if found is FileType.UNKNOWN:
        return f"{path} is not {wanted.value}"
    return f"{path} is {found.value}, not {wanted.value}"


def wrong_type_error(
    path: object, found: FileType, wanted: FileType, advice: str = ""
) -> FileError:
    """By default, the advice is how to use the file, or else how to make the one that is wanted."""
    if (found, wanted) == (FileType.ZIP, FileType.CSV):  # .xlsx and .ods files are zip archives
        advice = _how_to_make(wanted)
    advice = advice or _how_to_use(found) or _how_to_make(wanted)
    return FileError(f"{describe_mismatch(path, found, wanted)}; {advice}")


def _how_to_use(found: FileType) -> str | None:
    return {
        FileType.REPLAY: phrase(
            python="open it with read_replay(), audit() or view()",
            cli="open it with `mafia view`, `mafia show` or `mafia audit`",
        ),
        FileType.STUDY: phrase(
            python="open it with load_study(), or choose one of its games with pick()",
            cli="open it with `mafia report`, or save one of its games with `mafia pick`",
        ),
        FileType.COMPRESSED: "unpack it first",
        FileType.ZIP: "unpack it first",
        FileType.LFS_POINTER: "run `git lfs pull`",
    }.get(found)


def _how_to_make(wanted: FileType) -> str:
    return {
        FileType.REPLAY: phrase(
            python="make one with record(..., path=...)", cli="make one with `mafia play -o FILE`"
        ),
        FileType.STUDY: phrase(
            python="make one with sweep(..., path=...)", cli="make one with `mafia run -o STUDY`"
        ),
        FileType.CSV: "save the sheet as CSV",
        FileType.RULES: phrase(
            python='for an example, print load_rules("paper").source',
            cli="for an example, run `mafia rules paper --source`",
        ),
    }[wanted]


def _is_replay_copied_as_text(sample: bytes) -> bool:
    """Whether the signature's letters are there, but shifted or widened by a text encoding."""
    start = sample[:40].replace(b"\0", b"")
    return not start[:1].isascii() and start.find(REPLAY_SIGNATURE[1:]) in range(1, 7)


def _is_text(sample: bytes) -> bool:
    is_utf_16 = sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    with suppress(UnicodeError):
        # Incremental, since the sample may end in the middle of a character.
        text = codecs.getincrementaldecoder("utf-16" if is_utf_16 else "utf-8-sig")().decode(sample)
        return bool(text) and "".join(text.split()).isprintable()
    return False


def _is_msgpack(sample: bytes) -> bool:
    """Nearly any byte is a msgpack number, so it must start with a map, an array or a string."""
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
