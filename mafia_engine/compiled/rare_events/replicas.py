"""One call of the tail: some replicas of a weighted ensemble."""

import numpy as np

from mafia_engine.compiled.fast.batch import Workspace
from mafia_engine.compiled.full.rules import Desk, Rules, check_dealable
from mafia_engine.compiled.rare_events.batch import Swarm
from mafia_engine.game.setup import Setup, longest_game
from mafia_engine.game.stream import MAX_SEED, ensemble_key, splitmix
from mafia_engine.results.tail_tally import MEASURES, TailTally


def play_replicas(
    setup: Setup, seed: int, first: int, count: int, workspace: Workspace
) -> TailTally:
    from mafia_engine.compiled import compiler
    from mafia_engine.compiled.rare_events import sampler

    shape = count, longest_game(check_dealable(setup)), len(MEASURES)
    mantissas, exponents = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    # From the inverted key, so that replicas share no random value with the ensemble's games.
    keys = np.uint64(splitmix(ensemble_key(setup, seed) ^ MAX_SEED, 0)), np.uint64(first)
    memory = Swarm.for_setup(setup), Desk.for_players(setup.players)
    watched = workspace.counter(), workspace.halt_flag
    arguments = Rules.of(setup), *keys, *memory, mantissas, exponents, *watched
    compiler.compiled(sampler.play_replicas, arguments)(*arguments)
    return TailTally.of_replicas(mantissas, exponents)
