"""Calling the fast engine, and compiling it ahead of time.

The process only fills the disk cache. If it fails, the caller compiles the engine as usual.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mafia_engine.compiled.batch import DEATH, Batch, Position, Workspace, zeroed_records
from mafia_engine.game.setup import Execution, Faction, Setup, winner_among
from mafia_engine.game.stream import ensemble_key
from mafia_engine.support.process import usable_cores

_LANE_MEMORY = 128 << 20  # for all the lanes of a call, unless a single game needs more
_BYTES_PER_PLAYER = 28
_MAX_16_BIT_PLAYERS = 32_000


_MOST_SECONDS = 30  # to wait for it at the end
_CODE = "import mafia_engine as me; me.game_deaths(me.Setup({players}, 1), seed=0)"


def lane_count(setup: Setup) -> int:
    """How many games to play side by side. A power of two fills the SIMD registers."""
    fitting = _LANE_MEMORY // (_BYTES_PER_PLAYER * setup.players)
    # More lanes spread the overhead of a pass, until their records no longer fit in the cache.
    best = 64 if setup.players <= 256 else 32 if setup.players <= 16_384 else 16
    return min(best, 1 << max(fitting.bit_length() - 1, 0))


def play_fast_batch(
    setup: Setup,
    seed: int,
    first_game: int,
    games: int,
    *,
    logged: bool = False,
    position: Position | None = None,
    workspace: Workspace | None = None,
) -> Batch:
    """Play consecutive games under the paper's rules."""
    from mafia_engine.compiled import compiler
    from mafia_engine.compiled.fast import engine

    assert not setup.is_variant
    endings = np.zeros(games, np.int32)
    log = np.zeros((games if logged else 0, setup.players), DEATH)
    if winner := winner_among(setup.mafia, setup.players - setup.mafia):
        return Batch(endings + np.int32(winner is Faction.MAFIA), np.zeros((1, 3), np.int64), log)

    job = _job(setup, seed, first_game, min(games, lane_count(setup)), position)
    integer = np.int16 if setup.players <= _MAX_16_BIT_PLAYERS else np.int32
    slot_record, day_record = _record_types(integer)
    workspace = workspace or Workspace()
    slots = workspace.slots(int(job.lanes * job.slot_stride), slot_record)
    # Zeroed pages are allocated on first use, so a short game with many players is cheap.
    days = zeroed_records(int(job.lanes * job.day_stride), day_record)
    deaths = np.zeros((job.day_stride, 3), np.int64)
    results = endings, deaths.reshape(-1), log.reshape(-1)
    arguments = job, slots, days, _prior_scores(position), *results, workspace.halt_flag
    compiler.compiled(engine.play_games, arguments, integer)(*arguments)
    return Batch(endings, deaths[: endings.max(initial=0) // 2 + 1].copy(), log)


def _prior_scores(position: Position | None) -> Any:
    from mafia_engine.compiled.fast.engine import PriorScores

    if position is None or not position.scores.any():
        nothing = np.zeros(0, np.int64)
        return PriorScores(total=0, cumulative=nothing, guide=nothing, shift=0, span=0)
    cumulative = np.cumsum(position.scores, dtype=np.int64)
    total, slots = int(cumulative[-1]), len(cumulative)
    shift = max((total // slots).bit_length() - 1, 0)  # one or two entries for each slot
    firsts = np.append(np.arange(0, total, 1 << shift), total - 1)
    holders = np.searchsorted(cumulative, firsts, side="right").astype(np.int64)
    span = int(np.diff(holders).max()) + 1
    return PriorScores(total, cumulative, np.minimum(holders, slots - span), shift, span)


def _job(setup: Setup, seed: int, first_game: int, lanes: int, position: Position | None) -> Any:
    from mafia_engine.compiled.fast.engine import FastJob
    from mafia_engine.compiled.steps import i32, u64

    dummy_nights = int(position is not None and position.day_is_next)
    players = setup.players + dummy_nights
    return FastJob(
        key=u64(ensemble_key(setup, seed)),
        first_game=u64(first_game),
        players=i32(players),
        mafia=i32(setup.mafia),
        non_civilians=i32(setup.mafia + setup.detectives),
        uniform_execution=setup.execution is Execution.UNIFORM,
        dummy_nights=i32(dummy_nights),
        lanes=i32(lanes),
        # Odd strides keep the lanes from competing for the same cache sets.
        slot_stride=i32((players + 8) | 1),
        day_stride=i32((players // 2 + 2) | 1),
    )


@cache
def _record_types(integer: type) -> tuple[np.dtype[np.void], np.dtype[np.void]]:
    from mafia_engine.compiled.fast import engine

    return engine.slot_record(integer), engine.day_record(integer)


@contextmanager
def compiling_fast_engine(players: int) -> Iterator[None]:
    """During this block, compile the fast engine that games of this size need."""
    child = _start(players)
    try:
        yield
        if child:
            with suppress(subprocess.TimeoutExpired):
                child.wait(_MOST_SECONDS)
    finally:
        if child:
            child.kill()
            child.wait()


def _start(players: int) -> "subprocess.Popen[bytes] | None":
    # In a program that embeds Python, `sys.executable` may be that program.
    if usable_cores() < 2 or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _CODE.format(players=players)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    except OSError:
        return None
