"""Panels of a side's win chance: against one field or two, or on a log axis."""

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from mafia_engine.analysis.crossing import PLAYERS, Crossing, find_crossing
from mafia_engine.analysis.estimates import UndeterminedError, plus_minus, with_interval
from mafia_engine.analysis.scaling import CriticalSize, WinCurve, critical_size, win_curves
from mafia_engine.exact.setup import benchmark
from mafia_engine.exact.solution import solve
from mafia_engine.figures.chart import (
    PARITY,
    Curve,
    Finding,
    Mark,
    Panel,
    Series,
    ascending,
    axis_label,
    named,
    rules_traits,
    thinned,
    traits,
    with_dependents,
    with_unswept,
)
from mafia_engine.figures.survival import ROUND
from mafia_engine.figures.theory import has_benchmark, has_quick_solution, uniform_chance
from mafia_engine.game.field import Field
from mafia_engine.game.setup import RULES, Faction, Setup, fields_of, non_default_fields
from mafia_engine.results.study import Point
from mafia_engine.results.tail import Tail
from mafia_engine.rules.names import NO_RULES
from mafia_engine.support.errors import UsageError, phrase
from mafia_engine.support.text import counted, from_log10

CHANCE = r"chance of a good win, $\Pi_g$"

_MAX_THEORY_VALUES = 60  # along one curve
_MAX_SOLVED = 120  # in one panel
_MOST_NAMED_ROWS = 6  # in a heatmap's caption


def fair_value(points: Sequence[Point], axis: Field) -> tuple[str, Finding]:
    """A note for the legend, and a finding. Without a crossing, the note is empty.

    The points differ only in `axis`, which is numeric. Sizes are all even or all odd.
    """
    name, values = _shared(points, axis)
    values |= {"field": axis.name, "value": None, "interval": None}
    values |= {"values_to_add": [], "reason": None}
    try:
        crossing = _crossing(points, axis)
    except UndeterminedError as error:
        values["reason"] = str(error)
        return "", Finding(f"{name}: {error}", "crossings", values)
    words = f"{name}: fair at {axis.name} = {with_interval(crossing.value, crossing.interval)}"
    if crossing.to_add:
        first, *rest = crossing.to_add
        flag = ",".join([axis.as_flag(first), *map(axis.text, rest)])
        listing = f"{axis.name}=[{', '.join(map(axis.text, crossing.to_add))}]"
        words += f"; the grid is too coarse, so add {phrase(python=listing, cli=flag)}"
    values |= {"value": crossing.value, "interval": list(crossing.interval)}
    values["values_to_add"] = list(crossing.to_add)
    note = f"fair at {plus_minus(crossing.value, crossing.interval)}"
    return note, Finding(words, "crossings", values)


def _crossing(points: Sequence[Point], axis: Field) -> Crossing:
    if axis is not PLAYERS:
        return find_crossing(points, axis)
    size = critical_size(WinCurve(points))
    return Crossing(size.players, size.interval, size.sizes_to_add)


def _shared(points: Sequence[Point], axis: Field) -> tuple[str, dict[str, Any]]:
    """What the points have in common, in words and as JSON."""
    if axis is PLAYERS:
        curve = WinCurve(points)
        return str(curve), curve.as_dict()
    setup = points[0].setup
    fields = non_default_fields(setup).items()
    name = ", ".join(field.words(value) for field, value in fields if field is not axis)
    values = setup.as_dict()
    del (values["parameters"] if axis.is_parameter else values)[axis.name]
    return name, values


class Line(NamedTuple):
    curve: Curve
    points: Sequence[Point]


def possible_axes(setups: Sequence[Setup]) -> dict[str, Field]:
    """The fields of these setups. On an axis, `rules` is a choice among their names."""
    fields = fields_of(setups)
    if RULES.name not in fields:
        return fields
    names = tuple(map(RULES.text, _values(RULES, setups)))
    return fields | {RULES.name: attrs.evolve(RULES, choices=names)}


def has_place(setup: Setup, axis: Field) -> bool:
    return not axis.is_parameter or axis.name in setup.parameters


def _values(field: Field, setups: Sequence[Setup]) -> list[Any]:
    return ascending(field.of(setup) for setup in setups if has_place(setup, field))


def _varying(setups: Sequence[Setup]) -> list[Field]:
    fields = possible_axes(setups)
    unswept = with_dependents([RULES.name], setups)[1:]
    return [f for f in fields.values() if f.name not in unswept and len(_values(f, setups)) > 1]


def default_axis(setups: Sequence[Setup]) -> Field:
    """The first count that varies, or a numeric rule that has more values, or else a choice."""
    fields = _varying(setups)
    counts = [field for field in fields if field.symbol]
    numbers = counts[:1] + [field for field in fields if not (field.symbol or field.choices)]
    return max(numbers or fields or [PLAYERS], key=lambda field: len(_values(field, setups)))


