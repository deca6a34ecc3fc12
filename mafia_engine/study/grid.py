"""Every combination of some values for each field of a setup."""

import logging
import math
from collections.abc import Iterable
from itertools import product
from typing import Any

from mafia_engine.game.setup import FIELDS, Execution, Setup
from mafia_engine.support.errors import UsageError
from mafia_engine.support.text import counted

MAX_POINTS = 100_000

_log = logging.getLogger(__name__)


def grid(
    players: int | Iterable[int],
    mafia: int | Iterable[int],
    detectives: int | Iterable[int] = 0,
    execution: Execution | str | Iterable[Execution | str] = Execution.SUSPICION,
) -> list[Setup]:
    """The setups of a sweep. Those with more roles than players are skipped, with one notice."""
    given = dict(players=players, mafia=mafia, detectives=detectives, execution=execution)  # noqa: C408
    axes = {name: _axis(name, values) for name, values in given.items()}
    size = math.prod(map(len, axes.values()))
    if size > MAX_POINTS:
        raise UsageError(f"this grid has {size:,} points or more; the limit is {MAX_POINTS:,}")
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    if size == 1:
        return [Setup(**points[0])]
    setups = [Setup(**p) for p in points if p["mafia"] + p["detectives"] <= p["players"]]
    if not setups:
        raise UsageError("no point of this grid has enough players for its mafia and detectives")
    if skipped := size - len(setups):
        _log.warning(
            "Skipped %s with more mafia and detectives than players.",
            counted(skipped, "impossible point"),
        )
    return setups


def _axis(name: str, values: object) -> list[Any]:
    checked = FIELDS[name].check_list(values)
    if not checked:
        raise UsageError(f"the list of {name} is empty")
    return checked
