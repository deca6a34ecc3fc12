"""What makes a game a story: its key moments, its turning point and its most wronged player.

Arrays are indexed by the number of deaths so far. They hold the good's chance of winning and half
the width of its 95% interval, or NaN where it has not been estimated.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Faction, Role

_OUTLINE_POINTS, _LIKELY_POINTS, _DETAIL_POINTS = 17, 64, 512
_MOST_MOMENTS, _FEWEST_MOMENTS = 8, 3
_SMALLEST_SWING = 0.01
# In 95% margins, so 4.5 standard errors: chance alone passes it once in 150,000 deaths.
_NOISE_LIMIT = 2.3


@attrs.frozen
class KeyMoment:
    death: int  # counted from 1
    before: float
    after: float

    @property
    def swing(self) -> float:
        return abs(self.after - self.before)


class _Execution(Protocol):
    @property
    def player(self) -> int: ...
    @property
    def suspicion(self) -> float: ...


def key_moments(chances: NDArray[np.float64], margins: NDArray[np.float64]) -> list[KeyMoment]:
    """The largest swings that are more than noise, in the order of the game."""
    most = min(_MOST_MOMENTS, max(_FEWEST_MOMENTS, (len(chances) - 1) // 3))
    largest = sorted(_real_swings(chances, margins), key=lambda moment: -moment.swing)[:most]
    return sorted(largest, key=lambda moment: moment.death)


def turning_point(
    chances: NDArray[np.float64], margins: NDArray[np.float64], winner: Faction
) -> KeyMoment | None:
    """The last clear swing that put the winner ahead; or else the largest in their favour."""
    sign = 1 if winner is Faction.GOOD else -1
    gains = [
        each for each in _real_swings(chances, margins) if sign * (each.after - each.before) > 0
    ]
    leads = [each for each in gains if sign * (each.before - 0.5) <= 0 < sign * (each.after - 0.5)]
    return leads[-1] if leads else max(gains, key=lambda moment: moment.swing, default=None)


def most_wronged(executions: Iterable[_Execution], roles: Sequence[Role]) -> int | None:
    """The good player who was executed on the highest score; of equals, the first."""
    good = (each for each in executions if roles[each.player] is not Role.MAFIA)
    worst = max(good, key=lambda execution: execution.suspicion, default=None)
    return None if worst is None else worst.player


def coarse_to_fine(civilians: Sequence[int]) -> list[int]:
    """The deaths worth an estimate, given the living civilians after each, the most useful first.

    An outline of the curve, then the likely key moments, then ever finer detail. In a very long
    game, a civilian's death long before the end moves nothing and no chart has a column for each.
    """
    deaths = range(len(civilians))
    halving = sorted(deaths, key=lambda death: -(death & -death or len(deaths)))
    of_others = [death for death in deaths[1:] if civilians[death] == civilians[death - 1]]
    likely = [near for death in of_others[::-1][:_LIKELY_POINTS] for near in (death, death - 1)]
    endgame = list(deaths[::-1][:_LIKELY_POINTS])
    order = halving[:_OUTLINE_POINTS] + likely + endgame + halving[:_DETAIL_POINTS]
    return list(dict.fromkeys(order))


def _real_swings(chances: NDArray[np.float64], margins: NDArray[np.float64]) -> list[KeyMoment]:
    noise = _NOISE_LIMIT * np.hypot(margins[:-1], margins[1:])
    real = np.flatnonzero(np.abs(np.diff(chances)) > np.maximum(noise, _SMALLEST_SWING))
    return [KeyMoment(at + 1, float(chances[at]), float(chances[at + 1])) for at in real.tolist()]
