"""A setup as the dealer and the tail take it, and the memory that they deal a day in."""

from typing import Any, NamedTuple

import numpy as np

from mafia_engine.game.setup import MAX_DEALT_PLAYERS, Execution, Setup, check_setup, has_night
from mafia_engine.game.vote import kept_share
from mafia_engine.support.amounts import millionths
from mafia_engine.support.errors import UsageError

VECTOR = 8  # values of 32 bits
KNOWN_POWERS = 512
_POWER = np.dtype([("base", np.float64), ("power", np.float64)])


class Rules(NamedTuple):
    players: int
    mafia: int
    detectives: int
    by_lot: bool
    accuracy: int  # in millionths
    kept: float  # 1 - fade
    sharpness: float
    first_night: bool

    @classmethod
    def of(cls, setup: Setup) -> "Rules":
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


class Desk(NamedTuple):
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
    def for_players(cls, players: int) -> "Desk":
        lapsed, deck, first, second, target = (
            np.zeros(players + VECTOR, np.int32) for _ in range(5)
        )
        gains, reach = np.zeros(players, np.uint32), np.zeros(players + 1)
        return cls(
            lapsed, deck, first, second, target, gains, reach, np.full(KNOWN_POWERS, -1, _POWER)
        )


def check_dealable(setup: Setup) -> Setup:
    if check_setup(setup).players > MAX_DEALT_PLAYERS:
        raise UsageError(
            f"scores, tails and rule variants take at most {MAX_DEALT_PLAYERS:,} players, not "
            f"{setup.players:,}, since every pair must be dealt; a plain `mafia run` under the "
            "paper's rules takes larger games"
        )
    return setup
