"""95% confidence intervals."""

import math
from statistics import NormalDist
from typing import Any

Z_95 = NormalDist().inv_cdf(0.975)


def wilson_interval(wins: int, games: int) -> tuple[float, float]:
    """The 95% Wilson score interval, which has a positive width even with no wins or no losses."""
    if games == 0:
        return 0.0, 1.0
    centre = (wins + Z_95**2 / 2) / (games + Z_95**2)
    margin = Z_95 * math.sqrt(wins * (games - wins) / games + Z_95**2 / 4) / (games + Z_95**2)
    return 0.0 if wins == 0 else centre - margin, 1.0 if wins == games else centre + margin


def half_width(interval: tuple[float, float]) -> float:
    low, high = interval
    return (high - low) / 2


def student_95(freedom: Any) -> Any:
    """Student's t for a 95% interval, for an array of degrees of freedom."""
    from scipy.special import stdtrit

    return stdtrit(freedom, 0.975)
