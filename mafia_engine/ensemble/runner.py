"""Running ensembles: `run` and `tail` for one setup, `sweep` and `sweep_tails` for many."""

import math
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.compiled.rare_events.batch import MAX_WORKER_BYTES, walker_bytes
from mafia_engine.ensemble.driver import RunOptions, check_setups, drive
from mafia_engine.ensemble.schedule import OnRunProgress
from mafia_engine.game.setup import Setup
from mafia_engine.results.goal import Goal, TailGoal
from mafia_engine.results.measurement import TallyKind
from mafia_engine.results.study import Point, Study
from mafia_engine.results.tail import Tail
from mafia_engine.support.errors import UsageError, command, option
from mafia_engine.support.files import PathLike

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
    progress: OnRunProgress | bool | None = None,
    suspicion: bool = False,
    shard: tuple[int, int] | str | None = None,
) -> Point:
    """Play many games of one setup, and count how they end.

    The results depend only on the setup, the seed and the number of games. They are the same for
    any number of workers, on a cluster, in shards, or after an interruption.

    Parameters
    ----------
    setup : Setup
        The players and the rules. With a variant, a rules file or ``suspicion=True``, there may be
        at most 100,000 players.
    games : int, optional
        The number of games, up to 1e12. The default is 200,000. With ``precision``, this is only an
        upper limit, and the default is 1e12.
    precision : float, optional
        Stop once the half-width of the 95% interval of the win probability is at most this. For
        example, 0.01 gives plus or minus one percentage point. It must be from 1e-6 to below 0.5.
    seed : int, optional
        Determines all the games. It may be from 0 to ``2**64 - 1``. The default is the seed stored
        in ``path``, or else a random one, which the result records.
    workers : int, optional
        The number of threads, up to 1,024. The default is one per core. It cannot be combined with
        ``client``.
    client : distributed.Client or str, optional
        Play on a Dask cluster: its client, or the address of its scheduler. This needs the
        ``cluster`` extra.
    worker_timeout : float or str, optional
        While the cluster has no workers, the run waits for one. This limits each such wait, in
        seconds or as text such as ``"30m"``. The default is no limit.
    path : str or path, optional
        Save the results in this study file during the run. If the file exists, its games are
        reused: call again to resume an interrupted run, or raise ``games`` to extend one.
    force : bool, default False
        Replace the study in ``path`` instead of resuming it.
    progress : bool or callable, optional
        True shows a progress bar. A function is called from time to time with a `Progress`.
    suspicion : bool, default False
        Also collect statistics of the suspicion scores, in `Point.suspicion`. This is slower, since
        every meeting must be played.
    shard : (int, int) or str, optional
        Play only one share of the games: ``(3, 8)`` or ``"3/8"`` is the third of eight. Give each
        shard its own ``path``, and join them with `merge`. It needs a ``seed``, and cannot be
        combined with ``precision``.

    Returns
    -------
    Point
        The win probabilities with their intervals, and the distribution of game lengths.

    Raises
    ------
    UsageError
        If an argument is invalid, or does not match the study in ``path``.
    RulesError
        If a hook of the rules file fails.
    ClusterError
        If the cluster cannot be used, or ``worker_timeout`` runs out.

    See Also
    --------
    sweep : Run several setups.
    tail : Estimate probabilities that are too small to find by playing games.

    Examples
    --------
    >>> from mafia_engine import Setup, run
    >>> point = run(Setup(players=20, mafia=4, detectives=2), games=10_000, seed=1)
    >>> point.good_probability
    0.2853
    >>> [round(end, 3) for end in point.interval]
    [0.277, 0.294]
    """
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
    progress: OnRunProgress | bool | None = None,
    suspicion: bool = False,
    shard: tuple[int, int] | str | None = None,
) -> Study:
    """Play many games of each of several setups, and count how they end.

    Each setup gets the same results as from `run`, which describes the options in more detail.

    Parameters
    ----------
    setups : iterable of Setup
        Up to 100,000 setups, for example from `grid` or `read_points`. Repeats are skipped.
    games : int, optional
        The number of games per setup. The default is 200,000. With ``precision``, this is only an
        upper limit.
    precision : float, optional
        Stop each setup once the half-width of the 95% interval of its win probability is at most
        this.
    seed : int, optional
        The default is the seed stored in ``path``, or else a random one.
    workers : int, optional
        The number of threads. The default is one per core.
    client : distributed.Client or str, optional
        Play on a Dask cluster: its client, or the address of its scheduler.
    worker_timeout : float or str, optional
        How long to wait for the cluster's workers: seconds, or text such as ``"30m"``.
    path : str or path, optional
        Save the results in this study file. Call again to resume or extend it.
    force : bool, default False
        Replace the study in ``path`` instead of resuming it.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with a `Progress`.
    suspicion : bool, default False
        Also collect statistics of the suspicion scores, in `Point.suspicion`.
    shard : (int, int) or str, optional
        Play only one share of the work, such as ``(3, 8)`` or ``"3/8"``, to `merge` later.

    Returns
    -------
    Study
        A `Point` for each setup, in the order given.

    Raises
    ------
    MemoryError
        If some setups do not fit in memory. The error is also a `MafiaError`, and its ``study``
        attribute has the results of the other setups.

    Examples
    --------
    >>> from mafia_engine import grid, sweep
    >>> study = sweep(grid(players=20, mafia=4, detectives=[0, 2, 4]), games=1000, seed=1)
    >>> [point.good_probability for point in study]
    [0.069, 0.249, 0.529]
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
    progress: OnRunProgress | bool | None = None,
    shard: tuple[int, int] | str | None = None,
) -> Tail:
    """Estimate a setup's win probabilities in every round, however small they are.

    Ordinary games cannot reveal a probability far below one over their number. This function uses a
    rare-event sampler instead, and averages independent runs of it, called replicas. `run`
    describes the options from ``seed`` on in more detail.

    Parameters
    ----------
    setup : Setup
        The players and the rules, without a rules file. There may be at most 100,000 players.
        Memory grows as players times mafia members, and is limited to 8 GB per worker.
    replicas : int, optional
        The number of replicas, up to 1e9. With ``precision``, this is only an upper limit.
        Intervals from fewer than 60 are unreliable.
    precision : float, optional
        Stop once the relative half-width of the 95% interval is at most this, both for F(tau) in
        every round and for the mafia's win probability. It must be from 0.0001 to below 1. The
        default is 0.2, unless ``replicas`` is given.
    seed : int, optional
        The default is the seed stored in ``path``, or else a random one.
    workers : int, optional
        The number of threads. The default is one per core.
    client : distributed.Client or str, optional
        Play on a Dask cluster: its client, or the address of its scheduler.
    worker_timeout : float or str, optional
        How long to wait for the cluster's workers: seconds, or text such as ``"30m"``.
    path : str or path, optional
        Save the results in this study file. Call again to resume or extend it.
    force : bool, default False
        Replace the study in ``path`` instead of resuming it.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with a `Progress`.
    shard : (int, int) or str, optional
        Play only one share of the work, such as ``(3, 8)`` or ``"3/8"``, to `merge` later.

    Returns
    -------
    Tail
        F(tau), the probability that no mafia is left by round tau, and the probability that the
        mafia wins in each round.

    Examples
    --------
    The good side can win this game as early as round 8, but hardly ever does:

    >>> from mafia_engine import Setup, tail
    >>> chances = tail(Setup(players=32, mafia=8), seed=1).extinction
    >>> print(f"round {chances.rounds[0]}: about 1e{chances.log10[0]:.0f}")
    round 8: about 1e-8
    """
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
    progress: OnRunProgress | bool | None = None,
    shard: tuple[int, int] | str | None = None,
) -> Study:
    """Estimate very small win probabilities for each of several setups.

    Each setup gets the same results as from `tail`, which describes the method and its limits.

    Parameters
    ----------
    setups : iterable of Setup
        Up to 100,000 setups, none with a rules file. Repeats are skipped.
    replicas : int, optional
        The number of replicas per setup. With ``precision``, this is only an upper limit.
    precision : float, optional
        Stop each setup once the relative half-width of its 95% intervals is at most this. The
        default is 0.2, unless ``replicas`` is given.
    seed : int, optional
        The default is the seed stored in ``path``, or else a random one.
    workers : int, optional
        The number of threads. The default is one per core.
    client : distributed.Client or str, optional
        Play on a Dask cluster: its client, or the address of its scheduler.
    worker_timeout : float or str, optional
        How long to wait for the cluster's workers: seconds, or text such as ``"30m"``.
    path : str or path, optional
        Save the results in this study file. Call again to resume or extend it.
    force : bool, default False
        Replace the study in ``path`` instead of resuming it.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with a `Progress`.
    shard : (int, int) or str, optional
        Play only one share of the work, such as ``(3, 8)`` or ``"3/8"``, to `merge` later.

    Returns
    -------
    Study
        Its ``tails`` has a `Tail` for each setup, in the order given.

    Examples
    --------
    >>> from mafia_engine import grid, sweep_tails
    >>> study = sweep_tails(grid(players=24, mafia=[4, 8]), replicas=60, seed=1)
    >>> [f"{result.good_probability:.0e}" for result in study.tails]
    ['1e-01', '8e-05']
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
    needed, memory = walker_bytes(setup), math.inf
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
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
