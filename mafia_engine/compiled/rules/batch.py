"""Games by a rules file, as the batches and positions that the rest of the package uses."""

import numpy as np

from mafia_engine.compiled.batch import DEATH, Batch, Workspace
from mafia_engine.compiled.rules.engine_call import EngineCall
from mafia_engine.compiled.rules.job import ROLES, SUMS
from mafia_engine.compiled.rules.self_check import play_checked
from mafia_engine.game.rules_game import new_state
from mafia_engine.game.setup import Setup, longest_game
from mafia_engine.rules.engine import play_phase
from mafia_engine.rules.state import NOBODY, State, copy_state


def play_rules_batch(
    setup: Setup,
    seed: int,
    first_game: int,
    games: int,
    *,
    logged: bool = False,
    tallied: bool = False,
    position: State | None = None,
    workspace: Workspace | None = None,
) -> Batch:
    """Like `play_full_batch`. The log names each death by the first seat of its role."""
    call = EngineCall(setup, seed, range(first_game, first_game + games), position, workspace)
    job, rounds = call.job, longest_game(setup) + 1
    log = np.full((games if logged else 0, 2 * rounds), NOBODY, np.int64)
    sums = np.zeros((rounds if tallied else 0, ROLES, SUMS, 2), np.int64)
    finals = np.empty((games if tallied else 0, setup.players), np.int64)
    job.tallied, job.log_width = tallied, 2 * rounds if logged else 0
    job.log, job.sums, job.finals = (array.reshape(-1).data for array in (log, sums, finals))
    play_checked(call)

    endings = np.array(job.endings, np.int32)
    played = endings.max(initial=0) // 2 + 1  # rounds, including round 0
    deaths = np.zeros(log.shape, DEATH)
    deaths["player"] = np.array([0, setup.mafia, setup.mafia + setup.detectives, NOBODY])[log]
    by_round = np.reshape(job.deaths, (-1, ROLES))[:played].copy()
    return Batch(endings, by_round, deaths, sums[:played].copy(), finals)


def state_after(setup: Setup, seed: int, game: int, time: int) -> State:
    """A game at the end of a phase, with its memory. Pass it as a `position` to play on from it."""
    return EngineCall(setup, seed, range(game, game + 1), last_time=time).play()


def state_at_vote(setup: Setup, seed: int, game: int, time: int) -> State:
    """A game on the day that ends at `time`: the odds are set, and nobody is yet executed."""
    call = EngineCall(setup, seed, range(game, game + 1), last_time=time - 1)
    state = call.play()
    call.in_python(play_phase)
    return state


def copy_of(state: State, setup: Setup) -> State:
    copy = new_state(setup)
    copy_state(state, copy)
    return copy
