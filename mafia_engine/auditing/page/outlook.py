"""The good's chance of winning after each death, for a bounded amount of work."""

import attrs
import numpy as np

from mafia_engine.auditing.history import Floats, History, Scene
from mafia_engine.auditing.moments import coarse_to_fine
from mafia_engine.compiled.win_chance import win_chance
from mafia_engine.game.setup import Role, Setup
from mafia_engine.game.state import GameState, Phase

_MOST_POINTS, _OUTLINE_POINTS = 200, 17
_MOST_GAMES, _OUTLINE_GAMES, _FEWEST_GAMES = 10_000, 1000, 25
# Nanoseconds by `_cost`, not by the clock, so that a game always gives the same page.
_OUTLINE_BUDGET, _DETAIL_BUDGET = 1e9, 2.5e7


@attrs.frozen(eq=False)
class Outlook:
    """By the number of deaths so far: the chance and its 95% interval, or NaN."""

    chances: Floats
    lows: Floats
    highs: Floats

    @property
    def known(self) -> list[int]:
        return [int(deaths) for deaths in np.flatnonzero(~np.isnan(self.chances))]

    @property
    def margins(self) -> Floats:
        return (self.highs - self.lows) / 2


class Forecaster:
    """Plays on from the deaths that are worth it, scene by scene."""

    def __init__(self, history: History) -> None:
        self._state = GameState.at_start(history.started)
        setup, roles = self._state.setup, self._state.roles
        lost = [0, *(roles[death.player] is Role.CIVILIAN for death in history.deaths)]
        plan = coarse_to_fine((setup.civilians - np.cumsum(lost)).tolist())[:_MOST_POINTS]
        self._planned, self._outline = set(plan), {*plan[:_OUTLINE_POINTS], len(lost) - 1}
        self.outlook = Outlook(*np.full((3, len(lost)), np.nan))
        if games := self._games():
            self._estimate(self._state, games)

    def watch(self, scene: Scene) -> None:
        if not (death := scene.chapter.death):
            return
        state = self._state
        state.alive[death.player] = False
        state.living_by_role[state.roles[death.player]] -= 1
        if games := self._games():
            scores = scene.half_points.astype(np.int64).tolist()
            position = attrs.evolve(
                state,
                half_points=scores,
                total_half_points=int(scene.half_points[state.alive].sum()),
                round=death.round,
                phase=Phase.EXECUTION if death.executed else Phase.NIGHT,
                dawn=(tuple(scene.weights.tolist()), tuple(scores)),
            )
            self._estimate(position, games)

    def _games(self) -> int:
        state = self._state
        if state.decided_for:
            return 1
        deaths, cost = state.setup.players - state.living, _cost(state.setup, state.living)
        games = min(_MOST_GAMES, _DETAIL_BUDGET / cost) if deaths in self._planned else 0
        if deaths in self._outline:
            games = max(games, min(_OUTLINE_GAMES, _OUTLINE_BUDGET / cost))
        return int(games) if games >= _FEWEST_GAMES else 0

    def _estimate(self, state: GameState, games: int) -> None:
        deaths, outlook = state.setup.players - state.living, self.outlook
        estimate = win_chance(state, games, seed=deaths)
        outlook.chances[deaths] = estimate.good_probability
        outlook.lows[deaths], outlook.highs[deaths] = estimate.interval


def _cost(setup: Setup, living: int) -> float:
    """Roughly, of one game. The dealer, which plays the variants, deals every pair."""
    return living * (50 + 2 * living if setup.is_variant else 30 + living / 350)
