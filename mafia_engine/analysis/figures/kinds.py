"""The kinds of figure, and the panels that each makes of a study."""

import logging
from collections.abc import Callable, Sequence
from enum import StrEnum

import attrs

from mafia_engine.analysis.estimates import UndeterminedError
from mafia_engine.analysis.figures.chart import Finding, Panel
from mafia_engine.analysis.figures.curves import (
    MAX_PANELS,
    MOST_STYLES,
    grouped,
    in_facets,
    with_default_rules,
)
from mafia_engine.analysis.figures.population import population_panels
from mafia_engine.analysis.figures.survival import Span, extinction_panel, rank_panel
from mafia_engine.analysis.figures.suspicion import scores_panels, suspicion_panels
from mafia_engine.analysis.figures.winning import (
    PLAYERS,
    collapse_panel,
    heatmap_panel,
    lines_along,
    usual_axes,
    usual_axis,
    win_panel,
)
from mafia_engine.analysis.fits import tail_advice
from mafia_engine.analysis.pooling import parts, played, pooled_tails
from mafia_engine.game.field import Field
from mafia_engine.game.setup import STANDARD_FIELDS, Setup
from mafia_engine.results.columns import StudyTable, results_for
from mafia_engine.results.study import Point, Study
from mafia_engine.results.tail import Tail
from mafia_engine.support.errors import UsageError

MAX_CURVES = 500
MOST_FITTED = 28  # unless asked: a fit takes a fraction of a second
_CHOOSE = "choose among them with -n, -m, -d or another flag of the setup"

_log = logging.getLogger(__name__)


class FigureKind(StrEnum):
    WIN = "win"
    HEATMAP = "heatmap"
    COLLAPSE = "collapse"
    EXTINCTION = "extinction"
    RANK = "rank"
    POPULATION = "population"
    SUSPICION = "suspicion"
    SCORES = "scores"


@attrs.frozen
class Choices:
    fit: Span | None = None
    given_good_win: bool = False
    against: Sequence[Field] = ()
    theory: bool = True


# For each group of setups, its panels.
Facets = list[Sequence[Panel]]


def facets_of(
    kind: FigureKind, points: Sequence[Point], tails: Sequence[Tail], chosen: Choices
) -> Facets:
    facets = _facets(kind, points, tails, chosen)
    curves = [series.curve for facet in facets for panel in facet for series in panel.series]
    if (count := 1 + max(curve.style or 0 for curve in curves)) > MOST_STYLES:
        _log.warning(
            "%s curves share a panel, so its legend may name only some; %s.", count, _CHOOSE
        )
    return [[with_default_rules(panel, curves) for panel in facet] for facet in facets]


def _facets(
    kind: FigureKind, points: Sequence[Point], tails: Sequence[Tail], chosen: Choices
) -> Facets:
    if kind in (FigureKind.SUSPICION, FigureKind.SCORES):
        return _of_suspicion(kind, points, tails)
    games = {point.setup: point for point in played(points)}
    if kind is FigureKind.EXTINCTION and (weighted := pooled_tails(tails)):
        return _of_survival(kind, games, {tail.setup: tail for tail in weighted}, chosen)
    _require_games(list(games.values()), tails)

    def of(panels: Callable[[list[Point]], Sequence[Panel]]) -> Callable[..., Sequence[Panel]]:
        return lambda setups: panels([games[setup] for setup in setups])

    setups = list(games)
    match kind:
        case FigureKind.WIN:
            [axis] = chosen.against or [usual_axis(setups)]
            _check_curves(len(lines_along(list(games.values()), axis)[1]))

            def win(some: list[Point]) -> list[Panel]:
                panel = win_panel(some, axis, theory=chosen.theory)
                return [attrs.evolve(panel, marks_even_odds=True)]

            return in_facets(setups, of(win), along=[axis.name])
        case FigureKind.HEATMAP:
            across, up = usual_axes(setups, chosen.against)
            groups = grouped(setups, [across.name, up.name])
            _check_groups(len(groups), MOST_STYLES, "heatmaps")
            return list(map(of(lambda some: [heatmap_panel(some, across, up)]), groups))
        case FigureKind.COLLAPSE:
            return _of_collapse(games)
        case FigureKind.POPULATION:
            _check_curves(len(setups))
            panels = of(lambda some: population_panels(some, theory=chosen.theory))
            return in_facets(setups, panels, panels_each=3)
        case _:
            return _of_survival(kind, games, {}, chosen)


