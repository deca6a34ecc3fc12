"""95% confidence intervals, and the conclusion of a statistical check."""

import math
from enum import StrEnum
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


class Verdict(StrEnum):
    """The conclusion of a statistical check. Each member equals its lowercase name as a string.

    The first four members judge a `Claim` of the paper, and the last three a `FairnessTest`.

    Attributes
    ----------
    AGREES
        Our result matches the paper's, within the tolerance.
    DIFFERS
        Our result contradicts the paper's.
    INCONCLUSIVE
        The games played are too few to decide.
    NOT_GIVEN
        The paper gives no value to compare with.
    PASSED
        The draws are consistent with their odds.
    FLAGGED
        The draws do not follow their odds: the p-value is at most 0.001.
    TOO_LITTLE_DATA
        Nothing was flagged, but there were too few draws to reveal a bias.
    """

    AGREES = "agrees"
    DIFFERS = "differs"
    INCONCLUSIVE = "inconclusive"
    NOT_GIVEN = "not_given"

    PASSED = "passed"
    FLAGGED = "flagged"
    TOO_LITTLE_DATA = "too_little_data"
