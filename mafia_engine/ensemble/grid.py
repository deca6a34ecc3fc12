"""Every combination of some values for each field of a setup."""

import logging
import math
from collections.abc import Iterable
from itertools import product
from typing import Any

from mafia_engine.game.setup import FIELDS, Execution, Setup, Start, conflict_in
from mafia_engine.results.goal import MAX_POINTS
from mafia_engine.support.errors import UsageError
from mafia_engine.support.text import counted

_log = logging.getLogger(__name__)


def grid(
    players: int | Iterable[int],
    mafia: int | Iterable[int],
    detectives: int | Iterable[int] = 0,
    execution: Execution | str | Iterable[Execution | str] = Execution.SUSPICION,
    *,
    accuracy: float | Iterable[float] = 1.0,
    fade: float | Iterable[float] = 0.0,
    sharpness: float | Iterable[float] = 1.0,
    start: Start | str | Iterable[Start | str] = Start.NIGHT,
) -> list[Setup]:
    """The setups of a sweep. Those that cannot be played are skipped, with a notice."""
    given = {
        "players": players,
        "mafia": mafia,
        "detectives": detectives,
        "execution": execution,
        "accuracy": accuracy,
        "fade": fade,
        "sharpness": sharpness,
        "start": start,
    }
    axes = {name: _axis(name, given[name]) for name in FIELDS}
    size = math.prod(map(len, axes.values()))
    if size > MAX_POINTS:
        raise UsageError(f"this grid has {size:,} points or more; the limit is {MAX_POINTS:,}")
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    if size == 1:
        return [Setup(**points[0])]
    fitting = [p for p in points if p["mafia"] + p["detectives"] <= p["players"]]
    if not fitting:
        raise UsageError("no point of this grid has enough players for its mafia and detectives")
    if skipped := size - len(fitting):
        _log.warning(
            "Skipped %s with more mafia and detectives than players.",
            counted(skipped, "impossible point"),
        )
    setups = [Setup(**point) for point in fitting if not conflict_in(point)]
    if skipped := len(fitting) - len(setups):
        conflict = next(filter(None, map(conflict_in, fitting)))
        if not setups:
            raise UsageError(f"{conflict}; leave one out")
        _log.warning("Skipped %s: %s.", counted(skipped, "point"), conflict)
    return setups


def _axis(name: str, values: object) -> list[Any]:
    checked = FIELDS[name].check_list(values)
    if not checked:
        raise UsageError(f"the list of {name} is empty")
    return checked
