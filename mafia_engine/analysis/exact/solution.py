"""The exact answer for a setup, from whichever solver can give it."""

from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.exact.suspicion import MAX_ENUMERATED_PLAYERS, Law, suspicion_law
from mafia_engine.analysis.exact.uniform import MAX_FRACTION_PLAYERS, uniform_chances, uniform_law
from mafia_engine.game.setup import Execution, Faction, Setup, check_setup, winner_among
from mafia_engine.support.checks import one_of
from mafia_engine.support.errors import UsageError


@attrs.frozen(eq=False)
class Solution:
    """The law of a setup. Index r of an array is the chance of that side's win in round r.

    `fractions` has the same chances by (winner, round). It is None where floats were used.
    """

    setup: Setup
    good_by_round: NDArray[np.float64] = attrs.field(repr=False)
    mafia_by_round: NDArray[np.float64] = attrs.field(repr=False)
    fractions: dict[tuple[Faction, int], Fraction] | None = attrs.field(repr=False)

    @property
    def good_fraction(self) -> Fraction | None:
        if self.fractions is None:
            return None
        return sum((p for end, p in self.fractions.items() if end[0] is Faction.GOOD), Fraction())

    @property
    def good_probability(self) -> float:
        fraction = self.good_fraction
        return float(self.good_by_round.sum() if fraction is None else fraction)

    @property
    def mafia_probability(self) -> float:
        fraction = self.good_fraction
        return float(self.mafia_by_round.sum() if fraction is None else 1 - fraction)

    @property
    def mean_length(self) -> float:
        chances = self.length_chances()
        return float(chances @ np.arange(len(chances)))

    def length_chances(self, winner: Faction | str | None = None) -> NDArray[np.float64]:
        """Index r is the chance that the game ends in round r: at all, or in one side's win."""
        if winner is None:
            return self.good_by_round + self.mafia_by_round
        good = one_of("winner", winner, Faction) is Faction.GOOD
        return self.good_by_round if good else self.mafia_by_round

    def extinction(self, *, given_good_win: bool = False) -> NDArray[np.float64]:
        """F(tau) at index tau: the chance of no mafia by then, in all games or in good wins."""
        extinct = np.cumsum(self.good_by_round)
        return extinct / (extinct[-1] or np.nan) if given_good_win else extinct

    def as_dict(self) -> dict[str, Any]:
        """The solution as `mafia exact --json` prints it."""
        document: dict[str, Any] = {
            **self.setup.as_dict(),
            "good_probability": self.good_probability,
            "mafia_probability": self.mafia_probability,
            "mean_length": self.mean_length,
            "by_round": {side.value: self.length_chances(side).tolist() for side in Faction},
        }
        if self.fractions is not None:
            rounds = range(len(self.good_by_round))
            document["good_fraction"] = str(self.good_fraction)
            document["fractions_by_round"] = {
                side.value: [str(self.fractions.get((side, round), 0)) for round in rounds]
                for side in Faction
            }
        return document


def solve(setup: Setup) -> Solution:
    """Solve a setup exactly, or refuse at once with a `UsageError`.

    Suspicion is solved up to 11 players, and at any size for one mafia member and no detective.
    Uniform execution is solved while players times mafia is at most a billion.
    """
    if not follows_uniform_law(check_setup(setup)):
        if setup.players > MAX_ENUMERATED_PLAYERS:
            raise UsageError(
                f"the suspicion model is solved exactly up to {MAX_ENUMERATED_PLAYERS} players, "
                f"not {setup.players:,}; estimate it with `mafia run`, "
                "or solve the benchmark with --execution uniform"
            )
        return _from_fractions(setup, suspicion_law(setup))
    if setup.players <= MAX_FRACTION_PLAYERS or _decided(setup):
        return _from_fractions(setup, uniform_law(setup))
    return Solution(setup, *uniform_chances(setup), fractions=None)


def follows_uniform_law(setup: Setup) -> bool:
    """A lone mafia member among civilians accuses as they do, so suspicion favours nobody."""
    lone = setup.mafia == 1 and setup.detectives == 0
    return setup.execution is Execution.UNIFORM or lone or _decided(setup)


def _decided(setup: Setup) -> bool:
    return winner_among(setup.mafia, setup.players - setup.mafia) is not None


def _from_fractions(setup: Setup, law: Law) -> Solution:
    rounds = range(max(round for _, round in law) + 1)
    good, mafia = (
        np.array([float(law.get((side, round), 0)) for round in rounds])
        for side in (Faction.GOOD, Faction.MAFIA)
    )
    return Solution(setup, good, mafia, law)
