"""Reading a study file, of any format so far. Reading never changes it."""

import os
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import attrs
import msgpack

from mafia_engine.game.setup import Setup, rules_by_name
from mafia_engine.game.stream import STREAM_VERSION, check_seed
from mafia_engine.results.measurement import TallyKind
from mafia_engine.results.study import Point, Study
from mafia_engine.results.tail import Tail
from mafia_engine.results.tallies import MEASUREMENTS, StudyData, TallySeries
from mafia_engine.rules.definition import Rules
from mafia_engine.rules.loading.files import CodeAtHand, GivenRules
from mafia_engine.storage import schema
from mafia_engine.storage.database import (
    check_study,
    damaged_error,
    lacks_extension,
    read_snapshot,
    translating_errors,
)
from mafia_engine.storage.schema import Row
from mafia_engine.support.checks import not_a_study
from mafia_engine.support.errors import FileError
from mafia_engine.support.files import PathLike, as_path
from mafia_engine.support.progress_bar import OnProgress, ProgressOption, part_of, reporting


@attrs.define
class Contents:
    """What a file holds, and the row id of each setup in it."""

    data: StudyData
    keys: dict[Setup, int] = attrs.Factory(dict)


def load_study(
    path: PathLike, *, rules: GivenRules = None, progress: ProgressOption = None
) -> Study:
    """Read a study file. It may be unfinished, or still being written by a run.

    Parameters
    ----------
    path : str or path
        The study file.
    rules : str, path or Rules, or a list of them, optional
        The study's rules files. They are needed only to play its games again. Bundled rules are
        found automatically.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Returns
    -------
    Study
        All the stored results.

    Raises
    ------
    FileError
        If the file is missing, damaged or not a study.

    Examples
    --------
    >>> from mafia_engine import grid, load_study, sweep
    >>> saved = sweep(grid([10, 20], 2), 1000, seed=1, path="sizes.study")
    >>> load_study("sizes.study")[20, 2].good_probability
    0.429
    """
    return load_studies([path], rules, progress)[0]


def load_studies(
    paths: Sequence[PathLike], rules: GivenRules, progress: ProgressOption = None
) -> list[Study]:
    """Refuses `rules` that none of the studies uses."""
    code = CodeAtHand(rules)
    with reporting(progress, "Reading") as report:
        all_data = [
            read_contents(as_path(path), code, part_of(report, index, len(paths))).data
            for index, path in enumerate(paths)
        ]
        stored = rules_by_name(setup for data in all_data for setup, _ in data.series)
        code.require_use(stored.values(), paths[0])
        return [data.as_study() for data in all_data]


def as_study(source: Study | Point | Tail | PathLike) -> Study:
    """Accept a study, a single point or tail, or the path of a study file."""
    if isinstance(source, (str, os.PathLike)):
        return load_study(source)
    if isinstance(source, Tail):
        return Study(source.seed, (), (source,))
    if not isinstance(source, (Study, Point)):
        raise not_a_study(source)
    return source if isinstance(source, Study) else Study(source.seed, (source,))


def read_contents(
    path: Path, code: CodeAtHand | None = None, progress: OnProgress | None = None
) -> Contents:
    with translating_errors(path, "read"):
        check_study(path)
        tables = read_snapshot(path, lambda database: _read_rows(database, path))
    with _decoding(path):
        [(seed_text, stream_version)] = tables["study"]
        if stream_version != STREAM_VERSION:
            raise FileError(
                f"{path} was played with random stream {stream_version}, and this release has "
                f"stream {STREAM_VERSION}; upgrade mafia-engine"
            )
        seed = check_seed(int(seed_text))
        stored_rules = [schema.decode_rules(row) for row in tables.get("mafia_rules", ())]
    code = code or CodeAtHand(None)
    rules = {each.name: code.attach(each, path) for each in stored_rules}
    found: list[tuple[int, TallySeries]] = []
    rows = len(tables["points"]) + len(tables.get("mafia_tallies", ()))
    for key_and_series in _decode_rows(path, seed, tables, rules):
        found.append(key_and_series)
        if progress:
            progress(len(found) / rows)
    found.sort(key=lambda pair: pair[0])
    data = StudyData(seed)
    data.put(series for _, series in found)
    with _decoding(path):
        measured = (setup for setup, kind in data.series if kind in MEASUREMENTS)
        if any((setup, TallyKind.GAMES) not in data.series for setup in measured):
            raise ValueError("a measurement belongs to no point")
    return Contents(data, {series.setup: key for key, series in found})


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        yield
    except schema.UnknownFeatureError as error:
        raise FileError(
            f"{path} uses `{error}`, which this release does not support; upgrade mafia-engine"
        ) from None
    except (
        ValueError,
        TypeError,
        LookupError,
        RecursionError,
        zlib.error,
        msgpack.UnpackException,
    ):
        raise damaged_error(path, "its contents do not match their checksums") from None


def _decode_rows(
    path: Path, seed: int, tables: dict[str, list[Row]], rules: dict[str, Rules]
) -> Iterator[tuple[int, TallySeries]]:
    """Each series, with the row id of its setup."""
    with _decoding(path):
        outcomes = defaultdict(list)
        for row in tables["outcomes"]:
            outcomes[row[0]].append(row[1:])
        for row in tables["points"]:
            yield row[0], schema.decode_point(seed, row, outcomes.pop(row[0], []))
        for row in tables.get("mafia_tallies", ()):
            yield row[0], schema.decode_tally(seed, row, rules)
        if outcomes:
            raise ValueError("some outcomes belong to no point")


def _read_rows(database: sqlite3.Connection, path: Path) -> dict[str, list[Row]]:
    [version] = database.execute("PRAGMA user_version").fetchone()
    if not 1 <= version <= schema.FORMAT_VERSION:
        raise FileError(
            f"{path} has study format {version}, and this release reads up to format "
            f"{schema.FORMAT_VERSION}; upgrade mafia-engine"
        )
    tables = {
        "study": (("seed", "stream_version"), "1"),
        "points": (schema.POINT_COLUMNS, "id"),
        "outcomes": (schema.OUTCOME_COLUMNS, "point, winner, round"),
    }
    if version > 1:
        tables["mafia_tallies"] = schema.TALLY_COLUMNS, "point, kind"
    if version > 2:
        tables["mafia_rules"] = schema.RULES_COLUMNS, "name"
    rows = {}
    for table, (columns, order) in tables.items():
        _check_pages(database, path, table)
        query = f"SELECT {', '.join(columns)} FROM {table} ORDER BY {order}"
        rows[table] = database.execute(query).fetchall()
    return rows


def _check_pages(database: sqlite3.Connection, path: Path, table: str) -> None:
    """Check the structure of one of our tables, ignoring any constraint that a user has added."""
    database.execute("PRAGMA ignore_check_constraints = ON")
    try:
        result = database.execute(f"PRAGMA quick_check({table})").fetchone()
    except sqlite3.OperationalError as error:
        if not lacks_extension(error):
            raise
    else:
        if result != ("ok",):
            raise damaged_error(path, "SQLite's integrity check failed")
    finally:
        database.execute("PRAGMA ignore_check_constraints = OFF")
