"""Uniform execution solved exactly: a chain on the number of living mafia, stopped at parity.

Stock and da Silva credit this pure-death view of the game to P. Migdał.
"""

from collections import defaultdict
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from mafia_engine.exact.setup import SolverSetup
from mafia_engine.exact.suspicion import Distribution
from mafia_engine.game.setup import Faction, Setup
from mafia_engine.support.errors import UsageError
from mafia_engine.support.interface import command
from mafia_engine.support.progress_bar import OnProgress, tracked

MAX_FRACTION_PLAYERS = 1_000
MAX_PLAYERS_TIMES_MAFIA = 1_000_000_000


def uniform_distribution(setup: Setup) -> Distribution:
    """The chance of each ending as a fraction, computed as integers over one denominator."""
    distribution: Distribution = defaultdict(Fraction)
    weights, denominator, living, round = {setup.mafia: 1}, 1, setup.players, 0
    day_is_next = SolverSetup.of(setup).day_first
    while True:
        for mafia in [mafia for mafia in weights if mafia == 0 or 2 * mafia >= living]:
            winner = Faction.MAFIA if mafia else Faction.GOOD
            distribution[winner, round] += Fraction(weights.pop(mafia), denominator)
        if not weights:
            return dict(distribution)
        if not day_is_next or not round:
            round += 1
        if day_is_next:
            weights, denominator = _executed(weights, living), denominator * living
        living, day_is_next = living - 1, not day_is_next


def _executed(weights: dict[int, int], living: int) -> dict[int, int]:
    after: dict[int, int] = defaultdict(int)
    for mafia, weight in weights.items():
        after[mafia - 1] += weight * mafia
        after[mafia] += weight * (living - mafia)
    return after


def uniform_chances(
    setup: Setup, progress: OnProgress | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The chances of a good win and of a mafia win, by round, in floats."""
    rules = SolverSetup.of(setup)
    if rules.decided:
        return np.array([float(setup.mafia == 0)]), np.array([float(setup.mafia > 0)])
    # A start by day is a start by night with one more player, who is that night's victim.
    players = rules.alive_on_first_day + 1
    if 2 * setup.mafia + 1 == players:  # the first night brings parity
        return np.zeros(2), np.array([0.0, 1.0])
    check_chain_size(setup)
    good_wins, mafia_wins = np.zeros((2, (players + 1) // 2))
    per_player = execution_chances(players)
    arrivals = np.ones(1)
    for mafia in tracked(range(setup.mafia, 0, -1), progress):
        # This many mafia reach parity with the last of these days, or in the night after it.
        days = players // 2 - mafia
        leaving = mafia * per_player[:days]
        in_state = occupancy(arrivals, leaving)
        mafia_wins[days + players % 2] = in_state[-1]
        arrivals = np.append(0.0, in_state[:-1] * leaving)
    good_wins[: len(arrivals)] = arrivals
    return good_wins, mafia_wins


def chain_fits(setup: Setup) -> bool:
    return setup.players * setup.mafia <= MAX_PLAYERS_TIMES_MAFIA


def check_chain_size(setup: Setup) -> None:
    if not chain_fits(setup):
        raise UsageError(
            f"an exact solution needs players * mafia to be at most {MAX_PLAYERS_TIMES_MAFIA:,}, "
            f"not {setup.players * setup.mafia:,}; estimate larger games with {command('run')}"
        )


def execution_chances(players: int) -> NDArray[np.float64]:
    """One player's chance of execution on each day: 1 / (N - 1), 1 / (N - 3), and so on."""
    return 1 / np.arange(players - 1, 0, -2, dtype=np.float64)


def occupancy(arrivals: NDArray[np.float64], leaving: NDArray[np.float64]) -> NDArray[np.float64]:
    """The chance of being in a state after each round: x[k] = x[k-1] (1 - leaving[k-1]) + in[k].

    As a triangular system, millions of rounds are one call to LAPACK rather than a Python loop.
    """
    from scipy.linalg.lapack import dtbtrs  # slow to load, and small games never need it

    bands = np.ones((2, len(leaving) + 1), order="F")
    bands[1, :-1] = leaving - 1
    padded = np.pad(arrivals, (0, len(leaving) + 1 - len(arrivals)))
    in_state, _ = dtbtrs(bands, padded, uplo="L", diag="U")
    return np.asarray(in_state, np.float64)
