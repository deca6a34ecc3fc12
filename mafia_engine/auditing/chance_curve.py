"""The good side's win chance through a game, and the key moments that follow from it.

The page and the viewer both fill in a `ChanceCurve`. Its plan depends on the game alone, never on
the clock, so they show the same numbers.

Besides the end of each phase, the curve has a time for each vote, half a phase before its day ends.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import attrs

from mafia_engine.auditing.history import History, end_of_night
from mafia_engine.auditing.standings import CIVILIAN, Standings
from mafia_engine.compiled.win_chance import (
    Continuation,
    RulesContinuation,
    WinChance,
    continuation,
    decided,
)
from mafia_engine.game.events import PlayerKilled
from mafia_engine.game.setup import Faction, Setup, has_night, is_open, round_at
from mafia_engine.replay.event_rows import Mask
from mafia_engine.support.statistics import half_width
from mafia_engine.support.text import percent

_MAX_POINTS, _OUTLINE_POINTS, _LIKELY_POINTS = 200, 17, 64
_MAX_GAMES, _OUTLINE_GAMES, _MIN_GAMES = 10_000, 1000, 25
# For one point, in the nanoseconds of `_game_cost`.
_OUTLINE_BUDGET, _DETAIL_BUDGET = 1e9, 2.5e7

# With more alive, one day's talk hardly moves the chance, and an estimate before the vote is slow.
_MOST_AT_A_VOTE = 256
# The living under a rules file, whose games are slower. With more, the estimates are too noisy to
# show fine detail, or to be worth a call of the engine for each possible victim of a vote.
_MOST_IN_DETAIL, _MOST_WITH_OWN_CALLS = 100, 64

_MAX_MOMENTS, _MIN_MOMENTS = 8, 3
_SMALLEST_SWING = 0.05
# In 95% margins, so 4.5 standard errors: noise alone passes it once in 150,000 swings.
_NOISE_LIMIT = 2.3


def before_vote(day_end: int) -> float:
    return day_end - 0.5


class Cause(Enum):
    NIGHT = auto()
    TALK = auto()  # the day's accusations
    DRAW = auto()  # the vote, given its odds; in a large game, with the talk before it


@attrs.frozen
class KeyMoment:
    time: float  # when the swing is over
    before: float
    after: float
    is_whole_day: bool = attrs.field(default=False, eq=False)  # with no estimate before its vote

    @property
    def swing(self) -> float:
        return abs(self.after - self.before)

    @property
    def phase_end(self) -> int:
        return math.ceil(self.time)

    @property
    def cause(self) -> Cause:
        if self.time != self.phase_end:
            return Cause.TALK
        return Cause.NIGHT if self.phase_end % 2 else Cause.DRAW

    def describe(self) -> str:
        """A sentence without its capital and full stop."""
        cause = {Cause.NIGHT: "the night", Cause.TALK: "the day's talk"}.get(self.cause)
        cause = cause or ("the day" if self.is_whole_day else "the vote")
        return (
            f"{cause} {'raised' if self.after > self.before else 'cut'} "
            f"the good side's chance from {percent(self.before)} to {percent(self.after)}"
        )


class Highlights(NamedTuple):
    key_moments: list[KeyMoment]  # in order, the turning point among them
    turning_point: KeyMoment | None


class ChanceCurve:
    """`estimates` has the times that are known so far.

    `plan` lists the times to estimate, the most useful first. Others can be estimated too, but
    they have no say in the key moments.
    """

    def __init__(self, history: History) -> None:
        self._setup, self._winner, index = history.setup, history.winner, history.phase_index()
        ends = index.times[index.result_counts > 0]
        # A skipped first night has no results.
        self.last_time = max(int(ends.max(initial=0)), end_of_night(history.rounds))
        by_role = history.living[: self.last_time + 1]
        self._living = by_role.sum(axis=1)
        self._started = history.started
        # Days without an execution can make a game many times longer than the costs assume.
        self._stretch = max(history.rounds / self._setup.players, 1)
        self.estimates: dict[float, WinChance] = {}
        self._highlights: Highlights | None = None

        self._decided: list[float] = []
        if history.winner:
            self._decided.append(self.last_time)
            self.record(self.last_time, decided(history.winner))

        most_in_detail = _MOST_IN_DETAIL if self._setup.rules else self._setup.players
        order = _coarse_to_fine(by_role[:, CIVILIAN].tolist(), self._living <= most_in_detail)
        if self._setup.rules and self.last_time and not history.winner:
            order.remove(self.last_time)  # the log may stop before that phase is over
        outline = {*order[:_OUTLINE_POINTS], self.last_time}
        games = {time: self._affordable_games(time, time in outline) for time in order}
        self._planned_games: dict[float, int] = {t: count for t, count in games.items() if count}
        has_own_calls = self._setup.rules and not is_open(self._setup)
        most_at_a_vote = _MOST_WITH_OWN_CALLS if has_own_calls else _MOST_AT_A_VOTE
        for time in ends[ends % 2 == 0].tolist():
            is_between = games.get(time) and games.get(time - 1) and not self.is_known(time - 1)
            if is_between and self._living[time - 1] <= most_at_a_vote:
                self._planned_games[before_vote(time)] = games[time - 1]
        self.plan = [time for time in self._planned_games if not self.is_known(time)]

    def games_at(self, time: float) -> int:
        """How many games to play on from here; 0 if even a rough estimate costs too much.

        It is 0 too for a vote outside the plan, and for rules whose code is not at hand.
        """
        if time in self._planned_games or time % 1:
            return self._planned_games.get(time, 0)
        return self._affordable_games(int(time), is_outline=True)

    def _affordable_games(self, time: int, is_outline: bool) -> int:
        return affordable_games(self._setup, int(self._living[time]), is_outline, self._stretch)

    def continuation(
        self, time: float, standings: Standings, executed: int | None = None
    ) -> Continuation | RulesContinuation:
        """The game from this time on, at which the `standings` must be.

        To ask what if another player had been `executed`, give the end of a day, and the standings
        at its vote.
        """
        end, is_vote = math.ceil(time), bool(time % 1)
        if self._setup.rules:
            logged = self._started, end, standings.alive, standings.half_points
            is_vote |= executed is not None
            return RulesContinuation(
                *logged, must_compile=True, before_vote=is_vote, executed=executed
            )
        if executed is not None:
            standings = standings.after([PlayerKilled(round_at(end), executed)])
        day_is_next = end % 2 == 1 or not has_night(self._setup, round_at(end + 1))
        arrays = standings.roles, standings.alive, standings.half_points, standings.weights
        # Only a log that breaks the rules has a vote at which nobody has any odds.
        odds = (standings.odds if standings.odds.any() else standings.alive) if is_vote else None
        return continuation(self._setup, *arrays, day_is_next=day_is_next, odds=odds)

    def record(self, time: float, estimate: WinChance) -> None:
        self.estimates[time], self._highlights = estimate, None

    def is_known(self, time: float) -> bool:
        return time in self.estimates

    def is_wanted(self, time: float) -> bool:
        return time <= self.last_time and not self.is_known(time) and self.games_at(time) > 0

    def next_wanted(self, first: float) -> float | None:
        """The time to estimate next: `first` if it is still wanted, or else the plan's next."""
        return next(filter(self.is_wanted, [first, *self.plan]), None)

    @property
    def points_done(self) -> int:
        """Of the plan."""
        return sum(map(self.is_known, self.plan))

    @property
    def is_complete(self) -> bool:
        return self.points_done == len(self.plan)

    @property
    def highlights(self) -> Highlights:
        """From the points that are known so far."""
        if self._highlights is None:
            points = {time: self.estimates.get(time) for time in sorted(self.plan + self._decided)}
            # A moment is told as an event, and a skipped first night has none.
            skipped = 0 if has_night(self._setup, 1) else 1
            swings = [each for each in real_swings(points) if each.time > skipped]
            turn = turning_point(swings, points, self._winner) if self._winner else None
            moments = {*largest_swings(swings, self.last_time), *([turn] if turn else [])}
            self._highlights = Highlights(sorted(moments, key=lambda moment: moment.time), turn)
        return self._highlights


