"""One call of the kernel: its memory, its arguments and its raw results."""

from functools import cache
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Execution, Faction, Setup, winner_among
from mafia_engine.game.stream import ensemble_key

_LANES = 32  # more gain nothing, and crowd the cache
_LANE_MEMORY = 128 << 20  # for all the lanes of a call, unless a single game needs more
_BYTES_PER_PLAYER = 28
_MAX_16_BIT_PLAYERS = 32_000

_NO_PILE = np.zeros(0, np.int64)


@attrs.frozen(eq=False)
class Position:
    """Where games go on from: the running total of half-points by seat, and what comes next."""

    pile: NDArray[np.int64]
    day_is_next: bool


@attrs.frozen(eq=False)
class Batch:
    """`endings[game]` is 2 x rounds + 1 if the mafia won; `deaths[round, role]` counts all games.

    `log[game, k]`, if it was asked for, is the game's death number k as a `kernel.DEATH`.
    """

    endings: NDArray[np.int32]
    deaths: NDArray[np.int64]
    log: NDArray[np.void]


class Halt:
    """Lets one thread stop the kernel in others. What they then return is meaningless."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, np.uint8)

    def set(self) -> None:
        self.flag[0] = 1

    def is_set(self) -> bool:
        return bool(self.flag[0])


_NEVER = Halt()


def lane_count(setup: Setup) -> int:
    """How many games the kernel plays side by side: a power of two, which fills the vectors."""
    fitting = _LANE_MEMORY // (_BYTES_PER_PLAYER * setup.players)
    return min(_LANES, 1 << max(fitting.bit_length() - 1, 0))


def play_batch(
    setup: Setup,
    seed: int,
    first_game: int,
    games: int,
    *,
    logged: bool = False,
    position: Position | None = None,
    halt: Halt = _NEVER,
) -> Batch:
    from mafia_engine.ensemble import compiler, kernel

    endings = np.zeros(games, np.int32)
    log = np.zeros((games if logged else 0, setup.players), kernel.DEATH)
    if winner := winner_among(setup.mafia, setup.players - setup.mafia):
        return Batch(endings + np.int32(winner is Faction.MAFIA), np.zeros((1, 3), np.int64), log)

    job = _job(setup, seed, first_game, min(games, lane_count(setup)), position)
    field = np.int16 if setup.players <= _MAX_16_BIT_PLAYERS else np.int32
    slot_record, day_record = _records(field)
    # np.zeros takes pages only as they are touched, so a short game of many players is cheap.
    slots = np.zeros(int(job.lanes * job.slot_stride), slot_record)
    days = np.zeros(int(job.lanes * job.day_stride), day_record)
    deaths = np.zeros((job.day_stride, 3), np.int64)
    pile = _NO_PILE if position is None else position.pile
    arguments = job, slots, days, pile, endings, deaths.reshape(-1), log.reshape(-1), halt.flag
    compiler.compiled_kernel(field, arguments)(*arguments)
    return Batch(endings, deaths[: endings.max(initial=0) // 2 + 1].copy(), log)


def _job(setup: Setup, seed: int, first_game: int, lanes: int, position: Position | None) -> Any:
    from mafia_engine.ensemble.kernel import Job, i32, u64

    staged_nights = int(position is not None and position.day_is_next)
    players = setup.players + staged_nights
    return Job(
        key=u64(ensemble_key(setup, seed)),
        first_game=u64(first_game),
        players=i32(players),
        mafia=i32(setup.mafia),
        informed=i32(setup.mafia + setup.detectives),
        uniform=setup.execution is Execution.UNIFORM,
        staged_nights=i32(staged_nights),
        lanes=i32(lanes),
        # Odd strides keep the lanes from competing for the same cache sets.
        slot_stride=i32((players + 8) | 1),
        day_stride=i32((players // 2 + 2) | 1),
    )


@cache
def _records(field: type) -> tuple[np.dtype[np.void], np.dtype[np.void]]:
    from mafia_engine.ensemble import kernel

    return kernel.slot_record(field), kernel.day_record(field)
