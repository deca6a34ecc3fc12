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
    """Student's t for a 95% interval, within 0.1%, for an array of degrees of freedom.

    This uses Fisher's series (Abramowitz and Stegun, 26.7.5), since importing scipy would slow
    every run.
    """
    import numpy as np

    z = Z_95
    terms = (
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (z**3 + z) / 4,
        z,
    )
    few = [freedom == 1, freedom == 2, freedom == 3]  # where the series is slow to converge
    return np.select(few, [12.706205, 4.302653, 3.182446], np.polyval(terms, 1 / freedom))
