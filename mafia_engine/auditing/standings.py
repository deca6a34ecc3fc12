"""Who is alive and how suspected they are, as arrays.

`GameState.apply` defines what each event does. This class does the same for a whole day at once,
and a property test keeps the two equal.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.events import PlayerConverted, PlayerExecuted, PlayerKilled, Result
from mafia_engine.game.setup import Role, Setup
from mafia_engine.game.vote import (
    is_by_lot,
    kept_share,
    odds_are_scores,
    votes_by_own_odds,
)
from mafia_engine.replay.event_rows import DayRows, Mask
from mafia_engine.support.arrays import Floats as Floats  # the viewer imports it here

RoleCodes: TypeAlias = NDArray[np.int8]

ROLES = tuple(Role)  # a role's index here is its code in arrays
MAFIA, DETECTIVE, CIVILIAN = range(len(ROLES))


def role_codes(roles: Sequence[Role]) -> RoleCodes:
    codes = {role: code for code, role in enumerate(ROLES)}
    return np.array([codes[role] for role in roles], np.int8)


@attrs.frozen(eq=False)
class Standings:
    """The arrays are by player, and are never changed. The dead keep their scores."""

    setup: Setup
    roles: RoleCodes
    alive: Mask
    living_by_role: tuple[int, ...]  # by role code
    half_points: Floats
    weights: Floats  # what counts in a vote: the half-points, less what has faded
    total_half_points: int  # of the living
    logged_odds: Floats | None = None  # at a vote, what a rules file's `odds` hook returned

    @classmethod
    def at_start(cls, setup: Setup, roles: RoleCodes) -> Self:
        living = tuple(np.bincount(roles, minlength=len(ROLES)).tolist())
        scores = np.zeros(len(roles))
        return cls(setup, roles, np.ones(len(roles), np.bool_), living, scores, scores, 0)

    def after_day(self, rows: DayRows) -> "Standings":
        """Suspicion fades, and these rows are added. They may be only the first of their day."""
        if not rows.size:
            return self
        gains, kept = rows.gains(len(self.roles)), kept_share(self.setup)
        scores = self.half_points + gains
        weights = scores if kept == 1 else self.weights * kept + gains
        total = self.total_half_points + int(rows.half_points.sum())
        return Standings(
            self.setup, self.roles, self.alive, self.living_by_role, scores, weights, total
        )

    def with_odds(self, odds_of_living: Floats) -> "Standings":
        odds = np.zeros(len(self.roles))
        odds[self.alive] = odds_of_living
        return attrs.evolve(self, logged_odds=odds)

    def after(self, results: Sequence[Result]) -> "Standings":
        alive, living, roles = self.alive.copy(), list(self.living_by_role), self.roles
        total = self.total_half_points
        for event in results:
            if isinstance(event, PlayerKilled | PlayerExecuted):
                alive[event.player] = False
                living[roles[event.player]] -= 1
                total -= int(self.half_points[event.player])
            elif isinstance(event, PlayerConverted):
                roles = roles.copy()
                living[roles[event.player]] -= 1
                roles[event.player] = ROLES.index(event.role)
                living[roles[event.player]] += 1
        return Standings(
            self.setup, roles, alive, tuple(living), self.half_points, self.weights, total
        )

    @property
    def living(self) -> int:
        return sum(self.living_by_role)

    @property
    def living_mafia(self) -> int:
        return self.living_by_role[MAFIA]

    @property
    def living_good(self) -> int:
        return self.living - self.living_mafia

    @cached_property
    def mafia_half_points(self) -> int:
        """Of the living mafia."""
        return int(self.half_points.take((self.alive & (self.roles == MAFIA)).nonzero()).sum())

    def suspicion(self, player: int) -> float:
        """The player's score in points."""
        return float(self.half_points[player]) / 2

    @property
    def knows_odds(self) -> bool:
        """A rules file's own odds are known only at a vote, if at all. Else chances are NaN."""
        return self.logged_odds is not None or not votes_by_own_odds(self.setup)

    @cached_property
    def odds(self) -> Floats:
        """In proportion to each player's chance of being executed now; see `vote.odds_of`."""
        if is_by_lot(self.setup):
            return self.alive.astype(np.float64)
        if not self.knows_odds:
            return np.where(self.alive, np.nan, 0)
        weights = self.weights * self.alive if self.logged_odds is None else self.logged_odds
        if self.setup.rules and not weights.any():
            return self.alive.astype(np.float64)
        top = weights.max() if self.setup.sharpness != 1 or self.logged_odds is not None else 0
        return (weights / top) ** self.setup.sharpness if top else weights

    @cached_property
    def total_odds(self) -> float:
        return float(self.odds.sum()) or 1.0

    def chance(self, player: int) -> float:
        """The chance that an execution now falls on this player."""
        if not self.alive[player]:
            return 0.0
        if odds_are_scores(self.setup) and self.total_half_points:  # needs no pass over the players
            return float(self.half_points[player]) / self.total_half_points
        return float(self.odds[player]) / self.total_odds

    def rank(self, player: int) -> int:
        """1 for the top suspect among the living. Equal weights share the better rank."""
        return 1 + int(np.count_nonzero((self.weights > self.weights[player]) & self.alive))
