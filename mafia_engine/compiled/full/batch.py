"""Calling the full engine for a batch of games."""

import numpy as np
from numpy.typing import NDArray

from mafia_engine.compiled.batch import DEATH, Batch, Position, Workspace
from mafia_engine.compiled.fast.batch import compiling_fast_engine, play_fast_batch
from mafia_engine.compiled.full.arrays import (
    NOBODY,
    BatchArrays,
    DayBuffers,
    EngineSetup,
    GameArrays,
    InitialState,
    RoughOdds,
    check_full_engine_size,
)
from mafia_engine.game.setup import Setup, longest_game, most_half_points
from mafia_engine.game.stream import ensemble_key
from mafia_engine.results.suspicion import Sum, split_sums

_MAX_FINALS = 1 << 21


def most_tallied_games(setup: Setup) -> int:
    """The most games that one call may tally, so that scores fit in memory and no sum overflows."""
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
    """Like `play_fast_batch`, for any rules. With `tallied`, also fill `sums` and `finals`."""
    from mafia_engine.compiled import compiler
    from mafia_engine.compiled.full import engine

    assert not tallied or games <= most_tallied_games(setup)
    players, rounds = check_full_engine_size(setup).players, longest_game(setup) + 1
    workspace = workspace or Workspace()
    engine_setup, initial = EngineSetup.of(setup), InitialState.blank(players)
    if position is not None:
        engine_setup = engine_setup._replace(starts_at_night=not position.day_is_next)
        initial.scores[:], initial.weights[:] = position.scores, position.weights
    results = BatchArrays(
        endings=np.zeros(games, np.int32),
        deaths=np.zeros((rounds, 3), np.int64),
        log=np.full((games if logged else 0, 2 * rounds), NOBODY, np.int32),
        sums=np.zeros((rounds if tallied else 0, 3, len(Sum)), np.uint64),
        finals=np.empty((games if tallied else 0, players), np.int64),
        player_days=workspace.progress_counter(),
    )
    keys = np.uint64(ensemble_key(setup, seed)), np.uint64(first_game)
    rough = RoughOdds.for_players(players) if setup.is_variant else None
    memory = GameArrays.for_players(players), DayBuffers.for_players(players), rough

    def arguments(executions: NDArray[np.int32]) -> tuple[object, ...]:
        return engine_setup, *keys, initial, executions, *memory, results, workspace.halt_flag

    # Compile before the fast engine is needed, so that both can be compiled at the same time.
    meanwhile = None if setup.is_variant else compiling_fast_engine(players)
    example = arguments(np.zeros((0, 0), np.int32))
    play_games = compiler.compiled(engine.play_games, example, setup.is_variant, meanwhile)
    play_games(*arguments(fast_engine_executions(setup, seed, first_game, games, workspace)))

    played = results.endings.max(initial=0) // 2 + 1  # rounds, including round 0
    log = np.zeros(results.log.shape, DEATH)
    log["player"] = results.log
    deaths = results.deaths[:played].copy()
    return Batch(results.endings, deaths, log, split_sums(results.sums[:played]), results.finals)


def fast_engine_executions(
    setup: Setup, seed: int, first_game: int, games: int, workspace: Workspace | None = None
) -> NDArray[np.int32]:
    """The first seat of each executed player, by [game, round - 1]. Empty under a variant."""
    if setup.is_variant:
        return np.zeros((games, 0), np.int32)
    log = play_fast_batch(setup, seed, first_game, games, logged=True, workspace=workspace).log
    return np.ascontiguousarray(log["player"][:, 1::2])
