"""The good side's win chance through a game, and the key moments that follow from it.

The page and the viewer both fill in a `ChanceCurve`. Its plan depends on the game alone, never on
the clock, so they show the same numbers.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mafia_engine.auditing.history import History, end_of_night, round_at
from mafia_engine.auditing.standings import CIVILIAN, MAFIA, Floats, Standings
from mafia_engine.compiled.win_chance import (
    Continuation,
    RulesContinuation,
    WinChance,
    continuation,
    decided,
)
from mafia_engine.game.setup import Faction, Setup, has_night, winner_among

_MAX_POINTS, _OUTLINE_POINTS, _LIKELY_POINTS = 200, 17, 64
_MAX_GAMES, _OUTLINE_GAMES, _MIN_GAMES = 10_000, 1000, 25
# For one point, in the nanoseconds of `_game_cost`.
_OUTLINE_BUDGET, _DETAIL_BUDGET = 1e9, 2.5e7

_MAX_MOMENTS, _MIN_MOMENTS = 8, 3
_SMALLEST_SWING = 0.01
# In 95% margins, so 4.5 standard errors: noise alone passes it once in 150,000 phases.
_NOISE_LIMIT = 2.3


@attrs.frozen
class KeyMoment:
    time: int  # the end of the phase in which the chance moved
    before: float
    after: float

    @property
    def swing(self) -> float:
        return abs(self.after - self.before)


class Highlights(NamedTuple):
    key_moments: list[KeyMoment]  # in order, the turning point among them
    turning_point: KeyMoment | None


class ChanceCurve:
    """`chances` and their 95% intervals are indexed by time, and are NaN until estimated.

    `plan` lists the times to estimate, the most useful first. Others can be estimated too, but
    they have no say in the key moments.
    """

    def __init__(self, history: History) -> None:
        self._setup, self._winner, deaths = history.setup, history.winner, history.deaths
        # An unfinished log may stop in a day that follows a night without a death.
        times = np.arange(max(int(deaths.times[-1]), end_of_night(history.rounds)) + 1)
        by_role = deaths.living[deaths.row_at(times)]
        self._living = by_role.sum(axis=1)
        self._started = history.started
        self.chances, self.lows, self.highs = np.full((3, len(times)), np.nan)
        self._highlights: Highlights | None = None

        mafia, good = by_role[:, MAFIA], self._living - by_role[:, MAFIA]
        self._decided = np.flatnonzero((mafia == 0) | (mafia >= good)).tolist()
        for time in self._decided:
            winner = winner_among(mafia[time], good[time])
            assert winner
            self.record(time, decided(winner))

        order = _coarse_to_fine(by_role[:, CIVILIAN].tolist())
        outline = {*order[:_OUTLINE_POINTS], len(times) - 1}
        games = {time: self._affordable_games(time, time in outline) for time in order}
        self._planned_games = {time: count for time, count in games.items() if count}
        self.plan = [time for time in self._planned_games if np.isnan(self.chances[time])]

    def games_at(self, time: int) -> int:
        """How many games to play on from here; 0 if even a rough estimate costs too much.

        It is 0 too for a game by a rules file whose code is not at hand.
        """
        return self._planned_games.get(time) or self._affordable_games(time, is_outline=True)

    def _affordable_games(self, time: int, is_outline: bool) -> int:
        return affordable_games(self._setup, int(self._living[time]), is_outline)

    def continuation(self, time: int, standings: Standings) -> Continuation | RulesContinuation:
        """The game from this time on, at which the `standings` must be."""
        if self._setup.rules:
            logged = standings.alive, standings.half_points
            return RulesContinuation(self._started, time, *logged, must_compile=True)
        day_is_next = time % 2 == 1 or not has_night(self._setup, round_at(time + 1))
        arrays = standings.roles, standings.alive, standings.half_points, standings.weights
        return continuation(self._setup, *arrays, day_is_next=day_is_next)

    def estimate(self, time: int, standings: Standings) -> None:
        self.record(time, self.continuation(time, standings).win_chance(self.games_at(time)))

    def record(self, time: int, estimate: WinChance) -> None:
        self.chances[time] = estimate.good_probability
        self.lows[time], self.highs[time] = estimate.interval
        self._highlights = None

    def is_known(self, time: int) -> bool:
        return time < len(self.chances) and not np.isnan(self.chances[time])

    def is_wanted(self, time: int) -> bool:
        return time < len(self.chances) and not self.is_known(time) and self.games_at(time) > 0

    def next_wanted(self, first: int) -> int | None:
        """The time to estimate next: `first` if it is still wanted, or else the plan's next."""
        return next(filter(self.is_wanted, [first, *self.plan]), None)

    @property
    def margins(self) -> Floats:
        return np.asarray((self.highs - self.lows) / 2)

    @property
    def points_done(self) -> int:
        """Of the plan."""
        return int(np.count_nonzero(~np.isnan(self.chances[self.plan])))

    @property
    def is_complete(self) -> bool:
        return self.points_done == len(self.plan)

    @property
    def highlights(self) -> Highlights:
        """From the points that are known so far."""
        if self._highlights is None:
            chances = np.full(len(self.chances), np.nan)
            counted = self.plan + self._decided
            chances[counted] = self.chances[counted]
            # A moment is told as an event, and a skipped first night has none.
            first = 1 if has_night(self._setup, 1) else 2
            swings = [each for each in real_swings(chances, self.margins) if each.time >= first]
            turn = turning_point(swings, self._winner) if self._winner else None
            moments = {*largest_swings(swings, len(chances) - 1), *([turn] if turn else [])}
            self._highlights = Highlights(sorted(moments, key=lambda moment: moment.time), turn)
        return self._highlights


