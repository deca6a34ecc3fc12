"""Writing a study as it runs. Every save is one transaction, so any stop leaves a whole file."""

import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from mafia_engine.ensemble import study_file
from mafia_engine.ensemble.goal import Goal
from mafia_engine.ensemble.grid import MAX_POINTS
from mafia_engine.ensemble.results import Point
from mafia_engine.errors import FileError, UsageError
from mafia_engine.files import PathLike, atomic_output, check_output, reason
from mafia_engine.game.stream import STREAM_VERSION, choose_seed
from mafia_engine.version import __version__

_BRIEF_WAIT_SECONDS = 0.2


class StudyWriter:
    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self._path = database, path
        self.stored, self._ids = study_file.read_study(database, path)

    def plan(self, points: Iterable[Point], goal: Goal) -> None:
        """Enter the points that are new, or whose end has moved, before any game is played."""
        done = {point.setup for point in self.stored if point.finished}
        changed = [point for point in points if not (point.finished and point.setup in done)]
        new = [point.setup for point in changed if point.setup not in self._ids]
        if len(self._ids) + len(new) > MAX_POINTS:
            raise UsageError(
                f"{self._path} would hold more than the limit of {MAX_POINTS:,} points"
            )
        first_id = max(self._ids.values(), default=0) + 1
        self._ids.update((setup, point_id) for point_id, setup in enumerate(new, first_id))
        rows = (
            (self._ids[p.setup], *p.setup.as_dict().values(), goal.games, goal.precision, *_row(p))
            for p in changed
        )
        with study_file.reported(self._path, "write"), self._transaction():
            self._database.executemany(
                "INSERT OR REPLACE INTO points (id, players, mafia, detectives, execution, "
                "goal_games, goal_precision, games, finished, deaths, checksum) "
                "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                rows,
            )

    def save(self, points: list[Point]) -> None:
        with study_file.reported(self._path, "write"):
            self._write(points, study_file.PATIENCE_SECONDS)

    def try_save(self, points: list[Point]) -> bool:
        """Save, unless a reader is in the way: the games need not wait for it."""
        with study_file.reported(self._path, "write"):
            try:
                self._write(points, _BRIEF_WAIT_SECONDS)
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
                return False
        return True

    def _write(self, points: list[Point], patience: float) -> None:
        if not points:
            return
        self._database.execute(f"PRAGMA busy_timeout = {round(1000 * patience)}")
        with self._transaction():
            self._database.executemany(
                "UPDATE points SET games = ?, finished = ?, deaths = ?, checksum = ? WHERE id = ?",
                ((*_row(point), self._ids[point.setup]) for point in points),
            )
            self._database.executemany(
                "INSERT OR REPLACE INTO outcomes (point, winner, round, games, example) "
                "VALUES (?, ?, ?, ?, ?)",
                (
                    (point_id, outcome.winner.value, outcome.round, outcome.games, outcome.example)
                    for point in points
                    for point_id in [self._ids[point.setup]]
                    for outcome in point.outcomes
                ),
            )

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._database.rollback()  # in case Ctrl-C left one open
        with self._database:
            self._database.execute("BEGIN EXCLUSIVE")
            yield


def _row(point: Point) -> tuple[int, bool, bytes, int]:
    return point.games, point.finished, study_file.pack_deaths(point), study_file.checksum(point)


@contextmanager
def open_study(path: PathLike, seed: int | None, *, force: bool) -> Iterator[StudyWriter]:
    """Open a study for one writer, making it first if there is none, or if `force` says so."""
    path = check_output(path, force=True)
    with _only_writer(path):
        with study_file.reported(path, "write"):
            if force or not path.exists():
                _create(path, choose_seed(seed))
            database = _connect_or_refuse(path)
        with closing(database):
            with study_file.reported(path, "read"):
                writer = StudyWriter(database, path)
            if seed not in (None, writer.stored.seed):
                raise UsageError(
                    f"{path} was played with seed {writer.stored.seed}, not {seed}; "
                    "leave out the seed to carry it on, or choose another file"
                )
            yield writer


def _connect_or_refuse(path: Path) -> sqlite3.Connection:
    if kind := study_file.other_kind(path):
        raise UsageError(f"{path} is {kind}; choose another name, or replace it with --force")
    return study_file.connect(path)


def _create(path: Path, seed: int) -> None:
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as database:
        database.executescript(study_file.SCHEMA)
        row = str(seed), STREAM_VERSION, f"mafia-engine {__version__}"
        database.execute("INSERT INTO study VALUES (?, ?, ?)", row)
        with atomic_output(path, force=True) as file:
            file.write(database.serialize())
            # SQLite would roll what an earlier file of this name left behind into the new one.
            for leftover in ("-journal", "-wal", "-shm"):
                Path(os.path.realpath(path) + leftover).unlink(missing_ok=True)


@contextmanager
def _only_writer(path: Path) -> Iterator[None]:
    """The system frees this lock when its holder dies, however it dies."""
    from filelock import FileLock, Timeout

    real = Path(os.path.realpath(path))
    lock = FileLock(real.with_name(f".{real.name}.lock"), blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise FileError(f"another run is writing {path}; wait for it to end, or stop it") from None
    except OSError as error:
        raise FileError(f"cannot lock {path}: {reason(error)}") from None
    try:
        yield
    finally:
        # Removed while still held: filelock checks that the file it locked is still in place.
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()
