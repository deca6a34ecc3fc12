"""The rules that turn measurements into verdicts. They know nothing of any one claim."""

import math
from enum import StrEnum
from itertools import accumulate

import attrs

from mafia_engine.analysis.collapse import Collapse
from mafia_engine.analysis.paper.protocol import PAPER_GAMES
from mafia_engine.study.results import Point
from mafia_engine.support.intervals import Z_95


class Verdict(StrEnum):
    AGREES = "agrees"
    DIFFERS = "differs"
    INCONCLUSIVE = "inconclusive"
    NOT_GIVEN = "not_given"


RULES = (
    "**A slope** *differs* if it is further from the paper's than the tolerance: 1.96 times the "
    "standard errors of our games and of the paper's 200,000, added in quadrature, plus half a "
    "unit of the paper's last digit. Otherwise it *agrees*, unless the tolerance is more than half "
    "the paper's value or there are too few wins to fit, when it is *inconclusive*.",
    "**A collapse** is measured by the gap, the root-mean-square distance between the win curves "
    "that reach from N_c/2 to 2 N_c. The tolerance is the gap that sampling alone stays below 95% "
    "of the time, for our games and the paper's in quadrature. Beyond it the curves are apart. "
    "Within it they collapse, unless we played fewer games than the paper, when the claim is "
    "*inconclusive*.",
    "**A closer collapse** without detectives *agrees* if its interval lies wholly below that with "
    "detectives, *differs* if wholly above, and is otherwise *inconclusive*.",
    "*Not given* marks a value that the paper does not print.",
)


def slope_tolerance(printed: str, our_error: float, paper_error: float) -> float:
    rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    return Z_95 * math.hypot(our_error, paper_error) + rounding


def judge_slope(paper: float, ours: float, tolerance: float) -> Verdict:
    if abs(paper - ours) > tolerance:
        return Verdict.DIFFERS
    return Verdict.INCONCLUSIVE if tolerance > paper / 2 else Verdict.AGREES


def judge_collapse(gap: float, tolerance: float, *, claimed: bool, fewest_games: int) -> Verdict:
    """`claimed` is whether the paper says that the curves are one."""
    collapses = gap <= tolerance
    if collapses and fewest_games < PAPER_GAMES:
        return Verdict.INCONCLUSIVE
    return Verdict.AGREES if collapses == claimed else Verdict.DIFFERS


def judge_closer(closer: Collapse, further: Collapse) -> Verdict:
    if closer.interval[1] < further.interval[0]:
        return Verdict.AGREES
    return Verdict.DIFFERS if closer.interval[0] > further.interval[1] else Verdict.INCONCLUSIVE


def at_paper_size(point: Point) -> Point:
    """The same shares among 200,000 games. Its bootstrap gives the noise that the paper had."""
    totals = accumulate((outcome.games for outcome in point.outcomes), initial=0)
    ends = [(total * PAPER_GAMES + point.games // 2) // point.games for total in totals]
    outcomes = tuple(
        attrs.evolve(outcome, games=end - start)
        for outcome, start, end in zip(point.outcomes, ends, ends[1:], strict=False)
    )
    return attrs.evolve(point, games=PAPER_GAMES, outcomes=outcomes)
