"""The exact answer for a setup, from whichever solver can give it."""

from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.exact.chains import (
    MAX_FRACTION_PLAYERS,
    check_chain_size,
    check_memoryless_size,
    memoryless_chances,
    uniform_chances,
    uniform_distribution,
)
from mafia_engine.exact.setup import SolverSetup
from mafia_engine.exact.suspicion import (
    Distribution,
    enumerated_distribution,
    in_fractions,
    most_players,
)
from mafia_engine.game.setup import Faction, Setup, check_setup, non_default_fields
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import UsageError, command, option
from mafia_engine.support.progress_bar import OnProgress, ProgressOption, reporting
from mafia_engine.support.tables import Table, TabularData


@attrs.frozen(eq=False, repr=False)
class Solution(TabularData):
    """The exact distribution of a setup's winner and game length, as returned by `solve`.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    good_by_round : ndarray of float
        Index r has the probability that the good side wins in round r.
    mafia_by_round : ndarray of float
        Index r has the probability that the mafia wins in round r.
    fractions : dict or None
        The same probabilities as exact fractions, keyed by ``(winner, round)``. It is None if the
        solver used floats.
    """

    setup: Setup
    good_by_round: NDArray[np.float64]
    mafia_by_round: NDArray[np.float64]
    fractions: dict[tuple[Faction, int], Fraction] | None

    @property
    def good_fraction(self) -> Fraction | None:
        """The good side's win probability as a ``Fraction``, or None if the solver used floats."""
        if self.fractions is None:
            return None
        return sum((p for end, p in self.fractions.items() if end[0] is Faction.GOOD), Fraction())

    @property
    def good_probability(self) -> float:
        """The probability that the good side wins."""
        fraction = self.good_fraction
        return float(self.good_by_round.sum() if fraction is None else fraction)

    @property
    def mafia_probability(self) -> float:
        """The probability that the mafia wins."""
        fraction = self.good_fraction
        return float(self.mafia_by_round.sum() if fraction is None else 1 - fraction)

    @property
    def mean_length(self) -> float:
        """The expected length of a game, in rounds."""
        chances = self.length_chances()
        return float(chances @ np.arange(len(chances)))

    def length_chances(self, winner: Faction | str | None = None) -> NDArray[np.float64]:
        """Return the distribution of the game length.

        Parameters
        ----------
        winner : {"good", "mafia"}, optional
            Count only this side's wins. The default is all games.

        Returns
        -------
        ndarray of float
            Index r has the probability that the game ends in round r (and that ``winner`` wins).
        """
        if winner is None:
            return self.good_by_round + self.mafia_by_round
        good = check_choice("winner", winner, Faction) is Faction.GOOD
        return self.good_by_round if good else self.mafia_by_round

    def extinction(self, *, given_good_win: bool = False) -> NDArray[np.float64]:
        """Return the extinction curve F(tau).

        Parameters
        ----------
        given_good_win : bool, default False
            Count only the games that the good side wins, so that the curve ends at 1.

        Returns
        -------
        ndarray of float
            Index tau has the probability that no mafia is left by round tau.
        """
        extinct = np.cumsum(self.good_by_round)
        return extinct / (extinct[-1] or np.nan) if given_good_win else extinct

    def as_dict(self) -> dict[str, Any]:
        """Return the solution as ``mafia exact --json`` prints it."""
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

    def _table(self) -> Table:
        """A row for each round, from the first in which a game can end."""
        rounds = np.arange(np.flatnonzero(self.length_chances())[0], len(self.good_by_round))
        columns = {
            "round": rounds,
            "good_win": self.good_by_round[rounds],
            "mafia_win": self.mafia_by_round[rounds],
            "extinction": self.extinction()[rounds],
        }
        return Table(self._answer(), columns)

    def _answer(self) -> str:
        return (
            f"{self.setup}: the good side wins {self.good_probability:.6g}, "
            f"and a game lasts {self.mean_length:,.2f} rounds on average"
        )

    def __repr__(self) -> str:
        return f"Solution({self._answer()})"


def solve(setup: Setup, *, progress: ProgressOption = None) -> Solution:
    """Compute a setup's win probabilities and game lengths exactly, without simulation.

    With N players, m mafia members and d detectives, these setups can be solved:

    - Any setup with N up to 11, or up to 9 if ``fade`` is strictly between 0 and 1. Both limits are
      one lower with ``start="day"``.
    - Uniform execution or ``sharpness=0``, with N * m up to 1e9.
    - ``fade=1`` and ``sharpness=1``, with N up to 1e6 and N * m * (d + 1) up to 1e8.
    - One mafia member and no detectives, with any N.

    Parameters
    ----------
    setup : Setup
        The players and the rules. It cannot have a rules file.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Returns
    -------
    Solution
        The probability that each side wins in each round.

    Raises
    ------
    UsageError
        If the setup is beyond these limits. Use `run` to estimate its results.

    Examples
    --------
    >>> from mafia_engine import Setup, solve
    >>> print(solve(Setup(players=7, mafia=2, detectives=1)).good_fraction)
    1762067/18144000
    """
    rules = check_solvable(setup)
    with reporting(progress, "Solving") as report:
        solution = _solution(setup, rules, report)
        if report:
            report(1.0)
    return solution


def _solution(setup: Setup, rules: SolverSetup, progress: OnProgress | None) -> Solution:
    if rules.is_uniform:
        if setup.players <= MAX_FRACTION_PLAYERS or rules.decided:
            return _from_distribution(setup, uniform_distribution(setup))
        return Solution(setup, *uniform_chances(setup, progress), fractions=None)
    if setup.players > most_players(rules):
        return Solution(setup, *memoryless_chances(rules, progress), fractions=None)
    solution = _from_distribution(setup, enumerated_distribution(rules, progress))
    return solution if in_fractions(rules) else attrs.evolve(solution, fractions=None)


def check_solvable(setup: Setup) -> SolverSetup:
    rules = SolverSetup.of(check_setup(setup))
    if rules.is_uniform:
        if not rules.decided and rules.alive_on_first_day > 2 * rules.mafia:
            check_chain_size(setup)
    elif rules.is_memoryless:
        check_memoryless_size(rules)
    elif setup.players > most_players(rules):
        varied = [
            field.words(value)
            for field, value in non_default_fields(setup).items()
            if field.is_variant
        ]
        model = f"with {', '.join(varied)}, the model" if varied else "the suspicion model"
        benchmark = (
            "" if varied else f", or solve the simpler game with {option('execution', 'uniform')}"
        )
        raise UsageError(
            f"{model} can be solved exactly only up to {most_players(rules)} players, not "
            f"{setup.players:,}; estimate it with {command('run')}{benchmark}"
        )
    return rules


def _from_distribution(setup: Setup, distribution: Distribution) -> Solution:
    rounds = range(max(round for _, round in distribution) + 1)
    good, mafia = (
        np.array([float(distribution.get((side, round), 0)) for round in rounds])
        for side in (Faction.GOOD, Faction.MAFIA)
    )
    return Solution(setup, good, mafia, distribution)
