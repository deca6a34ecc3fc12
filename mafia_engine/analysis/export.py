"""Exporting a study's tables. Files are written in parts, so any size fits in memory."""

import csv
import io
import json
import os
from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from typing import Any, BinaryIO, TextIO

import numpy as np
from numpy.typing import NDArray

from mafia_engine.compiled.ranges import play_range
from mafia_engine.game.engine import different_games_error
from mafia_engine.game.setup import RULES, Faction
from mafia_engine.results.columns import (
    Columns,
    StudyTable,
    cells_of,
    joined,
    table_parts,
)
from mafia_engine.results.provenance import provenance
from mafia_engine.results.shards import spans_around
from mafia_engine.results.study import Point, Study
from mafia_engine.results.tail import Tail
from mafia_engine.rules.definition import program_of
from mafia_engine.storage.reader import as_study, load_study
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import UsageError, missing_extra, option
from mafia_engine.support.files import PathLike, as_path, atomic_output, check_distinct
from mafia_engine.support.progress_bar import (
    OnProgress,
    ProgressOption,
    part_of,
    reporting,
)
from mafia_engine.support.spreadsheet import text_cell

MAX_EXPORTED_GAMES = 10**9  # about 50 GB of CSV
PARQUET_KEY = "mafia_engine"  # of the provenance, in the file's metadata
_ROW_GROUP = 250_000
_LINES_AT_ONCE = 2000  # few enough to stay in the cache
_WINNERS = np.array([Faction.GOOD.value, Faction.MAFIA.value])


class TableFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"


def export_study(
    study: Study | Point | Tail | PathLike,
    path: PathLike,
    *,
    table: str = "points",
    format: str | None = None,
    force: bool = False,
    progress: ProgressOption = None,
) -> None:
    """Save one of a study's tables as a CSV or Parquet file.

    Parameters
    ----------
    study : Study, Point, Tail, str or path
        The results, or the path of a study file.
    path : str or path
        The file to write.
    table : str, default "points"
        One of the tables of `study_table`, or ``"games"``, which has the winner and length of each
        game. That table plays up to 1e9 games again, so a study with a rules file must be loaded
        with ``load_study(path, rules=...)``.
    format : {"csv", "parquet"}, optional
        The default follows the suffix of ``path``. Parquet needs the ``parquet`` extra.
    force : bool, default False
        Replace the file if it exists. Otherwise an existing file is an error.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Examples
    --------
    >>> from pathlib import Path
    >>> from mafia_engine import Setup, export_study, run
    >>> export_study(run(Setup(12, 2), 2, seed=1), "games.csv", table="games")
    >>> print(Path("games.csv").read_text(), end="")
    players,mafia,detectives,execution,seed,finished,game,winner,rounds
    12,2,0,suspicion,1,True,0,good,4
    12,2,0,suspicion,1,True,1,good,5
    """
    kind, chosen = _format_of(path, format), check_choice("table", table, StudyTable)
    if not isinstance(study, (Study, Point, Tail)):
        check_distinct(path, study)
    with reporting(progress, "Exporting") as report:
        study, report = _loaded(study, report)
        with atomic_output(path, force=force) as file:
            if kind is TableFormat.PARQUET:
                _write_parquet(study, chosen, file, report)
            else:
                text = io.TextIOWrapper(file, encoding="utf-8", newline="", write_through=True)
                try:
                    write_csv(study, chosen, text, report)
                finally:
                    text.detach()


def _loaded(
    source: Study | Point | Tail | PathLike, progress: OnProgress | None
) -> tuple[Study, OnProgress | None]:
    """The study, and the progress function for the rest. Reading a file counts as half the job."""
    if isinstance(source, (str, os.PathLike)):
        return load_study(source, progress=part_of(progress, 0, 2)), part_of(progress, 1, 2)
    return as_study(source), progress


def write_csv(
    study: Study, table: StudyTable, file: TextIO, progress: OnProgress | None = None
) -> None:
    writer = csv.writer(file, lineterminator="\n")
    for index, part in enumerate(_parts(study, table, progress)):
        if index == 0:
            writer.writerow(part)
        file.writelines(
            _games_text(part) if table is StudyTable.GAMES else [_csv_text(part, table)]
        )


def _csv_text(part: Columns, table: StudyTable) -> str:
    cells, text = {name: cells_of(column) for name, column in part.items()}, io.StringIO()
    for column in (RULES.name, "name") if table is StudyTable.RECORDS else (RULES.name,):
        if names := cells.get(column):
            cells[column] = list(map({n: text_cell(n) for n in set(names)}.get, names))
    csv.writer(text, lineterminator="\n").writerows(zip(*cells.values(), strict=True))
    return text.getvalue()


def _games_text(part: Columns) -> Iterator[str]:
    """Games that end alike differ only in their number, so each ending is formatted once."""
    endings = 2 * part["rounds"] + (part["winner"] == Faction.MAFIA.value)
    examples = np.zeros(endings.max(initial=-1) + 1, np.intp)
    examples[endings] = np.arange(len(endings))
    rows = {name: column[examples] for name, column in part.items()}
    rows["game"] = np.full(len(examples), "#")  # only numbers and our own words come before it
    lines = [line.partition("#") for line in _csv_text(rows, StudyTable.GAMES).split("\n")]
    head = lines[0][0]
    joints = np.array([f"{tail}\n{head}" for _, _, tail in lines], object)
    for start in range(0, len(endings), _LINES_AT_ONCE):
        span = slice(start, start + _LINES_AT_ONCE)
        pieces = [head] * (2 * len(endings[span]) + 1)
        pieces[1::2] = map(repr, part["game"][span].tolist())
        pieces[2::2] = joints[endings[span]].tolist()
        pieces[-1] = pieces[-1].removesuffix(head)
        yield "".join(pieces)


