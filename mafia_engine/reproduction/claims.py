"""Each claim of the paper, beside what a study measures."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.collapse import WINDOW, Collapse, measure_collapse
from mafia_engine.analysis.estimates import UndeterminedError, middle_95, with_interval
from mafia_engine.analysis.fits import PowerLaw, fit_extinction, fit_ranks
from mafia_engine.analysis.scaling import WinCurve, critical_size, interpolated
from mafia_engine.exact.mean_field import MeanField
from mafia_engine.game.setup import Setup, longest_game
from mafia_engine.game.stream import ensemble_key
from mafia_engine.reproduction import protocol, verdicts
from mafia_engine.reproduction.protocol import PAPER_GAMES
from mafia_engine.reproduction.verdicts import Claim, at_paper_size, sentence, three_digits
from mafia_engine.results.study import Study
from mafia_engine.results.tail import Tail
from mafia_engine.support.arrays import Floats
from mafia_engine.support.statistics import Verdict

ENSEMBLES = 5_000

_Counts: TypeAlias = NDArray[np.int64]


class Ensembles:
    """`extinct[i, k]` counts the games of ensemble i with no mafia left by `rounds[k]`."""

    def __init__(self, tail: Tail) -> None:
        self.rounds, self._curve = tail.extinction.rounds, 10**tail.extinction.log10
        shares = np.diff(self._curve, prepend=0, append=1).clip(0)
        random = np.random.default_rng(ensemble_key(tail.setup, tail.seed))
        wins = random.multinomial(PAPER_GAMES, shares / shares.sum(), ENSEMBLES)[:, :-1]
        self.extinct: _Counts = wins.cumsum(axis=1)

    def extinction_slopes(self, last: int | None) -> Floats:
        """The slope that `fit_extinction` gives each ensemble; NaN with fewer than two rounds."""
        until_last_win = np.diff(self.extinct, prepend=0)[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
        fitted = (self.extinct > 0) & until_last_win & (self.rounds <= (last or np.inf))
        x = np.where(fitted, np.log(self.rounds), 0.0)
        return _slopes(fitted, x, x**2, np.log(self.extinct.clip(1)))

    def rank_slopes(self, last: int | None) -> Floats:
        """The slope that `fit_ranks` gives each ensemble. A round's wins have consecutive ranks."""
        logs = np.log(np.arange(PAPER_GAMES + 1).clip(1))
        reached = self.extinct.clip(max=last or PAPER_GAMES)
        count, x, squares = (np.diff(np.cumsum(logs**p)[reached], prepend=0**p) for p in range(3))
        return _slopes(count, x, squares, np.log(self.rounds))

    def round_of_rank(self, rank: int | None) -> int:
        """The round in which the true curve expects the win of this rank, or else the last."""
        index = int(np.searchsorted(PAPER_GAMES * self._curve, rank or np.inf))
        return int(self.rounds[min(index, len(self.rounds) - 1)])


def _slopes(count: NDArray[np.generic], x: Floats, squares: Floats, y: Floats) -> Floats:
    """Least squares for each row, from groups of `count` values that share a y.

    `x` and `squares` are summed within each group.
    """
    counts = count.astype(np.float64)
    n, total = counts.sum(axis=1), x.sum(axis=1)
    spread = np.where(n > 1, n * squares.sum(axis=1) - total**2, np.nan)
    return np.asarray((n * (x * y).sum(axis=1) - total * (counts * y).sum(axis=1)) / spread)


def slope_claims(study: Study) -> Iterator[Claim]:
    tails = {tail.setup: tail for tail in study.tails}
    for last, slope in protocol.MEAN_FIELD_SLOPES.items():
        yield _extinction_slope(study, tails, protocol.MEAN_FIELD, last, f"{slope:.2f}")
    yield _extinction_slope(study, tails, protocol.FOUR_MAFIA, 100, "4.7")
    yield _extinction_slope(study, tails, protocol.SURVIVAL_BY_DETECTIVES[0], None, "110")
    yield _extinction_slope(study, tails, protocol.SURVIVAL_BY_DETECTIVES[-1], None, "35")
    for rank in protocol.LAST_RANKS:
        yield _rank_slope(study, tails, protocol.FOUR_MAFIA, rank, "0.2")


