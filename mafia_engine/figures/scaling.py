"""Panels of scaling: collapsed win curves, and the critical size N_c against another field."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import compress
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.collapse import measure_collapse
from mafia_engine.analysis.crossing import PLAYERS
from mafia_engine.analysis.estimates import UndeterminedError, plus_minus, with_interval
from mafia_engine.analysis.scaling import CriticalSize, Exponent, WinCurve, fit_exponent
from mafia_engine.figures.chart import (
    PARITY,
    Curve,
    Finding,
    Mark,
    Panel,
    Series,
    axis_label,
    field_named,
    is_default_rule,
    named,
    traits,
    varied,
    with_dependents,
    with_unswept,
)
from mafia_engine.figures.winning import (
    CHANCE,
    Line,
    critical_note,
    critical_sizes,
    default_axis,
    dots,
    has_place,
    lines_along,
    place,
)
from mafia_engine.game.field import Field
from mafia_engine.game.setup import RULES, VARIANT_FIELDS, Setup
from mafia_engine.results.study import Point
from mafia_engine.support.errors import UsageError, option, phrase
from mafia_engine.support.progress_bar import OnProgress, part_of

_STRETCHED = r"$(N / N_c)^\beta$"

_FIT_KEYS = (
    "exponent",
    "interval",
    "fit_interval",
    "range",
    "prefactor",
    "parts",
    "misfit",
    "is_poor",
)


# A value and its interval, which is None for the curve that the others are matched to.
_Beta = tuple[float, tuple[float, float] | None]


def collapse_panel(
    points: Sequence[Point],
    *,
    stretch: bool = False,
    mix_rules: bool = False,
    progress: OnProgress | None = None,
) -> Panel:
    """The chance against N / N_c, or (N / N_c)^beta, for the curves that have an N_c."""
    title, lines = lines_along(points, PLAYERS)
    curves = [WinCurve(line.points) for line in lines]
    sizes, findings = critical_sizes(curves)
    by_rules: dict[str, list[WinCurve]] = {}
    for curve in sizes:
        by_rules.setdefault("" if mix_rules else curve.rules, []).append(curve)
    gaps: list[Finding] = []
    betas: dict[WinCurve, _Beta] = {}
    for index, alike in enumerate(by_rules.values()):
        gap, fitted = _gap(alike, part_of(progress, index, len(by_rules)), stretch=stretch)
        gaps.append(gap)
        betas |= fitted

    series, reach = [], 1.0
    for curve, size in sizes.items():
        reach = max(reach, size.players / curve.players[0], curve.players[-1] / size.players)
    for line, curve in zip(lines, curves, strict=True):
        if curve in sizes:
            beta, interval = betas.get(curve, (1, None))
            note = critical_note(sizes[curve])
            if betas:
                note = rf"$\beta$ = {plus_minus(beta, interval) if interval else 1}"
            one = _stretched(line, curve.players / sizes[curve].players, beta, reach)
            series.append(attrs.evolve(one, note=note))
    caption = ""
    if len(gaps) == 1 and gaps[0].values["gap"] is not None:
        values = gaps[0].values
        caption = gap_caption(values["gap"], values["interval"], values["range"], stretch=stretch)
    findings += [*_beta_findings(betas), *gaps]
    x_label = _STRETCHED if betas else "$N / N_c$"
    return Panel(title, x_label, CHANCE, series, True, findings=findings, caption=caption)


def _stretched(line: Line, ratios: NDArray[np.float64], beta: float, reach: float) -> Series:
    """Without the points that a stretch moves beyond `reach`, which would squeeze all the rest."""
    distances = abs(np.log(ratios)) * beta
    is_kept = distances <= (max(np.log(reach), *np.sort(distances)[:3]) if beta > 1 else np.inf)
    points = list(compress(line.points, is_kept))
    series = dots(Line(line.curve, points), (ratios[is_kept] ** beta).tolist())
    # The x axis is not a field, so each row of the CSV names its setup.
    return attrs.evolve(series, rules_fields=[traits(point.setup) for point in points])


def gap_caption(
    gap: float, interval: Sequence[float], ratios: Sequence[float], *, stretch: bool = False
) -> str:
    unit = "" if stretch else " $N_c$"
    return f"Gap from {ratios[0]:.2g} to {ratios[-1]:.2g}{unit}: {plus_minus(gap, interval)}"


def with_advice_on_rules(panels: Sequence[Panel]) -> list[Panel]:
    """If the rules differ, say once how to compare them, and not that each curve is alone."""

    def quiet(finding: Finding) -> Finding:
        is_alone = finding.topic == "collapses" and finding.values["curves"] == 1
        return attrs.evolve(finding, words="") if is_alone else finding

    count = sum(finding.topic == "collapses" for panel in panels for finding in panel.findings)
    if count < 2:
        return list(panels)
    advice = Finding(
        f"the curves have {count} different sets of rules, and a gap is measured only between "
        f"curves with the same rules; compare them all with {option('mix_rules', True)}"
    )
    *others, last = (attrs.evolve(p, findings=list(map(quiet, p.findings))) for p in panels)
    return [*others, attrs.evolve(last, findings=[*last.findings, advice])]


def _gap(
    curves: Sequence[WinCurve], progress: OnProgress | None, *, stretch: bool
) -> tuple[Finding, dict[WinCurve, _Beta]]:
    """The collapse of these curves, and their betas. A rule in which they differ is None."""
    is_mixed = len({curve.rules for curve in curves}) > 1
    rules = "different rules" if is_mixed else curves[0].rules
    under = f" with {rules}" if rules else ""
    described = [curve.as_dict() for curve in curves]
    values = {
        name: value if all(other.get(name) == value for other in described) else None
        for name, value in described[0].items()
        if name in (*VARIANT_FIELDS, RULES.name, "parameters")
    } | {"curves": len(curves)}
    try:
        collapse = measure_collapse(curves, mix_rules=True, stretch=stretch, progress=progress)
    except UndeterminedError as error:
        keys = "gap", "interval", "noise", "within_noise", "range", "interpolation_error"
        values |= {**dict.fromkeys(keys), "sizes_to_add": [], "stretched": False}
        return Finding(f"{error}{under}", "collapses", values | {"reason": str(error)}), {}
    words = f"collapse of {len(curves)} curves{under}: {collapse}"
    betas = zip(collapse.betas, [None, *collapse.beta_intervals[1:]], strict=False)
    finding = Finding(words, "collapses", values | collapse.as_dict() | {"reason": None})
    return finding, dict(zip(curves, betas, strict=False))


def _beta_findings(betas: dict[WinCurve, _Beta]) -> Iterator[Finding]:
    for curve, (beta, interval) in betas.items():
        text = with_interval(beta, interval) if interval else "1, as the reference"
        values = {"beta": beta, "interval": interval and list(interval)}
        yield Finding(f"{curve}: beta = {text}", "stretches", curve.as_dict() | values)


class _Line(NamedTuple):
    """Curves that share the `fields`. `tie` describes a field that varies with the axis."""

    fields: dict[str, Any]
    curves: list[WinCurve]
    tie: str = ""


def critical_axis(curves: Sequence[WinCurve], chosen: Sequence[Field]) -> Field:
    """The chosen field, or else the default among those that differ between the curves."""
    if PLAYERS in chosen:
        raise UsageError(
            f"N_c is itself a number of players; choose another field for {option('against')}"
        )
    players = max(_setup(curve).players for curve in curves)
    [axis] = chosen or [default_axis([attrs.evolve(_setup(c), players=players) for c in curves])]
    if axis is PLAYERS:
        raise UsageError(
            "a critical plot needs a field other than players to vary; plot `win` instead, or "
            "sweep another field too, as in "
            f"{phrase(python='grid(sizes, mafia=[2, 4, 8])', cli='-n 8..1024:x2 -m 2,4,8')}"
        )
    return axis


def critical_panel(curves: Sequence[WinCurve], axis: Field) -> Panel:
    sizes, findings = critical_sizes(curves)
    if not sizes:
        raise UndeterminedError(f"no curve has an N_c to plot ({findings[0].words})")
    setups = [_setup(curve) for curve in curves]
    along = with_dependents([axis.name], setups)
    lines = _lines(curves, axis, along)
    title, names = _named(lines)
    places = [x for curve in sizes if not math.isnan(x := place(_setup(curve), axis))]
    obstacle = _why_no_exponent(axis, places)
    series: list[Series] = []
    for line, name in zip(lines, names, strict=True):
        measured = _measured(line, name, axis, sizes)
        if obstacle or measured.mark is Mark.LEVEL:
            series.append(measured)
            continue
        fit, finding = _fit(line, axis, sizes)
        findings.append(finding)
        series += _with_fit(measured, fit) if fit else [measured]
    if obstacle:
        findings.append(Finding(f"no exponent is fitted, since {obstacle}"))
    return Panel(
        with_unswept(title, along[1:], setups),
        axis_label(axis),
        "critical size $N_c$",
        [one for one in series if len(one.x)],
        log_x=not obstacle and min(places) > 0,
        log_y=True,
        findings=findings,
        x_categories={choice: choice for choice in axis.choices},
    )


def _setup(curve: WinCurve) -> Setup:
    return curve.points[0].setup


def _why_no_exponent(axis: Field, places: Sequence[float]) -> str:
    if axis.choices:
        return f"{axis.name} is not a number"
    if max(places, default=0) <= 1:
        return f"{axis.name} is never above 1 here, and a power law does not suit a fraction"
    return ""


def _lines(curves: Sequence[WinCurve], axis: Field, along: Sequence[str]) -> list[_Line]:
    """A line for each combination of the other fields, unless one of them varies with the axis."""
    described = {
        curve: traits(_setup(curve), [PLAYERS.name, *along]) | {PARITY: curve.parity}
        for curve in curves
    }
    lines = _grouped(described)
    alone = {line.curves[0] for line in lines if len(line.curves) == 1}
    tied: list[_Line] = []
    for name in [] if axis.choices else varied(list(described.values())):
        if name in (PARITY, RULES.name) or field_named(name).choices:
            continue
        rest = {
            curve: {key: value for key, value in fields.items() if key != name}
            for curve, fields in described.items()
            if name in fields and has_place(_setup(curve), axis)
        }
        for group in _grouped(rest):
            for line in _tied_lines(group, axis, field_named(name), alone):
                tied.append(line)
                alone -= set(line.curves)
    covered = {curve for line in tied for curve in line.curves}
    return [line for line in lines if not covered.issuperset(line.curves)] + tied


def _grouped(described: Mapping[WinCurve, dict[str, Any]]) -> list[_Line]:
    groups = defaultdict(list)
    for curve, fields in described.items():
        groups[tuple(fields.items())].append(curve)
    return [_Line(dict(key), groups[key]) for key in sorted(groups)]


def _tied_lines(group: _Line, axis: Field, other: Field, alone: set[WinCurve]) -> Iterator[_Line]:
    """Lines along which `other` varies with the axis, for curves that would otherwise be `alone`.

    A curve may lie on such a line and on an ordinary one, as 2 detectives do with 2 mafia.
    """
    pairs = {curve: (axis.of(_setup(curve)), other.of(_setup(curve))) for curve in group.curves}
    x_name, name = axis.symbol or axis.name, other.symbol or other.name
    by_ratio = defaultdict(list)
    for curve, (x, value) in pairs.items():
        if 0 < x < math.inf and 0 < value < math.inf:
            by_ratio[Fraction(str(value)) / Fraction(str(x))].append(curve)
    is_sequence = len(pairs) > 1 and max(Counter(x for x, _ in pairs.values()).values()) == 1
    if is_sequence and alone.issuperset(pairs) and len(pairs) not in map(len, by_ratio.values()):
        yield _Line(group.fields, group.curves, f"{name} varies with {x_name}")
        return
    for ratio, curves in sorted(by_ratio.items()):
        # Two curves of an incomplete grid may share a ratio by accident.
        needed = 1 if len(curves) > 2 else 2
        if len(alone.intersection(curves)) >= needed:
            factor = "" if ratio == 1 else f"{float(ratio):.3g} "
            yield _Line(group.fields, curves, f"{name} = {factor}{x_name}")


def _named(lines: Sequence[_Line]) -> tuple[str, list[Curve]]:
    """A title and a curve for each line. Even and odd sizes share a style."""
    title, curves = named([line.fields for line in lines])
    varying = varied([line.fields for line in lines])
    styles: dict[tuple[int | None, str], int] = {}
    renamed = []
    for line, curve in zip(lines, curves, strict=True):
        subject = curve.subject
        if line.tie:
            has_subject = RULES.name in varying or any(name in line.fields for name in varying)
            subject = f"{line.tie}, {subject}" if has_subject else line.tie
        style = styles.setdefault((curve.style, line.tie), len(styles))
        renamed.append(attrs.evolve(curve, subject=subject, style=style))
    return title, renamed


def _measured(
    line: _Line, name: Curve, axis: Field, sizes: Mapping[WinCurve, CriticalSize]
) -> Series:
    curves = sorted(filter(sizes.__contains__, line.curves), key=lambda c: place(_setup(c), axis))
    return Series(
        name,
        Mark.DOTS if has_place(_setup(line.curves[0]), axis) else Mark.LEVEL,
        [place(_setup(curve), axis) for curve in curves],
        [sizes[curve].players for curve in curves],
        np.array([sizes[curve].interval for curve in curves]).reshape(-1, 2).T,
        rules_fields=[traits(_setup(curve), [PLAYERS.name]) for curve in curves],
        setups=[[point.setup for point in curve.points] for curve in curves],
    )


def _fit(
    line: _Line, axis: Field, sizes: Mapping[WinCurve, CriticalSize]
) -> tuple[Exponent | None, Finding]:
    """The line's exponent, if it has one, and a finding with the fields that are fixed on it."""
    first = line.curves[0].as_dict()
    values = {name: value for name, value in first.items() if name in line.fields}
    if "parameters" in first:
        values["parameters"] = {k: v for k, v in first["parameters"].items() if k in line.fields}
    values |= {"against": axis.name, "tie": line.tie or None}
    fixed = [
        field_named(name).words(value)
        for name, value in line.fields.items()
        if name != PARITY and not is_default_rule(name, value)
    ]
    subject = ", ".join(filter(None, [*fixed, line.tie, f"{line.fields[PARITY]} N"]))
    try:
        fit = fit_exponent({axis.of(_setup(c)): sizes[c] for c in line.curves if c in sizes})
    except UndeterminedError as error:
        values |= dict.fromkeys(_FIT_KEYS) | {"reason": str(error)}
        return None, Finding(f"{subject}: no exponent, since {error}", "exponents", values)
    words = f"{subject}: N_c against {axis.name} has {fit}"
    return fit, Finding(words, "exponents", values | fit.as_dict() | {"reason": None})


def _with_fit(measured: Series, fit: Exponent) -> list[Series]:
    note = f"exponent {plus_minus(fit.exponent, fit.interval)}"
    if fit.is_poor:
        note += " (poor fit)"
    # Two ends would not do, since the line is curved on a linear axis.
    x = np.geomspace(fit.whole.first, fit.whole.last, 25)
    heights = np.log10(fit.prefactor) + fit.exponent * np.log10(x)
    return [attrs.evolve(measured, note=note), Series(measured.curve, Mark.FIT, x, 10**heights)]
