"""Suspicion across an ensemble: each role's at the executions, and everyone's at the end."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Role, Setup
from mafia_engine.results.rows import Columns, as_html, as_rows
from mafia_engine.results.suspicion_tally import SHARE_UNIT, Sum, SuspicionTally
from mafia_engine.support.checks import check_choice
from mafia_engine.support.intervals import Z_95, student_95

FATES = ("killed", "executed", "survived")
_ACCUSATION = 2  # half-points

Floats = NDArray[np.float64]


@attrs.frozen(eq=False, repr=False)
class RoleSuspicion:
    """One role at each execution, in points. Element i is about round i + 1; NaN if none lived.

    `alive` and `executed` are summed over the games. `mean` and `sd` are over those players, and
    `low` and `high` bound the mean, with the game as the unit. `execution_chance` is the role's
    mean share of the odds, and `share_of_living` what that would be by pure chance.
    """

    role: Role
    alive: NDArray[np.int64]
    mean: Floats
    sd: Floats
    low: Floats
    high: Floats
    execution_chance: Floats
    executed: NDArray[np.int64]
    share_of_living: Floats

    def __repr__(self) -> str:
        means = np.array2string(self.mean, threshold=6, precision=2)
        return f"RoleSuspicion({self.role}: mean by round {means})"


@attrs.frozen(repr=False, hash=False)
class Suspicion:
    """The scores of a point's `games`. A later round holds only the games that lasted so long."""

    setup: Setup
    _tally: SuspicionTally

    @property
    def games(self) -> int:
        return self._tally.games

    @property
    def executions(self) -> NDArray[np.int64]:
        """Element i counts the games that held an execution in round i + 1."""
        games: NDArray[np.int64] = self._tally.whole(Sum.EXECUTED).sum(axis=1)
        return games[games > 0]

    @property
    def rounds(self) -> NDArray[np.int64]:
        return np.arange(1, len(self.executions) + 1)

    @property
    def roles(self) -> tuple[Role, ...]:
        """Those that the setup has."""
        counts = self.setup.mafia, self.setup.detectives, self.setup.civilians
        return tuple(role for role, count in zip(Role, counts, strict=True) if count)

    @property
    def mafia_ratio(self) -> float:
        """The mafia's mean suspicion over the civilians', each averaged over all the executions."""
        mafia, civilians = self.of(Role.MAFIA).mean, self.of(Role.CIVILIAN).mean
        weights = self.executions * ~np.isnan(civilians)
        return float(weights @ mafia) / (float(weights @ np.nan_to_num(civilians)) or math.nan)

    def of(self, role: Role | str) -> RoleSuspicion:
        role, tally, games = check_choice("role", role, Role), self._tally, self.executions
        cells = slice(1, len(games) + 1), list(Role).index(role)
        alive, present = tally.whole(Sum.ALIVE)[cells], tally.whole(Sum.PRESENT)[cells]
        total, squares, total_squared, total_by_alive, alive_squared = (
            tally.real(name)[cells]
            for name in (
                Sum.TOTAL,
                Sum.SQUARES,
                Sum.TOTAL_SQUARED,
                Sum.TOTAL_BY_ALIVE,
                Sum.ALIVE_SQUARED,
            )
        )
        players = np.where(alive > 0, alive, np.nan)
        mean = total / players
        # The mean is a ratio of two sums over games, so its error is that of S - mean x n.
        residuals = (total_squared - 2 * mean * total_by_alive + mean**2 * alive_squared).clip(0)
        freedom = np.where(present > 1, present - 1, np.nan)
        spread = student_95(freedom) * np.sqrt(residuals * present / freedom)
        # Scores move in steps, so a few games can all agree by luck. As in Wilson's interval at
        # zero counts, allow for z^2 accusations that happened not to be seen.
        margin = np.hypot(spread, Z_95**2 * _ACCUSATION) / players
        return RoleSuspicion(
            role=role,
            alive=alive,
            mean=mean / 2,
            sd=np.sqrt((squares / players - mean**2).clip(0)) / 2,
            low=(mean - margin).clip(0) / 2,
            high=(mean + margin) / 2,
            execution_chance=tally.real(Sum.SHARE)[cells] * SHARE_UNIT / games,
            executed=tally.whole(Sum.EXECUTED)[cells],
            share_of_living=alive / tally.whole(Sum.ALIVE)[cells[0]].sum(axis=1),
        )

    def by_round(self) -> Columns:
        """The table `suspicion`: a row for each round and role."""
        roles = [self.of(role) for role in self.roles]
        measures = [name for name in attrs.fields_dict(RoleSuspicion) if name != "role"]
        return {
            "round": self.rounds.repeat(len(roles)),
            "role": np.tile([role.value for role in self.roles], len(self.rounds)),
            "games": self.executions.repeat(len(roles)),
            **{
                name: np.stack([getattr(role, name) for role in roles], 1).reshape(-1)
                for name in measures
            },
        }

    def final_scores(self) -> Columns:
        """The table `scores`: a row for each role, fate and last score that was seen."""
        tally = self._tally
        order = np.argsort(tally.codes % 9, kind="stable")
        half_points, kinds = np.divmod(tally.codes[order], 9)
        return {
            "role": np.array([role.value for role in Role])[kinds // 3],
            "fate": np.array(FATES)[kinds % 3],
            "suspicion": half_points / 2,
            "count": tally.counts[order],
            "example": tally.examples[order],
        }

    def as_dict(self) -> dict[str, Any]:
        return {
            "games": self.games,
            "mafia_ratio": None if math.isnan(ratio := self.mafia_ratio) else ratio,
            "rounds": as_rows(self.by_round()),
            "scores": as_rows(self.final_scores()),
        }

    def __repr__(self) -> str:
        return (
            f"Suspicion({self.setup}: over {self.games:,} games, the mafia holds "
            f"{self.mafia_ratio:.3f} times a civilian's)"
        )

    def _repr_html_(self) -> str:
        return as_html(f"Suspicion at each execution: {self.setup}", self.by_round())


def pooled_suspicion(parts: Sequence[Suspicion]) -> Suspicion:
    """Of one setup. The caller sees to it that they share no game."""
    return Suspicion(parts[0].setup, sum((part._tally for part in parts), SuspicionTally.empty()))
