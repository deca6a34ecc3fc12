"""Writing a study as it runs. Every save is one transaction, so any stop leaves a whole file."""

import errno
import logging
import os
import re
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryDirectory, TemporaryFile

from mafia_engine.game.stream import STREAM_VERSION, choose_seed
from mafia_engine.results.goal import MAX_POINTS
from mafia_engine.results.study_data import StudyData
from mafia_engine.results.tally_series import TallySeries
from mafia_engine.storage import schema
from mafia_engine.storage.database import (
    NO_LOCKS,
    PATIENCE_SECONDS,
    connect_to_write,
    is_busy,
    moved,
    reported,
    transact,
)
from mafia_engine.storage.reader import Contents, read_contents
from mafia_engine.storage.schema import Row
from mafia_engine.support.errors import FileError, UsageError
from mafia_engine.support.file_types import FileType, describe_mismatch, identify
from mafia_engine.support.files import (
    SQLITE_GATE,
    STUDY_SUFFIX,
    PathLike,
    as_path,
    atomic_output,
    check_output,
    check_suffix,
    real_path,
    reason,
)
from mafia_engine.support.version import __version__

_SILENT_POSTPONEMENTS = 5
_IS_WINDOWS = os.name == "nt"
_FORBIDDEN_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]')


def _upsert(table: str, columns: Sequence[str], key: str) -> str:
    """Updating in place keeps any columns that a user has added."""
    changing = [name for name in columns if name not in key.split(", ")]
    return (
        f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))}) "
        f"ON CONFLICT ({key}) DO UPDATE SET {', '.join(f'{c} = excluded.{c}' for c in changing)}"
    )


_SAVE_POINT = _upsert("points", schema.POINT_COLUMNS, "id")
_SAVE_OUTCOME = _upsert("outcomes", schema.OUTCOME_COLUMNS, "point, winner, round")
_SAVE_TALLY = _upsert("mafia_tallies", schema.TALLY_COLUMNS, "point, kind")
# A merged point moves to `points` once its gaps are filled.
_DROP_TALLY = "DELETE FROM mafia_tallies WHERE point = ? AND kind = 'games'"

_log = logging.getLogger(__name__)


class StudyWriter:
    """Nothing is made or replaced before `begin`."""

    def __init__(self, path: Path, seed: int | None, stack: ExitStack, *, afresh: bool) -> None:
        self.path, self._stack, self._postponed = path, stack, 0
        self._real = real_path(path)
        self._descriptor: int | None = None
        if afresh:
            check_suffix(path, STUDY_SUFFIX)
            self._contents = Contents(StudyData(choose_seed(seed)))
            return
        with reported(path, "read"):
            found = identify(path)
        if found is not FileType.STUDY:
            mismatch = describe_mismatch(path, found, FileType.STUDY)
            raise UsageError(f"{mismatch}; choose another name, or replace it with --force")
        self._contents = read_contents(path)
        self._keep_open()
        if seed not in (None, self.stored.seed):
            raise UsageError(
                f"{path} was played with seed {self.stored.seed}, not {seed}; "
                "leave out the seed to carry it on, or choose another file"
            )

    @property
    def stored(self) -> StudyData:
        return self._contents.holdings

    def begin(self, tracks: Sequence[TallySeries]) -> None:
        """Enter the tracks that are new, or whose end has moved, before any game is played."""
        keys = self._contents.keys
        new = [setup for setup in dict.fromkeys(t.setup for t in tracks) if setup not in keys]
        if len(keys) + len(new) > MAX_POINTS:
            raise UsageError(f"{self.path} would hold more than the limit of {MAX_POINTS:,} points")
        keys.update(
            (setup, key) for key, setup in enumerate(new, max(keys.values(), default=0) + 1)
        )
        if self._descriptor is None:
            self._create(tracks)
            return
        with reported(self.path, "write"):
            # Any read by the writer cleans up after a killed run, even if nothing is left to save.
            transact(self._real, lambda db: db.execute("PRAGMA user_version"), PATIENCE_SECONDS)
        self.save([track for track in tracks if not self._stands(track)])

    def save(self, tracks: Sequence[TallySeries]) -> None:
        with reported(self.path, "write"):
            self._save(tracks, PATIENCE_SECONDS)

    def try_save(self, tracks: Sequence[TallySeries]) -> bool:
        """Save, unless a reader is in the way: the games need not wait for it."""
        with reported(self.path, "write"):
            try:
                self._save(tracks, patience=0)
            except sqlite3.OperationalError as error:
                if not is_busy(error):
                    raise
                self._postponed += 1
                if self._postponed == _SILENT_POSTPONEMENTS:
                    _log.warning("Another program holds %s; saving waits for it.", self.path)
                return False
        self._postponed = 0
        return True

    def save_in_haste(self, tracks: Sequence[TallySeries]) -> None:
        """The last save of a run that is being stopped."""
        if not any(self.try_save(tracks) for _ in range(3)):
            _log.warning("Another program holds %s, so the latest games are lost.", self.path)

    def _stands(self, track: TallySeries) -> bool:
        stored = self.stored.tracks.get((track.setup, track.kind))
        if stored is None or (stored.goal.shard, stored.goal.precision) != (
            track.goal.shard,
            track.goal.precision,
        ):
            return False
        return stored.finished and track.finished

    def _keep_open(self) -> None:
        """While the file is open, no other can get its inode, so a replacement is noticed."""
        with reported(self.path, "write"):
            self._descriptor = os.open(self._real, os.O_RDWR)
        self._stack.callback(_close_between_transactions, self._descriptor)

    def _is_in_place(self) -> bool:
        if self._descriptor is None or not self._real.exists():
            return False
        return os.path.samestat(os.fstat(self._descriptor), self._real.stat())

    def _create(self, tracks: Sequence[TallySeries]) -> None:
        """The old file stays until the new one is whole, with all its points entered."""
        real, rows = self._real, self._rows(tracks)
        # By way of a file, since older builds of SQLite cannot serialize a database.
        with atomic_output(self.path, force=True) as file, TemporaryDirectory() as folder:
            draft = Path(folder, "draft")
            draft.touch()
            with reported(draft, "write"), closing(connect_to_write(draft)) as database, database:
                database.executescript(f"PRAGMA synchronous = OFF; {schema.FORMAT_1}")
                row = str(self.stored.seed), STREAM_VERSION, f"mafia-engine {__version__}"
                database.execute("INSERT INTO study VALUES (?, ?, ?)", row)
                _write_rows(database, rows)
            with draft.open("rb") as whole:
                copyfileobj(whole, file)
            file.flush()
            os.fsync(file.fileno())
            # SQLite would roll what an earlier file of this name left behind into the new one.
            leftovers = [Path(f"{real}{ending}") for ending in ("-journal", "-wal", "-shm")]
            if any(leftover.exists() for leftover in leftovers):
                for old in (real, *leftovers):  # the study first: if it must stay, so must they
                    old.unlink(missing_ok=True)
        self._keep_open()

    def _save(self, tracks: Sequence[TallySeries], patience: float) -> None:
        if not tracks:
            return
        rows = self._rows(tracks)

        def work(database: sqlite3.Connection) -> None:
            if not self._is_in_place():
                raise moved(self.path)
            _write_rows(database, rows)

        try:
            transact(self._real, work, patience)
        except FileNotFoundError:
            raise moved(self.path) from None

    def _rows(self, tracks: Sequence[TallySeries]) -> dict[str, list[Row]]:
        rows: dict[str, list[Row]] = {
            s: [] for s in (_SAVE_POINT, _SAVE_OUTCOME, _SAVE_TALLY, _DROP_TALLY)
        }
        for track in tracks:
            key, seed = self._contents.keys[track.setup], self.stored.seed
            if schema.fits_format_1(track):
                point, outcomes = schema.point_rows(key, seed, track)
                rows[_SAVE_POINT].append(point)
                rows[_SAVE_OUTCOME] += outcomes
                rows[_DROP_TALLY].append((key,))
            else:
                rows[_SAVE_TALLY].append(self._tally_row(key, track))
        return rows

    def _tally_row(self, key: int, track: TallySeries) -> Row:
        try:
            return schema.tally_row(key, self.stored.seed, track)
        except schema.TooLargeError as error:
            cure = "ask for fewer players or games"
            if len(track.parts) > 1:
                cure = (
                    f"its {len(track.parts):,} separate ranges of games are stored one by one, "
                    "so finish the shards between them and merge again"
                )
            raise FileError(
                f"cannot write {self.path}: the {track.kind} tally of ({track.setup}) "
                f"takes {error}; {cure}"
            ) from None


