"""Games by a rules file, as the batches and positions that the rest of the package uses."""

import numpy as np
from numpy.typing import NDArray

from mafia_engine.compiled.batch import DEATH, Batch, Workspace
from mafia_engine.compiled.rules.engine_call import FOREVER, EngineCall
from mafia_engine.compiled.rules.job import ROLES, SUMS
from mafia_engine.compiled.rules.self_check import is_worth_compiling, play_checked
from mafia_engine.game.rules_game import new_state
from mafia_engine.game.setup import Setup, longest_game, most_rounds
from mafia_engine.rules.engine import stop_at_vote
from mafia_engine.rules.state import State, copy_state, current_round
from mafia_engine.support.progress_bar import OnProgress

_PLAYERS_PER_REPORT = 20_000  # summed over the steps


def play_rules_batch(
    setup: Setup,
    seed: int,
    first_game: int,
    games: int,
    *,
    logged: bool = False,
    tallied: bool = False,
    recorded: bool = False,
    position: State | None = None,
    workspace: Workspace | None = None,
) -> Batch:
    """Like `play_full_batch`."""
    call = EngineCall(setup, seed, range(first_game, first_game + games), position, workspace)
    job, names = call.job, call.state.record_count if recorded else 0
    sums = np.zeros((most_rounds(setup) + 1 if tallied else 0, ROLES, SUMS, 2), np.int64)
    finals = np.empty((games if tallied else 0, setup.players), np.int64)
    job.tallied, job.row_width = tallied, ROLES + 2 * names if logged or recorded else 0
    job.sums, job.finals = sums.reshape(-1).data, finals.reshape(-1).data
    play_checked(call)

    endings = np.array(job.endings, np.int32)
    played = endings.max(initial=0) // 2 + 1  # rounds, including round 0
    deaths, losses = (np.reshape(each, (-1, ROLES))[:played] for each in (job.deaths, job.losses))
    rows = np.asarray(job.rows)[: job.filled[0]].reshape(-1, ROLES + 2 * names)
    return Batch(
        endings,
        deaths.copy(),
        np.zeros(0, DEATH),
        sums[:played].copy(),
        finals,
        conversions=deaths - losses if call.state.may_convert else np.zeros_like(deaths),
        living=rows[:, :ROLES] if logged else None,
        records=rows[:, ROLES:].reshape(len(rows), names, 2) if recorded else None,
    )


def traced_game(
    setup: Setup,
    seed: int,
    game: int,
    progress: OnProgress | None,
    *,
    first_pass: State | None = None,
    scored: bool = False,
) -> tuple[State, list[int], NDArray[np.float64]]:
    """A game's last state, its first roles and, if `scored`, its half-points by [round, player].

    Given the state that a `first_pass` returned, it finds the fatal accusations.
    """
    call = EngineCall(setup, seed, range(game, game + 1), traced=True)
    state, job = call.state, call.job
    job.row_width, job.row_source = ROLES + setup.players if scored else 0, state.half_points
    if first_pass:
        state.fatal_ticket[:] = first_pass.fatal_ticket
    play = call.play if is_worth_compiling(setup, seed) else call.play_in_python
    roles = play(1).role[: setup.players].tolist()
    while not call.is_done:
        play(max(_PLAYERS_PER_REPORT // setup.players, 1) if progress else FOREVER)
        if progress:
            progress(1 - max(1 - current_round(state) / longest_game(setup), 0) ** 2)
    rows = np.asarray(job.rows)[: job.filled[0]].reshape(-1, ROLES + setup.players)
    return state, roles, rows[:, ROLES:]


def state_after(setup: Setup, seed: int, game: int, time: int) -> State:
    """A game at the end of a phase, with its memory. Pass it as a `position` to play on from it."""
    return EngineCall(setup, seed, range(game, game + 1), last_time=time).play()


def state_at_vote(setup: Setup, seed: int, game: int, time: int) -> State:
    """A game on the day that ends at `time`: the odds are set, and nobody is yet executed."""
    call = EngineCall(setup, seed, range(game, game + 1), last_time=time - 1)
    state = call.play()
    call.in_python(stop_at_vote)
    return state


def copy_of(state: State, setup: Setup) -> State:
    copy = new_state(setup)
    copy_state(state, copy)
    return copy