def affordable_games(setup: Setup, living: int, is_outline: bool) -> int:
    if setup.rules and not setup.rules.has_code:
        return 0
    cost = _game_cost(setup, max(living, 1))
    games = min(_MAX_GAMES, _DETAIL_BUDGET / cost)
    if is_outline:
        games = max(games, min(_OUTLINE_GAMES, _OUTLINE_BUDGET / cost))
    return int(games) if games >= _MIN_GAMES else 0


def _game_cost(setup: Setup, living: int) -> float:
    """Roughly, in nanoseconds. The full engine, which plays the variants, plays every pair."""
    if setup.rules:  # each game also starts with a copy of the position
        return living * (100 + 5 * living) + 10 * setup.players
    return living * (50 + 2 * living if setup.is_variant else 30 + living / 350)


def _coarse_to_fine(civilians: Sequence[int]) -> list[int]:
    """The times worth an estimate, given the living civilians at each, the most useful first.

    An outline of the curve comes first, then the likely key moments, the endgame, and finer detail.
    A civilian's death long before the end of a large game hardly moves the chance.
    """
    times = range(len(civilians))
    # Multiples of the highest powers of two come first, so that every prefix is evenly spread.
    halving = sorted(times, key=lambda time: -(time & -time or len(times)))
    unusual = [time for time in times[1:] if civilians[time] == civilians[time - 1]]
    likely = [near for time in unusual[::-1][:_LIKELY_POINTS] for near in (time, time - 1)]
    endgame = list(times[::-1][:_LIKELY_POINTS])
    order = halving[:_OUTLINE_POINTS] + endgame[:1] + likely + endgame + halving[:_MAX_POINTS]
    return list(dict.fromkeys(order))[:_MAX_POINTS]


def real_swings(chances: Floats, margins: Floats) -> list[KeyMoment]:
    """The changes from one time to the next that are more than noise."""
    noise = _NOISE_LIMIT * np.hypot(margins[:-1], margins[1:])
    real = np.flatnonzero(np.abs(np.diff(chances)) > np.maximum(noise, _SMALLEST_SWING))
    return [KeyMoment(at + 1, float(chances[at]), float(chances[at + 1])) for at in real.tolist()]


def largest_swings(swings: Iterable[KeyMoment], phases: int) -> list[KeyMoment]:
    count = min(_MAX_MOMENTS, max(_MIN_MOMENTS, phases // 3))
    return sorted(swings, key=lambda moment: -moment.swing)[:count]


def turning_point(swings: Iterable[KeyMoment], winner: Faction) -> KeyMoment | None:
    """The last swing that put the winner ahead; or else the largest in their favour."""
    sign = 1 if winner is Faction.GOOD else -1
    gains = [each for each in swings if sign * (each.after - each.before) > 0]
    leads = [each for each in gains if sign * (each.before - 0.5) <= 0 < sign * (each.after - 0.5)]
    return leads[-1] if leads else max(gains, key=lambda moment: moment.swing, default=None)
