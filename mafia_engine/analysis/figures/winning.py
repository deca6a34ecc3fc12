"""Panels of the good side's win chance: against one field or two, and rescaled by N_c."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mafia_engine.analysis.collapse import measure_collapse
from mafia_engine.analysis.estimates import UndeterminedError, plus_minus
from mafia_engine.analysis.exact.setup import benchmark
from mafia_engine.analysis.exact.solution import solve
from mafia_engine.analysis.figures.chart import Curve, Finding, Mark, Panel, Series
from mafia_engine.analysis.figures.curves import PARITY, axis_label, named, traits, varied
from mafia_engine.analysis.figures.theory import has_benchmark, has_quick_solution, uniform_chance
from mafia_engine.analysis.scaling import CriticalSize, WinCurve, critical_size, win_curves
from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, VARIANT_FIELDS, Setup
from mafia_engine.results.study import Point
from mafia_engine.support.errors import UsageError

CHANCE = r"chance of a good win, $\Pi_g$"
PLAYERS = FIELDS["players"]

_MAX_THEORY_VALUES = 60  # along one curve
_MAX_SOLVED = 120  # in one panel


class Line(NamedTuple):
    curve: Curve
    points: Sequence[Point]


def default_axis(setups: Sequence[Setup]) -> Field:
    """The first count that varies, or a numeric rule that has more values, or else a choice."""
    fields = [FIELDS[name] for name in varied([traits(setup) for setup in setups])]
    counts = [field for field in fields if field.symbol]
    numbers = counts[:1] + [field for field in fields if not (field.symbol or field.choices)]
    return max(
        numbers or fields or [PLAYERS], key=lambda f: len({getattr(s, f.name) for s in setups})
    )


def win_panel(points: Sequence[Point], axis: Field | None = None, *, theory: bool = True) -> Panel:
    axis = axis or default_axis([point.setup for point in points])
    title, lines = lines_along(points, axis)
    swept = len({point.setup.players for point in points}) > 1
    sizes, findings = _critical_sizes(win_curves(points) if swept else [])
    series = [dots(line, [place(point.setup, axis) for point in line.points]) for line in lines]
    if axis is PLAYERS:
        series = [
            _with_critical_size(one, line, sizes) for one, line in zip(series, lines, strict=True)
        ]
    if theory:
        series += [*_exact_solutions(lines, axis), *_benchmarks(lines, axis)]
    places = [place(point.setup, axis) for point in points]
    finite = [x for x in places if x < math.inf] or [0]
    # Use a log axis for a wide range, except for values up to 1, which are usually evenly spaced.
    log_x = 0 < 8 * min(finite) <= max(finite) and max(finite) > 1
    choices = {choice: choice for choice in axis.choices}
    return Panel(
        title, axis_label(axis), CHANCE, series, log_x, findings=findings, x_categories=choices
    )


def collapse_panel(points: Sequence[Point]) -> Panel:
    """The chance against N / N_c, for the curves that have an N_c."""
    title, lines = lines_along(points, PLAYERS)
    curves = [WinCurve(line.points) for line in lines]
    sizes, findings = _critical_sizes(curves)
    series = [
        _with_critical_size(
            dots(line, (curve.players / sizes[curve].players).tolist()), line, sizes
        )
        for line, curve in zip(lines, curves, strict=True)
        if curve in sizes
    ]
    by_rules: dict[str, list[WinCurve]] = {}
    for curve in sizes:
        by_rules.setdefault(curve.rules, []).append(curve)
    gaps = [_gap(alike) for alike in by_rules.values()]
    caption = ""
    if len(gaps) == 1 and gaps[0].values["gap"] is not None:
        gap = gaps[0].values
        caption = gap_caption(gap["gap"], gap["interval"], gap["range"])
    return Panel(
        title, "$N / N_c$", CHANCE, series, True, findings=findings + gaps, caption=caption
    )


def gap_caption(gap: float, interval: Sequence[float], ratios: Sequence[float]) -> str:
    return f"Gap from {ratios[0]:.2g} to {ratios[-1]:.2g} $N_c$: {plus_minus(gap, interval)}"


def lines_along(points: Sequence[Point], axis: Field) -> tuple[str, list[Line]]:
    """A title, and the lines. Even and odd sizes never share one, though they share a style."""
    lines: dict[tuple[tuple[str, object], ...], list[Point]] = {}
    for point in sorted(points, key=lambda point: place(point.setup, axis)):
        described = traits(point.setup, [axis.name])
        if axis is PLAYERS:
            described[PARITY] = "odd" if point.setup.players % 2 else "even"
        lines.setdefault(tuple(described.items()), []).append(point)
    keys = sorted(lines)
    title, curves = named([dict(key) for key in keys])
    return title, [Line(curve, lines[key]) for curve, key in zip(curves, keys, strict=True)]


def place(setup: Setup, axis: Field) -> float:
    value = getattr(setup, axis.name)
    return axis.choices.index(value) if axis.choices else float(value)


def dots(line: Line, x: Sequence[float], mark: Mark = Mark.DOTS) -> Series:
    chances = [point.good_probability for point in line.points]
    return Series(line.curve, mark, x, chances, np.array([p.interval for p in line.points]).T)


def _with_critical_size(
    series: Series, line: Line, sizes: Mapping[WinCurve, CriticalSize]
) -> Series:
    size = sizes.get(WinCurve(line.points))
    note = f"$N_c$ = {plus_minus(size.players, size.interval)}" if size else ""
    return attrs.evolve(series, note=note)


def _critical_sizes(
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


def _gap(curves: Sequence[WinCurve]) -> Finding:
    """The collapse of curves that share the same rules."""
    under = f" with {curves[0].rules}" if curves[0].rules else ""
    values = {name: curves[0].as_dict()[name] for name in VARIANT_FIELDS} | {"curves": len(curves)}
    try:
        collapse = measure_collapse(curves)
    except UndeterminedError as error:
        keys = "gap", "interval", "noise", "within_noise", "range", "interpolation_error"
        unknown: dict[str, object] = {**dict.fromkeys(keys), "sizes_to_add": []}
        return Finding(f"{error}{under}", "collapses", values | unknown | {"reason": str(error)})
    words = f"collapse of {len(curves)} curves{under}: {collapse}"
    return Finding(words, "collapses", values | collapse.as_dict() | {"reason": None})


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
    for key, (curve, *_) in owners.items():
        if len(games) == 1:
            curve = attrs.evolve(curve, style=None)
        x, y = [x for x, _ in key], [uniform_chance(setup) for _, setup in key]
        yield Series(curve, Mark.EXACT_UNIFORM, x, y)


def default_axes(setups: Sequence[Setup], chosen: Sequence[Field] = ()) -> tuple[Field, Field]:
    """A heatmap's two fields: those `chosen`, and then the fields with the most values."""
    fields = [FIELDS[name] for name in varied([traits(setup) for setup in setups])]
    by_values = sorted(fields, key=lambda f: -len({getattr(s, f.name) for s in setups}))
    largest = [field for field in by_values if field not in chosen][: 2 - len(chosen)]
    axes = [*chosen, *(field for field in fields if field in largest)]
    if len(axes) < 2:
        found = f"only {fields[0].name} does" if fields else "none does"
        raise UsageError(
            f"a heatmap needs two fields that vary, and here {found}; "
            "plot `win`, or sweep two, as in -m 1..6 -d 0..4"
        )
    return axes[0], axes[1]


