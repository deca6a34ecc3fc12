"""Running ensembles: `run` and `tail` for one setup, `sweep` and `sweep_tails` for many."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.compiled.rare_events.batch import MAX_WORKER_BYTES, walker_bytes
from mafia_engine.ensemble.driver import RunOptions, check_setups, drive
from mafia_engine.ensemble.progress import OnProgress
from mafia_engine.game.setup import Setup
from mafia_engine.results.goal import Goal, TailGoal
from mafia_engine.results.study import Point, Study
from mafia_engine.results.tail import Tail
from mafia_engine.results.tally_series import TallyKind
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import PathLike
from mafia_engine.support.interface import command, option
from mafia_engine.support.machine import usable_memory

if TYPE_CHECKING:
    from distributed import Client


def run(
    setup: Setup,
    games: int | None = None,
    *,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    worker_timeout: float | str | None = None,
    path: PathLike | None = None,
    force: bool = False,
    progress: OnProgress | bool | None = None,
    suspicion: bool = False,
    shard: tuple[int, int] | str | None = None,
) -> Point:
    """Play an ensemble of one setup. The arguments are those of `sweep`."""
    options = RunOptions(seed, workers, client, worker_timeout, path, force, progress)
    return _play_games([setup], games, precision, shard, suspicion, options).points[0]


def sweep(
    setups: Iterable[Setup],
    games: int | None = None,
    *,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    worker_timeout: float | str | None = None,
    path: PathLike | None = None,
    force: bool = False,
    progress: OnProgress | bool | None = None,
    suspicion: bool = False,
    shard: tuple[int, int] | str | None = None,
) -> Study:
    """Play an ensemble of each setup, and return their points in that order.

    Each gets `games` games (200,000 by default). With `precision`, each stops once the half-width
    of its interval is that small, and `games` is only a cap. They are played on `workers` threads
    (one per core by default), or by `client`: a Dask client, or the address of a scheduler.
    While the cluster has no workers, the run waits. `worker_timeout` limits each such wait, in
    seconds or as text such as "30m"; when it runs out, `ClusterError` is raised.

    With `path` the study is saved during the run, and a later call resumes or extends it; `force`
    replaces it. The default `seed` is the stored one, or else a random one.

    `suspicion` tallies the scores too. `shard=(3, 8)` plays only the third of eight shares of the
    games, for `merge`. `progress` is True for a bar, or a function that takes a `Progress`.
    """
    options = RunOptions(seed, workers, client, worker_timeout, path, force, progress)
    return _play_games(setups, games, precision, shard, suspicion, options)


def _play_games(
    setups: Iterable[Setup],
    games: int | None,
    precision: float | None,
    shard: object,
    suspicion: bool,
    options: RunOptions,
) -> Study:
    wanted, goal = check_setups(setups), Goal.checked(games, precision, shard)
    for setup in wanted:
        if suspicion or setup.is_variant:
            check_full_engine_size(setup)
    kinds = (TallyKind.GAMES, TallyKind.SUSPICION) if suspicion else (TallyKind.GAMES,)
    return drive(wanted, kinds, goal, options)


def tail(
    setup: Setup,
    replicas: int | None = None,
    *,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    worker_timeout: float | str | None = None,
    path: PathLike | None = None,
    force: bool = False,
    progress: OnProgress | bool | None = None,
    shard: tuple[int, int] | str | None = None,
) -> Tail:
    """Measure one setup's chances in every round, however small. See `sweep_tails`."""
    options = RunOptions(seed, workers, client, worker_timeout, path, force, progress)
    return _play_replicas([setup], replicas, precision, shard, options).tails[0]


def sweep_tails(
    setups: Iterable[Setup],
    replicas: int | None = None,
    *,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    worker_timeout: float | str | None = None,
    path: PathLike | None = None,
    force: bool = False,
    progress: OnProgress | bool | None = None,
    shard: tuple[int, int] | str | None = None,
) -> Study:
    """Measure the tail of each setup, and return them as a study's `tails`, in that order.

    Each stops once half the 95% interval of F is at most `precision` times F in every round, and
    likewise for the mafia's chance. `precision` defaults to 0.2, unless only `replicas` is given.
    With both, `replicas` is a cap. The other arguments are those of `sweep`.
    """
    options = RunOptions(seed, workers, client, worker_timeout, path, force, progress)
    return _play_replicas(setups, replicas, precision, shard, options)


def _play_replicas(
    setups: Iterable[Setup],
    replicas: int | None,
    precision: float | None,
    shard: object,
    options: RunOptions,
) -> Study:
    wanted, goal = check_setups(setups), TailGoal.checked(replicas, precision, shard)
    if any(setup.rules for setup in wanted):
        raise UsageError(
            f"tails cannot be measured with a rules file; use {command('run')} instead"
        )
    largest = max(map(check_full_engine_size, wanted), key=walker_bytes)
    _check_memory(largest, options.local_threads)
    return drive(wanted, (TallyKind.TAIL,), goal, options)


def _check_memory(setup: Setup, local_workers: int) -> None:
    needed, memory = walker_bytes(setup), usable_memory()
    problem = f"the tail of {setup} needs {needed / 1e9:,.1f} GB for each worker"
    if needed > MAX_WORKER_BYTES:
        raise UsageError(
            f"{problem}, and the limit is {MAX_WORKER_BYTES / 1e9:g} GB; memory use grows as "
            "players times mafia"
        )
    if needed * local_workers > memory:
        fitting = int(memory // needed)
        advice = f"give {option('workers', fitting)}" if fitting else "use a cluster"
        raise UsageError(f"{problem}, and this machine has {memory / 1e9:,.1f} GB; {advice}")