def margin_of(estimate: WinChance) -> float:
    return half_width(estimate.interval)


def affordable_games(setup: Setup, living: int, is_outline: bool, stretch: float = 1) -> int:
    if not living or (setup.rules and not setup.rules.has_code):
        return 0
    cost = stretch * _game_cost(setup, living)
    games = min(_MAX_GAMES, _DETAIL_BUDGET / cost)
    if is_outline:
        games = max(games, min(_OUTLINE_GAMES, _OUTLINE_BUDGET / cost))
    return int(games) if games >= _MIN_GAMES else 0


def _game_cost(setup: Setup, living: int) -> float:
    """Roughly, in nanoseconds. The full engine, which plays the variants, plays every pair."""
    if setup.rules:  # each game also starts with a copy of the position
        return living * (100 + 5 * living) + 10 * setup.players
    return living * (50 + 2 * living if setup.is_variant else 30 + living / 350)


def _coarse_to_fine(civilians: Sequence[int], is_detailed: Mask) -> list[int]:
    """The times worth an estimate, given the living civilians at each, the most useful first.

    An outline of the curve comes first, then the likely key moments, the endgame, and finer detail.
    A civilian's death long before the end of a large game hardly moves the chance.
    """
    times = range(len(civilians))
    # Multiples of the highest powers of two come first, so that every prefix is evenly spread.
    halving = sorted(times, key=lambda time: -(time & -time or len(times)))
    unusual = [time for time in times[1:] if civilians[time] != civilians[time - 1] - 1]
    likely = [near for time in unusual[::-1][:_LIKELY_POINTS] for near in (time, time - 1)]
    endgame = list(times[::-1][:_LIKELY_POINTS])
    detail = [time for time in halving[:_MAX_POINTS] if is_detailed[time]]
    order = halving[:_OUTLINE_POINTS] + endgame[:1] + likely + endgame + detail
    return list(dict.fromkeys(order))[:_MAX_POINTS]


