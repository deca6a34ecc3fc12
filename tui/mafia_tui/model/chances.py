"""The good faction's chance of winning after each death, and its largest swings."""

import math
from collections import deque

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Faction, Role, winner_among
from mafia_engine.replay.timeline import Timeline

_MOST_GAMES, _FEWEST_GAMES = 10_000, 1_000
_FULL_EFFORT_PLAYERS = 512
_OUTLINE_POINTS, _LIKELY_POINTS, _DETAIL_POINTS = 17, 64, 512
_MOST_MOMENTS, _FEWEST_MOMENTS = 8, 3
_SMALLEST_SWING = 0.01
# In 95% margins, so 4.5 standard errors: chance alone passes it once in 150,000 deaths.
_NOISE_LIMIT = 2.3


@attrs.frozen
class Estimate:
    chance: float
    margin: float  # half the width of its 95% interval


@attrs.frozen
class KeyMoment:
    death: int  # the index of its census
    before: float
    after: float


class Chances:
    """Indexed by the number of deaths so far. What is not yet known is NaN."""

    def __init__(self, timeline: Timeline) -> None:
        players = timeline.started.setup.players
        # The whole curve costs the square of the players.
        affordable = _MOST_GAMES * (_FULL_EFFORT_PLAYERS / players) ** 2
        self.games = int(min(_MOST_GAMES, max(_FEWEST_GAMES, round(affordable, -3))))
        self.values: NDArray[np.float64] = np.full(len(timeline.censuses), math.nan)
        self._margins = self.values.copy()
        self._planned = np.array(_coarse_to_fine(timeline))
        self._queue: deque[int] = deque(self._planned.tolist())
        self.trouble = ""  # why nothing is arriving, if there is a reason to give
        for death, census in enumerate(timeline.censuses):
            mafia = census.living_by_role[Role.MAFIA]
            if winner := winner_among(mafia, players - death - mafia):
                self.record(death, Estimate(float(winner is Faction.GOOD), 0))

    def __getitem__(self, death: int) -> Estimate | None:
        chance = float(self.values[death])
        return None if math.isnan(chance) else Estimate(chance, float(self._margins[death]))

    @property
    def share_done(self) -> float:
        return float(np.mean(~np.isnan(self.values[self._planned])))

    def record(self, death: int, estimate: Estimate) -> None:
        self.values[death], self._margins[death] = estimate.chance, estimate.margin
        self.trouble = ""

    def next_wanted(self, on_screen: int) -> int | None:
        """The death to estimate next: the one being looked at, or else the next in order."""
        if self[on_screen] is None:
            return on_screen
        while self._queue and self[self._queue[0]] is not None:
            self._queue.popleft()
        return self._queue[0] if self._queue else None

    def key_moments(self) -> list[KeyMoment]:
        """The largest swings known so far that are more than noise, in the order of the game."""
        swings = np.abs(np.diff(self.values))
        noise = _NOISE_LIMIT * np.hypot(self._margins[:-1], self._margins[1:])
        real = np.flatnonzero(swings > np.maximum(noise, _SMALLEST_SWING))
        most = min(_MOST_MOMENTS, max(_FEWEST_MOMENTS, len(swings) // 3))
        largest = real[np.argsort(-swings[real], kind="stable")[:most]]
        return [
            KeyMoment(before + 1, float(self.values[before]), float(self.values[before + 1]))
            for before in sorted(largest.tolist())
        ]


def _coarse_to_fine(timeline: Timeline) -> list[int]:
    """An outline of the curve, then the likely key moments, then ever finer detail.

    In a very long game, a civilian's death long before the end moves nothing and no chart has a
    column for each; most of those are estimated only when the cursor is on them.
    """
    civilians = [census.living_by_role[Role.CIVILIAN] for census in timeline.censuses]
    deaths = range(len(civilians))
    halving = sorted(deaths, key=lambda death: -(death & -death or len(deaths)))
    of_others = [death for death in deaths[1:] if civilians[death] == civilians[death - 1]]
    likely = [near for death in of_others[::-1][:_LIKELY_POINTS] for near in (death, death - 1)]
    endgame = list(deaths[::-1][:_LIKELY_POINTS])
    order = halving[:_OUTLINE_POINTS] + likely + endgame + halving[:_DETAIL_POINTS]
    return list(dict.fromkeys(order))
