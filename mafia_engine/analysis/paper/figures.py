"""The paper's figures, and two that it lacks."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import attrs
import numpy as np

from mafia_engine.analysis.estimates import UndeterminedError
from mafia_engine.analysis.figures.chart import Mark, Panel, Series
from mafia_engine.analysis.figures.population import LABELS
from mafia_engine.analysis.figures.survival import extinction_panel, rank_panel
from mafia_engine.analysis.figures.winning import (
    AXIS_LABELS,
    collapse_panel,
    dots,
    grouped,
    uniform_chance,
    win_panel,
)
from mafia_engine.analysis.fits import fit_extinction
from mafia_engine.analysis.paper import protocol
from mafia_engine.analysis.paper.claims import closed_form_slope
from mafia_engine.analysis.paper.protocol import flattened
from mafia_engine.compiled.games import population_paths
from mafia_engine.game.setup import Setup
from mafia_engine.study.results import Point, Study

CAPTIONS = {
    "trajectories": "Figure 1. Games 0 to 4 of the seed. A finished game keeps its last values.",
    "rank": "Figure 2a. The mafia's survival times in rank order. Inset: 4 mafia, with the fits.",
    "survival-by-mafia": "Figure 2b. The share of games with no mafia left by round τ.",
    "survival-by-detectives": "Figure 2c. The same for 32 mafia, by the number of detectives.",
    "mean-field": "Figure 3. Two mafia among 512 players, and the slope by the end of the fit.",
    "win-by-mafia": "Figure 4a. The good side's chance by mafia size. Inset: against N / N_c.",
    "win-by-detectives": "Figure 4b. The same for 8 mafia, by the number of detectives.",
    "even-and-odd": "Not in the paper. Even against odd numbers of players.",
    "suspicion-and-uniform": "Not in the paper. Suspicion against exact uniform execution.",
}

_TRAJECTORY_COUNT = 5


def paper_figures(study: Study) -> dict[str, list[Panel]]:
    """The panels of each figure, under the names of `CAPTIONS`."""

    def points(setups: Iterable[Setup]) -> list[Point]:
        return [study[setup] for setup in setups]

    by_mafia = points(flattened(protocol.BY_MAFIA.values()))
    both_parities = [*protocol.ODD.values(), *(protocol.BY_MAFIA[m] for m in protocol.ODD)]
    survival, four = points(protocol.SURVIVAL_BY_MAFIA), study[protocol.FOUR_MAFIA]
    return {
        "trajectories": _trajectories(study.seed),
        "rank": [_ranks(survival, four)],
        "survival-by-mafia": [_with_fit(extinction_panel(survival), four, last=100)],
        "survival-by-detectives": [
            extinction_panel(points(protocol.SURVIVAL_BY_DETECTIVES), [(1, None)])
        ],
        "mean-field": _mean_field(study[protocol.MEAN_FIELD]),
        "win-by-mafia": [_with_collapse(by_mafia)],
        "win-by-detectives": [_with_collapse(points(flattened(protocol.BY_DETECTIVES.values())))],
        "even-and-odd": [win_panel(points(flattened(both_parities)), theory=False)],
        "suspicion-and-uniform": _against_uniform(by_mafia),
    }


def _trajectories(seed: int) -> list[Panel]:
    setup = protocol.TRAJECTORIES
    rounds = np.arange(setup.players // 2 + 1)
    good, mafia = [], []
    for game, path in enumerate(population_paths(setup, seed, range(_TRAJECTORY_COUNT))):
        shares = path[rounds.clip(max=len(path) - 1)] / setup.players
        good.append(Series(f"game {game}", Mark.LINE, game, rounds, shares[:, 1:].sum(axis=1)))
        mafia.append(Series(f"game {game}", Mark.LINE, game, rounds, shares[:, 0]))
    title = f"N = {setup.players}, m = {setup.mafia}, d = 0, suspicion"
    return [
        Panel(title, "round $t$", LABELS["good"], good),
        Panel(title, "round $t$", LABELS["mafia"], mafia),
    ]


def _ranks(points: Sequence[Point], four: Point) -> Panel:
    spans = [(1, protocol.scaled_rank(last, four.games)) for last in protocol.LAST_RANKS]
    alone = rank_panel([four], spans)
    measured = attrs.evolve(alone.series[0], subject="m = 4", colour=points.index(four))
    inset = Panel("m = 4", "rank", "rounds", [measured, *_fitted(alone)], True, True)
    return attrs.evolve(rank_panel(points), inset=inset, findings=alone.findings)


def _with_fit(panel: Panel, point: Point, last: int) -> Panel:
    alone = extinction_panel([point], [(1, last)])
    return attrs.evolve(panel, series=[*panel.series, *_fitted(alone)], findings=alone.findings)


def _fitted(panel: Panel) -> list[Series]:
    return [series for series in panel.series if series.mark is Mark.FIT]


def _mean_field(point: Point) -> list[Panel]:
    lasts = list(protocol.MEAN_FIELD_SLOPES)
    fits = {}
    for last in lasts:
        with suppress(UndeterminedError):
            fits[last] = fit_extinction(point, 1, last)
    band = np.array([fit.interval for fit in fits.values()]).reshape(-1, 2).T
    closed_form = [closed_form_slope(point.setup, last) for last in lasts]
    slopes = [
        Series("simulation", Mark.DOTS, 0, list(fits), [f.slope for f in fits.values()], band),
        Series("theory", Mark.CLOSED_FORM, None, lasts, closed_form),
        Series("paper", Mark.PAPER, None, lasts, list(protocol.MEAN_FIELD_SLOPES.values())),
    ]
    curve = extinction_panel([point], [(1, lasts[0])])
    return [curve, Panel(curve.title, "last round of the fit", r"slope of $F(\tau)$", slopes)]


def _with_collapse(points: Sequence[Point]) -> Panel:
    panel = attrs.evolve(win_panel(points, theory=False), log_y=True)
    try:
        collapse = collapse_panel(points)
    except UndeterminedError:
        return panel
    inset = attrs.evolve(collapse, title="", y_label=r"$\Pi_g$")
    return attrs.evolve(panel, inset=inset, findings=collapse.findings)


def _against_uniform(points: Sequence[Point]) -> list[Panel]:
    title, groups = grouped(points, "players")
    differences = []
    for group in groups:
        exact = np.array([uniform_chance(point.setup) for point in group.points])
        series = dots(group, [point.setup.players for point in group.points])
        band = np.array([point.interval for point in group.points]).T - exact
        differences.append(attrs.evolve(series, y=series.y - exact, band=band))
    label = r"$\Pi_g$(suspicion) $-$ $\Pi_g$(uniform)"
    return [
        attrs.evolve(win_panel(points), findings=()),
        Panel(title, AXIS_LABELS["players"], label, differences, log_x=True),
    ]
