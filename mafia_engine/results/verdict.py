"""The conclusion of a statistical check."""

from enum import StrEnum


class Verdict(StrEnum):
    """The first four judge a claim of the paper, and the last three a fairness test."""

    AGREES = "agrees"
    DIFFERS = "differs"
    INCONCLUSIVE = "inconclusive"
    NOT_GIVEN = "not_given"

    PASSED = "passed"
    FLAGGED = "flagged"
    TOO_LITTLE_DATA = "too_little_data"
