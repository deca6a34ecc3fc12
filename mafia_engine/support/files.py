"""Checking paths, and writing files so that they appear complete or not at all."""

import glob
import os
import re
import secrets
import stat
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from mafia_engine.support.errors import FileError, UsageError, option, phrase


def fork_safe_lock() -> "threading.RLock":
    """A lock that a fork waits for. Otherwise, a child could inherit it locked for ever."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock


PathLike: TypeAlias = str | os.PathLike[str]

REPLAY_SUFFIX, STUDY_SUFFIX = ".mafia", ".study"
# A replay or a study may have any name, unless its suffix implies another format.
_OTHER_SUFFIXES = {".csv", ".json", ".jsonl", ".parquet", ".pdf", ".png", ".svg"}

_DESCRIPTOR_FOLDER = re.compile(r"/dev/fd|/proc/.+/fd")
_MAX_LINKS = 40

REPLAY_SIGNATURE = b"\xacmafia-replay"  # the msgpack string "mafia-replay"
_STUDY_SIGNATURE = re.compile(b"SQLite format 3\0.{52}MAFI", re.DOTALL)  # with the application id
REPLAY, STUDY = "a replay", "a study"

# On POSIX, closing any handle on a file drops all of the process's locks on it, SQLite's too. So a
# thread holds this for each transaction, and for each read of a file that may be a study.
SQLITE_GATE = fork_safe_lock()


_protected: set[Path] = set()


def protect_inputs(paths: Iterable[str]) -> None:
    """No output of this process may replace these files."""
    _protected.update(Path(path).absolute() for path in paths)


def as_path(path: PathLike) -> Path:
    """A `Path` with `~` expanded, which Python and some shells leave to us."""
    if not isinstance(path, (str, os.PathLike)) or "\0" in str(path):
        raise UsageError(f"expected the path of a file, not {repr(path)[:80]}")
    if Path(path).parts[:1] == ("~",) and not has_home():
        raise UsageError(f"cannot expand the ~ in {path}: the home folder is unknown")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on "~draft")


def has_home() -> bool:
    """False in a container whose user has neither HOME nor an entry in /etc/passwd."""
    return os.path.expanduser("~") != "~"  # noqa: PTH111


def first_bytes(path: Path, count: int) -> bytes:
    with SQLITE_GATE, path.open("rb") as file:
        return file.read(count)


def file_type(source: Path | bytes) -> str | None:
    """`REPLAY`, `STUDY` or None, by a file's first bytes. Reading a pipe would empty it."""
    if isinstance(source, Path):
        source = first_bytes(source, 72) if stat.S_ISREG(source.stat().st_mode) else b""
    if source.startswith(REPLAY_SIGNATURE):
        return REPLAY
    return STUDY if _STUDY_SIGNATURE.match(source) else None


def refuse_other_type(path: object, source: Path | bytes, wanted: str) -> None:
    """Say how to open a replay or a study that was given as something else."""
    found = file_type(source)
    if found == REPLAY != wanted:
        how = phrase(python="read_replay(), audit() or view()", cli="`mafia view` or `mafia audit`")
        raise FileError(f"{path} is a replay, not {wanted}; open it with {how}")
    if found == STUDY != wanted:
        how = phrase(python="load_study() or pick()", cli="`mafia report` or `mafia pick`")
        raise FileError(f"{path} is a study, not {wanted}; open it with {how}")


def os_error_text(error: OSError) -> str:
    """The system's message for an error, in lower case so that it can follow a colon."""
    words = error.strerror or str(error)
    return words[:1].lower() + words[1:]


