"""Driving any job to its goal: handing out tasks, counting their results, saving and reporting."""

import logging
import math
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing
from itertools import islice
from typing import TYPE_CHECKING

import attrs

from mafia_engine.ensemble.chunks import Workers
from mafia_engine.ensemble.open_point import Tracks
from mafia_engine.ensemble.progress import Meter, OnProgress, listener
from mafia_engine.ensemble.schedule import Schedule
from mafia_engine.ensemble.threads import Threads, check_workers
from mafia_engine.game.setup import Setup, check_setup
from mafia_engine.game.stream import check_seed, choose_seed
from mafia_engine.results.goal import MAX_POINTS, PATIENT_REPLICAS, Goal
from mafia_engine.results.study import Study
from mafia_engine.results.study_data import StudyData
from mafia_engine.results.tally_series import TallyKind, TallySeries
from mafia_engine.storage.writer import StudyWriter, open_study
from mafia_engine.support.errors import MafiaError, UsageError
from mafia_engine.support.files import PathLike
from mafia_engine.support.numbers import check_duration
from mafia_engine.support.signals import stop_signals_ignored
from mafia_engine.support.text import counted

if TYPE_CHECKING:
    from distributed import Client

_TICK_SECONDS = 0.1
_SAVE_SECONDS = 1.0
_WORK_PER_CORE_DAY = 86_400 * 25e6  # the kernel's rounds, on a fast core
_MOST_NAMED = 3
_log = logging.getLogger(__name__)


class OutOfMemoryError(MafiaError, MemoryError):
    """Some points did not fit in memory. The others were played, and are in `study`."""

    study: Study


def check_setups(setups: Iterable[Setup]) -> list[Setup]:
    if not isinstance(setups, Iterable):
        raise UsageError("a sweep takes a list of setups; for a single one there are run and tail")
    given = [check_setup(setup) for setup in islice(setups, MAX_POINTS + 1)]
    if not 1 <= len(given) <= MAX_POINTS:
        raise UsageError(f"a sweep takes from 1 to {MAX_POINTS:,} setups")
    wanted = list(dict.fromkeys(given))
    if repeats := len(given) - len(wanted):
        _log.warning(
            "Left out %s, which would give the same games. The results are in order of first "
            "mention; look one up by its setup.",
            counted(repeats, "repeated setup"),
        )
    return wanted


def check_worker_timeout(worker_timeout: object, client: object) -> float:
    """Return how many seconds to wait for a cluster's workers: by default, for ever."""
    if worker_timeout is None:
        return math.inf
    if client is None:
        raise UsageError(
            "a worker timeout applies only to a Dask cluster; give --scheduler (client= in "
            "Python), or leave the timeout out"
        )
    return check_duration("the worker timeout", worker_timeout)


def drive(
    setups: list[Setup],
    kinds: tuple[TallyKind, ...],
    goal: Goal,
    *,
    seed: int | None,
    workers: int | None,
    client: "Client | str | None",
    worker_timeout: float | str | None,
    path: PathLike | None,
    force: bool,
    progress: OnProgress | bool | None,
) -> Study:
    """Bring these kinds of tally to the goal at every setup. The rest is as in `sweep`."""
    seed = None if seed is None else check_seed(seed)
    if goal.shard and seed is None:
        raise UsageError("a shard needs --seed, so that all the shards play the same ensemble")
    timeout = check_worker_timeout(worker_timeout, client)
    with ExitStack() as stack:
        report = stack.enter_context(listener(progress))
        pool = stack.enter_context(closing(_start_workers(workers, client, timeout)))
        writer = None if path is None else stack.enter_context(open_study(path, seed, force=force))
        holdings = writer.stored if writer else StudyData(choose_seed(seed))
        _check_shard(holdings, goal, path)
        schedule = Schedule(_starting_points(setups, kinds, holdings, goal), holdings.seed)
        meter = Meter(schedule, "replicas" if TallyKind.TAIL in kinds else "games")
        _warn_of_days(meter.likely_work(), check_workers(workers) if client is None else None)
        if writer:
            writer.begin(schedule.tracks())
        try:
            _play(schedule, meter, pool, writer, report)
            if writer:
                writer.save(schedule.unsaved())
        except BaseException:
            if writer:
                with stop_signals_ignored():
                    writer.save_in_haste(schedule.unsaved())
            raise
    holdings.put(schedule.tracks())
    study = holdings.as_study(schedule.tracks())
    _warn_of_shortfalls(study, goal)
    if schedule.out_of_memory:
        raise _out_of_memory(schedule.out_of_memory, study)
    return study


