"""The arguments of the full engine: a setup and its working memory, in types that numba takes."""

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
from mafia_engine.support.errors import UsageError, command
from mafia_engine.support.numbers import millionths

KILLED, EXECUTED, SURVIVED = range(3)  # a player's fate
NOBODY = -1

SIMD_WIDTH = 16  # in 32-bit values
POWER_CACHE_SIZE = 512
_POWER = np.dtype([("base", np.float64), ("power", np.float64)])


def check_full_engine_size(setup: Setup) -> Setup:
    if check_setup(setup).players > MAX_FULL_ENGINE_PLAYERS:
        raise UsageError(
            "suspicion scores, tails, variants and rules files support at most "
            f"{MAX_FULL_ENGINE_PLAYERS:,} players, not {setup.players:,}, because every meeting "
            f"must be simulated; without them, {command('run')} accepts larger games"
        )
    return setup


class EngineSetup(NamedTuple):
    players: int
    mafia: int
    detectives: int
    uniform_execution: bool
    accuracy: int  # in millionths
    kept_share: float  # 1 - fade
    sharpness: float
    starts_at_night: bool

    @classmethod
    def of(cls, setup: Setup) -> "EngineSetup":
        return cls(
            setup.players,
            setup.mafia,
            setup.detectives,
            uniform_execution=setup.execution is Execution.UNIFORM,
            accuracy=millionths(setup.accuracy),
            kept_share=kept_share(setup),
            sharpness=setup.sharpness,
            starts_at_night=has_night(setup, 1),
        )


class DayBuffers(NamedTuple):
    """Working memory for one day. After `play_day` it holds that day's pairs."""

    lapsed: Any  # by seat; valid only for the detectives
    pool: Any  # the players to be paired. An *entry* is 4 * seat + the role played today.
    first: Any  # by pair: its two entries, and the seat that it accuses
    second: Any
    target: Any
    gains: Any  # by seat: today's half-points, and 0 between days. Used only with fade.
    cumulative_odds: Any  # by seat: the sum of the odds of the seats before it
    power_cache: Any  # recently computed values of base ** sharpness

    @classmethod
    def for_players(cls, players: int) -> "DayBuffers":
        padded = players + SIMD_WIDTH  # vectorized loops run past the last player
        return cls(
            lapsed=np.zeros(padded, np.int32),
            pool=np.zeros(padded, np.int32),
            first=np.zeros(padded, np.int32),
            second=np.zeros(padded, np.int32),
            target=np.zeros(padded, np.int32),
            gains=np.zeros(players, np.uint32),
            cumulative_odds=np.zeros(players + 1),
            power_cache=np.full(POWER_CACHE_SIZE, -1, _POWER),
        )


class RoughOdds(NamedTuple):
    """Working memory for `quick_vote`, by seat."""

    ratios: Any
    units: Any

    @classmethod
    def for_players(cls, players: int) -> "RoughOdds":
        return cls(np.zeros(players + SIMD_WIDTH), np.zeros(players, np.int32))


class GameArrays(NamedTuple):
    """A game in progress. In a batch, a player's ID is their first seat, not their number."""

    # By seat. Scores and weights are in half-points, and weights are used only with fade.
    players: Any
    scores: Any
    weights: Any
    # By player.
    roles: Any
    index_in_role: Any  # among the living of their role
    finals: Any  # 3 * their final score + their fate
    final_weights: Any

    @classmethod
    def for_players(cls, players: int) -> "GameArrays":
        dtypes = np.int32, np.uint32, np.float64, np.int8, np.int32, np.int64, np.float64
        return cls(*(np.zeros(players, dtype) for dtype in dtypes))


class InitialState(NamedTuple):
    """The state that every game of a call starts from, by seat."""

    players: Any
    scores: Any
    weights: Any

    @classmethod
    def blank(cls, players: int) -> "InitialState":
        return cls(
            np.arange(players, dtype=np.int32), np.zeros(players, np.uint32), np.zeros(players)
        )


class BatchArrays(NamedTuple):
    """The output of `engine.play_games`. It skips `log`, `sums` and `finals` if they are empty."""

    endings: Any  # by game: twice its last round, plus 1 if the mafia won
    deaths: Any  # by [round, role]
    log: Any  # by [game, death]: who died, or NOBODY. Nights are even, and days odd.
    sums: Any  # by [round, role, `Sum`]
    finals: Any  # by [game, player]: the codes of `SuspicionTally`
    player_days: Any  # one number that another thread reads: see `Workspace.player_days`


def _integer_record(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in names])


# A game between calls of `engine.play_rounds`: the fields of `Living`, and its latest round.
GAME_STATUS = _integer_record(
    "round", "mafia", "non_civilians", "total", "killed", "executed", "half_point"
)
# A player who died, their score, and the scores of the living just before that death.
DEATH_SCORES = _integer_record("player", "half_points", "mafia_half_points", "total_half_points")
