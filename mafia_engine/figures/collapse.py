"""The panel of win curves rescaled by N_c, and the gap between them."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.collapse import measure_collapse
from mafia_engine.analysis.crossing import PLAYERS
from mafia_engine.analysis.estimates import UndeterminedError, plus_minus, with_interval
from mafia_engine.analysis.scaling import WinCurve
from mafia_engine.figures.chart import Finding, Panel, Series
from mafia_engine.figures.curves import traits
from mafia_engine.figures.winning import (
    CHANCE,
    Line,
    critical_sizes,
    dots,
    lines_along,
    with_critical_size,
)
from mafia_engine.game.setup import RULES, VARIANT_FIELDS
from mafia_engine.results.study import Point
from mafia_engine.support.interface import option
from mafia_engine.support.progress_bar import OnProgress, part_of

_STRETCHED = r"$(N / N_c)^\beta$"


class _Beta(NamedTuple):
    value: float
    interval: tuple[float, float] | None  # None for the curve that the others are matched to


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
            ratios = curve.players / sizes[curve].players
            one = with_critical_size(_stretched(line, ratios, beta, reach), line, sizes)
            if betas:
                text = plus_minus(beta, interval) if interval else "1"
                one = attrs.evolve(one, note=rf"$\beta$ = {text}")
            series.append(one)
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
    betas = map(_Beta, collapse.betas, [None, *collapse.beta_intervals[1:]])
    finding = Finding(words, "collapses", values | collapse.as_dict() | {"reason": None})
    return finding, dict(zip(curves, betas, strict=False))


def _beta_findings(betas: dict[WinCurve, _Beta]) -> Iterator[Finding]:
    for curve, (beta, interval) in betas.items():
        text = with_interval(beta, interval) if interval else "1, as the reference"
        values = {"beta": beta, "interval": interval and list(interval)}
        yield Finding(f"{curve}: beta = {text}", "stretches", curve.as_dict() | values)
