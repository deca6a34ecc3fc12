"""Every combination of some players, mafia and detectives."""

import logging
import math
from collections.abc import Iterable
from itertools import islice, product

from mafia_engine.game.setup import MAX_PLAYERS, Execution, Setup
from mafia_engine.support.checks import one_of, one_or_many, whole_number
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
    axes = (
        _axis("players", players, 1),
        _axis("mafia", mafia, 0),
        _axis("detectives", detectives, 0),
    )
    rules = [one_of("execution", rule, Execution) for rule in one_or_many(execution)]
    size = math.prod(map(len, axes)) * len(rules)
    if size > MAX_POINTS:
        raise UsageError(f"this grid has {size:,} points or more; the limit is {MAX_POINTS:,}")
    if size == 1:
        return [Setup(axes[0][0], axes[1][0], axes[2][0], rules[0])]
    setups = [Setup(n, m, d, rule) for n, m, d, rule in product(*axes, rules) if m + d <= n]
    if not setups:
        raise UsageError("no point of this grid has enough players for its mafia and detectives")
    if skipped := size - len(setups):
        _log.warning(
            "Skipped %s with more mafia and detectives than players.",
            counted(skipped, "impossible point"),
        )
    return setups


def _axis(name: str, values: int | Iterable[int], lowest: int) -> list[int]:
    listed = islice(one_or_many(values), MAX_POINTS + 1)
    checked = [whole_number(name, count, lowest, MAX_PLAYERS) for count in listed]
    if not checked:
        raise UsageError(f"the list of {name} is empty")
    return checked