def _write_rows(database: sqlite3.Connection, rows: dict[str, list[Row]]) -> None:
    """Begin a transaction, which the caller commits."""
    database.execute("BEGIN EXCLUSIVE")
    [version] = database.execute("PRAGMA user_version").fetchone()
    for statement in schema.UPGRADE if version == 1 and rows[_SAVE_TALLY] else ():
        database.execute(statement)
    for statement, values in rows.items():
        if values and (version > 1 or statement is not _DROP_TALLY):
            database.executemany(statement, values)


def _close_between_transactions(descriptor: int) -> None:
    with SQLITE_GATE:
        os.close(descriptor)


@contextmanager
def open_study(path: PathLike, seed: int | None, *, force: bool) -> Iterator[StudyWriter]:
    """Open a study for one writer. It starts afresh if there is none, or if `force` says so."""
    _check_name(as_path(path))
    path = check_output(path, force=True)
    with _only_writer(path), ExitStack() as stack:
        yield StudyWriter(path, seed, stack, afresh=force or not path.exists())


def _check_name(path: Path) -> None:
    """Refuse a name that would otherwise fail later, as that of the lock file or the journal."""
    if _IS_WINDOWS and (forbidden := _FORBIDDEN_ON_WINDOWS.search(path.name)):
        raise UsageError(
            f"cannot write {path}: Windows does not allow {forbidden[0]!r} in a file name; "
            "choose another name"
        )
    try:
        Path(f"{real_path(path)}-journal").stat()
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG:
            raise UsageError(
                f"cannot write {path}: file name too long, with the `-journal` that SQLite adds "
                "to it; choose a shorter name"
            ) from None


@contextmanager
def _only_writer(path: Path) -> Iterator[None]:
    """The system frees this lock when its holder dies, however it dies."""
    from filelock import FileLock, Timeout

    real = real_path(path)
    # Asked first, since filelock would fall back to a lock that outlives a killed run.
    if not _has_flock(real.parent):
        _log.warning("This file system has no locks; see that no other run writes %s.", path)
        yield
        return
    lock_file = real.with_name(f".{real.name}.lock")
    lock = FileLock(lock_file, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise FileError(f"another run is writing {path}; wait for it to end, or stop it") from None
    except OSError as error:
        if not os.path.lexists(lock_file):
            raise FileError(f"cannot write {path}: {reason(error)}") from None
        raise FileError(
            f"cannot lock {lock_file}: {reason(error)}; delete it if no run is writing {path}"
        ) from None
    try:
        yield
    finally:
        # Removed while still held: filelock checks that the file it locked is still in place.
        with suppress(OSError):
            lock_file.unlink()
        lock.release()


def _has_flock(folder: Path) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            with TemporaryFile(dir=folder, prefix=".") as probe:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in NO_LOCKS
    return True
