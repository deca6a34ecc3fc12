"""Reading a study at a single moment, without changing it or the files that SQLite keeps beside it.

SQLite decides from locks whether a journal or a write-ahead log (WAL) belongs to a live writer. On
a cluster each node may have locks of its own, and nothing reveals that. So SQLite is allowed to
recover only a private copy, and a read counts only if the files did not change during it.
"""

import itertools
import os
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias, TypeVar

from mafia_engine.storage.database import (
    PATIENCE_SECONDS,
    connect,
    connect_to_write,
    has_locks,
    is_busy,
    uses_wal,
)
from mafia_engine.support.errors import FileError
from mafia_engine.support.files import SQLITE_GATE, os_error_text, real_path

_LOG_ENDINGS = "-journal", "-wal"
# The study's header counts its transactions, and a log's header has a random number of its own.
_HEADER_BYTES = 100
_RETRY_SECONDS = 0.01

# For each file, by the ending of its name: the inode, size, modification time and header.
_Fingerprint: TypeAlias = dict[str, tuple[int, int, int, bytes]]
Result = TypeVar("Result")


class _ChangedError(Exception):
    """A writer changed the files while they were being read."""


def read_snapshot(path: Path, read: Callable[[sqlite3.Connection], Result]) -> Result:
    """Call `read` within one transaction, and again if a writer changed the files meanwhile."""
    real, deadline = real_path(path), time.monotonic() + PATIENCE_SECONDS
    # Every second attempt reads a copy. Without locks, copying may fit between two saves when the
    # slower queries do not.
    prefer_copy = itertools.cycle([False, True])
    while True:
        try:
            with SQLITE_GATE:
                return _read_once(real, read, prefer_copy=next(prefer_copy))
        except _ChangedError:
            if time.monotonic() >= deadline:
                raise FileError(
                    f"{path} kept changing while it was read; "
                    "try again when the program that writes it has ended"
                ) from None
        time.sleep(_RETRY_SECONDS)


def _read_once(
    real: Path, read: Callable[[sqlite3.Connection], Result], *, prefer_copy: bool
) -> Result:
    before = _fingerprint(real, ("", *_LOG_ENDINGS))
    logs = [ending for ending in _LOG_ENDINGS if ending in before]
    if logs or prefer_copy:
        with TemporaryDirectory() as folder:
            copy = Path(folder, "copy")
            with _unchanged(real, before):
                _copy(real, copy, logs)
            with closing(connect_to_write(copy)) as database:
                database.execute("BEGIN")
                return read(database)
    # With "immutable", SQLite takes no locks and makes no files beside the study.
    access = "mode=ro" if has_locks(real) and not uses_wal(real) else "mode=ro&immutable=1"
    with closing(connect(real, access, timeout=0)) as database, _unchanged(real, before):
        database.execute("BEGIN")
        return read(database)


def _copy(real: Path, copy: Path, logs: list[str]) -> None:
    """The study goes first: a log that is copied later covers every page changed until then."""
    for ending in ("", *logs):
        try:
            shutil.copyfile(f"{real}{ending}", f"{copy}{ending}")
        except OSError as error:
            raise FileError(
                f"cannot copy {real}{ending} to {copy.parent.parent} to read it: "
                f"{os_error_text(error)}; "
                "check that it is readable, or set TMPDIR to a folder with room for it"
            ) from None


@contextmanager
def _unchanged(real: Path, before: _Fingerprint) -> Iterator[None]:
    """If the files change meanwhile, neither the result nor an error can be trusted."""
    # In the reverse order of the first fingerprint, so that no save slips between the files.
    endings = *_LOG_ENDINGS, ""
    try:
        yield
    except Exception as error:
        if not is_busy(error) and _fingerprint(real, endings) == before:
            raise
        raise _ChangedError from None
    if _fingerprint(real, endings) != before:
        raise _ChangedError


def _fingerprint(real: Path, endings: tuple[str, ...]) -> _Fingerprint:
    """Files that are missing or empty are left out."""
    found = {}
    for ending in endings:
        name = f"{real}{ending}"
        try:
            # Opening a file, unlike a stat, makes a network file system ask its server.
            with Path(name).open("rb") as file:
                header, status = file.read(_HEADER_BYTES), os.fstat(file.fileno())
        except PermissionError:  # a log that cannot be read must not count as missing
            found[ending] = 0, 0, 0, b""
        except OSError:
            continue
        else:
            if header:
                found[ending] = status.st_ino, status.st_size, status.st_mtime_ns, header
    return found
