"""Games that are Markov chains on the living: uniform execution, and suspicion of one day.

Stock and da Silva credit this pure-death view of the game to P. Migdał.

The execution draws one of the day's half-points at random. That is the same as drawing one meeting,
and then the player whom it accuses, so scores need not be tracked.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mafia_engine.exact.setup import SolverSetup
from mafia_engine.exact.suspicion import Distribution
from mafia_engine.game.setup import Faction, Setup
from mafia_engine.support.arrays import Floats
from mafia_engine.support.errors import UsageError, command
from mafia_engine.support.progress_bar import OnProgress, tracked

MAX_FRACTION_PLAYERS = 1_000
MAX_PLAYERS_TIMES_MAFIA = 1_000_000_000

MAX_PLAYERS = 1_000_000
MAX_STATES = 100_000_000  # players * mafia * (detectives + 1)
_STATES_PER_BLOCK = 20_000  # few enough to stay in the processor's cache

# The chance that the next to die is a mafia member, a detective or a civilian.
_Victim: TypeAlias = tuple[Floats, Floats, Floats]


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


def memoryless_states(rules: SolverSetup) -> int:
    return rules.players * rules.mafia * (rules.detectives + 1)


def check_memoryless_size(rules: SolverSetup) -> None:
    if rules.players > MAX_PLAYERS or memoryless_states(rules) > MAX_STATES:
        raise UsageError(
            f"a setup with fade 1 can be solved exactly only up to {MAX_PLAYERS:,} players, and "
            f"only if players * mafia * (detectives + 1) is at most {MAX_STATES:,}; estimate this "
            f"one with {command('run')}"
        )


def memoryless_chances(
    rules: SolverSetup, progress: OnProgress | None = None
) -> tuple[Floats, Floats]:
    """The chances of a good win and of a mafia win, by round.

    Only positive terms are ever added, so the smallest chance is as accurate as the largest.
    """
    good_wins, mafia_wins = np.zeros((2, rules.players // 2 + 2))
    # The chance of each state, indexed by [living mafia - 1, living detectives].
    occupancy = np.zeros((rules.mafia, rules.detectives + 1))
    occupancy[-1, -1] = 1
    for round, living, (mafia, detective, civilian) in _deaths(rules, progress):
        mafia_died, after = occupancy * mafia, occupancy * civilian
        after[:-1] += mafia_died[1:]
        if rules.detectives:
            after[:, :-1] += occupancy[:, 1:] * detective[:, 1:]
        good_wins[round] += mafia_died[0].sum()
        at_parity = (living + 1) // 2 - 1
        if at_parity < rules.mafia:
            mafia_wins[round] += after[at_parity:].sum()
            after[at_parity:] = 0
        occupancy = after
    return good_wins[: round + 1], mafia_wins[: round + 1]


def memoryless_log_chances(rules: SolverSetup) -> Floats:
    """The natural logarithm of a good win's chance by round, for chances too small for a float.

    This is slower than `memoryless_chances`, and also handles uniform execution.
    """
    good_wins = np.full(rules.players // 2 + 2, -np.inf)
    occupancy = np.full((rules.mafia, rules.detectives + 1), -np.inf)
    occupancy[-1, -1] = 0
    for round, living, victim in _deaths(rules):
        with np.errstate(divide="ignore"):
            mafia_died, detective_died, occupancy = occupancy + np.log(victim)
        occupancy[:-1] = np.logaddexp(occupancy[:-1], mafia_died[1:])
        occupancy[:, :-1] = np.logaddexp(occupancy[:, :-1], detective_died[:, 1:])
        good_wins[round] = np.logaddexp.reduce(mafia_died[0], initial=good_wins[round])
        occupancy[(living + 1) // 2 - 1 :] = -np.inf
    return good_wins[: round + 1]


def _deaths(
    rules: SolverSetup, progress: OnProgress | None = None
) -> Iterator[tuple[int, int, _Victim]]:
    """For each possible death in turn: its round, the number left alive, and the victim's role."""
    mafia = np.arange(1.0, rules.mafia + 1)[:, None]
    detectives = np.arange(rules.detectives + 1.0)
    last = (rules.alive_on_first_day + 1) // 2
    step = max(1, _STATES_PER_BLOCK // (mafia.size * detectives.size))
    for first in tracked(range(1, last + 1, step), progress):
        rounds = np.arange(first, min(first + step, last + 1))
        meetings = rules.alive_on_first_day - 2 * (rounds - 1)
        present = meetings.astype(np.float64)[:, None, None]
        nights = zip(*_killed(present + 1, mafia, detectives), strict=True)
        days = zip(*_after_vote(present, mafia, detectives, rules), strict=True)
        for round, living, night, day in zip(
            rounds.tolist(), meetings.tolist(), nights, days, strict=True
        ):
            if living >= 2 and living < rules.players:
                yield round, living, night
            if living >= 3:
                yield round, living - 1, day


def _killed(living: Floats, mafia: Floats, detectives: Floats) -> _Victim:
    # Here and below, clipping only keeps the values finite in states that cannot occur.
    civilians = (living - mafia - detectives).clip(0)
    good = (detectives + civilians).clip(1)
    return np.zeros_like(good), detectives / good, civilians / good


def _after_vote(living: Floats, mafia: Floats, detectives: Floats, rules: SolverSetup) -> _Victim:
    civilians = (living - mafia - detectives).clip(0)
    if rules.is_uniform:
        return mafia / living + 0 * civilians, detectives / living + 0 * mafia, civilians / living
    good, informed = (detectives + civilians).clip(2), float(rules.accuracy)
    lapsed = float(1 - rules.accuracy)
    other_detectives, other_civilians = (detectives - 1).clip(0), (civilians - 1).clip(0)

    # The number of ordered pairs of each kind, divided by the number of players it may accuse.
    two_mafia = mafia * (mafia - 1) / good
    mafia_civilian = 2 * mafia * civilians / (good - 1)
    mafia_lapsed = 2 * mafia * detectives * lapsed / (good - 1)
    strangers = (living - 2).clip(1)
    two_civilians = civilians * other_civilians / strangers
    civilian_lapsed = 2 * civilians * detectives * lapsed / strangers
    two_lapsed = detectives * other_detectives * lapsed**2 / strangers
    # When a mafia member meets an informed detective, both gain suspicion.
    mafia_informed = mafia * detectives * informed
    # Any other pair with an informed detective accuses a mafia member.
    informed_accusers = detectives * informed * (2 * civilians + other_detectives * (1 + lapsed))

    to_mafia = (
        mafia_informed + informed_accusers + mafia * (two_civilians + civilian_lapsed + two_lapsed)
    )
    to_detectives = (
        mafia_informed
        + detectives * (two_mafia + mafia_civilian + two_civilians)
        + other_detectives * (mafia_lapsed + civilian_lapsed)
        + (detectives - 2).clip(0) * two_lapsed
    )
    to_civilians = (
        civilians * (two_mafia + mafia_lapsed + two_lapsed)
        + other_civilians * (mafia_civilian + civilian_lapsed)
        + (civilians - 2).clip(0) * two_civilians
    )
    # An unpaired player is anyone and accuses anyone else, so their half-point favours nobody.
    unpaired = living % 2 / living
    per_pair, per_head = (1 - unpaired) / (living * (living - 1)).clip(1), unpaired / living
    return (
        to_mafia * per_pair + mafia * per_head,
        to_detectives * per_pair + detectives * per_head,
        to_civilians * per_pair + civilians * per_head,
    )
