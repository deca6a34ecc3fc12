"""Every combination of some values for each field of a setup."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, product
from typing import Any, TypeAlias

from mafia_engine.game.field import Field, parameter
from mafia_engine.game.setup import (
    FIELDS,
    Execution,
    Setup,
    Start,
    as_parameters,
    check_parameter_names,
    conflict_in,
)
from mafia_engine.results.goal import MAX_POINTS
from mafia_engine.rules.definition import Rules
from mafia_engine.rules.loading.files import RulesLike, optional_rules
from mafia_engine.support.checks import one_or_many
from mafia_engine.support.errors import UsageError
from mafia_engine.support.text import counted

_Axes: TypeAlias = dict[str, list[Any]]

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
    rules: RulesLike | Iterable[RulesLike | None] | None = None,
    parameters: Mapping[str, float | Iterable[float]] | None = None,
) -> list[Setup]:
    """Make a setup for every combination of the given values.

    Each argument is one value or a list of values, and has the same meaning as in `Setup`.
    Impossible combinations, such as more mafia members than players, are skipped with a notice.

    Parameters
    ----------
    players : int or list of int
        The total numbers of players.
    mafia : int or list of int
        The numbers of mafia members.
    detectives : int or list of int, default 0
        The numbers of detectives.
    execution : str or list of str, default "suspicion"
        ``"suspicion"``, ``"uniform"`` or both.
    accuracy : float or list of float, default 1
        A detective's daily probability of being informed.
    fade : float or list of float, default 0
        The fraction of suspicion that stops counting each day.
    sharpness : float or list of float, default 1
        The power to which suspicion is raised in the vote.
    start : str or list of str, default "night"
        ``"night"``, ``"day"`` or both.
    rules : str, path or Rules, or a list of them, optional
        Rules files or bundled names. In a list, None stands for the built-in rules.
    parameters : dict, optional
        One value or a list for each parameter, by name. A parameter is varied only for the rules
        that have it.

    Returns
    -------
    list of Setup
        The setups, to pass to `sweep`. Later arguments vary faster.

    Raises
    ------
    UsageError
        If there are more than 100,000 combinations, or none is possible.

    Examples
    --------
    >>> from mafia_engine import grid
    >>> [(setup.players, setup.mafia) for setup in grid(range(10, 31, 10), [2, 3])]
    [(10, 2), (10, 3), (20, 2), (20, 3), (30, 2), (30, 3)]
    """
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
    axes = {name: _axis(field, given[name]) for name, field in FIELDS.items()}
    by_rules = _parameter_axes(rules, parameters)
    size = _size(axes) * sum(map(_size, by_rules.values()))
    if size > MAX_POINTS:
        raise UsageError(f"this grid has {size:,} setups or more; the limit is {MAX_POINTS:,}")
    points = [
        {**values, "rules": each, "parameters": own or None}
        for values in _combinations(axes)
        for each, parameter_axes in by_rules.items()
        for own in _combinations(parameter_axes)
    ]
    if size == 1:
        return [Setup(**points[0])]
    fitting = [p for p in points if p["mafia"] + p["detectives"] <= p["players"]]
    if not fitting:
        raise UsageError("no setup in this grid has enough players for its mafia and detectives")
    if skipped := size - len(fitting):
        _log.warning(
            "Skipped %s with more mafia and detectives than players.",
            counted(skipped, "impossible setup"),
        )
    setups = [Setup(**point) for point in fitting if not conflict_in(point)]
    if skipped := len(fitting) - len(setups):
        conflict = next(filter(None, map(conflict_in, fitting)))
        if not setups:
            raise UsageError(f"{conflict}; omit one of the two")
        _log.warning("Skipped %s: %s.", counted(skipped, "setup"), conflict)
    return setups


def check_grid_keywords(names: Iterable[str]) -> None:
    """For functions that pass their further keywords on to `grid`."""
    known = [*FIELDS, "rules", "parameters"]
    if unknown := [name for name in names if name not in known]:
        raise UsageError(f"{unknown[0]} is not a setup field; use {', '.join(known)}")


def _axis(field: Field, values: object) -> list[Any]:
    checked = field.check_list(values)
    if not checked:
        raise UsageError(f"the list of {field.name} is empty")
    return checked


def _parameter_axes(rules: Any, parameters: Mapping[str, Any] | None) -> dict[Rules | None, _Axes]:
    listed: Iterable[Any] = islice(one_or_many(rules), MAX_POINTS)
    all_rules = list(map(optional_rules, listed))
    if not all_rules:
        raise UsageError("the list of rules is empty")
    given = as_parameters(parameters)
    check_parameter_names(given, all_rules)
    axes = {name: _axis(parameter(name), values) for name, values in given.items()}
    return {
        each: {name: axis for name, axis in axes.items() if each and name in each.parameters}
        for each in all_rules
    }


def _size(axes: _Axes) -> int:
    return math.prod(map(len, axes.values()))


def _combinations(axes: _Axes) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
