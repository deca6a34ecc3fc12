"""The study file's layout, and reading it. docs/study-format.md is the specification."""

import json
import os
import sqlite3
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mafia_engine.game.setup import Faction, Setup, standard_values
from mafia_engine.game.stream import STREAM_VERSION, check_seed
from mafia_engine.study.results import Outcome, Point, Study
from mafia_engine.support.errors import FileError, UsageError
from mafia_engine.support.files import (
    REPLAY_SIGNATURE,
    SQLITE_GATE,
    SQLITE_SIGNATURE,
    STUDY_SUFFIX,
    PathLike,
    as_path,
    first_bytes,
    reason,
)

FORMAT_VERSION = 1
APPLICATION_ID = b"MAFI"
PATIENCE_SECONDS = 30.0  # with another program's lock
_ATTEMPT_SECONDS = 0.2
_REPLAY = "a replay, not a study"

Result = TypeVar("Result")

SCHEMA = f"""
PRAGMA application_id = {int.from_bytes(APPLICATION_ID)};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE study (
    seed TEXT NOT NULL,
    stream_version INTEGER NOT NULL,
    created_by TEXT NOT NULL
);
CREATE TABLE points (
    id INTEGER PRIMARY KEY,
    players INTEGER NOT NULL,
    mafia INTEGER NOT NULL,
    detectives INTEGER NOT NULL,
    execution TEXT NOT NULL,
    goal_games INTEGER NOT NULL,
    goal_precision REAL,
    games INTEGER NOT NULL,
    finished INTEGER NOT NULL,
    deaths BLOB NOT NULL,
    checksum INTEGER NOT NULL,
    UNIQUE (players, mafia, detectives, execution)
);
CREATE TABLE outcomes (
    point INTEGER NOT NULL REFERENCES points (id),
    winner TEXT NOT NULL,
    round INTEGER NOT NULL,
    games INTEGER NOT NULL,
    example INTEGER NOT NULL,
    PRIMARY KEY (point, winner, round)
) WITHOUT ROWID;
"""


def load_study(path: PathLike) -> Study:
    """Read a study, finished or not, even while it is being run."""
    path = as_path(path)
    with reported(path, "read"), closing(connect(path)) as database:
        return read_study(database, path)[0]


def as_study(source: Study | Point | PathLike) -> Study:
    """Where a study is taken, a single point or the path of a study file is welcome too."""
    if isinstance(source, (str, os.PathLike)):
        return load_study(source)
    if not isinstance(source, (Study, Point)):
        raise UsageError(f"expected a Study, a Point or a study's path, not {repr(source)[:80]}")
    return source if isinstance(source, Study) else Study(source.seed, (source,))


def connect(path: Path) -> sqlite3.Connection:
    """Open a file only once its header says that it is a study: SQLite might change another."""
    if kind := other_kind(path):
        raise FileError(f"{path} is {kind}; {_where_to_turn(path, kind)}")
    # Not read-only: after a crash the first reader rolls the journal back. "rw" creates nothing.
    uri = f"{_file_uri(path)}?mode=rw"
    database = sqlite3.connect(uri, uri=True, timeout=_ATTEMPT_SECONDS, isolation_level=None)
    database.execute("PRAGMA trusted_schema = OFF")
    return database


def _where_to_turn(path: Path, kind: str) -> str:
    if path.is_dir() and (inside := next(path.glob(f"*{STUDY_SUFFIX}"), None)):
        return f"try {inside}"
    if kind == _REPLAY:
        return "`mafia view`, `show` and `audit` read it"
    return "`mafia run -o` makes one"


def _file_uri(path: Path) -> str:
    uri = path.resolve().as_uri()
    # SQLite wants the server of a Windows share in the path, not as the host.
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def other_kind(path: Path) -> str | None:
    """What the file is, if it is not a study."""
    if path.is_dir():
        return "a folder, not a study"
    if path.exists() and not path.is_file():
        return "not a regular file, so not a study"
    header = first_bytes(path, 72)
    if header.startswith(SQLITE_SIGNATURE):
        if len(header) < 72:
            return "damaged: it is cut short"
        return None if header[68:] == APPLICATION_ID else "an SQLite database, but not a study"
    if header.startswith(REPLAY_SIGNATURE):
        return _REPLAY
    return "not a study" if header else "empty, not a study"


