"""The suspicion model solved exactly, by enumerating every configuration of scores.

Players of one role differ only in their scores, so a position is three sorted lists of scores. If
suspicion fades, the scores are the faded weights, in a unit that keeps them integers.

The rules are stated here again, with nothing taken from the engines, so that each checks the other.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cache, lru_cache
from operator import add
from typing import Any, TypeAlias

from mafia_engine.exact.setup import SolverSetup
from mafia_engine.game.setup import Faction
from mafia_engine.support.progress_bar import OnProgress, part_of, tracked

# Half-points by player: of the mafia, of the detectives, and of the civilians.
Scores: TypeAlias = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]

# Gains are packed into one integer, with a digit for each player, so adding two lists is one step.
_DIGIT = 64

# The chance of each (winner, round).
Distribution: TypeAlias = dict[tuple[Faction, int], Fraction]


@lru_cache(maxsize=256)
def day_gains(
    mafia: int, detectives: int, civilians: int, accuracy: Fraction = Fraction(1)
) -> dict[Scores, Fraction]:
    """The chance of each list of gains, for these numbers alive and this detective accuracy."""
    special, living = mafia + detectives, mafia + detectives + civilians
    ways = _Day(mafia, detectives, civilians, accuracy).ways()
    total = sum(ways.values())
    chances = {}
    for number, count in ways.items():
        gains = tuple(number // _DIGIT**player % _DIGIT for player in range(living))
        chances[gains[:mafia], gains[mafia:special], gains[special:]] = Fraction(count, total)
    return chances


class _Day:
    """The living are numbered from 0: the mafia, then the detectives, then the civilians."""

    def __init__(self, mafia: int, detectives: int, civilians: int, accuracy: Fraction) -> None:
        self._everyone = range(mafia + detectives + civilians)
        self._mafia, self._good = self._everyone[:mafia], self._everyone[mafia:]
        self._detectives = self._good[:detectives]
        self._accuracy = accuracy
        # Every number of choices divides this, so all meetings have the same integer total weight.
        self._weight = math.lcm(*range(1, len(self._everyone) + 1))
        self._paired, self._met = cache(self._pair_up), cache(self._meet)

    def ways(self) -> Counter[int]:
        """Integer weights, proportional to the chances of the gains."""
        if len(self._everyone) % 2 == 0:
            return self._paired(tuple(self._everyone))
        ways: Counter[int] = Counter()
        for unpaired in self._everyone:
            others = tuple(player for player in self._everyone if player != unpaired)
            _combine(ways, Counter(_DIGIT**target for target in others), self._paired(others))
        return ways

    def _pair_up(self, players: tuple[int, ...]) -> Counter[int]:
        if not players:
            return Counter([0])
        ways: Counter[int] = Counter()
        for partner in players[1:]:
            rest = tuple(player for player in players[1:] if player != partner)
            _combine(ways, self._met(players[0], partner), self._paired(rest))
        return ways

    def _meet(self, low: int, high: int) -> Counter[int]:
        """The gains from a meeting. A detective's lapse affects only their own meeting."""
        ways: Counter[int] = Counter()
        for low_informed, low_weight in self._informed_cases(low):
            for high_informed, high_weight in self._informed_cases(high):
                choices = self._choices(low, high, informed=low_informed or high_informed)
                for choice in choices:
                    ways[choice] += low_weight * high_weight * self._weight // len(choices)
        return +ways  # without the cases of weight 0

    def _informed_cases(self, player: int) -> list[tuple[bool, int]]:
        """Whether the player is an informed detective today, with an integer weight per case."""
        informed, total = self._accuracy.as_integer_ratio()
        if player in self._detectives:
            return [(True, informed), (False, total - informed)]
        return [(False, total)]

    def _choices(self, low: int, high: int, *, informed: bool) -> list[int]:
        """The equally likely gains from the meeting of two players, the lower number first."""
        if low in self._mafia and informed:
            return [_DIGIT**low + _DIGIT**high]
        if low in self._mafia:
            targets = self._good
        elif informed:
            targets = self._mafia
        else:
            targets = self._everyone
        return [2 * _DIGIT**target for target in targets if target not in (low, high)]


def _combine(ways: Counter[int], meeting: Counter[int], rest: Counter[int]) -> None:
    for gains, weight in rest.items():
        for choice, share in meeting.items():
            ways[gains + choice] += weight * share


def most_players(rules: SolverSetup) -> int:
    """The largest game that is solved in seconds. Fading creates many more distinct positions."""
    alive_on_first_day = 10 if rules.kept in (0, 1) else 8
    return alive_on_first_day + (not rules.day_first)


def in_fractions(rules: SolverSetup) -> bool:
    """Whether fractions are practical. Other rules give huge denominators, or irrationals."""
    return (
        rules.is_uniform
        or rules.sharpness == math.inf
        or (rules.sharpness == 1 and rules.kept in (0, 1))
    )