def _write_parquet(
    study: Study, table: StudyTable, file: BinaryIO, progress: OnProgress | None
) -> None:
    try:
        import pyarrow.parquet
    except ImportError:
        raise missing_extra("Parquet", "parquet") from None
    # from_pandas stores NaN as null, which readers leave out of sums and means.
    groups = (
        pyarrow.table({name: pyarrow.array(cells, from_pandas=True) for name, cells in g.items()})
        for g in _row_groups(_parts(study, table, progress))
    )
    first = next(groups)
    record = json.dumps(provenance([*study.points, *study.tails]))
    schema = first.schema.with_metadata({PARQUET_KEY: record})
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        writer.write_table(first)
        for group in groups:
            writer.write_table(group)


def _row_groups(parts: Iterator[Columns]) -> Iterator[Columns]:
    pending, rows = [], 0
    for part in parts:
        pending.append(part)
        rows += len(part["seed"])
        if rows >= _ROW_GROUP:
            yield joined(pending)
            pending, rows = [], 0
    if pending:
        yield joined(pending)


def _parts(study: Study, table: StudyTable, progress: OnProgress | None) -> Iterator[Columns]:
    if table is not StudyTable.GAMES:
        yield from table_parts(study, table, progress=progress)
        return
    if (games := sum(point.games for point in study)) > MAX_EXPORTED_GAMES:
        raise UsageError(
            f"cannot export {games:,} games, since the limit is {MAX_EXPORTED_GAMES:,}; select "
            f"fewer setups, or use {option('table', 'outcomes')}"
        )
    for rules in filter(None, (point.setup.rules for point in study)):
        program_of(rules)  # raises now, before any row is written
    done = 0
    for part in table_parts(study, table, _single_games):
        yield part
        done += len(part["game"])
        if progress:
            progress(done / games if games else 1.0)


def _single_games(point: Point) -> Iterator[Columns]:
    yield _game_rows(0, np.zeros(0, np.int32))  # so that there is a header even with no games
    endings: Counter[int] = Counter()
    for span in spans_around(point.gaps, point.games):
        first = span.start
        for batch in play_range(point.setup, point.seed, span):
            yield _game_rows(first, batch.endings)
            first += len(batch.endings)
            counts = np.bincount(batch.endings)
            endings.update({int(code): int(counts[code]) for code in np.flatnonzero(counts)})
    if endings != {2 * o.round + (o.winner == "mafia"): o.games for o in point.outcomes}:
        raise different_games_error(f"the games of ({point.setup}) now end differently")


def _game_rows(first: int, endings: NDArray[np.int32]) -> Columns:
    return {
        "game": first + np.arange(len(endings)),
        "winner": _WINNERS[endings % 2],
        "rounds": (endings // 2).astype(np.int64),
    }


def _format_of(path: PathLike, format: str | None) -> TableFormat:
    suffix = as_path(path).suffix.lower().removeprefix(".")
    named = TableFormat(suffix) if suffix in list(TableFormat) else None
    kind = named if format is None else check_choice(option("format"), format, TableFormat)
    if kind is None:
        raise UsageError(
            f"cannot tell the format of {path}; end its name in .csv or .parquet, or give "
            f"{option('format', ...)}"
        )
    if named not in (None, kind):
        raise UsageError(f"the suffix of {path} means {named}, but {option('format')} is {kind}")
    return kind


def study_table(
    study: Study | Point | Tail | PathLike,
    table: str = "points",
    *,
    progress: ProgressOption = None,
) -> dict[str, NDArray[Any]]:
    """Return one of a study's tables as columns, which ``pandas.DataFrame`` accepts.

    Parameters
    ----------
    study : Study, Point, Tail, str or path
        The results, or the path of a study file.
    table : str, default "points"
        Which table:

        - ``"points"``: win probabilities and game lengths, with a row for each setup.
        - ``"outcomes"``: the number of games, by winner and round.
        - ``"rounds"``: wins, extinction and abundances, by round.
        - ``"suspicion"``: suspicion by round and role. The run needs ``suspicion=True``.
        - ``"scores"``: final suspicion by role and fate. The run needs ``suspicion=True``.
        - ``"records"``: what the rules record, by name, winner and round, as in `RecordEstimate`.
        - ``"tail"``: the extinction curve of each `Tail`, by round.
        - ``"mafia_tail"``: the mafia's win probability in each `Tail`, by round.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Returns
    -------
    dict of str to ndarray
        The columns. The first are ``players``, ``mafia``, ``detectives``, ``execution``, ``seed``
        and ``finished``. Columns for variants and rules come last, if any setup uses them.

    Raises
    ------
    UsageError
        If the study has no results for this table.

    Examples
    --------
    >>> from mafia_engine import grid, study_table, sweep
    >>> columns = study_table(sweep(grid([10, 20], 2), 1000, seed=1))
    >>> columns["players"].tolist(), columns["good_probability"].tolist()
    ([10, 20], [0.208, 0.429])
    """
    with reporting(progress, "Making the table") as report:
        study, report = _loaded(study, report)
        return joined(table_parts(study, check_choice("table", table, StudyTable), progress=report))
