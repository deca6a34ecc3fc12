"""Tables made once for a game, so that a line of an audit or a chart is a look-up."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.player_audit import PlayerDay
from mafia_engine.game.events import GameStarted, PlayerExecuted
from mafia_engine.game.setup import Execution, Role
from mafia_engine.replay.event_rows import NOBODY
from mafia_engine.replay.timeline import Timeline


class CensusColumns(NamedTuple):
    """Indexed by the number of deaths so far."""

    living: NDArray[np.float64]  # then by role: mafia, detectives, civilians
    mafia_half_points: NDArray[np.float64]
    total_half_points: NDArray[np.float64]


def census_columns(timeline: Timeline) -> CensusColumns:
    censuses = timeline.censuses
    return CensusColumns(
        np.array([[census.living_by_role[role] for role in Role] for census in censuses], float),
        np.array([census.mafia_half_points for census in censuses], float),
        np.array([census.total_half_points for census in censuses], float),
    )


class Standings:
    """Everyone's score at every execution; the dead have NaN."""

    def __init__(self, timeline: Timeline) -> None:
        setup = timeline.started.setup
        self._uniform = setup.execution is Execution.UNIFORM
        self._days: dict[int, tuple[int, NDArray[np.float32]]] = {}
        self.died_at: dict[int, int] = {}  # the position of each death, by player
        scores, previous = np.zeros(setup.players), 0
        for census in timeline.censuses:
            death, since = census.event, slice(previous, census.position)
            if isinstance(death, GameStarted):
                continue
            raised = timeline.target[since] != NOBODY
            targets, amounts = timeline.target[since][raised], timeline.half_points[since][raised]
            scores += np.bincount(targets, amounts, setup.players)
            if isinstance(death, PlayerExecuted):
                self._days[census.position] = death.round, scores.astype(np.float32)
            scores[death.player] = np.nan
            self.died_at[death.player] = previous = census.position

    @property
    def executions(self) -> list[int]:
        return list(self._days)

    def day(self, execution: int, player: int) -> PlayerDay:
        """Where a player stood at the execution in this position, having lived to see it."""
        round, scores = self._days[execution]
        own, living = float(scores[player]), int(np.count_nonzero(~np.isnan(scores)))
        total = float(np.nansum(scores, dtype=np.float64))
        chance = 1 / living if self._uniform else own / max(total, 1)
        return PlayerDay(round, own / 2, 1 + int(np.count_nonzero(scores > own)), living, chance)