def transact(database: sqlite3.Connection, work: Callable[[], Result], patience: float) -> Result:
    """Do `work`, which begins a transaction. Try again while another program is in the way.

    The waiting is done here because Ctrl-C cannot reach SQLite's own.
    """
    deadline = time.monotonic() + patience
    while True:
        try:
            with SQLITE_GATE, database:
                database.rollback()  # in case Ctrl-C left one open
                return work()
        except sqlite3.OperationalError as error:
            if not is_busy(error) or time.monotonic() >= deadline:
                raise
        time.sleep(0.01)  # for another thread's turn at the gate


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


@contextmanager
def reported(path: Path, action: str) -> Iterator[None]:
    """Turn the failures of SQLite and the system into a `FileError`."""
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot {action} {path}: {reason(error)}") from None
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            raise _damaged(path, str(error)) from None
        raise FileError(f"cannot {action} {path}: {error}") from None
    except UnicodeDecodeError:  # SQLite's own message may quote the damaged bytes
        raise _damaged(path, "its schema is not text") from None


def read_study(database: sqlite3.Connection, path: Path) -> tuple[Study, dict[Setup, int]]:
    """The study, and the row id of each of its points."""
    rows = transact(database, lambda: _read_rows(database, path), PATIENCE_SECONDS)
    seeds, point_rows, outcome_rows = rows
    try:
        [(seed_text, stream_version)] = seeds
        if stream_version != STREAM_VERSION:
            raise FileError(
                f"{path} was played with random stream {stream_version}, and this release has "
                f"stream {STREAM_VERSION}; upgrade mafia-engine"
            )
        seed = check_seed(int(seed_text))
        outcomes = defaultdict(list)
        for point_id, winner, *counts in outcome_rows:
            outcomes[point_id].append(Outcome(Faction(winner), *counts))
        points = {row[0]: _point(seed, row[1:], outcomes.pop(row[0], [])) for row in point_rows}
        if outcomes:
            raise ValueError
    except (ValueError, TypeError, zlib.error):
        raise _damaged(path, "its contents do not match their checksums") from None
    ids = {point.setup: point_id for point_id, point in points.items()}
    return Study(seed, tuple(points.values())), ids


def _read_rows(database: sqlite3.Connection, path: Path) -> list[list[Any]]:
    """All in one transaction, so that a run in progress is seen at a single moment."""
    database.execute("BEGIN")
    [version] = database.execute("PRAGMA user_version").fetchone()
    if version != FORMAT_VERSION:
        raise FileError(
            f"{path} has study format {version}, and this release reads format "
            f"{FORMAT_VERSION}; upgrade mafia-engine"
        )
    if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
        raise _damaged(path, "SQLite finds its pages inconsistent")
    queries = (
        "SELECT seed, stream_version FROM study",
        "SELECT id, players, mafia, detectives, execution, games, finished, deaths, checksum "
        "FROM points ORDER BY id",
        "SELECT point, winner, round, games, example FROM outcomes ORDER BY point, winner, round",
    )
    return [database.execute(query).fetchall() for query in queries]


def _point(seed: int, row: tuple[Any, ...], outcomes: list[Outcome]) -> Point:
    *counts, games, finished, packed, stored_checksum = row
    setup = Setup(*counts)
    most_bytes = 3 * 8 * (setup.players // 2 + 1)
    deaths = np.frombuffer(zlib.decompressobj().decompress(packed, most_bytes), "<i8")
    point = Point(setup, seed, games, tuple(outcomes), deaths.reshape(-1, 3), bool(finished))
    if checksum(point) != stored_checksum:
        raise ValueError
    return point


def pack_deaths(point: Point) -> bytes:
    return zlib.compress(point.deaths.astype("<i8").tobytes(), level=1)


def checksum(point: Point) -> int:
    """SQLite checks the structure of a file, but not the values in it."""
    outcomes = [(o.winner.value, o.round, o.games, o.example) for o in point.outcomes]
    values = [
        point.seed,
        *standard_values(point.setup).values(),
        point.games,
        point.finished,
        outcomes,
    ]
    text = json.dumps(values, separators=(",", ":")).encode()
    return zlib.crc32(point.deaths.astype("<i8").tobytes(), zlib.crc32(text))


def _damaged(path: Path, cause: str) -> FileError:
    return FileError(f"{path} is damaged: {cause}; restore a copy, or run it anew with --force")
