"""Tables as named arrays, and how a study's tables are put together.

Each point or tail computes its own columns. This module chooses the results that have a given
table, and adds the columns that identify them.
"""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import StrEnum
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.field import Field
from mafia_engine.game.setup import Setup, as_flags, shown_fields, standard_values
from mafia_engine.results.measurement import TallyKind
from mafia_engine.results.shards import ShardStatus
from mafia_engine.support.errors import MissingResultsError, UsageError, option, phrase
from mafia_engine.support.progress_bar import OnProgress, tracked
from mafia_engine.support.text import counted

Columns: TypeAlias = dict[str, NDArray[Any]]

_log = logging.getLogger(__name__)


class StudyTable(StrEnum):
    POINTS = "points"
    OUTCOMES = "outcomes"
    ROUNDS = "rounds"
    SUSPICION = "suspicion"
    SCORES = "scores"
    RECORDS = "records"
    TAIL = "tail"
    MAFIA_TAIL = "mafia_tail"
    GAMES = "games"  # not stored: an export plays them again

    @property
    def measurement(self) -> TallyKind | None:
        """What a point needs, besides its games, to have this table."""
        if self in (StudyTable.SUSPICION, StudyTable.SCORES):
            return TallyKind.SUSPICION
        return TallyKind.RECORDS if self is StudyTable.RECORDS else None


class _Results(Protocol):
    """What this module reads from a `Study`."""

    @property
    def points(self) -> Sequence[Any]: ...
    @property
    def tails(self) -> Sequence[Any]: ...
    @property
    def shards(self) -> ShardStatus | None: ...


def default_table(study: _Results) -> StudyTable:
    return StudyTable.TAIL if study.tails and not study.points else StudyTable.POINTS


def table_parts(
    study: _Results,
    table: StudyTable,
    games_of: Callable[[Any], Iterable[Columns]] | None = None,
    progress: OnProgress | None = None,
) -> Iterator[Columns]:
    """The table in parts, one result after another. `games_of` plays a point's games again.

    The fields of variants and rules files come last, and only if some row needs them.
    """
    results = results_for(study, table)
    variants = [f for f in shown_fields(result.setup for result in results) if f.is_variant]
    # A column must have one type in all the parts.
    not_always_integers = [
        field.name
        for field in variants
        if field.is_parameter and any(type(field.of(each.setup)) is not int for each in results)
    ]
    if table is StudyTable.GAMES and games_of is None:
        raise UsageError(
            "a study does not store individual games; write them to a file with export_study(), "
            "or list them with game_outcomes()"
        )
    for result in tracked(results, progress):
        is_partial = table.measurement and getattr(result, table.measurement).games < result.games
        leading = {
            **standard_values(result.setup),
            "seed": np.uint64(result.seed),
            "finished": result.finished and not is_partial,
        }
        trailing = field_values(result.setup, variants)
        trailing |= {name: float(trailing[name]) for name in not_always_integers}
        for part in games_of(result) if games_of else [result._columns(table)]:
            rows = len(next(iter(part.values())))
            # A parameter that is older than a column may have its name.
            last = {f"parameters.{n}" if n in part else n: value for n, value in trailing.items()}
            yield repeated(leading, rows) | part | repeated(last, rows)


def require_table(study: _Results, table: StudyTable) -> Sequence[Any]:
    """The points or tails that have this table. If none has, the error says how to add it."""
    results = (*study.points, *study.tails)
    if not results:
        raise UsageError("the study has no results yet; run it again")
    if table in (StudyTable.TAIL, StudyTable.MAFIA_TAIL):
        if study.tails:
            return study.tails
        setup = next((point.setup for point in study.points if not point.setup.rules), None)
        if setup is None:
            raise UsageError(
                "the study has no tails, and tails cannot be measured with a rules file"
            )
        call = phrase(python="tail(setup, path=...)", cli=f"mafia tail {as_flags(setup)}")
        raise MissingResultsError(f"the study has no tails; add one with: {call}")
    flags = as_flags(results[0].setup)
    if not study.points:
        call = phrase(python="run(setup, path=...)", cli=f"mafia run {flags}")
        raise MissingResultsError(
            f"the study has only tails; use {option('table', 'tail')}, or add games with: {call}"
        )
    if not table.measurement:
        return study.points
    measured = [point for point in study.points if getattr(point, table.measurement)]
    if not measured:
        raise _unmeasured_error(study, table.measurement)
    return measured


def _unmeasured_error(study: _Results, kind: TallyKind) -> UsageError:
    if kind is TallyKind.RECORDS:
        if any(point.setup.rules and point.setup.rules.records for point in study.points):
            return UsageError("these results have no records yet; repeat the run to add them")
        return UsageError("these results have no records; a rules file makes them with game.record")
    message = (
        f"these results have no suspicion scores; repeat the run with {option('suspicion', True)}"
    )
    if len(study.points) > 1 or study.shards:
        return UsageError(message)
    flags, games = as_flags(study.points[0].setup), study.points[0].games or 1
    call = phrase(
        python=f"run(setup, {games}, suspicion=True, path=...)",
        cli=f"mafia run {flags} --games {games} --suspicion",
    )
    return MissingResultsError(f"{message}, as in: {call}")


def results_for(study: _Results, table: StudyTable) -> Sequence[Any]:
    """Like `require_table`, but warns about any points that are left out."""
    results = require_table(study, table)
    left_out = len(study.points) - len(results)
    if table.measurement and left_out:
        lacking = "records" if table is StudyTable.RECORDS else option("suspicion", True)
        _log.warning("Skipped %s that ran without %s.", counted(left_out, "setup"), lacking)
    return results


def field_values(setup: Setup, fields: Iterable[Field]) -> dict[str, Any]:
    """The setup's values by field name, with enums as plain strings.

    A parameter that its rules lack is NaN, and so is blank in a table.
    """
    values = {}
    for field in fields:
        value = field.of(setup)
        if value is None:
            value = math.nan if field.is_parameter else field.text(None)
        values[field.name] = str(value) if isinstance(value, str) else value
    return values


def repeated(values: dict[str, Any], rows: int) -> Columns:
    return {name: np.broadcast_to(value, rows) for name, value in values.items()}


def joined(parts: Iterable[Columns]) -> Columns:
    listed = list(parts)
    return {name: np.concatenate([part[name] for part in listed]) for name in listed[0]}


def cells_of(column: NDArray[Any]) -> list[Any]:
    """The column as Python values, with None for NaN."""
    cells: list[Any] = column.tolist()
    if column.dtype.kind == "f":
        return [None if math.isnan(cell) else cell for cell in cells]
    return cells


def as_rows(columns: Columns) -> list[dict[str, Any]]:
    """A dictionary for each row, ready for JSON."""
    rows = zip(*map(cells_of, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
