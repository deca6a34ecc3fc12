"""The panel of win curves rescaled by N_c, and the gap between them."""

from collections.abc import Sequence

from mafia_engine.analysis.collapse import measure_collapse
from mafia_engine.analysis.estimates import UndeterminedError, plus_minus
from mafia_engine.analysis.figures.chart import Finding, Panel
from mafia_engine.analysis.figures.winning import (
    CHANCE,
    PLAYERS,
    critical_sizes,
    dots,
    lines_along,
    with_critical_size,
)
from mafia_engine.analysis.scaling import WinCurve
from mafia_engine.game.setup import RULES, VARIANT_FIELDS
from mafia_engine.results.study import Point


def collapse_panel(points: Sequence[Point]) -> Panel:
    """The chance against N / N_c, for the curves that have an N_c."""
    title, lines = lines_along(points, PLAYERS)
    curves = [WinCurve(line.points) for line in lines]
    sizes, findings = critical_sizes(curves)
    series = [
        with_critical_size(dots(line, (curve.players / sizes[curve].players).tolist()), line, sizes)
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


def _gap(curves: Sequence[WinCurve]) -> Finding:
    """The collapse of curves that share the same rules."""
    under = f" with {curves[0].rules}" if curves[0].rules else ""
    shared, names = curves[0].as_dict(), [*VARIANT_FIELDS, RULES.name, "parameters"]
    values = {name: shared[name] for name in names if name in shared} | {"curves": len(curves)}
    try:
        collapse = measure_collapse(curves)
    except UndeterminedError as error:
        keys = "gap", "interval", "noise", "within_noise", "range", "interpolation_error"
        unknown: dict[str, object] = {**dict.fromkeys(keys), "sizes_to_add": []}
        return Finding(f"{error}{under}", "collapses", values | unknown | {"reason": str(error)})
    words = f"collapse of {len(curves)} curves{under}: {collapse}"
    return Finding(words, "collapses", values | collapse.as_dict() | {"reason": None})
