"""A claim, and the general rules that turn measurements into verdicts."""

from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import attrs

from mafia_engine.analysis.collapse import Collapse
from mafia_engine.analysis.estimates import with_interval
from mafia_engine.reproduction.protocol import PAPER_GAMES
from mafia_engine.results.study import Point
from mafia_engine.support.statistics import Verdict
from mafia_engine.support.tables import Table, Tabular


@attrs.frozen(repr=False)
class Claim(Tabular):
    """One claim of the paper, compared with our result: an item of `Reproduction.claims`.

    Any value that could not be measured is None, and ``note`` then says why.

    Attributes
    ----------
    id : str
        A short identifier.
    claim : str
        What is claimed, in words.
    setup : str
        The setups concerned, in words.
    paper : float, str or None
        What the paper states, or None if it gives no value.
    verdict : Verdict
        Whether our result agrees with the paper's.
    value : float or None
        Our result. For a slope, it is the median over ensembles of the paper's size.
    interval : (float, float) or None
        The 95% interval of ``value``. For a slope, it holds 95% of those ensembles.
    tolerance : float or None
        How far our result and the paper's may differ through sampling error and rounding.
    note : str
        Further explanation.
    local_slopes : (float, float) or None
        For a slope, the slopes of the true curve in the middle and at the end of the range.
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
    local_slopes: tuple[float, float] | None = None

    def as_dict(self) -> dict[str, Any]:
        """Return the claim as in ``claims.json``, which has no key for ``local_slopes``."""
        plain = attrs.asdict(self, filter=attrs.filters.exclude("local_slopes"))
        return plain | {
            "verdict": self.verdict.value,
            "interval": self.interval and [*self.interval],
        }

    def __repr__(self) -> str:
        _, _, paper, ours, *_, verdict = _cells(self)
        return f"Claim({self.id}: paper {paper}, ours {ours}; {verdict})"

    def _table(self) -> Table:
        return claims_table([self], self.note)


RULES = (
    "**A slope** is judged by the true curve, which the rare-event sampler measures in each "
    "round. We draw 5,000 ensembles of the paper's 200,000 games from it, and fit each. We report "
    "their median and central 95% range. The paper's slope *agrees* if it lies in that range, "
    "give or take half a unit of its last digit, and otherwise *differs*; the tolerance is the "
    "distance to that limit. Without a true curve it is *inconclusive*. The local slopes are the "
    "curve's own: from 3/8 to 3/4 of the way through the rounds, and over their last sixteenth.",
    "**A collapse** is measured by the gap, the root-mean-square distance between the win curves "
    "that reach from N_c/2 to 2 N_c. The tolerance is the gap that sampling alone stays below 95% "
    "of the time, for our games and the paper's in quadrature, plus our interpolation error. If "
    "the gap exceeds it, the curves do not collapse. Otherwise they collapse, unless we played "
    "fewer games than the paper, in which case the claim is *inconclusive*.",
    "**A closer collapse** without detectives *agrees* if its interval lies wholly below that with "
    "detectives, *differs* if wholly above, and is otherwise *inconclusive*.",
    "**A stretched collapse** compares the same curves against (N/N_c)^β from 1/2 to 2. The curve "
    "without detectives has β = 1, and each other β is fitted to it. The tolerance is our own "
    "noise, with every β fitted again in each resample, plus our interpolation error.",
    "*Not given* marks a value that the paper does not print.",
)


def claims_table(claims: Iterable[Claim], caption: str = "") -> Table:
    header = "Claim", "Setup", "Paper", "Ours", "Local slope", "Tolerance", "Verdict"
    return Table.from_rows(caption, header, map(_cells, claims))


def _cells(claim: Claim) -> list[str]:
    paper = f"{claim.paper:g}" if isinstance(claim.paper, float) else claim.paper or "-"
    ours = "-"
    if claim.value is not None and claim.interval is not None:
        ours = with_interval(claim.value, claim.interval)
    local = ", ".join(map(three_digits, claim.local_slopes or ())) or "-"
    tolerance = "-" if claim.tolerance is None else f"{float(f'{claim.tolerance:.2g}'):g}"
    return [claim.claim, claim.setup, paper, ours, local, tolerance, in_words(claim.verdict)]


def three_digits(slope: float) -> str:
    return f"{slope:#.3g}".removesuffix(".")


def in_words(verdict: Verdict) -> str:
    return verdict.replace("_", " ")


def sentence(error: Exception) -> str:
    words = str(error)
    return f"{words[:1].upper()}{words[1:]}."


def slope_tolerance(printed: str, ours: float, interval: tuple[float, float]) -> float:
    """The distance to the interval's end on the paper's side, plus the paper's rounding."""
    rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    return abs(interval[float(printed) > ours] - ours) + rounding


def judge_slope(paper: float, ours: float, tolerance: float) -> Verdict:
    return Verdict.DIFFERS if abs(paper - ours) > tolerance else Verdict.AGREES


def judge_collapse(gap: float, tolerance: float, *, claimed: bool, fewest_games: int) -> Verdict:
    """`claimed` is whether the paper says that the curves collapse."""
    collapses = gap <= tolerance
    if collapses and fewest_games < PAPER_GAMES:
        return Verdict.INCONCLUSIVE
    return Verdict.AGREES if collapses == claimed else Verdict.DIFFERS


def judge_closer(closer: Collapse, further: Collapse) -> Verdict:
    if closer.interval[1] < further.interval[0]:
        return Verdict.AGREES
    return Verdict.DIFFERS if closer.interval[0] > further.interval[1] else Verdict.INCONCLUSIVE


def at_paper_size(point: Point) -> Point:
    """The point scaled to 200,000 games, so that its bootstrap gives the paper's sampling noise."""
    totals = accumulate((outcome.games for outcome in point.outcomes), initial=0)
    ends = [(total * PAPER_GAMES + point.games // 2) // point.games for total in totals]
    outcomes = tuple(
        attrs.evolve(outcome, games=end - start)
        for outcome, start, end in zip(point.outcomes, ends, ends[1:], strict=False)
    )
    return attrs.evolve(point, games=PAPER_GAMES, outcomes=outcomes)