def win_panel(points: Sequence[Point], axis: Field | None = None, *, theory: bool = True) -> Panel:
    axis = axis or default_axis([point.setup for point in points])
    title, lines = lines_along(points, axis)
    swept = len({point.setup.players for point in points}) > 1
    sizes, of_sizes = critical_sizes(win_curves(points) if swept else [])
    series, findings = [], []
    for line in lines:
        note = ""
        if axis is PLAYERS:
            note = critical_note(sizes.get(WinCurve(line.points)))
        elif _can_cross(line, axis):
            note, finding = fair_value(line.points, axis)
            findings.append(finding)
        series.append(attrs.evolve(measured_along(line, axis), note=note))
    if theory:
        placed = [line for line in lines if has_place(line.points[0].setup, axis)]
        series += [*_exact_solutions(placed, axis), *_benchmarks(placed, axis)]
    return panel_along(axis, points, Panel(title, "", CHANCE, series, findings=findings + of_sizes))


def panel_along(axis: Field, points: Sequence[Point], panel: Panel) -> Panel:
    """The panel with this field as its x axis."""
    log_x = _suits_log_axis(axis, [place(point.setup, axis) for point in points])
    choices = {choice: choice for choice in axis.choices}
    return attrs.evolve(panel, x_label=axis_label(axis), log_x=log_x, x_categories=choices)


def _can_cross(line: Line, axis: Field) -> bool:
    return not axis.choices and len(line.points) > 1 and has_place(line.points[0].setup, axis)


def measured_along(line: Line, axis: Field) -> Series:
    mark = Mark.DOTS if has_place(line.points[0].setup, axis) else Mark.LEVEL
    return dots(line, [place(point.setup, axis) for point in line.points], mark)


def _suits_log_axis(axis: Field, places: Sequence[float]) -> bool:
    """Whether the range is wide, and the values are unlikely to be evenly spaced."""
    finite = set(filter(math.isfinite, places)) or {0}
    low, high = min(finite), max(finite)
    if not 0 < 8 * low <= high or -math.inf in places:
        return False
    if axis.is_parameter:  # it may have any scale
        return statistics.median(finite) < (low + high) / 3
    return high > 1


def lines_along(points: Sequence[Point], axis: Field) -> tuple[str, list[Line]]:
    """A title, and the lines. Even and odd sizes never share one, though they share a style."""
    lines: dict[tuple[tuple[str, object], ...], list[Point]] = {}
    setups = [point.setup for point in points]
    along = with_dependents([axis.name], setups)
    for point in points:
        described = traits(point.setup, along)
        if axis is PLAYERS:
            described[PARITY] = "odd" if point.setup.players % 2 else "even"
        lines.setdefault(tuple(described.items()), []).append(point)
    for line in lines.values():
        line.sort(key=lambda point: place(point.setup, axis))
    keys = sorted(lines)
    title, curves = named([dict(key) for key in keys])
    title = with_unswept(title, along[1:], setups)
    return title, [Line(curve, lines[key]) for curve, key in zip(curves, keys, strict=True)]


def place(setup: Setup, axis: Field) -> float:
    """NaN if the setup lacks the axis's parameter."""
    if not has_place(setup, axis):
        return math.nan
    value = axis.of(setup)
    return axis.choices.index(axis.text(value)) if axis.choices else float(value)


def dots(line: Line, x: Sequence[float], mark: Mark = Mark.DOTS) -> Series:
    chances = [point.good_probability for point in line.points]
    band = np.array([point.interval for point in line.points]).T
    rules_fields = [rules_traits(point.setup) for point in line.points]
    setups = [[point.setup] for point in line.points]
    return Series(line.curve, mark, x, chances, band, rules_fields=rules_fields, setups=setups)


def critical_note(size: CriticalSize | None) -> str:
    return f"$N_c$ = {plus_minus(size.players, size.interval)}" if size else ""


def critical_sizes(
    curves: Sequence[WinCurve],
) -> tuple[dict[WinCurve, CriticalSize], list[Finding]]:
    sizes, findings = {}, []
    for curve in curves:
        values = curve.as_dict() | dict.fromkeys(["critical_size", "interval", "reason"])
        values["sizes_to_add"] = []
        try:
            size = sizes[curve] = critical_size(curve)
        except UndeterminedError as error:
            words, values["reason"] = f"no N_c, since {error}", str(error)
        else:
            words = str(size)
            values |= {"critical_size": size.players, "interval": list(size.interval)}
            values["sizes_to_add"] = list(size.sizes_to_add)
        findings.append(Finding(f"{curve}: {words}", "critical_sizes", values))
    return sizes, findings


