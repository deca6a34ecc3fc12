"""Each claim of the paper, beside what a study measures."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import attrs
import numpy as np

from mafia_engine.analysis.collapse import WINDOW, Collapse, measure_collapse
from mafia_engine.analysis.estimates import UndeterminedError, with_interval
from mafia_engine.analysis.scaling import WinCurve, critical_size, interpolated
from mafia_engine.game.setup import Setup
from mafia_engine.reproduction import protocol, verdicts
from mafia_engine.reproduction.slopes import slope_claims
from mafia_engine.reproduction.verdicts import Claim, at_paper_size, sentence
from mafia_engine.results.study import Study
from mafia_engine.results.verdict import Verdict


def judge_claims(study: Study) -> list[Claim]:
    return [*slope_claims(study), *_collapses(study), *_critical_sizes(study)]


def _collapses(study: Study) -> Iterator[Claim]:
    by_mafia = _comparable_curves(study, list(protocol.BY_MAFIA.values()))
    by_detectives = _comparable_curves(study, list(protocol.BY_DETECTIVES.values()))
    perfect = Claim("collapse_by_mafia", "Collapse without detectives", "d = 0, even N", "perfect")
    none = Claim("collapse_by_detectives", "Collapse with detectives", "m = 8, even N", "none")
    closer = Claim("collapse_closer", "Closer collapse without detectives", "the two above", "yes")
    perfect, without_detectives = _judged_collapse(perfect, by_mafia, "mafia", claimed=True)
    none, with_detectives = _judged_collapse(none, by_detectives, "detectives", claimed=False)
    if without_detectives and with_detectives:
        ratio = with_detectives.gap / without_detectives.gap
        closer = attrs.evolve(
            closer,
            verdict=verdicts.judge_closer(without_detectives, with_detectives),
            value=without_detectives.gap,
            interval=without_detectives.interval,
            note=f"The gap with detectives is {ratio:.1f} times as wide.",
        )
    yield from (perfect, none, closer, _stretched_collapse(by_detectives))


def _stretched_collapse(curves: Sequence[WinCurve]) -> Claim:
    """The paper does not try a second parameter, so there is nothing to agree with."""
    claim = Claim(
        "collapse_stretched",
        "Collapse with detectives, stretched",
        "m = 8, even N",
        None,
        Verdict.NOT_GIVEN,
    )
    try:
        ours = measure_collapse(curves, stretch=True)
    except UndeterminedError as error:
        return attrs.evolve(claim, note=sentence(error))
    counts = ", ".join(str(curve.detectives) for curve in curves)
    betas = ", ".join(["1", *map(with_interval, ours.betas[1:], ours.beta_intervals[1:])])
    outcome = "these games cannot tell them apart" if ours.within_noise else "they still differ"
    note = f"With {counts} detectives, β is {betas}. Against (N/N_c)^β, {outcome}."
    tolerance = ours.noise + ours.interpolation_error
    return attrs.evolve(
        claim, value=ours.gap, interval=ours.interval, tolerance=tolerance, note=note
    )


def _comparable_curves(study: Study, curves: Sequence[Sequence[Setup]]) -> list[WinCurve]:
    """The curves that cover the whole window, so that every gap is measured over the same range."""
    comparable = []
    for setups in curves:
        curve = WinCurve(study[setup] for setup in setups)
        with suppress(UndeterminedError):
            low, high = critical_size(curve).players * np.array(WINDOW)
            if curve.players[0] <= low and high <= curve.players[-1]:
                comparable.append(curve)
    return comparable


def _judged_collapse(
    claim: Claim, curves: Sequence[WinCurve], varied: str, *, claimed: bool
) -> tuple[Claim, Collapse | None]:
    try:
        ours = measure_collapse(curves)
        paper_sized = measure_collapse(
            WinCurve(map(at_paper_size, curve.points)) for curve in curves
        )
    except UndeterminedError as error:
        return attrs.evolve(claim, note=sentence(error)), None
    tolerance = math.hypot(ours.noise, paper_sized.noise) + ours.interpolation_error
    fewest = min(int(curve.games.min()) for curve in curves)
    verdict = verdicts.judge_collapse(ours.gap, tolerance, claimed=claimed, fewest_games=fewest)
    ends = " and ".join(
        f"{chances.min():#.2g} to {chances.max():#.2g} at {ratio:.2g} N_c"
        for ratio, chances in zip(ours.ratios[[0, -1]], ours.chances.T[[0, -1]], strict=True)
    )
    counts = ", ".join(str(getattr(curve, varied)) for curve in curves)
    note = f"With {counts} {varied}, a good win has chance {ends}."
    measured = attrs.evolve(claim, value=ours.gap, interval=ours.interval, tolerance=tolerance)
    return attrs.evolve(measured, verdict=verdict, note=note), ours


def _critical_sizes(study: Study) -> Iterator[Claim]:
    families = (protocol.BY_MAFIA, protocol.BY_DETECTIVES, protocol.ODD)
    for setups in dict.fromkeys(setups for family in families for setups in family.values()):
        yield _critical_size(WinCurve(study[setup] for setup in setups))


def _critical_size(curve: WinCurve) -> Claim:
    claim = Claim(
        f"critical_size_m{curve.mafia}_d{curve.detectives}_{curve.parity}",
        "N_c",
        f"m = {curve.mafia}, d = {curve.detectives}, {curve.parity} N",
        None,
        Verdict.NOT_GIVEN,
    )
    try:
        size = critical_size(curve)
    except UndeterminedError as error:
        return attrs.evolve(claim, note=sentence(error))
    chances = " and ".join(
        f"{interpolated(curve).chances(ratio * size.players):#.3g} at {name}"
        for ratio, name in ((0.5, "N_c/2"), (2, "2 N_c"))
        if curve.players[0] <= ratio * size.players <= curve.players[-1]
    )
    note = f"A good win has chance {chances}."
    return attrs.evolve(claim, value=size.players, interval=size.interval, note=note)
