"""Panels of how long the mafia survives: F(tau), and survival time against rank."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.estimates import UndeterminedError
from mafia_engine.analysis.exact.mean_field import MeanField
from mafia_engine.analysis.exact.uniform import chain_fits, uniform_chances
from mafia_engine.analysis.figures.chart import (
    Mark,
    Panel,
    Series,
    benchmarked,
    thinned,
    title_and_subjects,
    traits,
)
from mafia_engine.analysis.fits import PowerLaw, fit_extinction, fit_ranks
from mafia_engine.game.setup import Faction, Setup
from mafia_engine.study.results import Point
from mafia_engine.support.intervals import Z_95, wilson_interval

# The first and last value of a fit; None for the last there is.
Span = tuple[int, int | None]
Fitter = Callable[[Point, int, int | None], PowerLaw]


def extinction_panel(
    points: Sequence[Point], spans: Sequence[Span] = (), *, given_good_win: bool = False
) -> Panel:
    """F(tau) with pointwise Wilson bands, the exact uniform chain, and a fit over each span."""
    title, subjects = title_and_subjects([traits(point.setup) for point in points])
    series, findings = [], []
    for colour, (point, subject) in enumerate(zip(points, subjects, strict=True)):
        total = point.good_wins if given_good_win else point.games
        extinct = np.cumsum(point.length_counts(Faction.GOOD))
        taus = _thinned_positive(extinct)
        band = np.array([wilson_interval(int(n), total) for n in extinct[taus]]).reshape(-1, 2).T
        series.append(Series(subject, Mark.LINE, colour, taus, extinct[taus] / total, band))
        fits, said = _fits(point, fit_extinction, spans, "rounds")
        series += [_fitted_line(subject, fit, point.games / total) for fit in fits]
        findings += said
    for shade, point, subject in benchmarked(points, subjects):
        exact = _exact_extinction(point.setup)
        exact = exact / (exact[-1] or 1) if given_good_win else exact
        series.append(_theory(subject, Mark.EXACT_UNIFORM, shade, exact))
    if len(points) == 1 and not given_good_win:
        theory = MeanField(points[0].setup)
        series.append(_theory("theory", Mark.CLOSED_FORM, 1, theory.extinction_closed_form()))
        series.append(_theory("theory", Mark.POWER_LAW, 2, theory.extinction_power_law()))
    y_label = rf"$F(\tau)$, share of {'good wins' if given_good_win else 'all games'}"
    return Panel(title, r"round $\tau$", y_label, series, True, True, findings=findings)


def rank_panel(points: Sequence[Point], spans: Sequence[Span] = ()) -> Panel:
    """The good wins from quickest to slowest, with the bands of their order statistics."""
    title, subjects = title_and_subjects([traits(point.setup) for point in points])
    series, findings = [], []
    for colour, (point, subject) in enumerate(zip(points, subjects, strict=True)):
        extinct = np.cumsum(point.length_counts(Faction.GOOD))
        ranks = thinned(point.good_wins) + 1
        margin = Z_95 * np.sqrt(ranks * (1 - ranks / point.games))
        ends = np.array([np.floor(ranks - margin), np.ceil(ranks + margin)])
        band = np.searchsorted(extinct, ends.clip(1, max(1, point.good_wins))).astype(np.float64)
        band[:, ends[0] < 1] = np.nan  # nothing bounds the first few from below
        times = np.searchsorted(extinct, ranks)
        series.append(Series(subject, Mark.LINE, colour, ranks, times, band))
        fits, said = _fits(point, fit_ranks, spans, "ranks")
        series += [_fitted_line(subject, fit) for fit in fits]
        findings += said
    for shade, point, subject in benchmarked(points, subjects):
        expected = point.games * _exact_extinction(point.setup)
        ranks = thinned(int(expected[-1])) + 1
        series.append(
            Series(subject, Mark.EXACT_UNIFORM, shade, ranks, np.searchsorted(expected, ranks))
        )
    x_label, y_label = "rank among good wins", "survival time of the mafia (rounds)"
    return Panel(title, x_label, y_label, series, True, True, findings=findings)


def _fits(
    point: Point, fitter: Fitter, spans: Sequence[Span], unit: str
) -> tuple[list[PowerLaw], list[str]]:
    fits, findings = [], []
    for span in spans:
        try:
            fit = fitter(point, *span)
        except UndeterminedError as error:
            findings.append(f"{point.setup}: {error}")
        else:
            fits.append(fit)
            findings.append(
                f"{point.setup}: {fit} over {unit} {fit.first:,} to {fit.last:,}, "
                f"from {fit.wins:,} good wins"
            )
    return fits, findings


def _fitted_line(subject: str, fit: PowerLaw, scale: float = 1) -> Series:
    ends = np.array([fit.first, fit.last])
    heights = scale * np.exp(fit.intercept + fit.slope * np.log(ends))
    return Series(f"{subject}, to {fit.last:,}", Mark.FIT, None, ends, heights)


def _exact_extinction(setup: Setup) -> NDArray[np.float64]:
    """F(tau) under uniform execution; nothing to draw if the chain is too large."""
    return np.cumsum(uniform_chances(setup)[0]) if chain_fits(setup) else np.zeros(1)


def _theory(subject: str, mark: Mark, colour: int | None, by_round: NDArray[np.float64]) -> Series:
    taus = _thinned_positive(by_round)
    return Series(subject, mark, colour, taus, by_round[taus])


def _thinned_positive(by_round: NDArray[np.float64] | NDArray[np.int64]) -> NDArray[np.int64]:
    """Rounds that a log-log plot can show."""
    taus = np.flatnonzero(by_round[1:]) + 1
    return taus[thinned(len(taus))]
