"""The kinds of figure, and the panels that each kind builds from a study."""

import logging
from collections.abc import Callable, Collection, Sequence
from enum import StrEnum
from functools import partial
from typing import Any

import attrs

from mafia_engine.analysis.crossing import PLAYERS
from mafia_engine.analysis.estimates import UndeterminedError
from mafia_engine.analysis.fits import check_extinction, tail_advice
from mafia_engine.analysis.pick import recording
from mafia_engine.analysis.pooling import parts, played, pooled_tails
from mafia_engine.analysis.scaling import win_curves
from mafia_engine.figures.chart import (
    MOST_STYLES,
    PLAIN_STYLES,
    Curve,
    Finding,
    Panel,
    Result,
    ascending,
    field_named,
    grouped,
    traits,
    varied,
    with_default_rules,
    with_dependents,
)
from mafia_engine.figures.records import record_panel
from mafia_engine.figures.scaling import (
    collapse_panel,
    critical_axis,
    critical_panel,
    with_advice_on_rules,
)
from mafia_engine.figures.survival import Span, extinction_panel, population_panels, rank_panel
from mafia_engine.figures.suspicion import scores_panels, suspicion_panels
from mafia_engine.figures.winning import (
    default_axes,
    default_axis,
    has_place,
    heatmap_panel,
    lines_along,
    mafia_tail_panel,
    rare_win_panel,
    win_panel,
)
from mafia_engine.game.field import Field
from mafia_engine.game.setup import RULES, STANDARD_FIELDS, Faction
from mafia_engine.results.columns import StudyTable, results_for
from mafia_engine.results.study import Point, Study
from mafia_engine.results.tail import Tail
from mafia_engine.support.errors import UsageError, command, option, phrase
from mafia_engine.support.progress_bar import OnProgress, part_of
from mafia_engine.support.text import counted

MAX_CURVES = 500
MAX_PANELS = 24
MOST_FITTED = 28  # curves fitted by default; each fit takes a fraction of a second
_log = logging.getLogger(__name__)


class FigureKind(StrEnum):
    WIN = "win"
    HEATMAP = "heatmap"
    COLLAPSE = "collapse"
    CRITICAL = "critical"
    EXTINCTION = "extinction"
    RANK = "rank"
    POPULATION = "population"
    SUSPICION = "suspicion"
    SCORES = "scores"
    RECORD = "record"


@attrs.frozen
class Choices:
    fit: Span | None = None
    given_good_win: bool = False
    against: Sequence[Field] = ()
    theory: bool = True
    stretch: bool = False
    mix_rules: bool = False
    winner: Faction | None = None
    progress: OnProgress | None = None
    name: str | None = None


# For each group of setups, its panels.
Facets = list[Sequence[Panel]]


def facets_of(
    kind: FigureKind, points: Sequence[Point], tails: Sequence[Tail], chosen: Choices
) -> Facets:
    facets = _facets(kind, points, tails, chosen)
    curves = [series.curve for facet in facets for panel in facet for series in panel.series]
    count = 1 + max(curve.style or 0 for curve in curves)
    if count > MOST_STYLES:
        _log.warning(
            "%s curves share a panel, so its legend may name only some; %s.",
            count,
            _how_to_select(),
        )
    return [[with_default_rules(panel, curves) for panel in facet] for facet in facets]


def _facets(
    kind: FigureKind, points: Sequence[Point], tails: Sequence[Tail], chosen: Choices
) -> Facets:
    if kind in (FigureKind.SUSPICION, FigureKind.SCORES):
        return _suspicion_facets(kind, points, tails)
    if kind is FigureKind.RECORD:
        return _record_facets(points, tails, chosen)
    games = played(points)
    pooled = pooled_tails(tails) if kind in (FigureKind.WIN, FigureKind.EXTINCTION) else []
    if kind is FigureKind.EXTINCTION and chosen.winner is Faction.MAFIA:
        return _mafia_tail_facets(pooled)
    if kind is FigureKind.EXTINCTION and pooled:
        return _survival_facets(kind, games, pooled, chosen)
    if (pooled and not games) or (kind is FigureKind.WIN and games and chosen.winner):
        return _rare_win_facets([*games, *pooled], chosen)
    if pooled:
        _log.warning(
            "Skipped %s; add %s to plot tails too.",
            counted(len(pooled), "tail"),
            option("winner", "good"),
        )
    _require_games(games, tails)

    setups = [point.setup for point in games]
    match kind:
        case FigureKind.WIN:
            [axis] = chosen.against or [default_axis(setups)]
            _check_curves(len(lines_along(games, axis)[1]))

            def win(group: list[Point]) -> list[Panel]:
                panel = win_panel(group, axis, theory=chosen.theory)
                return [attrs.evolve(panel, marks_even_odds=True)]

            return _in_facets(games, win, along=[axis.name])
        case FigureKind.HEATMAP:
            across, up = default_axes(setups, chosen.against)
            groups = grouped(_with_cells(games, across, up), [across.name, up.name])
            _check_groups(len(groups), MOST_STYLES, "heatmaps")
            return [[heatmap_panel(group, across, up)] for group in groups]
        case FigureKind.COLLAPSE:
            return _collapse_facets(games, chosen)
        case FigureKind.CRITICAL:
            curves = win_curves(games)
            _check_curves(len(curves))
            return [[critical_panel(curves, critical_axis(curves, chosen.against))]]
        case FigureKind.POPULATION:
            population = partial(population_panels, theory=chosen.theory)
            return _in_facets(games, population, panels_each=3)
        case _:
            return _survival_facets(kind, games, [], chosen)