@contextmanager
def translating_read_errors(name: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot read {name}: {os_error_text(error)}") from None


def check_output(path: PathLike, *, force: bool) -> Path:
    """Refuse, before any work, an output that must not or cannot be written."""
    path = as_path(path)
    check_distinct(path, *_protected)
    try:
        if _names_a_stream(path):
            raise UsageError(
                f"{path} is an open stream, not a regular file; give the name of a file"
            )
        mode = _file_mode(path)
        if mode is not None:
            _check_replaceable(path, mode, force=force)
        if not path.parent.is_dir():
            raise UsageError(f"cannot write {path}: there is no folder {path.parent}")
        with _draft_beside(real_path(path)) as probe:
            probe.touch(exist_ok=False)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {os_error_text(error)}") from None
    return path


def _names_a_stream(path: Path) -> bool:
    """/dev/stdout links to the file that the shell opened, which may be a log to be kept."""
    for _ in range(_MAX_LINKS):
        if _DESCRIPTOR_FOLDER.fullmatch(real_path(path.parent).as_posix()):
            return True
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return False


def _file_mode(path: Path) -> int | None:
    """None if there is no such file. Other errors, such as a name that is too long, are raised.

    `Path.exists` and `is_dir` hide them on Windows, and everywhere since Python 3.14.
    """
    try:
        return path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return None


def _check_replaceable(path: Path, mode: int, *, force: bool) -> None:
    if stat.S_ISDIR(mode):
        raise UsageError(f"{path} is a folder; give the name of a file")
    if not stat.S_ISREG(mode):
        raise UsageError(f"{path} is not a regular file; give the name of a file")
    # A rename, or root, could replace a read-only file, but its owner wants to keep it.
    if not (mode & 0o222 and os.access(path, os.W_OK)):
        raise UsageError(f"{path} is read-only; choose another name, or make it writable")
    if not force:
        raise _already_exists(path)


def check_suffix(path: PathLike, usual: str) -> None:
    """Refuse to make a replay or a study under a name such as `results.csv`."""
    if as_path(path).suffix.lower() in _OTHER_SUFFIXES:
        kind, exporter = "study", phrase(python="export_study()", cli="`mafia report`")
        if usual == REPLAY_SUFFIX:
            kind, exporter = "replay", phrase(python="log_lines()", cli="`mafia show`")
        raise UsageError(
            f"{path} would be a {kind} file, despite its suffix; end the name with {usual}, and "
            f"then export it with {exporter}"
        )


def check_distinct(output: PathLike | None, *inputs: PathLike) -> None:
    """Not even --force lets a command replace what it reads."""
    for source in inputs:
        with suppress(OSError):
            if output is not None and as_path(output).samefile(as_path(source)):
                raise UsageError(f"{output} is also the input; choose another name for the output")


@contextmanager
def atomic_output(path: PathLike, *, force: bool = False) -> Iterator[BinaryIO]:
    """Write to a hidden draft, which takes the final name only once it is complete."""
    path = check_output(path, force=force)
    target = real_path(path)
    remove_stale_drafts(target)
    try:
        with _draft_beside(target) as draft:
            with draft.open("xb") as file:
                _lock(file)
                with suppress(OSError):
                    draft.chmod(stat.S_IMODE(target.stat().st_mode))  # a private file stays private
                yield file
                file.flush()
                os.fsync(file.fileno())
            if not force and target.exists():
                raise _already_exists(path)
            draft.replace(target)
        sync_folder(target.parent)
    except OSError as error:
        raise FileError(f"cannot write {path}: {os_error_text(error)}") from None


def sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut. Windows and some network file systems cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def real_path(path: Path) -> Path:
    """Follow a symbolic link, so that writing keeps the link."""
    return Path(os.path.realpath(path))


def remove_stale_drafts(path: Path) -> None:
    """Those that killed processes left. A living writer holds a lock on its own."""
    with suppress(OSError):
        for draft in path.parent.glob(glob.escape(_draft_prefix(path)) + "[0-9a-f]" * 8 + ".part"):
            with suppress(OSError):
                with draft.open("r+b") as file:
                    is_stale = _lock(file)
                if is_stale:
                    draft.unlink()


def _lock(file: BinaryIO) -> bool:
    """False if another has the lock. Windows needs none, since it cannot delete an open file."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def _draft_prefix(path: Path) -> str:
    # A long name gets a draft name of the same length, which fails if the name itself would.
    # Windows reports a name that is too long only when the file is created.
    return f".{path.name[: max(40, len(path.name) - len('..12345678.part'))]}."


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    draft = path.with_name(f"{_draft_prefix(path)}{secrets.token_hex(4)}.part")
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def _already_exists(path: Path) -> UsageError:
    return UsageError(
        f"{path} already exists; choose another name, or overwrite it with {option('force', True)}"
    )
