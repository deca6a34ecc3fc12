"""The conclusion of a statistical check."""

from enum import StrEnum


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

    Examples
    --------
    >>> from mafia_engine import Setup, Verdict, calibrate, play
    >>> calibrate([play(Setup(12, 2), seed=1)]).executions.verdict is Verdict.TOO_LITTLE_DATA
    True
    """

    AGREES = "agrees"
    DIFFERS = "differs"
    INCONCLUSIVE = "inconclusive"
    NOT_GIVEN = "not_given"

    PASSED = "passed"
    FLAGGED = "flagged"
    TOO_LITTLE_DATA = "too_little_data"
