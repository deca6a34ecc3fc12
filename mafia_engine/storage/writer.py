"""Writing a study during a run. Each save is one transaction, so a kill leaves a valid file."""

import errno
import logging
import os
import re
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile

import attrs

from mafia_engine.game.setup import Setup, rules_by_name
from mafia_engine.game.stream import STREAM_VERSION, choose_seed
from mafia_engine.results.goal import MAX_POINTS
from mafia_engine.results.tallies import StudyData, TallySeries
from mafia_engine.rules.definition import origin_of, renamed
from mafia_engine.rules.loading.files import describe_change
from mafia_engine.storage import schema
from mafia_engine.storage.database import (
    NO_LOCKS,
    PATIENCE_SECONDS,
    connect,
    is_busy,
    moved_error,
    transact,
    translating_errors,
)
from mafia_engine.storage.reader import Contents, read_contents
from mafia_engine.storage.schema import Row
from mafia_engine.support.errors import FileError, UsageError, option
from mafia_engine.support.files import (
    SQLITE_GATE,
    STUDY,
    STUDY_SUFFIX,
    PathLike,
    as_path,
    atomic_output,
    check_output,
    check_suffix,
    file_type,
    os_error_text,
    real_path,
    remove_stale_drafts,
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
_SAVE_RULES = _upsert("mafia_rules", schema.RULES_COLUMNS, "name")
# A merged point moves to `points` once its gaps are filled.
_DROP_TALLY = "DELETE FROM mafia_tallies WHERE point = ? AND kind = 'games'"

_log = logging.getLogger(__name__)


class StudyWriter:
    """The file is not created or replaced until `begin` is called."""

    def __init__(self, path: Path, seed: int | None, stack: ExitStack, *, is_new: bool) -> None:
        self.path, self._stack, self._postponed = path, stack, 0
        self._real = real_path(path)
        self._descriptor: int | None = None
        self._unwritten: Sequence[TallySeries] | None = None
        if is_new:
            check_suffix(path, STUDY_SUFFIX)
            self._contents = Contents(StudyData(choose_seed(seed)))
            return
        with translating_errors(path, "read"):
            found = file_type(path)
        if found != STUDY:
            mismatch = "a replay, not a study" if found else "not a study"
            raise UsageError(
                f"{path} is {mismatch}; choose another name, or overwrite it with "
                f"{option('force', True)}"
            )
        self._contents = read_contents(path)
        self._keep_open()
        if seed not in (None, self.stored.seed):
            raise UsageError(
                f"{path} was played with seed {self.stored.seed}, not {seed}; omit "
                f"{option('seed', ...)} to resume it, or choose another file"
            )

    @property
    def stored(self) -> StudyData:
        return self._contents.data

    @property
    def is_replacing(self) -> bool:
        """Whether an old file is still in place."""
        return self._unwritten is not None

    def fit_rules(self, setups: list[Setup]) -> list[Setup]:
        """A study holds one version of the rules of each name. A renamed file resumes its games."""
        stored, given = rules_by_name(self._contents.keys), rules_by_name(setups)
        unclaimed = {each.fingerprint: name for name, each in stored.items() if name not in given}
        resumed = {}
        for name, rules in given.items():
            if name not in stored and rules.fingerprint in unclaimed:
                resumed[name] = renamed(rules, unclaimed.pop(rules.fingerprint))
                _log.warning(
                    "%s has the code of the rules %r in %s, so it continues their games.",
                    origin_of(rules),
                    resumed[name].name,
                    self.path,
                )
            if stored.get(name, rules) != rules:
                raise UsageError(
                    f"{describe_change(self.path, stored[name], rules)}. Save the new version's "
                    f"games in another study, or overwrite this one with {option('force', True)}"
                )
        return [
            attrs.evolve(s, rules=resumed[s.rules.name])
            if s.rules and s.rules.name in resumed
            else s
            for s in setups
        ]

    def begin(self, all_series: Sequence[TallySeries], *, waits_for_games: bool = False) -> None:
        """Save the series that are new or have a new goal, before any game is played.

        If it `waits_for_games`, an old file is replaced only by the first save that has some.
        """
        keys = self._contents.keys
        new = [setup for setup in dict.fromkeys(s.setup for s in all_series) if setup not in keys]
        if len(keys) + len(new) > MAX_POINTS:
            raise UsageError(f"{self.path} would hold more than the limit of {MAX_POINTS:,} setups")
        for key, setup in enumerate(new, max(keys.values(), default=0) + 1):
            keys[setup] = key
        if self._descriptor is None:
            if waits_for_games and self._real.exists():
                self._unwritten = all_series
            else:
                self._create(all_series)
            return
        with translating_errors(self.path, "write"):
            # Any read by the writer cleans up after a killed run, even if nothing is left to save.
            transact(self._real, lambda db: db.execute("PRAGMA user_version"), PATIENCE_SECONDS)
        self.save([series for series in all_series if not self._is_already_finished(series)])

    def save(self, changed: Sequence[TallySeries]) -> None:
        with translating_errors(self.path, "write"):
            self._save(changed, PATIENCE_SECONDS)

    def try_save(self, changed: Sequence[TallySeries]) -> bool:
        """Save, unless another program has the file locked: the games need not wait for it."""
        with translating_errors(self.path, "write"):
            try:
                self._save(changed, patience=0)
            except sqlite3.OperationalError as error:
                if not is_busy(error):
                    raise
                self._postponed += 1
                if self._postponed == _SILENT_POSTPONEMENTS:
                    _log.warning("Another program has locked %s; waiting to save.", self.path)
                return False
        self._postponed = 0
        return True

    def save_before_exit(self, changed: Sequence[TallySeries]) -> None:
        """The last save of a run that is being stopped."""
        if self.is_replacing and not any(series.games for series in changed):
            _log.warning("No game was finished, so %s has not been replaced.", self.path)
        elif not any(self.try_save(changed) for _ in range(3)):
            _log.warning(
                "Another program has locked %s, so the latest games could not be saved.", self.path
            )

    def _is_already_finished(self, series: TallySeries) -> bool:
        stored = self.stored.series.get((series.setup, series.kind))
        if stored is None or not (stored.finished and series.finished):
            return False
        old, new = stored.goal, series.goal
        return old.shard == new.shard and old.precision == new.precision

    def _keep_open(self) -> None:
        """While the file is open, no other can get its inode, so a replacement is noticed."""
        with translating_errors(self.path, "write"):
            self._descriptor = os.open(self._real, os.O_RDWR)
        self._stack.callback(_close_between_transactions, self._descriptor)

    def _is_in_place(self) -> bool:
        if self._descriptor is None or not self._real.exists():
            return False
        return os.path.samestat(os.fstat(self._descriptor), self._real.stat())

    def _create(self, all_series: Sequence[TallySeries]) -> None:
        """Any old file stays in place until the new one is complete, with all its points."""
        real, rows = self._real, self._rows(all_series)
        with atomic_output(self.path, force=True) as file:
            # Nobody else knows the draft, and it is discarded on a failure.
            with (
                translating_errors(self.path, "write"),
                closing(connect(Path(file.name), "mode=rw&nolock=1")) as database,
                database,
            ):
                database.executescript(f"PRAGMA journal_mode = OFF; {schema.FORMAT_1}")
                row = str(self.stored.seed), STREAM_VERSION, f"mafia-engine {__version__}"
                database.execute("INSERT INTO study VALUES (?, ?, ?)", row)
                _write_rows(database, rows, all_series)
            # SQLite would apply the logs of an earlier file of this name to the new one.
            leftovers = [Path(f"{real}{ending}") for ending in ("-journal", "-wal", "-shm")]
            if any(leftover.exists() for leftover in leftovers):
                for old in (real, *leftovers):  # the study first: it must not lose its logs
                    old.unlink(missing_ok=True)
        self._keep_open()

    def _save(self, changed: Sequence[TallySeries], patience: float) -> None:
        if not changed:
            return
        if self._unwritten is not None:
            if any(series.games for series in changed):
                latest = {(each.setup, each.kind): each for each in (*self._unwritten, *changed)}
                self._create(list(latest.values()))
                self._unwritten = None
            return
        rows = self._rows(changed)

        def work(database: sqlite3.Connection) -> None:
            if not self._is_in_place():
                raise moved_error(self.path)
            _write_rows(database, rows, changed)

        try:
            transact(self._real, work, patience)
        except FileNotFoundError:
            raise moved_error(self.path) from None

    def _rows(self, changed: Sequence[TallySeries]) -> dict[str, list[Row]]:
        """The parameters of each SQL statement that a save executes."""
        statements = _SAVE_POINT, _SAVE_OUTCOME, _SAVE_TALLY, _DROP_TALLY, _SAVE_RULES
        rows: dict[str, list[Row]] = {statement: [] for statement in statements}
        all_rules = rules_by_name(series.setup for series in changed).values()
        rows[_SAVE_RULES] = [schema.encode_rules(rules) for rules in all_rules]
        for series in changed:
            key, seed = self._contents.keys[series.setup], self.stored.seed
            if schema.fits_format_1(series):
                point, outcomes = schema.encode_point(key, seed, series)
                rows[_SAVE_POINT].append(point)
                rows[_SAVE_OUTCOME] += outcomes
                rows[_DROP_TALLY].append((key,))
            else:
                rows[_SAVE_TALLY].append(self._tally_row(key, series))
        return rows

    def _tally_row(self, key: int, series: TallySeries) -> Row:
        try:
            return schema.encode_tally(key, self.stored.seed, series)
        except schema.TooLargeError as error:
            advice = "ask for fewer players or games"
            if len(series.parts) > 1:
                advice = (
                    f"its {len(series.parts):,} separate ranges of games are stored one by one, "
                    "so finish the shards between them and merge again"
                )
            raise FileError(
                f"cannot write {self.path}: the {series.kind} tally of ({series.setup}) "
                f"takes {error}; {advice}"
            ) from None


def _write_rows(
    database: sqlite3.Connection, rows: dict[str, list[Row]], saved: Sequence[TallySeries]
) -> None:
    """Begin a transaction, which the caller commits."""
    database.execute("BEGIN EXCLUSIVE")
    [version] = database.execute("PRAGMA user_version").fetchone()
    upgrades = schema.FORMAT_2, schema.FORMAT_3, schema.FORMAT_4
    needed = max(map(schema.version_for, saved), default=1)
    for statement in chain(*upgrades[version - 1 : needed - 1]):
        database.execute(statement)
    for statement, values in rows.items():
        if values and (version > 1 or statement is not _DROP_TALLY):
            database.executemany(statement, values)


def _close_between_transactions(descriptor: int) -> None:
    with SQLITE_GATE:
        os.close(descriptor)


@contextmanager
def open_study(path: PathLike, seed: int | None, *, force: bool) -> Iterator[StudyWriter]:
    """Open a study for one writer. It is a new study if the file is missing or `force` is set."""
    _check_name(as_path(path))
    path = check_output(path, force=True)
    with _only_writer(path), ExitStack() as stack:
        remove_stale_drafts(real_path(path))
        yield StudyWriter(path, seed, stack, is_new=force or not path.exists())


def _check_name(path: Path) -> None:
    """Refuse a name that would otherwise fail later, as that of the lock file or the journal."""
    forbidden = _FORBIDDEN_ON_WINDOWS.search(path.name)
    if _IS_WINDOWS and forbidden:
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
    """Hold a lock that the system releases when the process ends, even after a kill."""
    from filelock import FileLock, Timeout

    real = real_path(path)
    # Checked first, since filelock would fall back to a lock that outlives a killed run.
    if not _has_flock(real.parent):
        _log.warning("This file system has no locks; make sure that no other run writes %s.", path)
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
            raise FileError(f"cannot write {path}: {os_error_text(error)}") from None
        raise FileError(
            f"cannot lock {lock_file}: {os_error_text(error)}; "
            f"delete it if no run is writing {path}"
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