def _of_collapse(games: dict[Setup, Point]) -> Facets:
    """A panel for each set of rules; but if each has just one curve, they may as well share one."""
    _check_curves(len(lines_along(list(games.values()), PLAYERS)[1]))
    groups = grouped(games, STANDARD_FIELDS)
    if len(groups) > MOST_STYLES or len(groups) == len(grouped(games, [PLAYERS.name])):
        groups = [list(games)]
    panels = [collapse_panel([games[setup] for setup in group]) for group in groups]
    if not any(panel.series for panel in panels):
        raise UndeterminedError(
            f"no curve has an N_c to rescale by ({panels[0].findings[0].words})"
        )
    return [[panel] for panel in panels]


def _of_survival(
    kind: FigureKind, games: dict[Setup, Point], tails: dict[Setup, Tail], chosen: Choices
) -> Facets:
    setups = sorted({*games, *tails})
    _check_curves(len(setups))
    won = [point.setup for point in games.values() if point.good_wins]
    won += [tail.setup for tail in tails.values() if len(tail.extinction.rounds)]
    if not any(setup.mafia for setup in won):
        advice = next(filter(None, map(tail_advice, setups)), "; try a setup with fewer mafia")
        raise UndeterminedError(
            "the good never executed the last of the mafia in these games, so there is no "
            f"survival time to draw{advice}"
        )
    spans = [chosen.fit] if chosen.fit else [(1, None)] * (len(setups) <= MOST_FITTED)

    def panels(some: list[Setup]) -> list[Panel]:
        points = [games[setup] for setup in some if setup in games]
        if kind is FigureKind.RANK:
            return [rank_panel(points, spans, theory=chosen.theory)]
        return [
            extinction_panel(
                points,
                spans,
                tails=[tails[setup] for setup in some if setup in tails],
                tail_spans=spans,
                given_good_win=chosen.given_good_win,
                theory=chosen.theory,
            )
        ]

    *facets, [last] = in_facets(setups, panels)
    unfitted = Finding(f"{len(setups)} curves are drawn without fits; --fit A..B fits them all")
    return [*facets, [last if spans else attrs.evolve(last, findings=[*last.findings, unfitted])]]


def _of_suspicion(kind: FigureKind, points: Sequence[Point], tails: Sequence[Tail]) -> Facets:
    _require_games(played(points), tails)
    # A study of mixed seeds serves, since each point keeps its own.
    every = Study(points[0].seed, tuple(part for point in points for part in parts(point)))
    scored = results_for(every, StudyTable.SUSPICION)
    held = played(point for point in scored if len(point.suspicion.rounds))
    if not held:
        raise UndeterminedError("these games ended before any execution, so nobody was suspected")
    _check_groups(len(held), MAX_PANELS // 3, f"setups with {kind} to draw")
    return list(map(suspicion_panels if kind is FigureKind.SUSPICION else scores_panels, held))


def _require_games(points: Sequence[Point], tails: Sequence[Tail]) -> None:
    if not points and any(tail.replicas for tail in tails):
        raise UndeterminedError("there are only tails here, which `extinction` draws")
    if not points:
        raise UndeterminedError("there are no games to draw yet; `mafia run` resumes a study")


def _check_curves(count: int) -> None:
    _check_groups(count, MAX_CURVES, "curves")


def _check_groups(count: int, most: int, what: str) -> None:
    if count > most:
        raise UsageError(f"that is {count:,} {what}, and a figure holds {most}; {_CHOOSE}")
