"""The memory of a weighted ensemble, and what it costs in bytes and in time."""

from typing import Any, NamedTuple

import numpy as np

from mafia_engine.game.setup import MAX_DEALT_PLAYERS, Execution, Setup

WALKERS = 32  # in a cell
MAX_WORKER_BYTES = 8 * 10**9


class Swarm(NamedTuple):
    # By the number of living mafia, with one more entry that stays empty.
    mantissas: Any  # the cell's weight
    exponents: Any
    blocks: Any  # which block holds its walkers; the last entry is the spare one
    odds: Any  # then by [outcome, walker]
    tops: Any  # then by walker: the top weight
    # By [block, walker].
    informed: Any
    scores: Any  # then by seat
    weights: Any
    reach: Any  # room to resample one cell

    @classmethod
    def for_setup(cls, setup: Setup) -> "Swarm":
        cells, walkers, seats = _shape(setup)
        return cls(
            mantissas=np.zeros(cells),
            exponents=np.zeros(cells, np.int64),
            blocks=np.zeros(cells, np.int64),
            odds=np.zeros((cells, 2, walkers)),
            tops=np.zeros((cells, walkers)),
            informed=np.zeros((cells, walkers), np.int64),
            scores=np.zeros((cells, walkers, seats), np.uint32),
            weights=np.zeros((cells, walkers, seats if setup.fade else 0)),
            reach=np.zeros(2 * walkers),
        )


def _shape(setup: Setup) -> tuple[int, int, int]:
    """By lot, or with no day to play, scores decide nothing: one walker without any is exact."""
    is_exact = setup.execution is Execution.UNIFORM or not 0 < 2 * setup.mafia < setup.players
    return (setup.mafia + 2, 1, 0) if is_exact else (setup.mafia + 2, WALKERS, setup.players)


def swarm_bytes(setup: Setup) -> int:
    cells, walkers, seats = _shape(setup)
    return cells * walkers * seats * (12 if setup.fade else 4)


def has_room(setup: Setup) -> bool:
    """Whether its tail is within the limits, and so worth suggesting."""
    return setup.players <= MAX_DEALT_PLAYERS and swarm_bytes(setup) <= MAX_WORKER_BYTES


def walker_rounds(setup: Setup) -> tuple[int, int]:
    """About how many walkers a replica plays in a round, and how many players each deals to."""
    _, walkers, seats = _shape(setup)
    # The cells fill from the top, one a round, and parity empties them from the top again.
    filled = max(1 - 2 * setup.mafia / setup.players, 0)
    return max(round(setup.mafia * walkers * filled), 1), seats
