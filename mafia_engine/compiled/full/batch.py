"""One call of the dealer: its memory, its arguments and its raw results."""

import numpy as np
from numpy.typing import NDArray

from mafia_engine.compiled.fast.batch import DEATH, Batch, Position, Workspace, play_fast_batch
from mafia_engine.compiled.full.arrays import (
    NOBODY,
    BatchArrays,
    DayBuffers,
    EngineSetup,
    GameArrays,
    InitialState,
    check_full_engine_size,
)
from mafia_engine.game.setup import Setup, longest_game, most_half_points
from mafia_engine.game.stream import ensemble_key
from mafia_engine.results.suspicion_tally import Sum

_MAX_FINALS = 1 << 21


def most_tallied_games(setup: Setup) -> int:
    """How many games one call may tally, so that their scores fit memory and no sum wraps."""
    return max(1, min(_MAX_FINALS // setup.players, (2**64 - 1) // most_half_points(setup) ** 2))


def play_full_batch(
    setup: Setup,
    seed: int,
    first_game: int,
    games: int,
    *,
    logged: bool = False,
    tallied: bool = False,
    position: Position | None = None,
    workspace: Workspace | None = None,
) -> Batch:
    """As `play_fast_batch`, but under any rules. If `tallied`, the batch has `sums` and `finals`."""
    from mafia_engine.compiled import compiler
    from mafia_engine.compiled.full import engine

    assert not tallied or games <= most_tallied_games(setup)
    players, rounds = check_full_engine_size(setup).players, longest_game(setup) + 1
    workspace = workspace or Workspace()
    rules, opening = EngineSetup.of(setup), InitialState.blank(players)
    if position is not None:
        rules = rules._replace(first_night=not position.day_is_next)
        opening.scores[:], opening.weights[:] = position.scores, position.weights
    results = BatchArrays(
        endings=np.zeros(games, np.int32),
        deaths=np.zeros((rounds, 3), np.int64),
        log=np.full((games * logged, 2 * rounds), NOBODY, np.int32),
        sums=np.zeros((rounds * tallied, 3, len(Sum)), np.uint64),
        finals=np.empty((games * tallied, players), np.int64),
        dealt=workspace.counter(),
    )
    keys = np.uint64(ensemble_key(setup, seed)), np.uint64(first_game)
    scripts = executions(setup, seed, first_game, games, workspace)
    memory = GameArrays.for_players(players), DayBuffers.for_players(players)
    arguments = rules, *keys, opening, scripts, *memory, results, workspace.halt_flag
    compiler.compiled(engine.deal_games, arguments)(*arguments)

    log, played = np.zeros(results.log.shape, DEATH), results.endings.max(initial=0) // 2 + 1
    log["player"] = results.log
    deaths = results.deaths[:played].copy()
    return Batch(results.endings, deaths, log, results.sums[:played], results.finals)


def executions(
    setup: Setup, seed: int, first_game: int, games: int, workspace: Workspace | None = None
) -> NDArray[np.int32]:
    """By [game, round - 1], the first seat of whom the kernel executes. Under a variant, nobody."""
    if setup.is_variant:
        return np.zeros((games, 0), np.int32)
    log = play_fast_batch(setup, seed, first_game, games, logged=True, workspace=workspace).log
    return np.ascontiguousarray(log["player"][:, 1::2])
