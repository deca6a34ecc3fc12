import math
from datetime import timedelta

import numpy as np
import pytest

from mafia_engine import UsageError
from mafia_engine.support.durations import check_duration, format_duration


@pytest.mark.parametrize(
    ("given", "seconds", "shown"),
    [
        (0, 0, "0 s"),
        (np.float32(0.5), 0.5, "0.5 s"),
        ("90", 90, "90 s"),
        ("30m", 1800, "30 min"),
        (" 1.5 H ", 5400, "90 min"),
        ("2 days", 172_800, "48 h"),
        (timedelta(hours=2), 7200, "2 h"),
        ("inf", math.inf, "inf s"),
    ],
)
def test_a_duration_is_read_as_seconds(given, seconds, shown):
    assert check_duration("limit", given) == seconds
    assert format_duration(seconds) == shown


@pytest.mark.parametrize("given", [-1, math.nan, True, "", "-5s", "1:30", "1,5h", "5ms", [1]])
def test_anything_else_is_refused(given):
    with pytest.raises(UsageError, match="limit must be a number of seconds"):
        check_duration("limit", given)
