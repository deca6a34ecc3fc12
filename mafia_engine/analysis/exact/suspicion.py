"""The suspicion model solved exactly, by following every configuration of scores.

Players of one role differ only in their scores, so a position is three sorted lists of scores.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from operator import add
from typing import TypeAlias

from mafia_engine.analysis.exact.day import Scores, day_gains
from mafia_engine.game.setup import Execution, Faction, Role, Setup
from mafia_engine.game.state import GameState, Phase
from mafia_engine.support.errors import UsageError

MAX_ENUMERATED_PLAYERS = 11
# Unequal scores break the symmetry that keeps a fresh game small.
MAX_LIVING_IN_MID_GAME = 8

# The chance of each (winner, round).
Law: TypeAlias = dict[tuple[Faction, int], Fraction]


def suspicion_law(setup: Setup) -> Law:
    """The chance of each way that a game can end."""
    start = ((0,) * setup.mafia, (0,) * setup.detectives, (0,) * setup.civilians)
    return _Enumeration(start, setup.execution).finish(round=0, day_is_next=False)


def good_chance_from(state: GameState) -> Fraction:
    """The chance that the good win from a state at the start, or just after a death."""
    if state.decided_for is not None:
        return Fraction(state.decided_for is Faction.GOOD)
    if state.phase is Phase.DAY:
        raise UsageError("an exact chance needs a state at the start or just after a death")
    limit = MAX_LIVING_IN_MID_GAME if state.total_half_points else MAX_ENUMERATED_PLAYERS
    if state.living > limit:
        raise UsageError(f"an exact chance takes at most {limit} living, not {state.living:,}")
    position = (
        _living_scores(state, Role.MAFIA),
        _living_scores(state, Role.DETECTIVE),
        _living_scores(state, Role.CIVILIAN),
    )
    enumeration = _Enumeration(position, state.setup.execution)
    law = enumeration.finish(state.round, day_is_next=state.phase is Phase.NIGHT)
    return sum((law[end] for end in law if end[0] is Faction.GOOD), Fraction())


def _living_scores(state: GameState, role: Role) -> tuple[int, ...]:
    players = zip(state.half_points, state.roles, state.alive, strict=True)
    return tuple(sorted(score for score, theirs, alive in players if alive and theirs is role))


class _Enumeration:
    """The undecided positions. Their chances are whole weights over one shared denominator."""

    def __init__(self, position: Scores, execution: Execution) -> None:
        self._by_suspicion = execution is Execution.SUSPICION
        self._weights: dict[Scores, int] = {position: 1}
        self._denominator = 1
        self._law: Law = defaultdict(Fraction)

    def finish(self, round: int, *, day_is_next: bool) -> Law:
        self._remove_decided(round)
        while self._weights:
            if day_is_next:
                self._day()
            else:
                round += 1
                self._kill_one(roles=(1, 2), by_score=False)
            self._remove_decided(round)
            day_is_next = not day_is_next
        return dict(self._law)

    def _day(self) -> None:
        if self._by_suspicion:
            self._accuse()
        self._kill_one(roles=(0, 1, 2), by_score=self._by_suspicion)

    def _accuse(self) -> None:
        days = {sizes: day_gains(*sizes) for sizes in map(_sizes, self._weights)}
        scale = math.lcm(*{chance.denominator for day in days.values() for chance in day.values()})
        whole = {
            sizes: [(*gains, int(chance * scale)) for gains, chance in day.items()]
            for sizes, day in days.items()
        }
        raised = lru_cache(maxsize=100_000)(_raised)
        after: dict[Scores, int] = defaultdict(int)
        for position, weight in self._weights.items():
            mafia, detectives, civilians = position
            for to_mafia, to_detectives, to_civilians, ways in whole[_sizes(position)]:
                after[
                    raised(mafia, to_mafia),
                    raised(detectives, to_detectives),
                    raised(civilians, to_civilians),
                ] += weight * ways
        self._weights, self._denominator = after, self._denominator * scale

    def _kill_one(self, roles: tuple[int, ...], *, by_score: bool) -> None:
        """One player of these roles dies: any of them alike, or in proportion to their scores."""
        measure = sum if by_score else len
        totals = [sum(measure(position[role]) for role in roles) for position in self._weights]
        scale = math.lcm(*set(totals))
        after: dict[Scores, int] = defaultdict(int)
        for (position, weight), total in zip(self._weights.items(), totals, strict=True):
            share = weight * (scale // total)
            for score, survivors in _deaths(position, roles):
                if score or not by_score:
                    after[survivors] += share * score if by_score else share
        self._weights, self._denominator = after, self._denominator * scale

    def _remove_decided(self, round: int) -> None:
        won = dict.fromkeys(Faction, 0)
        for position in list(self._weights):
            mafia, detectives, civilians = _sizes(position)
            if mafia == 0 or mafia >= detectives + civilians:
                won[Faction.MAFIA if mafia else Faction.GOOD] += self._weights.pop(position)
        for winner, weight in won.items():
            if weight:
                self._law[winner, round] += Fraction(weight, self._denominator)


def _sizes(position: Scores) -> tuple[int, int, int]:
    return len(position[0]), len(position[1]), len(position[2])


def _raised(scores: tuple[int, ...], gains: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(map(add, scores, gains)))


def _deaths(position: Scores, roles: tuple[int, ...]) -> Iterator[tuple[int, Scores]]:
    """For each player of these roles, their score and the position without them."""
    for role in roles:
        groups, scores = list(position), position[role]
        for place, score in enumerate(scores):
            groups[role] = scores[:place] + scores[place + 1 :]
            yield score, (groups[0], groups[1], groups[2])