def real_swings(points: Mapping[float, WinChance | None]) -> list[KeyMoment]:
    """The changes within a phase that matter, and are more than noise. The times must ascend."""
    swings = []
    for (start, before), (end, after) in pairwise(points.items()):
        if before and after and end - start <= 1:
            chances = before.good_probability, after.good_probability
            moment = KeyMoment(end, *chances, is_whole_day=start % 2 == 1 and end == start + 1)
            noise = _NOISE_LIMIT * math.hypot(margin_of(before), margin_of(after))
            if moment.swing > max(noise, _SMALLEST_SWING):
                swings.append(moment)
    return swings


def largest_swings(swings: Iterable[KeyMoment], phases: int) -> list[KeyMoment]:
    count = min(_MAX_MOMENTS, max(_MIN_MOMENTS, phases // 3))
    return sorted(swings, key=lambda moment: -moment.swing)[:count]


def turning_point(
    swings: Iterable[KeyMoment], points: Mapping[float, WinChance | None], winner: Faction
) -> KeyMoment | None:
    """The winner's largest gain that was never wholly lost again.

    The death that ends the game counts only if the winner was not yet ahead, or if no other does.
    """

    def own(chance: float) -> float:
        return chance if winner is Faction.GOOD else 1 - chance

    def lasted(moment: KeyMoment) -> bool:
        later = (point for time, point in points.items() if point and time >= moment.time)
        return all(own(point.good_probability) > own(moment.before) for point in later)

    def is_expected_end(moment: KeyMoment) -> bool:
        return moment.time == max(points) and own(moment.before) > 0.5

    gains = filter(lasted, swings)
    return max(gains, key=lambda moment: (not is_expected_end(moment), moment.swing), default=None)