def enumerated_distribution(rules: SolverSetup, progress: OnProgress | None = None) -> Distribution:
    civilians = rules.players - rules.mafia - rules.detectives
    start = ((0,) * rules.mafia, (0,) * rules.detectives, (0,) * civilians)
    return _Enumeration(start, rules).finish(
        round=0, day_is_next=rules.day_first, progress=progress
    )


class _Enumeration:
    """The undecided positions, with their chances as weights over one shared denominator.

    The weights are integers if the rules are solved `in_fractions`. Otherwise they are floats, and
    the denominator is 1.
    """

    def __init__(self, position: Scores, rules: SolverSetup, half_point: int = 1) -> None:
        self._rules, self._in_integers = rules, in_fractions(rules)
        self._half_point = half_point  # in the unit of the scores
        self._weights: dict[Scores, Any] = {position: 1}
        self._denominator = 1
        self._distribution: Distribution = defaultdict(Fraction)

    def finish(
        self, round: int, *, day_is_next: bool, progress: OnProgress | None = None
    ) -> Distribution:
        self._remove_decided(round)
        deaths = 0
        while self._weights:
            # Every game is over once two players are left.
            phase = part_of(progress, deaths, self._rules.players - 2)
            deaths += 1
            if not day_is_next or not round:
                round += 1
            if day_is_next:
                self._day(phase)
            else:
                self._kill_one(roles=(1, 2), odds_in=_equal_odds, progress=phase)
            self._remove_decided(round)
            day_is_next = not day_is_next
        return dict(self._distribution)

    def _day(self, progress: OnProgress | None) -> None:
        if not self._rules.is_uniform:
            self._fade()
            self._accuse(part_of(progress, 0, 2))
        self._kill_one(roles=(0, 1, 2), odds_in=self._odds, progress=part_of(progress, 1, 2))

    def _fade(self) -> None:
        kept, denominator = self._rules.kept.as_integer_ratio()
        if kept == denominator:
            return
        after: dict[Scores, Any] = defaultdict(int)
        for position, weight in self._weights.items():
            after[_times(position, kept)] += weight
        self._weights, self._half_point = after, self._half_point * denominator

    def _accuse(self, progress: OnProgress | None) -> None:
        accuracy = self._rules.accuracy
        all_sizes = tracked(set(map(_sizes, self._weights)), part_of(progress, 0, 2))
        days = {sizes: day_gains(*sizes, accuracy) for sizes in all_sizes}
        scale = self._scale(
            {chance.denominator for day in days.values() for chance in day.values()}
        )
        number = int if self._in_integers else float
        scaled = {
            sizes: [
                (*_times(gains, self._half_point), number(p * scale)) for gains, p in day.items()
            ]
            for sizes, day in days.items()
        }
        raised = lru_cache(maxsize=100_000)(_raised)
        after: dict[Scores, Any] = defaultdict(int)
        for position, weight in tracked(self._weights.items(), part_of(progress, 1, 2)):
            mafia, detectives, civilians = position
            for to_mafia, to_detectives, to_civilians, ways in scaled[_sizes(position)]:
                after[
                    raised(mafia, to_mafia),
                    raised(detectives, to_detectives),
                    raised(civilians, to_civilians),
                ] += weight * ways
        self._weights, self._denominator = after, self._denominator * scale

    def _odds(self, scores: list[int]) -> list[Any]:
        sharpness, top = self._rules.sharpness, max(scores)
        if sharpness == 0:
            return _equal_odds(scores)
        if sharpness == math.inf:
            return [int(score == top) for score in scores]
        return scores if sharpness == 1 else [(score / top) ** sharpness for score in scores]

    def _kill_one(
        self,
        roles: tuple[int, ...],
        odds_in: Callable[[list[int]], list[Any]],
        progress: OnProgress | None,
    ) -> None:
        """Remove one player of these roles, with odds that `odds_in` computes from the scores."""

        def odds(position: Scores) -> list[Any]:
            return odds_in([score for role in roles for score in position[role]])

        scale = self._scale(sum(odds(position)) for position in self._weights)
        after: dict[Scores, Any] = defaultdict(int)
        for position, weight in tracked(self._weights.items(), progress):
            all_odds = odds(position)
            total = sum(all_odds)
            share = weight * (scale // total) if self._in_integers else weight / total
            for player_odds, survivors in zip(all_odds, _deaths(position, roles), strict=True):
                if player_odds:
                    after[survivors] += share * player_odds
        self._weights, self._denominator = after, self._denominator * scale

    def _scale(self, divisors: Iterable[int]) -> int:
        return math.lcm(*set(divisors)) if self._in_integers else 1

    def _remove_decided(self, round: int) -> None:
        won: dict[Faction, list[Any]] = defaultdict(list)
        for position in list(self._weights):
            mafia, detectives, civilians = _sizes(position)
            if mafia == 0 or mafia >= detectives + civilians:
                won[Faction.MAFIA if mafia else Faction.GOOD].append(self._weights.pop(position))
        for winner, weights in won.items():
            total = sum(weights) if self._in_integers else math.fsum(weights)
            self._distribution[winner, round] += Fraction(total) / self._denominator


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
