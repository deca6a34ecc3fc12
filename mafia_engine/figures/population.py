"""Panels of the living, round by round, as shares of the players at the start."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.exact.mean_field import MeanField
from mafia_engine.figures.chart import Mark, Panel, Series, thinned
from mafia_engine.figures.curves import named, traits
from mafia_engine.figures.theory import benchmarks, has_mean_field
from mafia_engine.results.study import Point
from mafia_engine.support.intervals import Z_95

LABELS = {
    "good": r"living good, $\rho_g$",
    "mafia": r"living mafia, $\rho_m$",
    "detectives": r"living detectives, $\rho_d$",
}


def population_panels(points: Sequence[Point], *, theory: bool = True) -> list[Panel]:
    """Mean abundances of the good side, of the mafia, and of the detectives if there are any."""
    title, curves = named([traits(point.setup) for point in points])
    series: dict[str, list[Series]] = {side: [] for side in LABELS}
    for point, curve in zip(points, curves, strict=True):
        abundances = point.abundances()
        for side in LABELS:
            means = getattr(abundances, side)
            rounds = thinned(len(means))
            most_dead = 2 * rounds / point.setup.players  # an upper bound: fewer may die
            band = _band(means[rounds], most_dead, point.games)
            series[side].append(Series(curve, Mark.LINE, rounds, means[rounds], band))
    with_theory = [i for i, point in enumerate(points) if theory and has_mean_field(point.setup)]
    setups = [points[index].setup for index in with_theory]
    may_share = not any(point.setup.rules for point in points)
    for setup, curve in benchmarks(setups, [curves[i] for i in with_theory], may_share=may_share):
        shares = MeanField(setup).survival_limit() * setup.mafia / setup.players
        rounds = thinned(len(shares))
        series["mafia"].append(Series(curve, Mark.CLOSED_FORM, rounds, shares[rounds]))
    if not any(point.setup.detectives for point in points):
        del series["detectives"]
    *upper, last = (Panel(title, "round $t$", f"mean {LABELS[s]}", series[s]) for s in series)
    caption = "As shares of N. A finished game keeps its last values."
    return [*upper, attrs.evolve(last, caption=caption)]


def _band(
    means: NDArray[np.float64], most_dead: NDArray[np.float64], games: int
) -> NDArray[np.float64]:
    """A confidence band with at least 95% coverage.

    A study stores no variances. But a value between a floor and its start has a variance of at most
    (mean - floor) * (start - mean), by the Bhatia-Davis inequality.
    """
    floor = (means[0] - most_dead).clip(0)
    margin = Z_95 * np.sqrt(((means - floor) * (means[0] - means)).clip(0) / games)
    return np.array([means - margin, means + margin]).clip(floor, means[0])
