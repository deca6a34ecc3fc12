"""Section III of the paper as printed: uniform execution, in a game that parity does not end."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

from mafia_engine.exact.chains import check_chain_size, execution_chances, occupancy
from mafia_engine.exact.setup import refuse_rules_file
from mafia_engine.game.setup import Setup, check_setup, has_night
from mafia_engine.support.checks import check_integer
from mafia_engine.support.errors import UsageError, option
from mafia_engine.support.progress_bar import (
    OnProgress,
    ProgressOption,
    part_of,
    reporting,
    tracked,
)
from mafia_engine.support.tables import Table, Tabular, data_frame

if TYPE_CHECKING:
    from pandas import DataFrame

_TITLE = "Solving the recurrence"


def _check_formulas_apply(setup: Setup) -> Setup:
    refuse_rules_file(check_setup(setup).rules)
    if not has_night(setup, 1):
        raise UsageError(
            "the paper's formulas begin with a night; a game that begins with a day matches "
            f"theirs for {setup.players + 1:,} players"
        )
    return setup


@attrs.frozen(repr=False)
class MeanField(Tabular):
    """The mean-field formulas of the paper's section III, as printed there.

    They assume uniform execution, and a game that goes on even after the mafia has reached parity.
    Each curve is an array with a value for every round from 0 to ``N // 2``. The recurrences need N
    * m to be at most 1e9.

    Parameters
    ----------
    setup : Setup
        Only its numbers of players, N, and of mafia members, m, are used. It must start by night,
        and have no rules file.

    See Also
    --------
    solve : The exact result, without these approximations.

    Examples
    --------
    >>> from mafia_engine import MeanField, Setup
    >>> theory = MeanField(Setup(players=512, mafia=2))
    >>> print(theory.extinction_closed_form()[50].round(4))
    0.0106
    """

    setup: Setup = attrs.field(converter=_check_formulas_apply)

    @property
    def rounds(self) -> NDArray[np.int64]:
        """The rounds that each curve covers: 0 to ``N // 2``."""
        return np.arange(self.setup.players // 2 + 1)

    def survival(self) -> NDArray[np.float64]:
        """Return q(t), the probability that a given mafia member survives t rounds.

        It is the product of ``1 - 1 / (N - 2k - 1)`` over all k below t.
        """
        return np.append(1.0, np.cumprod(1 - execution_chances(self.setup.players)))

    def survival_limit(self) -> NDArray[np.float64]:
        """Return the limit of q(t) for large N, which is ``sqrt(1 - 2t / N)``."""
        return np.sqrt(1 - 2 * self.rounds / self.setup.players)

    def deaths_recurrence(
        self, round: int, *, progress: ProgressOption = None
    ) -> NDArray[np.float64]:
        """Return the distribution of the number of dead mafia members, from the recurrence.

        Parameters
        ----------
        round : int
            The number of rounds played, from 0 to ``N // 2``.
        progress : bool or callable, optional
            True shows a progress bar. A function is called with the fraction completed.

        Returns
        -------
        ndarray of float
            Index j has the probability that j are dead. After round (N - m) / 2 the paper's rates
            can exceed 1, and values may then be negative.
        """
        round = _check_round(self.setup, round)
        with reporting(progress, _TITLE) as report:
            return np.array([by_round[-1] for by_round in self._recurrence(round, report)])

    def deaths_binomial(self, round: int) -> NDArray[np.float64]:
        """Return the distribution of the number of dead mafia members, as a binomial.

        Each member is taken to survive independently, with probability ``survival_limit``.

        Parameters
        ----------
        round : int
            The number of rounds played, from 0 to ``N // 2``.

        Returns
        -------
        ndarray of float
            Index j has the probability that j are dead.
        """
        survival = self.survival_limit()[_check_round(self.setup, round)]
        dead = np.arange(self.setup.mafia + 1)
        alive = dead[::-1]
        ways = gammaln(self.setup.mafia + 1) - gammaln(dead + 1) - gammaln(alive + 1)
        return np.exp(ways + xlogy(dead, 1 - survival) + xlogy(alive, survival))

    def extinction_recurrence(self, *, progress: ProgressOption = None) -> NDArray[np.float64]:
        """Return F(tau), the probability of no mafia left by round tau, from the recurrence.

        Parameters
        ----------
        progress : bool or callable, optional
            True shows a progress bar. A function is called with the fraction completed.
        """
        with reporting(progress, _TITLE) as report:
            for by_round in self._recurrence(self.setup.players // 2, report):
                extinct = by_round
        return extinct

    def extinction_closed_form(self) -> NDArray[np.float64]:
        """Return F(tau) for large N, which is ``(1 - sqrt(1 - 2 tau / N))**m``."""
        return (1 - self.survival_limit()) ** self.setup.mafia

    def extinction_power_law(self) -> NDArray[np.float64]:
        """Return F(tau) for early rounds, which is ``(tau / N)**m``."""
        return (self.rounds / self.setup.players) ** self.setup.mafia

    def curves(self, *, progress: ProgressOption = None) -> dict[str, NDArray[np.float64]]:
        """Return the survival and extinction curves in a dictionary, keyed by method name.

        Parameters
        ----------
        progress : bool or callable, optional
            True shows a progress bar. A function is called with the fraction completed.
        """
        return {
            "survival": self.survival(),
            "survival_limit": self.survival_limit(),
            "extinction_recurrence": self.extinction_recurrence(progress=progress),
            "extinction_closed_form": self.extinction_closed_form(),
            "extinction_power_law": self.extinction_power_law(),
        }

    def as_dict(
        self, round: int | None = None, *, progress: ProgressOption = None
    ) -> dict[str, Any]:
        """Return the curves as ``mafia exact --mean-field --json`` prints them.

        Parameters
        ----------
        round : int, optional
            Also include both distributions of the deaths after this round.
        progress : bool or callable, optional
            True shows a progress bar. A function is called with the fraction completed.
        """
        with reporting(progress, _TITLE) as report:
            curves = self.curves(progress=part_of(report, 0, 1 if round is None else 2))
            document: dict[str, Any] = {name: curve.tolist() for name, curve in curves.items()}
            if round is None:
                return document
            deaths = {
                "deaths_recurrence": self.deaths_recurrence(round, progress=part_of(report, 1, 2)),
                "deaths_binomial": self.deaths_binomial(round),
            }
        document["round"] = round
        for name, chances in deaths.items():
            document[name] = [each if np.isfinite(each) else None for each in chances.tolist()]
        return document

    def to_pandas(self) -> "DataFrame":
        """Return ``curves`` as a DataFrame, with a row for each round."""
        return data_frame({"round": self.rounds} | self.curves())

    def __repr__(self) -> str:
        players, mafia = self.setup.players, self.setup.mafia
        return (
            f"MeanField(N = {players:,}, m = {mafia:,}: F = (1 - sqrt(1 - 2t/{players}))^{mafia})"
        )

    def _table(self) -> Table:
        # Unlike `to_pandas`, this omits the recurrence, which may take seconds or be refused.
        curves = self.survival, self.extinction_closed_form, self.extinction_power_law
        return Table(repr(self), {"round": self.rounds} | {c.__name__: c() for c in curves})

    def _recurrence(
        self, rounds: int, progress: OnProgress | None
    ) -> Iterator[NDArray[np.float64]]:
        """P_k(j) over k, for one j after another."""
        check_chain_size(self.setup)
        per_player = execution_chances(self.setup.players)[:rounds]
        arrivals = np.ones(1)
        for alive in tracked(range(self.setup.mafia, -1, -1), progress):
            leaving = alive * per_player
            in_state = occupancy(arrivals, leaving)
            yield in_state
            # A state with more mafia than living players means nothing, and never leads to
            # extinction; its values may overflow.
            with np.errstate(over="ignore", invalid="ignore"):
                arrivals = np.append(0.0, in_state[:-1] * leaving)


def check_job(setup: Setup, round: int) -> None:
    """Refuse, before any work, a recurrence that is too large or a round past the end."""
    check_chain_size(setup)
    _check_round(setup, round)


def _check_round(setup: Setup, round: int) -> int:
    return check_integer(option("round"), round, 0, setup.players // 2)
