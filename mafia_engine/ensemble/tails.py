"""Running the rare-event sampler. Its replicas are scheduled and stored like games."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.compiled.rare_events.batch import MAX_WORKER_BYTES, walker_bytes
from mafia_engine.ensemble.driver import RunOptions, check_setups, drive
from mafia_engine.ensemble.progress import OnProgress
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
    largest = max(map(check_full_engine_size, wanted), key=walker_bytes)
    _check_memory(largest, options.local_threads)
    return drive(wanted, (TallyKind.TAIL,), goal, options)


def _check_memory(setup: Setup, local_workers: int) -> None:
    needed, memory = walker_bytes(setup), usable_memory()
    problem = f"the tail of {setup} needs {needed / 1e9:,.1f} GB for each worker"
    if needed > MAX_WORKER_BYTES:
        raise UsageError(
            f"{problem}, and the limit is {MAX_WORKER_BYTES / 1e9:g}; "
            "it grows as players times mafia"
        )
    if needed * local_workers > memory:
        advice = f"give --workers {int(memory // needed)}" if needed <= memory else "use a cluster"
        raise UsageError(f"{problem}, and this machine has {memory / 1e9:,.1f} GB; {advice}")
