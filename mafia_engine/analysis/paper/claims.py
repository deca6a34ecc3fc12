"""Each claim of the paper, beside what a study measures."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from mafia_engine.analysis.collapse import WINDOW, Collapse, measure_collapse
from mafia_engine.analysis.estimates import UndeterminedError
from mafia_engine.analysis.exact.mean_field import MeanField
from mafia_engine.analysis.fits import PowerLaw, fit_extinction, fit_ranks
from mafia_engine.analysis.paper import protocol, verdicts
from mafia_engine.analysis.paper.verdicts import Verdict, at_paper_size
from mafia_engine.analysis.scaling import WinCurve, critical_size, spline
from mafia_engine.game.setup import Setup
from mafia_engine.study.results import Point, Study


@attrs.frozen
class Claim:
    """What the `paper` prints, our `value` with its 95% `interval`, and the `verdict`.

    `tolerance` is how far the two may differ by chance and rounding. What could not be measured is
    None, and `note` says why.
    """

    id: str
    claim: str
    setup: str
    paper: float | str | None
    verdict: Verdict = Verdict.INCONCLUSIVE
    value: float | None = None
    interval: tuple[float, float] | None = None
    tolerance: float | None = None
    note: str = ""

    def as_dict(self) -> dict[str, Any]:
        interval = self.interval and list(self.interval)
        return attrs.asdict(self) | {"verdict": self.verdict.value, "interval": interval}


def judge_claims(study: Study) -> list[Claim]:
    return [*_slopes(study), *_rank_slopes(study), *_collapses(study), *_critical_sizes(study)]


def closed_form_slope(setup: Setup, last: int) -> float:
    extinct = MeanField(setup).extinction_closed_form()[1 : last + 1]
    return float(np.polyfit(np.log(np.arange(1, last + 1)), np.log(extinct), 1)[0])


def _slopes(study: Study) -> Iterator[Claim]:
    for last, slope in protocol.MEAN_FIELD_SLOPES.items():
        yield _extinction_slope(study[protocol.MEAN_FIELD], last, f"{slope:.2f}")
    yield _extinction_slope(study[protocol.FOUR_MAFIA], 100, "4.7")
    yield _extinction_slope(study[protocol.SURVIVAL_BY_DETECTIVES[0]], None, "110")
    yield _extinction_slope(study[protocol.SURVIVAL_BY_DETECTIVES[-1]], None, "35")


def _extinction_slope(point: Point, last: int | None, printed: str) -> Claim:
    setup = point.setup
    note = "N and the range are assumed."
    if last:
        note = f"The closed form's slope is {closed_form_slope(setup, last):.3f}."
    claim = Claim(
        f"slope_n{setup.players}_m{setup.mafia}_d{setup.detectives}_{last or 'all'}",
        f"Slope of F(τ), to τ = {last}" if last else "Slope of F(τ), all τ",
        _named(setup),
        float(printed),
        note=note,
    )
    return _judged_slope(claim, printed, point, lambda games: fit_extinction(games, 1, last))


def _rank_slopes(study: Study) -> Iterator[Claim]:
    point, printed = study[protocol.FOUR_MAFIA], "0.2"
    for last in protocol.LAST_RANKS:
        claim = Claim(
            f"rank_slope_{last or 'all'}",
            "Survival time against rank, " + (f"first {last:,}" if last else "all ranks"),
            _named(point.setup),
            float(printed),
            note="The range is assumed.",
        )

        def fit(games: Point, last: int | None = last) -> PowerLaw:
            return fit_ranks(games, 1, protocol.scaled_rank(last, games.games))

        yield _judged_slope(claim, printed, point, fit)


def _judged_slope(
    claim: Claim, printed: str, point: Point, fit: Callable[[Point], PowerLaw]
) -> Claim:
    try:
        ours, theirs = fit(point), fit(at_paper_size(point))
    except UndeterminedError as error:
        return attrs.evolve(claim, note=f"{claim.note} {_sentence(error)}")
    tolerance = verdicts.slope_tolerance(printed, ours.error, theirs.error)
    return attrs.evolve(
        claim,
        verdict=verdicts.judge_slope(float(printed), ours.slope, tolerance),
        value=ours.slope,
        interval=ours.interval,
        tolerance=tolerance,
        note=f"{claim.note} Fitted from {ours.first:,} to {ours.last:,}, on {ours.wins:,} wins.",
    )


def _collapses(study: Study) -> Iterator[Claim]:
    by_mafia = _comparable_curves(study, list(protocol.BY_MAFIA.values()))
    by_detectives = _comparable_curves(study, list(protocol.BY_DETECTIVES.values()))
    perfect = Claim("collapse_by_mafia", "Collapse without detectives", "d = 0, even N", "perfect")
    none = Claim("collapse_by_detectives", "Collapse with detectives", "m = 8, even N", "none")
    closer = Claim("collapse_closer", "Closer collapse without detectives", "the two above", "yes")
    perfect, without = _judged_collapse(perfect, by_mafia, "mafia", claimed=True)
    none, with_them = _judged_collapse(none, by_detectives, "detectives", claimed=False)
    if without and with_them:
        closer = attrs.evolve(
            closer,
            verdict=verdicts.judge_closer(without, with_them),
            value=without.gap,
            interval=without.interval,
            note=f"The gap with detectives is {with_them.gap / without.gap:.1f} times as wide.",
        )
    yield from (perfect, none, closer)


def _comparable_curves(study: Study, curves: Sequence[Sequence[Setup]]) -> list[WinCurve]:
    """Those that cover the whole window, so that every gap is measured over the same one."""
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
        theirs = measure_collapse(WinCurve(map(at_paper_size, curve.points)) for curve in curves)
    except UndeterminedError as error:
        return attrs.evolve(claim, note=_sentence(error)), None
    tolerance = math.hypot(ours.noise, theirs.noise)
    fewest = min(int(curve.games.min()) for curve in curves)
    verdict = verdicts.judge_collapse(ours.gap, tolerance, claimed=claimed, fewest_games=fewest)
    ends = " and ".join(
        f"{chances.min():.2f} to {chances.max():.2f} at {ratio:.2g} N_c"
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
        return attrs.evolve(claim, note=_sentence(error))
    chances = " and ".join(
        f"{spline(curve)(np.log(ratio * size.players))[0]:.3f} at {name}"
        for ratio, name in ((0.5, "N_c/2"), (2, "2 N_c"))
        if curve.players[0] <= ratio * size.players <= curve.players[-1]
    )
    note = f"A good win has chance {chances}."
    return attrs.evolve(claim, value=size.players, interval=size.interval, note=note)


def _named(setup: Setup) -> str:
    return f"N = {setup.players}, m = {setup.mafia}, d = {setup.detectives}"


def _sentence(error: Exception) -> str:
    words = str(error)
    return f"{words[:1].upper()}{words[1:]}."