def _in_facets(
    results: list[Result],
    panels_of: Callable[[list[Result]], Sequence[Panel]],
    *,
    along: Collection[str] = (),
    panels_each: int = 1,
) -> Facets:
    """Panels for all the results together, or for groups of them if a legend would be unreadable.

    Within a group the curves differ in one field, and each value of it has the same style in every
    group. The fields in `along` vary along a curve, and are ignored.
    """
    along = with_dependents(along, (result.setup for result in results))
    described = [traits(result.setup, along) for result in results]
    count = len({tuple(item.items()) for item in described})
    _check_curves(count)
    most = min(MOST_STYLES, MAX_PANELS // panels_each, count // 2)
    groupings = {name: grouped(results, [*along, name]) for name in varied(described)}
    values = {name: ascending(item.get(name) for item in described) for name in groupings}
    fitting = [
        name
        for name in groupings
        if len(groupings[name]) <= most and len(values[name]) <= MOST_STYLES
    ]
    if count <= PLAIN_STYLES or not fitting:
        return [panels_of(results)]
    name = min(fitting, key=lambda name: len(groupings[name]))
    if RULES.name in fitting and any(field_named(each).is_parameter for each in along):
        name = RULES.name  # rules that lack the parameter belong beside those that have it
    return [
        [_restyled(p, name, values[name]) for p in panels_of(group)] for group in groupings[name]
    ]


def _restyled(panel: Panel, name: str, values: Sequence[Any]) -> Panel:
    def restyled(curve: Curve) -> Curve:
        # A parameter is not a curve's field where it changes only with the rules on the x axis.
        if curve.style is None or curve.fields.get(name) not in values:
            return curve
        return attrs.evolve(curve, style=values.index(curve.fields.get(name)))

    series = [attrs.evolve(item, curve=restyled(item.curve)) for item in panel.series]
    return attrs.evolve(panel, series=series)


def _with_cells(games: list[Point], across: Field, up: Field) -> list[Point]:
    kept = [p for p in games if has_place(p.setup, across) and has_place(p.setup, up)]
    names = " and ".join(axis.name for axis in (across, up) if axis.is_parameter)
    if not kept:
        raise UsageError(
            f"no rules here have both {names}; choose the axes with {option('against', ...)}"
        )
    if left_out := len(games) - len(kept):
        _log.warning("Skipped %s whose rules do not have %s.", counted(left_out, "setup"), names)
    return kept


def _collapse_facets(games: list[Point], chosen: Choices) -> Facets:
    """A panel for each set of rules, or a single panel if each set has only one curve."""
    _check_curves(len(lines_along(games, PLAYERS)[1]))
    groups = grouped(games, STANDARD_FIELDS)
    each_is_alone = len(groups) == len(grouped(games, [PLAYERS.name]))
    if chosen.mix_rules or each_is_alone or len(groups) > MOST_STYLES:
        groups = [games]
    panel_of = partial(collapse_panel, stretch=chosen.stretch, mix_rules=chosen.mix_rules)
    panels = [
        panel_of(group, progress=part_of(chosen.progress, index, len(groups)))
        for index, group in enumerate(groups)
    ]
    if not any(panel.series for panel in panels):
        raise UndeterminedError(
            f"no curve has an N_c to rescale by ({panels[0].findings[0].words})"
        )
    return [[panel] for panel in with_advice_on_rules(panels)]


def _rare_win_facets(given: list[Point | Tail], chosen: Choices) -> Facets:
    by_setup = {result.setup: result for result in given}  # a tail replaces its setup's games
    setups, winner = sorted(by_setup), chosen.winner or Faction.GOOD
    [axis] = chosen.against or [default_axis(setups)]
    results = [by_setup[setup] for setup in setups]
    return _with_a_chance(
        _in_facets(results, lambda group: [rare_win_panel(group, axis, winner)], along=[axis.name])
    )


def _mafia_tail_facets(tails: list[Tail]) -> Facets:
    if not tails:
        raise UndeterminedError(
            f"plotting the mafia's wins by round needs tails; measure them with {command('tail')}"
        )
    return _with_a_chance(_in_facets(tails, lambda group: [mafia_tail_panel(group)]))


def _with_a_chance(facets: Facets) -> Facets:
    panels = [panel for facet in facets for panel in facet]
    if not any(panel.series for panel in panels):
        raise UndeterminedError(f"there is no probability to plot ({panels[0].findings[0].words})")
    return facets


def _survival_facets(
    kind: FigureKind, games: list[Point], tails: list[Tail], chosen: Choices
) -> Facets:
    results: list[Point | Tail] = [*games, *tails]
    setups = sorted({check_extinction(result.setup) for result in results})
    won = [point.setup for point in games if point.good_wins]
    won += [tail.setup for tail in tails if len(tail.extinction.rounds)]
    if not any(setup.mafia for setup in won):
        hint = "fewer mafia" if any(setup.mafia for setup in setups) else "some mafia"
        advice = next(filter(None, map(tail_advice, setups)), f"; try a setup with {hint}")
        raise UndeterminedError(
            "the good side never executed the last mafia member in these games, so there is no "
            f"survival time to plot{advice}"
        )
    spans: list[Span] = []
    if chosen.fit or len(setups) <= MOST_FITTED:
        spans.append(chosen.fit or (1, None))
    done = 0

    def panels(group: list[Point | Tail]) -> list[Panel]:
        nonlocal done
        count = len({result.setup for result in group})
        progress = part_of(chosen.progress, done, len(setups), count)
        done += count
        points = [result for result in group if isinstance(result, Point)]
        if kind is FigureKind.RANK:
            return [rank_panel(points, spans, theory=chosen.theory, progress=progress)]
        return [
            extinction_panel(
                points,
                spans,
                tails=[result for result in group if isinstance(result, Tail)],
                tail_spans=spans,
                given_good_win=chosen.given_good_win,
                theory=chosen.theory,
                progress=progress,
            )
        ]

    *facets, [last] = _in_facets(results, panels)
    if not spans:
        notice = Finding(
            f"{len(setups)} curves are plotted without fits; give {option('fit', ...)} to fit "
            "them all"
        )
        last = attrs.evolve(last, findings=[*last.findings, notice])
    return [*facets, [last]]


def _runs_with(table: StudyTable, points: Sequence[Point], tails: Sequence[Tail]) -> Sequence[Any]:
    _require_games(played(points), tails)
    # The study's seed does not matter here, since each point keeps its own.
    all_parts = Study(points[0].seed, tuple(part for point in points for part in parts(point)))
    return results_for(all_parts, table)


def _record_facets(points: Sequence[Point], tails: Sequence[Tail], chosen: Choices) -> Facets:
    runs = _runs_with(StudyTable.RECORDS, points, tails)
    name, named = recording(runs, chosen.name, chosen.winner)
    if left_out := len(runs) - len(named):
        _log.warning("Skipped %s whose rules do not record %r.", counted(left_out, "setup"), name)
    axis, along = next(iter(chosen.against), None), [axis.name for axis in chosen.against]
    return _in_facets(
        played(named), lambda group: [record_panel(group, name, chosen.winner, axis)], along=along
    )


def _suspicion_facets(kind: FigureKind, points: Sequence[Point], tails: Sequence[Tail]) -> Facets:
    scored = _runs_with(StudyTable.SUSPICION, points, tails)
    with_executions = played(point for point in scored if len(point.suspicion.rounds))
    if not with_executions:
        raise UndeterminedError("these games ended before any vote, so nobody was suspected")
    _check_groups(len(with_executions), MAX_PANELS // 3, f"setups with {kind} to plot")
    panels_of = suspicion_panels if kind is FigureKind.SUSPICION else scores_panels
    return [panels_of(point) for point in with_executions]


def _require_games(points: Sequence[Point], tails: Sequence[Tail]) -> None:
    if not points and any(tail.replicas for tail in tails):
        raise UndeterminedError(
            "these results have only tails, which can be plotted as `win` or `extinction`"
        )
    if not points:
        raise UndeterminedError(
            f"there are no games to plot yet; resume the study with {command('run')}"
        )


def _check_curves(count: int) -> None:
    _check_groups(count, MAX_CURVES, "curves")


def _check_groups(count: int, most: int, what: str) -> None:
    if count > most:
        raise UsageError(
            f"cannot plot {count:,} {what}, since the limit for a figure is {most}; "
            f"{_how_to_select()}"
        )


def _how_to_select() -> str:
    how = phrase(python="study.select()", cli="-n, -m, -d or another setup option")
    return f"select fewer with {how}"
