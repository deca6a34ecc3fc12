"""A setup and the working memory, in the form that the full engine takes them."""

from typing import Any, NamedTuple

import numpy as np

from mafia_engine.game.setup import (
    MAX_FULL_ENGINE_PLAYERS,
    Execution,
    Setup,
    check_setup,
    has_night,
)
from mafia_engine.game.vote import kept_share
from mafia_engine.support.errors import UsageError
from mafia_engine.support.numbers import millionths

VECTOR = 8  # values of 32 bits
KNOWN_POWERS = 512
_POWER = np.dtype([("base", np.float64), ("power", np.float64)])


class EngineSetup(NamedTuple):
    players: int
    mafia: int
    detectives: int
    by_lot: bool
    accuracy: int  # in millionths
    kept: float  # 1 - fade
    sharpness: float
    first_night: bool

    @classmethod
    def of(cls, setup: Setup) -> "EngineSetup":
        return cls(
            setup.players,
            setup.mafia,
            setup.detectives,
            by_lot=setup.execution is Execution.UNIFORM,
            accuracy=millionths(setup.accuracy),
            kept=kept_share(setup),
            sharpness=setup.sharpness,
            first_night=has_night(setup, 1),
        )


class DayBuffers(NamedTuple):
    """Room to deal one day. Afterwards it holds that day's pairs."""

    lapsed: Any  # by seat, for the detectives
    deck: Any  # the cards still to be paired: 4 x a seat + the role that it plays today
    first: Any  # by pair: its two cards, and the seat that it accuses
    second: Any
    target: Any
    gains: Any  # by seat
    reach: Any  # where each seat's odds begin, when they are laid end to end
    powers: Any  # the latest that were worked out

    @classmethod
    def for_players(cls, players: int) -> "DayBuffers":
        lapsed, deck, first, second, target = (
            np.zeros(players + VECTOR, np.int32) for _ in range(5)
        )
        gains, reach = np.zeros(players, np.uint32), np.zeros(players + 1)
        return cls(
            lapsed, deck, first, second, target, gains, reach, np.full(KNOWN_POWERS, -1, _POWER)
        )


def check_full_engine_size(setup: Setup) -> Setup:
    if check_setup(setup).players > MAX_FULL_ENGINE_PLAYERS:
        raise UsageError(
            f"scores, tails and rule variants take at most {MAX_FULL_ENGINE_PLAYERS:,} players, not "
            f"{setup.players:,}, since every pair must be dealt; a plain `mafia run` under the "
            "paper's rules takes larger games"
        )
    return setup


KILLED, EXECUTED, SURVIVED = range(3)
NOBODY = -1


class GameArrays(NamedTuple):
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
    def for_players(cls, players: int) -> "GameArrays":
        kinds = np.int32, np.uint32, np.float64, np.int8, np.int32, np.int64, np.float64
        return cls(*(np.zeros(players, kind) for kind in kinds))


class InitialState(NamedTuple):
    """How every game of a call begins, by seat."""

    players: Any
    scores: Any
    weights: Any

    @classmethod
    def blank(cls, players: int) -> "InitialState":
        return cls(
            np.arange(players, dtype=np.int32), np.zeros(players, np.uint32), np.zeros(players)
        )


class BatchArrays(NamedTuple):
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
