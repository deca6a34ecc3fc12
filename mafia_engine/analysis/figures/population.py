"""Panels of the living, round by round, as shares of the players at the start."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.exact.mean_field import MeanField
from mafia_engine.analysis.figures.chart import (
    Mark,
    Panel,
    Series,
    benchmarked,
    thinned,
    title_and_subjects,
    traits,
)
from mafia_engine.study.results import Point
from mafia_engine.support.intervals import Z_95

LABELS = {
    "good": r"living good, $\rho_g = N_g / N$",
    "mafia": r"living mafia, $\rho_m = N_m / N$",
    "detectives": r"living detectives, $\rho_d = N_d / N$",
}


def population_panels(points: Sequence[Point]) -> list[Panel]:
    """Mean abundances: of the good, of the mafia, and of the detectives if there are any."""
    title, subjects = title_and_subjects([traits(point.setup) for point in points])
    series: dict[str, list[Series]] = {side: [] for side in LABELS}
    for colour, (point, subject) in enumerate(zip(points, subjects, strict=True)):
        abundances = point.abundances()
        for side in LABELS:
            means = getattr(abundances, side)
            rounds = thinned(len(means))
            band = _band(means[rounds], 2 * rounds / point.setup.players, point.games)
            series[side].append(Series(subject, Mark.LINE, colour, rounds, means[rounds], band))
    for shade, point, subject in benchmarked(points, subjects):
        theory = MeanField(point.setup).survival_limit() * point.setup.mafia / point.setup.players
        rounds = thinned(len(theory))
        series["mafia"].append(Series(subject, Mark.CLOSED_FORM, shade, rounds, theory[rounds]))
    if not any(point.setup.detectives for point in points):
        del series["detectives"]
    return [Panel(title, "round $t$", f"mean {LABELS[side]}", series[side]) for side in series]


def _band(
    means: NDArray[np.float64], most_dead: NDArray[np.float64], games: int
) -> NDArray[np.float64]:
    """A band of at least 95%.

    A study keeps no variances, but a share between a floor and its start has one of at most
    (mean - floor) * (start - mean) (the Bhatia-Davis inequality).
    """
    floor = (means[0] - most_dead).clip(0)
    margin = Z_95 * np.sqrt(((means - floor) * (means[0] - means)).clip(0) / games)
    return np.array([means - margin, means + margin]).clip(floor, means[0])
