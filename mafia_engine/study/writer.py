"""Writing a study as it runs. Every save is one transaction, so any stop leaves a whole file."""

import logging
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryDirectory

from mafia_engine.game.stream import STREAM_VERSION, choose_seed
from mafia_engine.study import schema
from mafia_engine.study.database import (
    NO_LOCKS,
    PATIENCE_SECONDS,
    connect,
    is_busy,
    other_kind,
    reported,
    transact,
)
from mafia_engine.study.grid import MAX_POINTS
from mafia_engine.study.holdings import Holdings
from mafia_engine.study.reader import Contents, read_contents
from mafia_engine.study.schema import Row
from mafia_engine.study.tracks import Track
from mafia_engine.support.errors import FileError, UsageError
from mafia_engine.support.files import (
    STUDY_SUFFIX,
    PathLike,
    atomic_output,
    check_output,
    check_suffix,
    real_path,
    reason,
)
from mafia_engine.support.version import __version__

_SILENT_POSTPONEMENTS = 5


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
        self._database: sqlite3.Connection | None = None
        if afresh:
            check_suffix(path, STUDY_SUFFIX)
            self._contents = Contents(Holdings(choose_seed(seed)))
            return
        with reported(path, "read"):
            if kind := other_kind(path):
                raise UsageError(
                    f"{path} is {kind}; choose another name, or replace it with --force"
                )
            self._contents = read_contents(self._connected(), path)
        if seed not in (None, self.stored.seed):
            raise UsageError(
                f"{path} was played with seed {self.stored.seed}, not {seed}; "
                "leave out the seed to carry it on, or choose another file"
            )

    @property
    def stored(self) -> Holdings:
        return self._contents.holdings

    def begin(self, tracks: Sequence[Track]) -> None:
        """Enter the tracks that are new, or whose end has moved, before any game is played."""
        keys = self._contents.keys
        new = [setup for setup in dict.fromkeys(t.setup for t in tracks) if setup not in keys]
        if len(keys) + len(new) > MAX_POINTS:
            raise UsageError(f"{self.path} would hold more than the limit of {MAX_POINTS:,} points")
        keys.update(
            (setup, key) for key, setup in enumerate(new, max(keys.values(), default=0) + 1)
        )
        if self._database is None:
            self._create(tracks)
        else:
            self.save([track for track in tracks if not self._stands(track)])

    def save(self, tracks: Sequence[Track]) -> None:
        with reported(self.path, "write"):
            self._write(self._connected(), tracks, PATIENCE_SECONDS)

    def try_save(self, tracks: Sequence[Track]) -> bool:
        """Save, unless a reader is in the way: the games need not wait for it."""
        with reported(self.path, "write"):
            try:
                self._write(self._connected(), tracks, patience=0)
            except sqlite3.OperationalError as error:
                if not is_busy(error):
                    raise
                self._postponed += 1
                if self._postponed == _SILENT_POSTPONEMENTS:
                    _log.warning("Another program holds %s; saving waits for it.", self.path)
                return False
        self._postponed = 0
        return True

    def save_in_haste(self, tracks: Sequence[Track]) -> None:
        """The last save of a run that is being stopped."""
        if not any(self.try_save(tracks) for _ in range(3)):
            _log.warning("Another program holds %s, so the latest games are lost.", self.path)

    def _stands(self, track: Track) -> bool:
        stored = self.stored.tracks.get((track.setup, track.kind))
        if stored is None or (stored.goal.shard, stored.goal.precision) != (
            track.goal.shard,
            track.goal.precision,
        ):
            return False
        return stored.finished and track.finished

    def _connected(self) -> sqlite3.Connection:
        self._database = self._database or self._stack.enter_context(closing(connect(self.path)))
        return self._database

    def _create(self, tracks: Sequence[Track]) -> None:
        """The old file stays until the new one is whole, with all its points entered."""
        real = real_path(self.path)
        # By way of a file, since older builds of SQLite cannot serialize a database.
        with atomic_output(self.path, force=True) as file, TemporaryDirectory() as folder:
            draft = Path(folder, "draft")
            with (
                reported(draft, "write"),
                closing(sqlite3.connect(draft, isolation_level=None)) as database,
            ):
                database.executescript(f"PRAGMA synchronous = OFF; {schema.FORMAT_1}")
                row = str(self.stored.seed), STREAM_VERSION, f"mafia-engine {__version__}"
                database.execute("INSERT INTO study VALUES (?, ?, ?)", row)
                self._write(database, tracks, patience=0)
            with draft.open("rb") as whole:
                copyfileobj(whole, file)
            file.flush()
            os.fsync(file.fileno())
            # SQLite would roll what an earlier file of this name left behind into the new one.
            leftovers = [Path(f"{real}{ending}") for ending in ("-journal", "-wal", "-shm")]
            if any(leftover.exists() for leftover in leftovers):
                for old in (real, *leftovers):  # the study first: if it must stay, so must they
                    old.unlink(missing_ok=True)
        with reported(self.path, "write"):
            self._connected()

    def _write(
        self, database: sqlite3.Connection, tracks: Sequence[Track], patience: float
    ) -> None:
        rows = self._rows(tracks)

        def work() -> None:
            database.execute("BEGIN EXCLUSIVE")
            [version] = database.execute("PRAGMA user_version").fetchone()
            for statement in schema.UPGRADE if version == 1 and rows[_SAVE_TALLY] else ():
                database.execute(statement)
            for statement, values in rows.items():
                if values and (version > 1 or statement is not _DROP_TALLY):
                    database.executemany(statement, values)

        if tracks:
            transact(database, work, patience)

    def _rows(self, tracks: Sequence[Track]) -> dict[str, list[Row]]:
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
                rows[_SAVE_TALLY].append(schema.tally_row(key, seed, track))
        return rows


@contextmanager
def open_study(path: PathLike, seed: int | None, *, force: bool) -> Iterator[StudyWriter]:
    """Open a study for one writer. It starts afresh if there is none, or if `force` says so."""
    path = check_output(path, force=True)
    with _only_writer(path), ExitStack() as stack:
        yield StudyWriter(path, seed, stack, afresh=force or not path.exists())


@contextmanager
def _only_writer(path: Path) -> Iterator[None]:
    """The system frees this lock when its holder dies, however it dies."""
    from filelock import FileLock, Timeout

    real = real_path(path)
    lock = FileLock(real.with_name(f".{real.name}.lock"), blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise FileError(f"another run is writing {path}; wait for it to end, or stop it") from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in NO_LOCKS:
            raise FileError(
                f"cannot lock {lock.lock_file}: {reason(error)}; "
                f"delete it if no run is writing {path}"
            ) from None
        _log.warning("This file system has no locks; see that no other run writes %s.", path)
    try:
        yield
    finally:
        # Removed while still held: filelock checks that the file it locked is still in place.
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()
