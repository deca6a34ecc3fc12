"""Panels of one side's chance on a log axis, from the rare-event sampler where it has run."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from mafia_engine.figures.chart import Finding, Mark, Panel, Series, thinned
from mafia_engine.figures.curves import axis_label, named, rules_traits, traits
from mafia_engine.figures.survival import ROUND
from mafia_engine.figures.winning import CHANCE, has_place, lines_along, place
from mafia_engine.game.field import Field
from mafia_engine.game.setup import Faction
from mafia_engine.results.study import Point
from mafia_engine.results.tail import Tail
from mafia_engine.support.text import counted, from_log10


class _Chance(NamedTuple):
    """Logarithms to base 10. What is unknown is NaN."""

    log10: float
    low: float
    high: float


def rare_win_panel(results: Sequence[Point | Tail], axis: Field, winner: Faction) -> Panel:
    """The chance that `winner` wins. Each setup has one result, either games or a tail."""
    title, lines = lines_along(cast("Sequence[Point]", results), axis)  # it reads only the setups
    series, findings = [], []
    for curve, along in lines:
        for kind, mark in (Point, Mark.DOTS), (Tail, Mark.TAIL):
            chances = [(one, _chance(one, winner)) for one in along if isinstance(one, kind)]
            findings += [_finding(one, chance, winner) for one, chance in chances]
            known = [(one.setup, chance) for one, chance in chances if math.isfinite(chance.log10)]
            if known:
                setups, rows = zip(*known, strict=True)
                shown = mark if has_place(setups[0], axis) else Mark.LEVEL
                x = [place(setup, axis) for setup in setups]
                one = Series.from_log10(curve, shown, x, np.transpose(rows))
                series.append(attrs.evolve(one, rules_fields=list(map(rules_traits, setups))))
    unknown = sum(finding.values["log10_probability"] is None for finding in findings)
    places = [place(result.setup, axis) for result in results]
    return Panel(
        title,
        axis_label(axis),
        CHANCE if winner is Faction.GOOD else "chance of a mafia win",
        series,
        log_x=bool(axis.symbol) and 0 < 8 * min(places) <= max(places),
        log_y=True,
        findings=findings,
        caption=f"Not plotted: {counted(unknown, 'setup')} without a win" if unknown else "",
        x_categories={choice: choice for choice in axis.choices},
    )


def mafia_tail_panel(tails: Sequence[Tail]) -> Panel:
    """The chance that the mafia has won by each round."""
    title, curves = named([traits(tail.setup) for tail in tails])
    series = []
    for tail, curve in zip(tails, curves, strict=True):
        found = tail.mafia_wins_so_far
        # After the last round with a win, the curve is level.
        kept = thinned(int(np.sum(found.rounds <= tail.mafia_wins.rounds.max(initial=-1))))
        rows = np.array([found.log10, found.log10_low, found.log10_high])[:, kept]
        if len(kept):
            series.append(Series.from_log10(curve, Mark.TAIL, found.rounds[kept], rows))
    findings = [_finding(tail, _chance(tail, Faction.MAFIA), Faction.MAFIA) for tail in tails]
    y_label = r"chance of a mafia win by round $\tau$"
    return Panel(title, ROUND, y_label, series, log_y=True, findings=findings)


def _chance(result: Point | Tail, winner: Faction) -> _Chance:
    is_good = winner is Faction.GOOD
    chance = result.good_probability if is_good else result.mafia_probability
    if isinstance(result, Point):
        low, high = result.interval if is_good else result.mafia_interval
        if not chance:  # finding no win does not show that the chance is 0
            return _Chance(math.nan, math.nan, math.log10(high))
        return _Chance(*map(math.log10, (chance, low, high)))
    found = result.extinction if is_good else result.mafia_wins_so_far
    if len(found.rounds):
        return _Chance(
            *(float(row[-1]) for row in (found.log10, found.log10_low, found.log10_high))
        )
    return _Chance(-math.inf if chance == 0 else math.nan, math.nan, math.nan)


def _finding(result: Point | Tail, chance: _Chance, winner: Faction) -> Finding:
    log10, low, high = chance
    if isinstance(result, Tail):
        source, runs = "tail", counted(result.replicas, "replica")
    else:
        source, runs = "games", counted(result.games, "game")
    reason = None
    if math.isfinite(log10):
        ends = "interval unknown" if math.isnan(low) else f"{from_log10(low)}, {from_log10(high)}"
        words = f"{from_log10(log10)} [{ends}], from {runs}"
    elif log10 == -math.inf:
        words = reason = "0, since the game is decided before its first vote"
    else:
        bound = "" if math.isnan(high) else f" but below {from_log10(high)}"
        words = reason = f"unknown{bound}, since there was no such win in {runs}"
    values: dict[str, Any] = {
        "winner": winner.value,
        "source": source,
        "log10_probability": None if reason else log10,
        "log10_interval": None if math.isnan(low) else [low, high],
        "reason": reason,
    }
    words = f"{result.setup}: the chance of a {winner} win is {words}"
    return Finding(words, "win_chances", result.setup.as_dict() | values)
