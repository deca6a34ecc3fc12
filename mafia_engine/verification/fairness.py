"""A test of whether draws with unequal odds fell on some groups as often as they should.

Suppose that a draw falls on a group with chance p. If the group's odds were multiplied by r, the
chance would be p r / (1 - p + p r). Take the likelihood ratio of that hypothesis to the fair one,
multiply it over the draws, and average it over fixed values of r. In genuine games the result is a
martingale with mean 1, so it reaches 1/x with probability at most x (Ville's inequality), and its
reciprocal is a p-value.

Unlike a chi-square or Kolmogorov-Smirnov p-value, it is valid for any number of draws, for tied and
tiny chances, and even though each draw sets the odds of the next and decides when the game stops.
"""

from collections.abc import Iterable, Sequence
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.support.arrays import Floats
from mafia_engine.support.statistics import Verdict
from mafia_engine.support.tables import Table, Tabular
from mafia_engine.support.text import counted

# A test flags genuine games at most this often.
FALSE_ALARM_RATE = 0.001
# The variance of a group's count from which doubled or halved odds are flagged 3 times in 4.
ENOUGH_VARIANCE = 100
# log r: from odds that are 1.6% off to odds that are 55 times off, either way.
_LOG_FACTORS = np.array([sign * 2.0**power for sign in (-1, 1) for power in range(-6, 3)])


@attrs.frozen
class GroupCheck:
    """How often the deaths fell on one group of players: an item of `FairnessTest.groups`.

    Attributes
    ----------
    group : str
        ``"top_suspects"``, ``"above_average"`` (in suspicion), ``"lower_numbers"`` (the lower half
        by player number) or ``"detectives"``. For executions, also ``"mafia"`` or
        ``"accused_today"``.
    observed : int
        The number of deaths in the group.
    expected : float
        The sum of the group's probabilities over all the draws.
    standard_deviation : float
        The standard deviation of ``observed``, if the draws are fair.
    p_value : float
        The p-value for this group alone, with no correction for testing several groups.
    enough_data : bool
        Whether there were enough draws that doubled or halved odds would probably be flagged.
    """

    group: str
    observed: int
    expected: float
    standard_deviation: float
    p_value: float
    enough_data: bool


@attrs.frozen
class FairnessTest(Tabular):
    """A test of whether deaths were drawn with the right odds. A `Calibration` has two.

    Attributes
    ----------
    verdict : Verdict
        ``FLAGGED`` if the p-value is at most 0.001. Otherwise ``PASSED``, or ``TOO_LITTLE_DATA`` if
        no group has enough data.
    p_value : float
        The p-value for all the groups together. It is 0 if any draw was impossible.
    draws : int
        The number of executions, or night kills, that were tested.
    impossible : int
        The number of draws that fell on a player whose probability was 0.
    groups : tuple of GroupCheck
        The result for each group of players.
    """

    verdict: Verdict
    p_value: float
    draws: int
    impossible: int
    groups: tuple[GroupCheck, ...] = attrs.field(repr=False)

    def _table(self) -> Table:
        return Table.from_rows(
            f"{counted(self.draws, 'draw')}: {self.verdict}, p = {self.p_value:.2g}",
            ("fell on", "observed", "expected", "s.d.", "p", "enough data"),
            map(attrs.astuple, self.groups),
            {"expected": ",.1f", "s.d.": ",.1f", "p": ".2g"},
        )


@attrs.frozen(eq=False)
class Evidence:
    """Sums over draws. Arrays are by group; `log_ratios` is by [group, factor]."""

    draws: int
    observed: Floats
    expected: Floats
    variance: Floats
    log_ratios: Floats
    impossible: int = 0  # draws that fell where their chance was 0

    @classmethod
    def of(cls, chances: Sequence[Floats], hits: Sequence[NDArray[np.bool_]], groups: int) -> Self:
        """For each draw: each group's chance, and whether the draw fell on it."""
        chance = np.array(chances, np.float64).reshape(-1, groups)
        observed = np.array(hits, np.float64).reshape(-1, groups).sum(axis=0)
        normalizers = np.log1p(chance[:, :, None] * np.expm1(_LOG_FACTORS)).sum(axis=0)
        log_ratios = observed[:, None] * _LOG_FACTORS - normalizers
        variance = (chance * (1 - chance)).sum(axis=0)
        return cls(len(chance), observed, chance.sum(axis=0), variance, log_ratios)

    def __add__(self, other: Self) -> Self:
        pairs = zip(attrs.astuple(self), attrs.astuple(other), strict=True)
        return type(self)(*(mine + theirs for mine, theirs in pairs))

    def p_value(self, group: int | None = None) -> float:
        """For one group, or for all at once: an average of such martingales is another."""
        logs = self.log_ratios if group is None else self.log_ratios[group]
        log_mean = np.logaddexp.reduce(logs, axis=None) - np.log(logs.size)
        return float(np.exp(-max(log_mean, 0)))


def judge(parts: Iterable[Evidence], groups: Sequence[str]) -> FairnessTest:
    evidence = sum(parts, Evidence.of([], [], len(groups)))
    checks = tuple(
        GroupCheck(
            group=name,
            observed=int(evidence.observed[index]),
            expected=float(evidence.expected[index]),
            standard_deviation=float(np.sqrt(evidence.variance[index])),
            p_value=evidence.p_value(index),
            enough_data=bool(evidence.variance[index] >= ENOUGH_VARIANCE),
        )
        for index, name in enumerate(groups)
    )
    p_value = 0.0 if evidence.impossible else evidence.p_value()
    if p_value <= FALSE_ALARM_RATE:
        verdict = Verdict.FLAGGED
    elif any(check.enough_data for check in checks):
        verdict = Verdict.PASSED
    else:
        verdict = Verdict.TOO_LITTLE_DATA
    return FairnessTest(verdict, p_value, evidence.draws, evidence.impossible, checks)