def _exact_solutions(lines: Sequence[Line], axis: Field) -> Iterator[Series]:
    solved = [[p.setup for p in line.points if has_quick_solution(p.setup)] for line in lines]
    if sum(map(len, solved)) > _MAX_SOLVED:
        return
    for line, setups in zip(lines, solved, strict=True):
        if setups:
            x, y = [place(s, axis) for s in setups], [solve(s).good_probability for s in setups]
            yield Series(line.curve, Mark.EXACT_SUSPICION, x, y)


def _benchmarks(lines: Sequence[Line], axis: Field) -> Iterator[Series]:
    """Exact lines for uniform execution. If all the lines have the same benchmark, it is grey."""
    owners: dict[tuple[tuple[float, Setup], ...], list[Curve]] = {}
    for curve, points in lines:
        setups = [point.setup for point in points]
        if len(setups) > _MAX_THEORY_VALUES:
            spaced = np.geomspace(1, len(setups), _MAX_THEORY_VALUES).round().astype(int)
            setups = [setups[index - 1] for index in np.unique(spaced)]
        key = tuple((place(s, axis), benchmark(s)) for s in setups if has_benchmark(s))
        if key:
            owners.setdefault(key, []).append(curve)
    games = {tuple(traits(key[0][1], [axis.name]).values()) for key in owners}
    has_rules_file = any(point.setup.rules for line in lines for point in line.points)
    for key, (curve, *_) in owners.items():
        if len(games) == 1 and not has_rules_file:
            curve = attrs.evolve(curve, style=None)
        x, y = [x for x, _ in key], [uniform_chance(setup) for _, setup in key]
        yield Series(curve, Mark.EXACT_UNIFORM, x, y)


def default_axes(setups: Sequence[Setup], chosen: Sequence[Field] = ()) -> tuple[Field, Field]:
    """A heatmap's two fields: those `chosen`, and then the fields with the most values."""
    fields, taken = _varying(setups), [field.name for field in chosen]
    by_values = sorted(fields, key=lambda field: -len(_values(field, setups)))
    largest = [field for field in by_values if field.name not in taken][: 2 - len(chosen)]
    axes = [*chosen, *(field for field in fields if field in largest)]
    if len(axes) < 2:
        found = f"only {fields[0].name} does" if fields else "none does"
        raise UsageError(
            f"a heatmap needs two fields that vary, and here {found}; plot `win` instead, or "
            "sweep two, as in "
            f"{phrase(python='grid(20, [2, 3, 4], [0, 1, 2])', cli='-m 1..6 -d 0..4')}"
        )
    return axes[0], axes[1]


def heatmap_panel(points: Sequence[Point], across: Field, up: Field) -> Panel:
    """A row of cells for each value of `up`. The points differ in nothing but the two fields."""
    setups = [point.setup for point in points]
    free = with_dependents([across.name, up.name], setups)
    title = with_unswept(named([traits(setups[0], free)])[0], free[2:], setups)
    columns = _values(across, setups)
    index = {value: place for place, value in enumerate(columns)}
    rows: dict[object, list[Point]] = {value: [] for value in _values(up, setups)}
    for point in sorted(points, key=lambda point: point.setup):
        rows[up.of(point.setup)].append(point)
    series, findings, along = [], [], with_dependents([across.name], setups)
    for value, row in rows.items():
        line = Line(Curve(up.label(value), None, traits(row[0].setup, along)), row)
        cells = dots(line, [index[across.of(point.setup)] for point in row], Mark.CELLS)
        parts = lines_along(row, across)[1]  # two, if it has even and odd sizes
        fair = [fair_value(part.points, across)[1] for part in parts if _can_cross(part, across)]
        series.append(attrs.evolve(cells, note=up.text(value), crossings=fair))
        findings += [_fairest(row), *fair]
    one_sided = [row.subject for row in series if not row.y.min() <= 0.5 <= row.y.max()]
    if len(one_sided) > _MOST_NAMED_ROWS:
        one_sided = [f"{len(one_sided)} of the {len(series)} rows"]
    return Panel(
        title,
        axis_label(across),
        axis_label(up),
        series,
        findings=findings,
        caption=f"Rows that never cross one half: {'; '.join(one_sided)}" if one_sided else "",
        x_categories={NO_RULES if x is None else x: across.text(x) for x in columns},
    )


def _fairest(row: Sequence[Point]) -> Finding:
    point = min(row, key=lambda point: abs(point.good_probability - 0.5))
    low, high = point.interval
    words = f"the good side wins {with_interval(point.good_probability, point.interval)}"
    values = {"good_probability": point.good_probability, "interval": [low, high]}
    return Finding(
        f"{point.setup}: the fairest of its row; {words}", "fairest", point.setup.as_dict() | values
    )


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
                fields, alone = list(map(rules_traits, setups)), [[setup] for setup in setups]
                series.append(attrs.evolve(one, rules_fields=fields, setups=alone))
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
