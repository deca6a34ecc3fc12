"""One call of the rare-event sampler: its memory, its cost and its results."""

from typing import Any, NamedTuple

import numpy as np

from mafia_engine.compiled.fast.batch import Workspace
from mafia_engine.compiled.full.arrays import DayBuffers, EngineSetup, check_full_engine_size
from mafia_engine.game.setup import MAX_FULL_ENGINE_PLAYERS, Execution, Setup, longest_game
from mafia_engine.game.stream import MAX_SEED, ensemble_key, splitmix
from mafia_engine.results.tail_tally import MEASURES, TailTally

WALKERS = 32  # in a cell
MAX_WORKER_BYTES = 8 * 10**9


class WalkerArrays(NamedTuple):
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
    def for_setup(cls, setup: Setup) -> "WalkerArrays":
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


def walker_bytes(setup: Setup) -> int:
    cells, walkers, seats = _shape(setup)
    return cells * walkers * seats * (12 if setup.fade else 4)


def fits_sampler(setup: Setup) -> bool:
    """Whether its tail is within the limits, and so worth suggesting."""
    return setup.players <= MAX_FULL_ENGINE_PLAYERS and walker_bytes(setup) <= MAX_WORKER_BYTES


def walker_rounds(setup: Setup) -> tuple[int, int]:
    """About how many walkers a replica plays in a round, and how many players each deals to."""
    _, walkers, seats = _shape(setup)
    # The cells fill from the top, one a round, and parity empties them from the top again.
    filled = max(1 - 2 * setup.mafia / setup.players, 0)
    return max(round(setup.mafia * walkers * filled), 1), seats


def play_replicas(
    setup: Setup, seed: int, first: int, count: int, workspace: Workspace
) -> TailTally:
    from mafia_engine.compiled import compiler
    from mafia_engine.compiled.rare_events import sampler

    shape = count, longest_game(check_full_engine_size(setup)), len(MEASURES)
    mantissas, exponents = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    # From the inverted key, so that replicas share no random value with the ensemble's games.
    keys = np.uint64(splitmix(ensemble_key(setup, seed) ^ MAX_SEED, 0)), np.uint64(first)
    memory = WalkerArrays.for_setup(setup), DayBuffers.for_players(setup.players)
    watched = workspace.counter(), workspace.halt_flag
    arguments = EngineSetup.of(setup), *keys, *memory, mantissas, exponents, *watched
    compiler.compiled(sampler.play_replicas, arguments)(*arguments)
    return TailTally.of_replicas(mantissas, exponents)
