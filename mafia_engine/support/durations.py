"""Lengths of time as people type them: `90`, `90s`, `30m`, `1.5h` or `2 days`."""

import math
import re
from datetime import timedelta
from numbers import Real

from mafia_engine.support.checks import scalar
from mafia_engine.support.errors import UsageError

_DURATION = re.compile(r"(\d+\.?\d*|\.\d+|inf) *([a-z]*)")
_UNIT_SECONDS = {
    **dict.fromkeys(["", "s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86_400),
}


def check_duration(name: str, value: object) -> float:
    """Return seconds, given a number of seconds, a `timedelta`, or text such as "30m"."""
    value = scalar(value)
    seconds = math.nan
    if isinstance(value, str):
        match = _DURATION.fullmatch(value.strip().lower())
        if match and match[2] in _UNIT_SECONDS:
            seconds = float(match[1]) * _UNIT_SECONDS[match[2]]
    elif isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, Real) and not isinstance(value, bool):
        seconds = float(value)
    if math.isnan(seconds) or seconds < 0:
        raise UsageError(
            f"{name} must be a number of seconds, or a time such as 90s, 30m or 2h, "
            f"not {repr(value)[:60]}"
        )
    return seconds


def format_duration(seconds: float) -> str:
    """'90 s', '30 min', '2 h': the largest unit that divides it."""
    for unit in ("h", "min"):
        if seconds and seconds % _UNIT_SECONDS[unit] == 0:
            return f"{seconds / _UNIT_SECONDS[unit]:g} {unit}"
    return f"{seconds:g} s"
