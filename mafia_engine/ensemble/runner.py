"""Running ensembles: one setup or a sweep, here or on a cluster, in memory or in a study file."""

import logging
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias

import attrs

from mafia_engine.ensemble.chunks import Workers
from mafia_engine.ensemble.progress import Meter, Progress
from mafia_engine.ensemble.schedule import Schedule
from mafia_engine.ensemble.tally import Tally
from mafia_engine.ensemble.threads import Threads, check_workers
from mafia_engine.game.setup import Setup, check_setup
from mafia_engine.game.stream import check_seed, choose_seed
from mafia_engine.study.goal import Goal
from mafia_engine.study.grid import MAX_POINTS
from mafia_engine.study.results import Point, Study
from mafia_engine.study.writer import StudyWriter, open_study
from mafia_engine.support.checks import check_progress
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import PathLike
from mafia_engine.support.text import counted

if TYPE_CHECKING:
    from distributed import Client

OnProgress: TypeAlias = Callable[[Progress], object]

_TICK_SECONDS = 0.1
_SAVE_SECONDS = 1.0
_log = logging.getLogger(__name__)


def run(
    setup: Setup,
    games: int | None = None,
    *,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    path: PathLike | None = None,
    force: bool = False,
    progress: OnProgress | None = None,
) -> Point:
    """Play an ensemble of one setup. The arguments are those of `sweep`."""
    return sweep(
        [setup],
        games,
        precision=precision,
        seed=seed,
        workers=workers,
        client=client,
        path=path,
        force=force,
        progress=progress,
    ).points[0]


def sweep(
    setups: Iterable[Setup],
    games: int | None = None,
    *,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    path: PathLike | None = None,
    force: bool = False,
    progress: OnProgress | None = None,
) -> Study:
    """Play an ensemble of each setup, and return their points in that order.

    Each gets `games` games (200,000 if left out). With `precision`, each stops once the half-width
    of its interval is that small, and `games` is only a cap. They are played on `workers` threads
    (one per core if left out), or by `client`: a Dask client, or the address of a scheduler.

    With `path` the study is saved as it goes, and a later call carries it on or extends it;
    `force` starts it afresh. A `seed` left out is the stored one, or else is drawn.
    """
    wanted, goal = _check_setups(setups), Goal.checked(games, precision)
    seed = None if seed is None else check_seed(seed)
    check_progress(progress)
    with ExitStack() as stack:
        pool = stack.enter_context(closing(_start_workers(workers, client)))
        writer = None if path is None else stack.enter_context(open_study(path, seed, force=force))
        stored = writer.stored if writer else Study(choose_seed(seed), ())
        schedule = Schedule(_starting_points(wanted, stored, goal), goal)
        if writer:
            writer.plan(schedule.points.values(), goal)
        try:
            _play(schedule, Meter(schedule, goal), pool, writer, progress)
            if writer:
                writer.save(schedule.unsaved())
        except BaseException:
            if writer:
                writer.save_in_haste(schedule.unsaved())
            raise
    return Study(stored.seed, tuple(schedule.points.values()))


def _check_setups(setups: Iterable[Setup]) -> list[Setup]:
    if not isinstance(setups, Iterable):
        raise UsageError("sweep takes a list of setups; for a single one there is run")
    wanted = [check_setup(setup) for setup in islice(setups, MAX_POINTS + 1)]
    if not 1 <= len(wanted) <= MAX_POINTS:
        raise UsageError(f"a sweep takes from 1 to {MAX_POINTS:,} setups")
    return list(dict.fromkeys(wanted))


def _start_workers(workers: int | None, client: "Client | str | None") -> Workers:
    if client is None:
        return Threads(check_workers(workers))
    if workers is not None:
        raise UsageError("workers counts local threads; leave it out when a cluster plays")
    from mafia_engine.ensemble.cluster import Cluster

    return Cluster(client)


def _starting_points(wanted: list[Setup], stored: Study, goal: Goal) -> list[Point]:
    blank = Tally.empty().deaths
    points = []
    for setup in wanted:
        point = stored[setup] if setup in stored else Point(setup, stored.seed, 0, (), blank, False)
        if point.games:
            point = attrs.evolve(point, finished=goal.is_reached(point.good_wins, point.games))
        points.append(point)
    if surplus := sum(point.games > goal.games for point in points):
        _log.warning(
            "The study holds more games than asked for at %s; all of them count.",
            counted(surplus, "point"),
        )
    return points


def _play(
    schedule: Schedule,
    meter: Meter,
    pool: Workers,
    writer: StudyWriter | None,
    progress: OnProgress | None,
) -> None:
    in_flight, next_report, next_save = 0, 0.0, time.monotonic() + _SAVE_SECONDS
    while schedule.points_left:
        in_flight += _submit(schedule, pool, room=pool.capacity - in_flight)
        results = pool.collect(_TICK_SECONDS)
        in_flight -= bool(results)
        for chunk, tally in results:
            meter.count(chunk, schedule.count(chunk, tally))
        if writer and time.monotonic() >= next_save:
            if writer.try_save(schedule.unsaved()):
                schedule.mark_saved()
            next_save = time.monotonic() + _SAVE_SECONDS
        if progress and time.monotonic() >= next_report:
            progress(meter.read())
            next_report = time.monotonic() + _TICK_SECONDS
    if progress:
        progress(meter.read())


def _submit(schedule: Schedule, pool: Workers, room: int) -> int:
    """Hand out up to `room` tasks, and return how many there were."""
    # Results that overtake a stalled task wait in memory, so there is a limit to them.
    max_early = 4 * pool.capacity * pool.chunks_per_task
    submitted = 0
    while submitted < room and (task := schedule.next_task(pool.chunks_per_task, max_early)):
        pool.submit(task)
        submitted += 1
    return submitted
