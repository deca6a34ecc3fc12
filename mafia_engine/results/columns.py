"""The columns of each of a study's tables."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from mafia_engine.game.field import Field
from mafia_engine.game.setup import Faction, Setup, as_flags, shown_fields, standard_values
from mafia_engine.results.rows import Columns, joined
from mafia_engine.results.tail import Tail
from mafia_engine.support.errors import UsageError
from mafia_engine.support.text import counted

if TYPE_CHECKING:
    from mafia_engine.results.study import Point, Study

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)  # of length, in reports

_log = logging.getLogger(__name__)


class StudyTable(StrEnum):
    POINTS = "points"
    OUTCOMES = "outcomes"
    ROUNDS = "rounds"
    SUSPICION = "suspicion"
    SCORES = "scores"
    TAIL = "tail"
    MAFIA_TAIL = "mafia_tail"
    GAMES = "games"  # not stored: an export plays them again


def default_table(study: "Study") -> StudyTable:
    return StudyTable.TAIL if study.tails and not study.points else StudyTable.POINTS


def table_parts(
    study: "Study",
    table: StudyTable,
    games_of: "Callable[[Point], Iterable[Columns]] | None" = None,
) -> Iterator[Columns]:
    """The rows of one point after another. A variant's fields come last, if any row needs them."""
    results = results_for(study, table)
    variants = [f for f in shown_fields(result.setup for result in results) if f.is_variant]
    if table is StudyTable.GAMES and games_of is None:
        raise UsageError(
            "the games are not stored; export_study streams them, and game_outcomes lists them"
        )
    is_scored = table in (StudyTable.SUSPICION, StudyTable.SCORES)
    for result in results:
        first = {
            **standard_values(result.setup),
            "seed": np.uint64(result.seed),
            "finished": result.finished
            and not (is_scored and result.suspicion.games < result.games),
        }
        last = _values(result.setup, variants)
        for own in games_of(result) if games_of else [_OWN_COLUMNS[table](result)]:
            rows = len(next(iter(own.values())))
            yield _repeated(first, rows) | own | _repeated(last, rows)


def brief_columns(points: "Sequence[Point]") -> Columns:
    """The table of points, as narrow as a screen wants it."""
    fields = shown_fields(point.setup for point in points)
    kept = "games", "good_probability", "good_low", "good_high", "mean_length"
    parts = [(_repeated(_values(point.setup, fields), 1), _summary(point)) for point in points]
    return joined([setup | {name: found[name] for name in kept} for setup, found in parts])


def require_table(study: "Study", table: StudyTable) -> Sequence[Any]:
    """The points or tails that have such a table. If none has, the error says how to add it."""
    everything: Sequence[Point | Tail] = (*study.points, *study.tails)
    if not everything:
        raise UsageError("the study has no points yet; run it again")
    flags = as_flags(everything[0].setup)
    if table in (StudyTable.TAIL, StudyTable.MAFIA_TAIL):
        if not study.tails:
            raise UsageError(f"the study has no tails; add one with: mafia tail {flags} -o STUDY")
        return study.tails
    if not study.points:
        raise UsageError(
            f"the study has only tails, so ask for the table `tail`, "
            f"or add games with: mafia run {flags} -o STUDY"
        )
    if table not in (StudyTable.SUSPICION, StudyTable.SCORES):
        return study.points
    scored = [point for point in study if point.suspicion]
    if not scored:
        how = "give the run that made them again, with --suspicion"
        if len(study) == 1 and not study.shards:
            games = study.points[0].games or 1
            how += f", as in: mafia run {flags} --games {games} --suspicion -o STUDY"
        raise UsageError(f"these points have no suspicion tallies; {how}")
    return scored


def results_for(study: "Study", table: StudyTable) -> Sequence[Any]:
    """`require_table`, with a notice of the points that it leaves out."""
    results = require_table(study, table)
    if table in (StudyTable.SUSPICION, StudyTable.SCORES) and (
        lacking := len(study) - len(results)
    ):
        _log.warning("Left out %s that ran without --suspicion.", counted(lacking, "point"))
    return results


def _values(setup: Setup, fields: Iterable[Field]) -> dict[str, Any]:
    values = {field.name: getattr(setup, field.name) for field in fields}
    return {name: str(value) if isinstance(value, str) else value for name, value in values.items()}


def _repeated(values: dict[str, Any], rows: int) -> Columns:
    return {name: np.full(rows, value) for name, value in values.items()}


def _summary(point: "Point") -> Columns:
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


def _outcomes(point: "Point") -> Columns:
    games = np.array([outcome.games for outcome in point.outcomes], np.int64)
    return {
        "winner": np.array([outcome.winner.value for outcome in point.outcomes], np.str_),
        "round": np.array([outcome.round for outcome in point.outcomes], np.int64),
        "games": games,
        "share": games / max(point.games, 1),
        "example": np.array([outcome.example for outcome in point.outcomes], np.int64),
    }


def _rounds(point: "Point") -> Columns:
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


def _with_replicas(tail: Tail, columns: Columns) -> Columns:
    return _repeated({"replicas": tail.replicas}, len(columns["round"])) | columns


_OWN_COLUMNS: dict[StudyTable, Callable[[Any], Columns]] = {
    StudyTable.POINTS: _summary,
    StudyTable.OUTCOMES: _outcomes,
    StudyTable.ROUNDS: _rounds,
    StudyTable.SUSPICION: lambda point: point.suspicion.by_round(),
    StudyTable.SCORES: lambda point: point.suspicion.final_scores(),
    StudyTable.TAIL: lambda tail: _with_replicas(tail, tail.by_round()),
    StudyTable.MAFIA_TAIL: lambda tail: _with_replicas(tail, tail.mafia_by_round()),
}
