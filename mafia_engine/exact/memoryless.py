"""Suspicion that lasts one day, solved in floats as a Markov chain on the living of each role.

The execution draws one of the day's half-points at random. That is the same as drawing one meeting,
and then the player whom it accuses, so scores need not be tracked.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from mafia_engine.exact.setup import SolverSetup
from mafia_engine.support.arrays import Floats
from mafia_engine.support.errors import UsageError
from mafia_engine.support.interface import command
from mafia_engine.support.progress_bar import OnProgress, tracked

MAX_PLAYERS = 1_000_000
MAX_STATES = 100_000_000  # players * mafia * (detectives + 1)
_STATES_PER_BLOCK = 20_000  # few enough to stay in the processor's cache

# The chance that the next to die is a mafia member, a detective or a civilian.
_Victim: TypeAlias = tuple[Floats, Floats, Floats]


def states(rules: SolverSetup) -> int:
    return rules.players * rules.mafia * (rules.detectives + 1)


def check_size(rules: SolverSetup) -> None:
    if rules.players > MAX_PLAYERS or states(rules) > MAX_STATES:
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


def log_good_chances(rules: SolverSetup) -> Floats:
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
        days = zip(*_executed(present, mafia, detectives, rules), strict=True)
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


def _executed(living: Floats, mafia: Floats, detectives: Floats, rules: SolverSetup) -> _Victim:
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
