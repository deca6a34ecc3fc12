"""The arrays that the dealer keeps a game in, and those that it tallies many games into."""

from typing import Any, NamedTuple

import numpy as np

KILLED, EXECUTED, SURVIVED = range(3)
NOBODY = -1


class Town(NamedTuple):
    """A game under way. In an ensemble, a player is known by the seat that they began in."""

    # By seat.
    players: Any
    scores: Any
    weights: Any
    # By player.
    roles: Any
    places: Any  # among the living of their role
    finals: Any  # 3 x their last score + their fate
    last_weights: Any

    @classmethod
    def for_players(cls, players: int) -> "Town":
        kinds = np.int32, np.uint32, np.float64, np.int8, np.int32, np.int64, np.float64
        return cls(*(np.zeros(players, kind) for kind in kinds))


class Opening(NamedTuple):
    """How every game of a call begins, by seat."""

    players: Any
    scores: Any
    weights: Any

    @classmethod
    def blank(cls, players: int) -> "Opening":
        return cls(
            np.arange(players, dtype=np.int32), np.zeros(players, np.uint32), np.zeros(players)
        )


class Results(NamedTuple):
    """What a call of `dealer.deal_games` fills in. It passes over the arrays that are empty."""

    endings: Any  # by game: twice its last round, plus 1 if the mafia won
    deaths: Any  # by [round, role]
    log: Any  # by [game, death]: who died, or NOBODY. Nights are even, and days odd.
    sums: Any  # by [round, role, `Sum`]
    finals: Any  # by [game, player]: the codes of `SuspicionTally`
    dealt: Any  # one number: the players dealt to so far, for another thread to watch


# Where one game stands between calls of `dealer.deal_rounds`, and what its latest round held.
STANDING = np.dtype(
    [
        *((name, np.int64) for name in ("round", "mafia", "informed", "everyone")),
        *((name, np.int64) for name in ("killed", "executed", "half_point")),
    ]
)
# A death, with the scores of the living just before it.
CENSUS = np.dtype(
    [
        (name, np.int64)
        for name in ("player", "half_points", "mafia_half_points", "total_half_points")
    ]
)
