"""The good faction's chance of winning after each death, as far as it has been estimated."""

import math
from collections import deque

import attrs
import numpy as np

from mafia_engine.auditing.moments import KeyMoment, coarse_to_fine, key_moments, turning_point
from mafia_engine.game.setup import MAX_RECORDED_PLAYERS, Faction, Setup, winner_among
from mafia_tui.model.game import CIVILIAN, MAFIA, Game, Values

_MOST_GAMES, _ENOUGH_GAMES, _FEWEST_GAMES = 10_000, 1_000, 100
_FULL_EFFORT_PLAYERS = 512
_KERNEL_SEATS = 8_000_000  # players times games, for a point of a game beyond the recording limit
_DEALER_SEATS = 250_000_000  # the living squared times games: a variant deals every pair
_COSTLY_POINTS = 17  # an outline


@attrs.frozen
class Estimate:
    chance: float
    margin: float  # half the width of its 95% interval


class Chances:
    """Indexed by the number of deaths so far. What is not yet known is NaN."""

    def __init__(self, game: Game) -> None:
        self._setup, self._winner, living = game.setup, game.winner, game.deaths.living
        self.values: Values = np.full(len(living), math.nan)
        self._margins = self.values.copy()
        planned = [
            death
            for rank, death in enumerate(coarse_to_fine(living[:, CIVILIAN].tolist()))
            if self.games_at(death)
            and (rank < _COSTLY_POINTS or game.setup.players - death <= MAX_RECORDED_PLAYERS)
        ]
        self._planned, self._queue = np.array(planned, np.intp), deque(planned)
        self._moments: tuple[list[KeyMoment], KeyMoment | None] | None = None
        self.trouble = ""  # why nothing is arriving, if there is a reason to give
        mafia = living[:, MAFIA]
        good = living.sum(axis=1) - mafia
        for death in np.flatnonzero((mafia == 0) | (mafia >= good)).tolist():
            winner = winner_among(mafia[death], good[death])
            self.record(death, Estimate(float(winner is Faction.GOOD), 0))

    def __getitem__(self, death: int) -> Estimate | None:
        if death >= len(self.values) or math.isnan(chance := float(self.values[death])):
            return None
        return Estimate(chance, float(self._margins[death]))

    def games_at(self, death: int) -> int:
        """How many games to play on from here; 0 if even a rough estimate costs too much."""
        return affordable_games(self._setup, self._setup.players - death)

    @property
    def points(self) -> tuple[int, int]:
        """Those done, and those planned."""
        return int(np.count_nonzero(~np.isnan(self.values[self._planned]))), len(self._planned)

    @property
    def share_done(self) -> float:
        done, planned = self.points
        return done / planned if planned else 1

    def record(self, death: int, estimate: Estimate) -> None:
        self.values[death], self._margins[death] = estimate.chance, estimate.margin
        self.trouble, self._moments = "", None

    def is_wanted(self, death: int) -> bool:
        return self[death] is None and death < len(self.values) and self.games_at(death) > 0

    def next_wanted(self, on_screen: int) -> int | None:
        """The death to estimate next: the one being looked at, or else the next in order."""
        if self.is_wanted(on_screen):
            return on_screen
        while self._queue and self[self._queue[0]] is not None:
            self._queue.popleft()
        return self._queue[0] if self._queue else None

    def key_moments(self) -> list[KeyMoment]:
        """Those known so far, the turning point among them, in the order of the game."""
        return self._story()[0]

    def turning_point(self) -> KeyMoment | None:
        return self._story()[1]

    def _story(self) -> tuple[list[KeyMoment], KeyMoment | None]:
        if self._moments is None:
            turn = turning_point(self.values, self._margins, self._winner) if self._winner else None
            moments = {*key_moments(self.values, self._margins), *filter(None, [turn])}
            self._moments = sorted(moments, key=lambda moment: moment.death), turn
        return self._moments


def affordable_games(setup: Setup, living: int) -> int:
    if setup.is_variant:
        games = min(_MOST_GAMES, _DEALER_SEATS // max(living, 1) ** 2)
        return games - games % _FEWEST_GAMES
    if setup.players > MAX_RECORDED_PLAYERS:
        return min(_ENOUGH_GAMES, max(_FEWEST_GAMES, round(_KERNEL_SEATS // max(living, 1), -2)))
    # The whole curve costs the square of the players.
    affordable = _MOST_GAMES * (_FULL_EFFORT_PLAYERS / setup.players) ** 2
    return int(min(_MOST_GAMES, max(_ENOUGH_GAMES, round(affordable, -3))))
