"""Opening a study with SQLite: its locks, its errors, and reading it at a single moment.

SQLite decides from locks whether a journal or a write-ahead log (WAL) belongs to a live writer. On
a cluster each node may have locks of its own, and nothing reveals that. So SQLite is allowed to
recover only a private copy, and a read counts only if the files did not change during it.
"""

import errno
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

from mafia_engine.support.errors import FileError, option, phrase
from mafia_engine.support.files import (
    SQLITE_GATE,
    STUDY,
    STUDY_SUFFIX,
    file_type,
    first_bytes,
    os_error_text,
    real_path,
    refuse_other_type,
)

PATIENCE_SECONDS = 30.0  # how long to wait for another program's lock
# The errors of a file system that has no locks, as on some clusters.
NO_LOCKS = errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP
_ATTEMPT_SECONDS = 0.2
_WAL_VERSIONS = b"\x02\x02"  # bytes 18 and 19 of the header, in write-ahead log (WAL) mode
# A user's own index, constraint or trigger may need an extension that we lack. SQLite has no
# error code for that, only these messages.
_MISSING_EXTENSION = "no such collation", "no such function", "unknown function", "no such module"

_LOG_ENDINGS = "-journal", "-wal"
# The study's header counts its transactions, and a log's header has a random number of its own.
_HEADER_BYTES = 100
_RETRY_SECONDS = 0.01

# For each file, by the ending of its name: the inode, size, modification time and header.
_Fingerprint: TypeAlias = dict[str, tuple[int, int, int, bytes]]
Result = TypeVar("Result")


def check_study(path: Path) -> None:
    """Check the header before SQLite sees the file: it might change a file of another kind."""
    with_suffix = Path(f"{path}{STUDY_SUFFIX}")
    if not path.exists() and with_suffix.is_file():
        raise FileError(f"there is no {path}; try {with_suffix}")
    if file_type(path) != STUDY:
        refuse_other_type(path, path, STUDY)
        inside = next(path.glob(f"*{STUDY_SUFFIX}"), None)
        how = phrase(python="sweep(..., path=...)", cli="`mafia run -o STUDY`")
        advice = f"try {inside}" if inside else f"make one with {how}"
        raise FileError(f"{path} is not a study; {advice}")


def connect(path: Path, access: str, timeout: float = _ATTEMPT_SECONDS) -> sqlite3.Connection:
    uri = f"{_file_uri(path)}?{access}"
    database = sqlite3.connect(uri, uri=True, timeout=timeout, isolation_level=None)
    database.execute("PRAGMA trusted_schema = OFF")
    return database


def connect_to_write(real: Path) -> sqlite3.Connection:
    """Only for the file's one writer: this connection recovers any journal or WAL that it finds."""
    if has_locks(real):
        return connect(real, "mode=rw")
    needs_private_index = uses_wal(real)
    # With "nolock=1", SQLite would still ask for a lock when it finds a journal.
    database = connect(real, "mode=rw&vfs=unix-none")
    if needs_private_index:  # the WAL's shared index needs locks
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
    return database


def uses_wal(real: Path) -> bool:
    return first_bytes(real, 20)[18:] == _WAL_VERSIONS


def has_locks(path: Path) -> bool:
    if not hasattr(os, "lockf"):
        return True
    with SQLITE_GATE, path.open("rb") as file:
        try:
            os.lockf(file.fileno(), os.F_TEST, 1)
        except OSError as error:
            return error.errno not in NO_LOCKS
    return True


def _file_uri(path: Path) -> str:
    uri = path.resolve().as_uri()
    # SQLite wants the server of a Windows share in the path, not as the host.
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def transact(real: Path, work: Callable[[sqlite3.Connection], object], patience: float) -> None:
    """Call `work`, which begins a transaction. Retry while another program has the file locked.

    The connection lasts for this transaction only. In WAL mode an idle connection holds a lock,
    which the process would lose as soon as any of its code opened and closed the file.

    This does its own waiting, because Ctrl-C cannot interrupt SQLite's.
    """
    deadline = time.monotonic() + patience
    while True:
        try:
            with SQLITE_GATE, closing(connect_to_write(real)) as database, database:
                work(database)
                return
        except sqlite3.OperationalError as error:
            if not is_busy(error) or time.monotonic() >= deadline:
                raise
        time.sleep(0.01)  # lets another thread take SQLITE_GATE


def is_busy(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def lacks_extension(error: sqlite3.Error) -> bool:
    return any(words in str(error) for words in _MISSING_EXTENSION)


@contextmanager
def translating_errors(path: Path, action: str) -> Iterator[None]:
    """Turn the failures of SQLite and the system into a `FileError`."""
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot {action} {path}: {os_error_text(error)}") from None
    except sqlite3.Error as error:
        raise _as_file_error(error, path, action) from None
    except UnicodeDecodeError:  # SQLite's own message may quote the damaged bytes
        raise damaged_error(path, "its schema is not text") from None


def _as_file_error(error: sqlite3.Error, path: Path, action: str) -> FileError:
    name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
    if name == "SQLITE_READONLY_DBMOVED" or (action == "write" and not path.exists()):
        return moved_error(path)
    if lacks_extension(error) or name.startswith("SQLITE_CONSTRAINT"):
        return FileError(
            f"cannot {action} {path}: {error}; the study is intact, but an index, a constraint or "
            "a trigger that was added to its tables prevents this"
        )
    is_unreadable = name.startswith("SQLITE_ERROR") and action == "read"
    if is_unreadable or name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
        return damaged_error(path, str(error))
    return FileError(f"cannot {action} {path}: {error}")


def moved_error(path: Path) -> FileError:
    return FileError(
        f"{path} was renamed, moved or deleted during the run; it has the games played until "
        "then, so run again with its new name to resume"
    )


def damaged_error(path: Path, cause: str) -> FileError:
    return FileError(
        f"{path} is damaged: {cause}; restore a copy, or run it again with {option('force', True)}"
    )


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