def closed_form_slope(setup: Setup, last: int) -> float:
    extinct = MeanField(setup).extinction_closed_form()[1 : last + 1]
    return float(np.polyfit(np.log(np.arange(1, last + 1)), np.log(extinct), 1)[0])


def _extinction_slope(
    study: Study, tails: dict[Setup, Tail], setup: Setup, last: int | None, printed: str
) -> Claim:
    note = "N and the range are assumed."
    if last:
        note = f"The closed form's slope is {closed_form_slope(setup, last):.3f}."
    claim = Claim(
        f"slope_n{setup.players}_m{setup.mafia}_d{setup.detectives}_{last or 'all'}",
        f"Slope of F(τ), to τ = {last}" if last else "Slope of F(τ), all τ",
        _named(setup),
        float(printed),
        note=f"{note} {_own_games(partial(fit_extinction, study[setup], 1, last))}",
    )
    if setup not in tails:
        return _unjudged(claim)
    claim = _judged(claim, printed, Ensembles(tails[setup]).extinction_slopes(last))
    return _with_local_slopes(claim, tails[setup], last or longest_game(setup) - 1, power=1)


def _rank_slope(
    study: Study, tails: dict[Setup, Tail], setup: Setup, last: int | None, printed: str
) -> Claim:
    fit = partial(fit_ranks, study[setup], 1, protocol.scaled_rank(last, study[setup].games))
    claim = Claim(
        f"rank_slope_{last or 'all'}",
        "Survival time against rank, " + (f"first {last:,}" if last else "all ranks"),
        _named(setup),
        float(printed),
        note=f"The range is assumed. {_own_games(fit)}",
    )
    if setup not in tails:
        return _unjudged(claim)
    ensembles = Ensembles(tails[setup])
    claim = _judged(claim, printed, ensembles.rank_slopes(last))
    # A rank is F times the games, so time against rank is F with its axes exchanged.
    return _with_local_slopes(claim, tails[setup], ensembles.round_of_rank(last), power=-1)


def _own_games(fit: Callable[[], PowerLaw]) -> str:
    try:
        ours = fit()
    except UndeterminedError as error:
        return sentence(error)
    return (
        f"Our own games give {with_interval(ours.slope, ours.interval)}, from {ours.first:,} to "
        f"{ours.last:,}, on {ours.wins:,} wins."
    )


def _unjudged(claim: Claim) -> Claim:
    reason = (
        f"The true curve is measured only in runs of {protocol.GAMES_PER_REPLICA:,} games or more."
    )
    return attrs.evolve(claim, note=f"{claim.note} {reason}")


def _judged(claim: Claim, printed: str, slopes: NDArray[np.float64]) -> Claim:
    slopes = slopes[np.isfinite(slopes)]
    if not len(slopes):
        return claim
    median, interval = float(np.median(slopes)), middle_95(slopes)
    tolerance = verdicts.slope_tolerance(printed, median, interval)
    verdict = verdicts.judge_slope(float(printed), median, tolerance)
    if interval[1] > 2 * interval[0]:
        warning = (
            "Slopes vary more than twofold between ensembles here, so a single slope is mostly "
            "sampling error."
        )
        claim = attrs.evolve(claim, note=f"{claim.note} {warning}")
    return attrs.evolve(
        claim, verdict=verdict, value=median, interval=interval, tolerance=tolerance
    )


def _with_local_slopes(claim: Claim, tail: Tail, last: int, power: int) -> Claim:
    """Add the true curve's slopes over the middle and last sixteenth of the rounds to `last`."""
    spans = (3 * last // 8, 3 * last // 4), (last - max(3, last // 16), last)
    middle, end = (fit_extinction(tail, *span) for span in spans)
    slopes = middle.slope**power, end.slope**power
    note = (
        f"The true curve's own slope is {three_digits(slopes[0])} from round {middle.first} to "
        f"{middle.last}, and {three_digits(slopes[1])} from {end.first} to {end.last}."
    )
    return attrs.evolve(claim, local_slopes=slopes, note=f"{claim.note} {note}")


def _named(setup: Setup) -> str:
    return f"N = {setup.players}, m = {setup.mafia}, d = {setup.detectives}"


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