def _start_workers(workers: int | None, client: "Client | str | None", timeout: float) -> Workers:
    if client is None:
        return Threads(check_workers(workers))
    if workers is not None:
        raise UsageError("workers counts local threads; leave it out when a cluster plays")
    from mafia_engine.ensemble.cluster import Cluster

    return Cluster(client, timeout)


def _check_shard(holdings: StudyData, goal: Goal, path: PathLike | None) -> None:
    """A file is one shard of one run, or none."""
    for track in holdings.tracks.values():
        theirs = track.goal.shard
        if goal.shard and (
            theirs != goal.shard or (type(track.goal) is type(goal) and track.goal != goal)
        ):
            held = (
                f"{theirs} of {track.goal.games:,}" if theirs and theirs.number else "a whole study"
            )
            raise UsageError(
                f"{path} holds {held}, not {goal.shard} of {goal.games:,}; give each shard a file "
                "of its own"
            )
        if theirs and theirs.number and not goal.shard:
            raise UsageError(
                f"{path} holds {theirs}; give --shard {theirs.number}/{theirs.count} to carry it "
                "on, or join the shards with `mafia merge` and run on that"
            )


def _starting_points(
    setups: list[Setup], kinds: tuple[TallyKind, ...], holdings: StudyData, goal: Goal
) -> list[Tracks]:
    def track(setup: Setup, kind: TallyKind) -> TallySeries:
        stored = holdings.tracks.get((setup, kind))
        if stored is None:
            return TallySeries(setup, kind, goal)
        # The run that fills a merger's gaps can still name them, if it is stopped.
        is_same_run = attrs.evolve(stored.goal, shard=None) == goal
        return stored if is_same_run else attrs.evolve(stored, goal=goal)

    points = [tuple(track(setup, kind) for kind in kinds) for setup in setups]
    if surplus := sum(any(p.stop > goal.games for p in tracks[0].parts) for tracks in points):
        _log.warning(
            "The study holds more %s than asked for at %s; all of them count.",
            "replicas" if TallyKind.TAIL in kinds else "games",
            counted(surplus, "point"),
        )
    return points


def _warn_of_days(work: float, cores: int | None) -> None:
    if (days := work / _WORK_PER_CORE_DAY / (cores or 1)) >= 0.5:
        _log.warning(
            "This may take %s on %s. Ask for less, or share it out with --shard or --scheduler.",
            "about " + counted(round(float(f"{days:.2g}")) or 1, "day"),
            counted(cores or 1, "core"),
        )


def _warn_of_shortfalls(study: Study, goal: Goal) -> None:
    given_up = [
        tail.setup for tail in study.tails if tail.fell_short and tail.replicas < goal.games
    ]
    capped = [point.setup for point in study if point.fell_short]
    capped += [
        tail.setup for tail in study.tails if tail.fell_short and tail.replicas >= goal.games
    ]
    if capped:
        _log.warning(
            "%s stopped at the cap of %s, short of the precision %g: %s.",
            counted(len(capped), "point"),
            counted(goal.games, "replica" if study.tails else "game"),
            goal.precision,
            _named(capped),
        )
    if given_up:
        _log.warning(
            "Gave up on %s: after %s replicas a few still carry the estimate, so its deepest "
            "rounds cannot be trusted. --replicas with --precision sets a cap of your own.",
            _named(given_up),
            f"{PATIENT_REPLICAS:,}",
        )


def _out_of_memory(setups: list[Setup], study: Study) -> OutOfMemoryError:
    others = "; the other points were played" if len(setups) < len(study) + len(study.tails) else ""
    error = OutOfMemoryError(f"out of memory at {_named(setups)}{others}; try fewer workers")
    error.study = study
    return error


def _named(setups: list[Setup]) -> str:
    more = f" and {len(setups) - _MOST_NAMED:,} more" if len(setups) > _MOST_NAMED else ""
    return ", ".join(f"({setup})" for setup in setups[:_MOST_NAMED]) + more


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
        for chunk, played in results:
            meter.count(chunk, schedule.count(chunk, played))
        if writer and time.monotonic() >= next_save:
            if writer.try_save(schedule.unsaved()):
                schedule.mark_saved()
            next_save = time.monotonic() + _SAVE_SECONDS
        if progress and time.monotonic() >= next_report:
            progress(meter.read(pool.work_under_way))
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
