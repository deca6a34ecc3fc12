"""Measuring rare outcomes: replicas of a weighted ensemble, run and stored as games are."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.compiled.rare_events.batch import MAX_WORKER_BYTES, walker_bytes
from mafia_engine.ensemble.driver import check_setups, drive
from mafia_engine.ensemble.progress import OnProgress
from mafia_engine.ensemble.threads import check_workers
from mafia_engine.game.setup import Setup
from mafia_engine.results.goal import TailGoal
from mafia_engine.results.study import Study
from mafia_engine.results.tail import Tail
from mafia_engine.results.tally_series import TallyKind
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import PathLike
from mafia_engine.support.machine import usable_memory

if TYPE_CHECKING:
    from distributed import Client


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
    return sweep_tails(
        [setup],
        replicas,
        precision=precision,
        seed=seed,
        workers=workers,
        client=client,
        worker_timeout=worker_timeout,
        path=path,
        force=force,
        progress=progress,
        shard=shard,
    ).tails[0]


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
    likewise for the mafia's chance. That is 0.2, unless only `replicas` is given; with both,
    `replicas` is a cap. The other arguments are those of `sweep`.
    """
    wanted, goal = check_setups(setups), TailGoal.checked(replicas, precision, shard)
    largest = max(map(check_full_engine_size, wanted), key=walker_bytes)
    _check_memory(largest, check_workers(workers) if client is None else 0)
    return drive(
        wanted,
        (TallyKind.TAIL,),
        goal,
        seed=seed,
        workers=workers,
        client=client,
        worker_timeout=worker_timeout,
        path=path,
        force=force,
        progress=progress,
    )


def _check_memory(setup: Setup, local_workers: int) -> None:
    need, memory = walker_bytes(setup), usable_memory()
    asked = f"the tail of {setup} needs {need / 1e9:,.1f} GB for each worker"
    if need > MAX_WORKER_BYTES:
        raise UsageError(
            f"{asked}, and the limit is {MAX_WORKER_BYTES / 1e9:g}; it grows as players times mafia"
        )
    if need * local_workers > memory:
        cure = f"give --workers {int(memory // need)}" if need <= memory else "use a cluster"
        raise UsageError(f"{asked}, and this machine has {memory / 1e9:,.1f} GB; {cure}")
