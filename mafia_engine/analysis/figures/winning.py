"""Panels of the good side's chance: against the size of the game, and rescaled by N_c."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mafia_engine.analysis.collapse import measure_collapse
from mafia_engine.analysis.estimates import UndeterminedError
from mafia_engine.analysis.exact.rules import Rules
from mafia_engine.analysis.exact.solution import solve
from mafia_engine.analysis.exact.uniform import chain_fits, uniform_chances
from mafia_engine.analysis.figures.chart import Mark, Panel, Series, title_and_subjects, traits
from mafia_engine.analysis.scaling import WinCurve, critical_size, win_curves
from mafia_engine.game.setup import Setup
from mafia_engine.study.results import Point

CHANCE = r"chance of a good win, $\Pi_g$"
AXIS_LABELS = {"players": "players $N$", "mafia": "mafia $m$", "detectives": "detectives $d$"}

_MAX_THEORY_VALUES = 60  # along one curve
_QUICKLY_ENUMERATED = 9  # players


class Group(NamedTuple):
    """The points of one line. Even and odd sizes of one family share a colour."""

    subject: str
    colour: int
    points: Sequence[Point]
    hollow: bool


def win_panel(points: Sequence[Point], *, theory: bool = True) -> Panel:
    """The chance against the players, or against the mafia or detectives if only those vary."""
    varied = (name for name in AXIS_LABELS if len({getattr(p.setup, name) for p in points}) > 1)
    axis = next(varied, "players")
    title, groups = grouped(points, axis)
    series = [dots(group, [getattr(p.setup, axis) for p in group.points]) for group in groups]
    if theory:
        series += _theory(groups, axis)
    values = [getattr(point.setup, axis) for point in points]
    swept = len({point.setup.players for point in points}) > 1
    findings = _critical_sizes(win_curves(points))[1] if swept else []
    log_x = 0 < 8 * min(values) <= max(values)
    return Panel(title, AXIS_LABELS[axis], CHANCE, series, log_x, findings=findings)


def collapse_panel(points: Sequence[Point]) -> Panel:
    """The chance against N / N_c, for the curves that have an N_c. None is an error."""
    title, groups = grouped(points, "players")
    curves = [WinCurve(group.points) for group in groups]
    sizes, findings = _critical_sizes(curves)
    if not sizes:
        raise UndeterminedError(f"no curve has an N_c to rescale by ({findings[0]})")
    series = [
        dots(group, (curve.players / sizes[curve]).tolist())
        for group, curve in zip(groups, curves, strict=True)
        if curve in sizes
    ]
    try:
        findings.append(f"collapse of {len(sizes)} curves: {measure_collapse(sizes)}")
    except UndeterminedError as error:
        findings.append(str(error))
    return Panel(title, "$N / N_c$", CHANCE, series, log_x=True, findings=findings)


def grouped(points: Sequence[Point], axis: str) -> tuple[str, list[Group]]:
    """A title, and the lines along `axis`."""
    colours: dict[tuple[str, ...], int] = {}
    lines: dict[tuple[int, bool], list[Point]] = defaultdict(list)
    for point in sorted(points, key=lambda p: (p.setup.mafia, p.setup.detectives, p.setup)):
        family = tuple(text for name, text in traits(point.setup).items() if name != axis)
        lines[colours.setdefault(family, len(colours)), point.setup.players % 2 == 1].append(point)
    keys = sorted(lines)
    title, subjects = title_and_subjects([_line_traits(lines[key][0].setup, axis) for key in keys])
    return title, [
        Group(subject, colour, lines[colour, odd], hollow=odd)
        for subject, (colour, odd) in zip(subjects, keys, strict=True)
    ]


def _line_traits(setup: Setup, axis: str) -> dict[str, str]:
    described = traits(setup)
    del described[axis]
    if axis == "players":
        described["parity"] = "odd N" if setup.players % 2 else "even N"
    return described


def dots(group: Group, x: Sequence[float]) -> Series:
    chances = [point.good_probability for point in group.points]
    band = np.array([point.interval for point in group.points]).T
    return Series(group.subject, Mark.DOTS, group.colour, x, chances, band, group.hollow)


def uniform_chance(setup: Setup) -> float:
    return float(uniform_chances(setup)[0].sum())


def _critical_sizes(curves: Sequence[WinCurve]) -> tuple[dict[WinCurve, float], list[str]]:
    sizes, findings = {}, []
    for curve in curves:
        try:
            size = critical_size(curve)
        except UndeterminedError as error:
            findings.append(f"{curve}: no N_c, since {error}")
        else:
            sizes[curve] = size.players
            findings.append(f"{curve}: {size}")
    return sizes, findings


def _theory(groups: Sequence[Group], axis: str) -> Iterator[Series]:
    """The uniform benchmark, and the suspicion model itself where that is quick to solve."""
    drawn = set()
    for group in groups:
        setups = [point.setup for point in group.points]
        small = [s for s in setups if s.players <= _QUICKLY_ENUMERATED]
        if small := [setup for setup in small if not Rules.of(setup).by_lot]:
            x, y = [getattr(s, axis) for s in small], [solve(s).good_probability for s in small]
            yield Series(group.subject, Mark.EXACT_SUSPICION, group.colour, x, y)
        spaced = np.unique(np.geomspace(1, len(setups), _MAX_THEORY_VALUES).round().astype(int))
        kept = setups if len(setups) <= _MAX_THEORY_VALUES else [setups[i - 1] for i in spaced]
        kept = list(filter(chain_fits, kept))
        # Detectives change nothing under uniform execution.
        key = tuple(attrs.evolve(setup, detectives=0, execution="uniform") for setup in kept)
        if kept and key not in drawn:
            drawn.add(key)
            x, y = [getattr(setup, axis) for setup in kept], list(map(uniform_chance, kept))
            yield Series(group.subject, Mark.EXACT_UNIFORM, group.colour, x, y)