def heatmap_panel(points: Sequence[Point], across: Field, up: Field) -> Panel:
    """A row of cells for each value of `up`. The points differ in nothing but the two fields."""
    title, _ = named([traits(points[0].setup, [across.name, up.name])])
    columns = sorted({getattr(point.setup, across.name) for point in points})
    index = {value: place for place, value in enumerate(columns)}
    rows: dict[object, list[Point]] = {}
    for point in sorted(points, key=lambda p: (getattr(p.setup, up.name), p.setup)):
        rows.setdefault(getattr(point.setup, up.name), []).append(point)
    series = []
    for value, row in rows.items():
        line = Line(Curve(up.label(value), None, traits(row[0].setup, [across.name])), row)
        cells = dots(line, [index[getattr(point.setup, across.name)] for point in row], Mark.CELLS)
        series.append(attrs.evolve(cells, note=up.text(value)))
    return Panel(
        title,
        axis_label(across),
        axis_label(up),
        series,
        findings=[_fairest(row) for row in rows.values()],
        x_categories={value: across.text(value) for value in columns},
    )


def _fairest(row: Sequence[Point]) -> Finding:
    point = min(row, key=lambda point: abs(point.good_probability - 0.5))
    low, high = point.interval
    words = f"the good win {point.good_probability:.3g} [{low:.3g}, {high:.3g}]"
    values = {"good_probability": point.good_probability, "interval": [low, high]}
    return Finding(
        f"{point.setup}: the fairest of its row; {words}", "fairest", point.setup.as_dict() | values
    )
