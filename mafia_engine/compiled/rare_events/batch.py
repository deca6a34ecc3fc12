"""Calling the rare-event sampler, and estimating its memory and work."""

from typing import Any

import numpy as np

from mafia_engine.compiled.batch import Workspace
from mafia_engine.compiled.full.arrays import DayBuffers, EngineSetup, check_full_engine_size
from mafia_engine.game.setup import MAX_FULL_ENGINE_PLAYERS, Execution, Setup, longest_game
from mafia_engine.game.stream import MAX_SEED, ensemble_key
from mafia_engine.results.tail import MEASURES, TailTally
from mafia_engine.support.splitmix import splitmix

WALKERS = 32  # in a cell
MAX_WORKER_BYTES = 8 * 10**9


def _walker_arrays(setup: Setup) -> Any:
    from mafia_engine.compiled.rare_events.sampler import WalkerArrays

    cells, walkers, seats = _shape(setup)
    return WalkerArrays(
        mantissas=np.zeros(cells),
        exponents=np.zeros(cells, np.int64),
        blocks=np.zeros(cells, np.int64),
        odds=np.zeros((cells, 2, walkers)),
        max_weights=np.zeros((cells, walkers)),
        non_civilians=np.zeros((cells, walkers), np.int64),
        scores=np.zeros((cells, walkers, seats), np.uint32),
        weights=np.zeros((cells, walkers, seats if setup.fade else 0)),
        cumulative_odds=np.zeros(2 * walkers),
    )


def _shape(setup: Setup) -> tuple[int, int, int]:
    """The numbers of cells, walkers per cell, and scores per walker.

    With uniform execution, or no day to play, scores do not matter and one walker is exact.
    """
    is_exact = setup.execution is Execution.UNIFORM or not 0 < 2 * setup.mafia < setup.players
    return (setup.mafia + 2, 1, 0) if is_exact else (setup.mafia + 2, WALKERS, setup.players)


def walker_bytes(setup: Setup) -> int:
    cells, walkers, seats = _shape(setup)
    return cells * walkers * seats * (12 if setup.fade else 4)


def fits_sampler(setup: Setup) -> bool:
    """Whether the setup is within the sampler's limits, so that `tail` can be suggested."""
    if setup.rules:
        return False
    return setup.players <= MAX_FULL_ENGINE_PLAYERS and walker_bytes(setup) <= MAX_WORKER_BYTES


def replica_size(setup: Setup) -> tuple[int, int]:
    """Roughly how many walkers a replica plays per round, and how many players each starts with."""
    _, walkers, seats = _shape(setup)
    # Each round fills one more cell with fewer mafia. Mafia wins empty those with the most.
    filled = max(1 - 2 * setup.mafia / setup.players, 0)
    return max(round(setup.mafia * walkers * filled), 1), seats


def play_replicas(
    setup: Setup, seed: int, first: int, count: int, workspace: Workspace
) -> TailTally:
    from mafia_engine.compiled import compiler
    from mafia_engine.compiled.rare_events import sampler

    shape = count, longest_game(check_full_engine_size(setup)), len(MEASURES)
    mantissas, exponents = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    # The key is inverted so that replicas share no random values with the ensemble's games.
    keys = np.uint64(splitmix(ensemble_key(setup, seed) ^ MAX_SEED, 0)), np.uint64(first)
    memory = _walker_arrays(setup), DayBuffers.for_players(setup.players)
    shared = workspace.progress_counter(), workspace.halt_flag
    arguments = EngineSetup.of(setup), *keys, *memory, mantissas, exponents, *shared
    compiler.compiled(sampler.play_replicas, arguments)(*arguments)
    return TailTally.of_replicas(mantissas, exponents)
