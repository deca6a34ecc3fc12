"""A study as tidy tables, for pandas, CSV and Parquet."""

import csv
import io
from collections.abc import Iterator
from enum import StrEnum
from typing import Any, TextIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Faction, standard_values
from mafia_engine.study.reader import as_study
from mafia_engine.study.results import QUANTILES, Point, Study
from mafia_engine.support.checks import one_of
from mafia_engine.support.errors import UsageError, missing_extra
from mafia_engine.support.files import PathLike, as_path, atomic_output, check_distinct

Columns: TypeAlias = dict[str, NDArray[Any]]


class Table(StrEnum):
    POINTS = "points"
    OUTCOMES = "outcomes"
    ROUNDS = "rounds"


class TableFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"


def study_table(study: Study | Point | PathLike, table: str = "points") -> dict[str, NDArray[Any]]:
    """Columns for `pandas.DataFrame`, with a row for each of "points", "outcomes" or "rounds"."""
    parts = list(_parts(as_study(study), one_of("table", table, Table)))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def export_study(
    study: Study | Point | PathLike,
    path: PathLike,
    *,
    table: str = "points",
    format: str | None = None,
    force: bool = False,
) -> None:
    """Save a `study_table` as "csv" or "parquet": by default, as the file's suffix says."""
    kind, chosen = _format_of(path, format), one_of("table", table, Table)
    if not isinstance(study, (Study, Point)):
        check_distinct(path, study)
    study = as_study(study)
    with atomic_output(path, force=force) as file:
        if kind is TableFormat.PARQUET:
            try:
                import pyarrow.parquet
            except ImportError:
                raise missing_extra("Parquet", "parquet") from None
            pyarrow.parquet.write_table(pyarrow.table(study_table(study, chosen)), file)
        else:
            text = io.TextIOWrapper(file, encoding="utf-8", newline="", write_through=True)
            write_csv(study, chosen, text)
            text.detach()


def write_csv(study: Study, table: Table, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    for index, part in enumerate(_parts(study, table)):
        if index == 0:
            writer.writerow(part)
        # NaN alone differs from itself; it becomes an empty cell.
        columns = ([v if v == v else None for v in column.tolist()] for column in part.values())
        writer.writerows(zip(*columns, strict=True))


def _format_of(path: PathLike, format: str | None) -> TableFormat:
    suffix = as_path(path).suffix.lower().removeprefix(".")
    named = TableFormat(suffix) if suffix in list(TableFormat) else None
    kind = named if format is None else one_of("format", format, TableFormat)
    if kind is None:
        raise UsageError(f"end the name of {path} in .csv or .parquet, or give the format")
    if named not in (None, kind):
        raise UsageError(f"the name of {path} says {named}, but the format is {kind}")
    return kind


def _parts(study: Study, table: Table) -> Iterator[Columns]:
    if not study.points:
        raise UsageError("the study has no points yet; run it again")
    for point in study:
        own = {Table.POINTS: _summary, Table.OUTCOMES: _outcomes, Table.ROUNDS: _rounds}[table](
            point
        )
        shared = {
            **standard_values(point.setup),
            "seed": np.uint64(point.seed),
            "finished": point.finished,
        }
        rows = len(next(iter(own.values())))
        yield {name: np.full(rows, value) for name, value in shared.items()} | own


def _summary(point: Point) -> Columns:
    values = {
        "games": point.games,
        "good_wins": point.good_wins,
        "good_probability": point.good_probability,
        **dict(zip(("good_low", "good_high"), point.interval, strict=True)),
        "mafia_wins": point.mafia_wins,
        "mafia_probability": point.mafia_probability,
        **dict(zip(("mafia_low", "mafia_high"), point.mafia_interval, strict=True)),
        "mean_length": point.mean_length,
    }
    for share in QUANTILES:
        rounds = point.length_quantile(share) if point.games else np.nan
        values[f"length_p{100 * share:02.0f}"] = float(rounds)
    return {name: np.array([value]) for name, value in values.items()}


def _outcomes(point: Point) -> Columns:
    games = np.array([outcome.games for outcome in point.outcomes], np.int64)
    return {
        "winner": np.array([outcome.winner.value for outcome in point.outcomes], np.str_),
        "round": np.array([outcome.round for outcome in point.outcomes], np.int64),
        "games": games,
        "share": games / max(point.games, 1),
        "example": np.array([outcome.example for outcome in point.outcomes], np.int64),
    }


def _rounds(point: Point) -> Columns:
    abundances = point.abundances()
    return {
        "round": np.arange(len(point.deaths)),
        "good_wins": point.length_counts(Faction.GOOD),
        "mafia_wins": point.length_counts(Faction.MAFIA),
        "extinction": point.extinction(),
        "extinction_given_good_win": point.extinction(given_good_win=True),
        "mafia_abundance": abundances.mafia,
        "detective_abundance": abundances.detectives,
        "civilian_abundance": abundances.civilians,
        "good_abundance": abundances.good,
    }
