"""Writing a study as it runs. Every save is one transaction, so any stop leaves a whole file."""

import logging
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from mafia_engine.game.setup import standard_values
from mafia_engine.game.stream import STREAM_VERSION, choose_seed
from mafia_engine.study import reader as study_file
from mafia_engine.study.goal import Goal
from mafia_engine.study.grid import MAX_POINTS
from mafia_engine.study.results import Point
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

# Updating in place keeps any columns that a user has added.
_PLAN_POINT = """
INSERT INTO points (id, players, mafia, detectives, execution, goal_games, goal_precision,
                    games, finished, deaths, checksum)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
ON CONFLICT (id) DO UPDATE SET goal_games = excluded.goal_games,
    goal_precision = excluded.goal_precision, finished = excluded.finished,
    checksum = excluded.checksum
"""
_SAVE_POINT = "UPDATE points SET games = ?, finished = ?, deaths = ?, checksum = ? WHERE id = ?"
_SAVE_OUTCOME = """
INSERT INTO outcomes (point, winner, round, games, example) VALUES (?, ?, ?, ?, ?)
ON CONFLICT (point, winner, round) DO UPDATE SET games = excluded.games
"""

_log = logging.getLogger(__name__)


class StudyWriter:
    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self._path, self._postponed = database, path, 0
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
        goals = goal.games, goal.precision
        rows = [
            (self._ids[p.setup], *standard_values(p.setup).values(), *goals, *_row(p))
            for p in changed
        ]
        with study_file.reported(self._path, "write"):
            self._write({_PLAN_POINT: rows}, study_file.PATIENCE_SECONDS)

    def save(self, points: list[Point]) -> None:
        with study_file.reported(self._path, "write"):
            self._write(self._updates(points), study_file.PATIENCE_SECONDS)

    def try_save(self, points: list[Point]) -> bool:
        """Save, unless a reader is in the way: the games need not wait for it."""
        with study_file.reported(self._path, "write"):
            try:
                self._write(self._updates(points), patience=0)
            except sqlite3.OperationalError as error:
                if not study_file.is_busy(error):
                    raise
                self._postponed += 1
                if self._postponed == _SILENT_POSTPONEMENTS:
                    _log.warning("Another program holds %s; saving waits for it.", self._path)
                return False
        self._postponed = 0
        return True

    def save_in_haste(self, points: list[Point]) -> None:
        """The last save of a run that is being stopped."""
        if not any(self.try_save(points) for _ in range(3)):
            _log.warning("Another program holds %s, so the latest games are lost.", self._path)

    def _updates(self, points: list[Point]) -> dict[str, list[tuple[object, ...]]]:
        ids = [self._ids[point.setup] for point in points]
        return {
            _SAVE_POINT: [(*_row(point), key) for key, point in zip(ids, points, strict=True)],
            _SAVE_OUTCOME: [
                (key, outcome.winner.value, outcome.round, outcome.games, outcome.example)
                for key, point in zip(ids, points, strict=True)
                for outcome in point.outcomes
            ],
        }

    def _write(
        self, statements: Mapping[str, Sequence[tuple[object, ...]]], patience: float
    ) -> None:
        def work() -> None:
            self._database.execute("BEGIN EXCLUSIVE")
            for statement, rows in statements.items():
                self._database.executemany(statement, rows)

        if any(statements.values()):
            study_file.transact(self._database, work, patience)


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
    check_suffix(path, STUDY_SUFFIX)
    with atomic_output(path, force=True) as file:
        file.write(_blank_study(seed))
        file.flush()
        real_path(path).unlink(missing_ok=True)  # first: if it must stay, so must its journal
        # SQLite would roll what an earlier file of this name left behind into the new one.
        for leftover in ("-journal", "-wal", "-shm"):
            Path(f"{real_path(path)}{leftover}").unlink(missing_ok=True)


def _blank_study(seed: int) -> bytes:
    """By way of a file, since older builds of SQLite cannot serialize a database."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "blank")
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.executescript(f"PRAGMA synchronous = OFF; {study_file.SCHEMA}")
            row = str(seed), STREAM_VERSION, f"mafia-engine {__version__}"
            database.execute("INSERT INTO study VALUES (?, ?, ?)", row)
        return path.read_bytes()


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
    except OSError as error:
        raise FileError(
            f"cannot lock {lock.lock_file}: {reason(error)}; delete it if no run is writing {path}"
        ) from None
    try:
        yield
    finally:
        # Removed while still held: filelock checks that the file it locked is still in place.
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()
