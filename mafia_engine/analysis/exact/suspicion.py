"""The suspicion model solved exactly, by following every configuration of scores.

Players of one role differ only in their scores, so a position is three sorted lists of scores.
Where suspicion fades, the scores are the faded weights, in a unit that keeps them whole.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import chain
from operator import add
from typing import Any, TypeAlias

from mafia_engine.analysis.exact.day import Scores, day_gains
from mafia_engine.analysis.exact.setup import SolverSetup
from mafia_engine.game.setup import Faction, Role, Setup
from mafia_engine.game.state import GameState, Phase
from mafia_engine.support.errors import UsageError

# Unequal scores break the symmetry that keeps a fresh game small.
MAX_LIVING_IN_MID_GAME = 8

# The chance of each (winner, round).
Law: TypeAlias = dict[tuple[Faction, int], Fraction]


def most_players(rules: SolverSetup) -> int:
    """The largest game that takes seconds. Faded scores seldom coincide, so positions multiply."""
    first_meeting = 10 if rules.kept in (0, 1) else 8
    return first_meeting + (not rules.day_first)


def in_fractions(rules: SolverSetup) -> bool:
    """Other odds have denominators of many thousand digits, or none: their chances are rounded."""
    return rules.by_lot or rules.power == math.inf or (rules.power == 1 and rules.kept in (0, 1))


def suspicion_law(setup: Setup) -> Law:
    """The chance of each way that a game can end, with no short cut through an identity."""
    return enumerated_law(SolverSetup.as_stated(setup))


def enumerated_law(rules: SolverSetup) -> Law:
    civilians = rules.players - rules.mafia - rules.detectives
    start = ((0,) * rules.mafia, (0,) * rules.detectives, (0,) * civilians)
    return _Enumeration(start, rules).finish(round=0, day_is_next=rules.day_first)


def good_chance_from(state: GameState) -> Fraction:
    """The chance that the good win from a state at the start, or just after a death."""
    if state.decided_for is not None:
        return Fraction(state.decided_for is Faction.GOOD)
    if state.phase is Phase.DAY:
        raise UsageError("an exact chance needs a state at the start or just after a death")
    rules = SolverSetup.as_stated(state.setup)
    limit = MAX_LIVING_IN_MID_GAME if state.total_half_points else most_players(rules)
    if state.living > limit:
        raise UsageError(f"an exact chance takes at most {limit} living, not {state.living:,}")
    weights = {role: _living_weights(state, role) for role in Role}
    unit = math.lcm(*(weight.denominator for weight in chain(*weights.values())))
    mafia, detectives, civilians = (tuple(int(w * unit) for w in weights[role]) for role in Role)
    day_is_next = rules.day_first if state.phase is Phase.START else state.phase is Phase.NIGHT
    enumeration = _Enumeration((mafia, detectives, civilians), rules, unit)
    law = enumeration.finish(state.round, day_is_next=day_is_next)
    return sum((law[end] for end in law if end[0] is Faction.GOOD), Fraction())


def _living_weights(state: GameState, role: Role) -> list[Fraction]:
    players = (p for p, theirs in enumerate(state.roles) if theirs is role and state.alive[p])
    return sorted(Fraction(state.weight(player)) for player in players)


class _Enumeration:
    """The undecided positions. Their chances are weights over one shared denominator.

    The weights are whole if the law is `in_fractions`; otherwise they are floats, over 1.
    """

    def __init__(self, position: Scores, rules: SolverSetup, half_point: int = 1) -> None:
        self._rules, self._whole = rules, in_fractions(rules)
        self._half_point = half_point  # in the unit of the scores
        self._weights: dict[Scores, Any] = {position: 1}
        self._denominator = 1
        self._law: Law = defaultdict(Fraction)

    def finish(self, round: int, *, day_is_next: bool) -> Law:
        self._remove_decided(round)
        while self._weights:
            if not day_is_next or not round:
                round += 1
            if day_is_next:
                self._day()
            else:
                self._kill_one(roles=(1, 2), odds_in=_equal_odds)
            self._remove_decided(round)
            day_is_next = not day_is_next
        return dict(self._law)

    def _day(self) -> None:
        if not self._rules.by_lot:
            self._fade()
            self._accuse()
        self._kill_one(roles=(0, 1, 2), odds_in=self._odds)

    def _fade(self) -> None:
        kept, whole = self._rules.kept.as_integer_ratio()
        if kept == whole:
            return
        after: dict[Scores, Any] = defaultdict(int)
        for position, weight in self._weights.items():
            after[_times(position, kept)] += weight
        self._weights, self._half_point = after, self._half_point * whole

    def _accuse(self) -> None:
        informed = self._rules.informed
        days = {sizes: day_gains(*sizes, informed) for sizes in set(map(_sizes, self._weights))}
        scale = self._scale(
            {chance.denominator for day in days.values() for chance in day.values()}
        )
        number = int if self._whole else float
        scaled = {
            sizes: [
                (*_times(gains, self._half_point), number(p * scale)) for gains, p in day.items()
            ]
            for sizes, day in days.items()
        }
        raised = lru_cache(maxsize=100_000)(_raised)
        after: dict[Scores, Any] = defaultdict(int)
        for position, weight in self._weights.items():
            mafia, detectives, civilians = position
            for to_mafia, to_detectives, to_civilians, ways in scaled[_sizes(position)]:
                after[
                    raised(mafia, to_mafia),
                    raised(detectives, to_detectives),
                    raised(civilians, to_civilians),
                ] += weight * ways
        self._weights, self._denominator = after, self._denominator * scale

    def _odds(self, scores: list[int]) -> list[Any]:
        power, top = self._rules.power, max(scores)
        if power == 0:
            return _equal_odds(scores)
        if power == math.inf:
            return [int(score == top) for score in scores]
        return scores if power == 1 else [(score / top) ** power for score in scores]

    def _kill_one(self, roles: tuple[int, ...], odds_in: Callable[[list[int]], list[Any]]) -> None:
        """One player of these roles dies, by the odds that their scores give them."""

        def odds(position: Scores) -> list[Any]:
            return odds_in([score for role in roles for score in position[role]])

        scale = self._scale(sum(odds(position)) for position in self._weights)
        after: dict[Scores, Any] = defaultdict(int)
        for position, weight in self._weights.items():
            theirs = odds(position)
            share = weight * (scale // sum(theirs)) if self._whole else weight / sum(theirs)
            for own, survivors in zip(theirs, _deaths(position, roles), strict=True):
                if own:
                    after[survivors] += share * own
        self._weights, self._denominator = after, self._denominator * scale

    def _scale(self, divisors: Iterable[int]) -> int:
        return math.lcm(*set(divisors)) if self._whole else 1

    def _remove_decided(self, round: int) -> None:
        won: dict[Faction, list[Any]] = defaultdict(list)
        for position in list(self._weights):
            mafia, detectives, civilians = _sizes(position)
            if mafia == 0 or mafia >= detectives + civilians:
                won[Faction.MAFIA if mafia else Faction.GOOD].append(self._weights.pop(position))
        for winner, weights in won.items():
            total = sum(weights) if self._whole else math.fsum(weights)
            self._law[winner, round] += Fraction(total) / self._denominator


def _equal_odds(scores: list[int]) -> list[int]:
    return [1] * len(scores)


def _times(position: Scores, factor: int) -> Scores:
    mafia, detectives, civilians = (tuple(s * factor for s in scores) for scores in position)
    return mafia, detectives, civilians


def _sizes(position: Scores) -> tuple[int, int, int]:
    return len(position[0]), len(position[1]), len(position[2])


def _raised(scores: tuple[int, ...], gains: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(map(add, scores, gains)))


def _deaths(position: Scores, roles: tuple[int, ...]) -> Iterator[Scores]:
    """For each player of these roles, the position without them."""
    for role in roles:
        groups, scores = list(position), position[role]
        for place in range(len(scores)):
            groups[role] = scores[:place] + scores[place + 1 :]
            yield groups[0], groups[1], groups[2]
