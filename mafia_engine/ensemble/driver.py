"""The main loop of a job: submitting tasks, counting their results, saving and reporting."""

import logging
import math
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from typing import TYPE_CHECKING

import attrs

from mafia_engine.compiled.rules.engine_call import slowdown
from mafia_engine.compiled.rules.self_check import prepare_rules
from mafia_engine.ensemble.chunks import Threads, Workers, check_workers
from mafia_engine.ensemble.schedule import (
    Meter,
    OnRunProgress,
    PointSeries,
    Schedule,
)
from mafia_engine.game.setup import Setup, check_effect, check_setup, rules_by_name
from mafia_engine.game.stream import check_seed, choose_seed
from mafia_engine.results.goal import GIVE_UP_REPLICAS, MAX_POINTS, Goal
from mafia_engine.results.measurement import TallyKind
from mafia_engine.results.study import Study
from mafia_engine.results.tallies import StudyData, TallySeries
from mafia_engine.storage.writer import StudyWriter, open_study
from mafia_engine.support.checks import is_table
from mafia_engine.support.errors import MafiaError, RulesError, UsageError, command, option
from mafia_engine.support.files import PathLike
from mafia_engine.support.numbers import check_duration
from mafia_engine.support.process import stop_signals_ignored
from mafia_engine.support.progress_bar import reporting
from mafia_engine.support.text import counted

if TYPE_CHECKING:
    from distributed import Client

_TICK_SECONDS = 0.1
_SAVE_SECONDS = 1.0
_WORK_PER_CORE_DAY = 86_400 * 25e6  # rounds of the fast engine, on a fast core
_MOST_NAMED = 3
_log = logging.getLogger(__name__)


class OutOfMemoryError(MafiaError, MemoryError):
    """Some points did not fit in memory. The others were played, and are in `study`."""

    study: Study


def check_setups(setups: Iterable[Setup]) -> list[Setup]:
    if isinstance(setups, (str, os.PathLike)) or is_table(setups):
        raise UsageError(
            f"a sweep takes a list of setups, not a {type(setups).__name__}; make one with "
            "grid(), or read one from a CSV file with read_points(path)"
        )
    if not isinstance(setups, Iterable):
        raise UsageError("a sweep takes a list of setups; for a single one, use run() or tail()")
    given = [check_setup(setup) for setup in islice(setups, MAX_POINTS + 1)]
    if not 1 <= len(given) <= MAX_POINTS:
        raise UsageError(f"a sweep takes from 1 to {MAX_POINTS:,} setups")
    wanted = list(dict.fromkeys(given))
    rules_by_name(wanted)
    repeats = len(given) - len(wanted)
    if repeats:
        _log.warning(
            "Skipped %s, which would give the same games. Results are in order of first "
            "appearance, so look them up by setup rather than by position.",
            counted(repeats, "repeated setup"),
        )
    return wanted


def check_worker_timeout(worker_timeout: object, client: object) -> float:
    """Return how many seconds to wait for a cluster's workers: by default, for ever."""
    if worker_timeout is None:
        return math.inf
    if client is None:
        raise UsageError(
            f"{option('worker_timeout')} applies only to a Dask cluster; give "
            f"{option('client', ...)} too, or omit it"
        )
    return check_duration(option("worker_timeout"), worker_timeout)


@attrs.frozen
class RunOptions:
    """The arguments that say where a job is played and saved. `sweep` describes them."""

    seed: int | None
    workers: int | None
    client: "Client | str | None"
    worker_timeout: float | str | None
    path: PathLike | None
    force: bool
    progress: OnRunProgress | bool | None

    @property
    def local_threads(self) -> int:
        """0 if a cluster plays."""
        return check_workers(self.workers) if self.client is None else 0


def drive(
    setups: list[Setup], kinds: tuple[TallyKind, ...], goal: Goal, options: RunOptions
) -> Study:
    """Play until these kinds of tally reach the goal at every setup."""
    if goal.shard and options.seed is None:
        raise UsageError(
            f"a shard needs {option('seed', ...)}, so that all the shards play the same ensemble"
        )
    with (
        reporting(options.progress, "Playing") as report,
        open_job(setups, options, goal) as job,
    ):
        points = [job.resumed(setup, kinds, goal) for setup in job.setups]
        _warn_of_surplus(points, goal)
        schedule = job.play(points, report)
    study = job.data.as_study(schedule.series())
    _warn_of_shortfalls(study, goal)
    require_memory(schedule, study)
    return study


@attrs.define
class Job:
    """The workers and the study of one call, which may play several schedules."""

    setups: list[Setup]  # as they were given, but with the names that the study has for their rules
    data: StudyData
    _pool: Workers
    _writer: StudyWriter | None
    _options: RunOptions

    def resumed(self, setup: Setup, kinds: tuple[TallyKind, ...], goal: Goal) -> PointSeries:
        """The series of these kinds, and of the records, which nobody needs to ask for."""
        if setup.rules and setup.rules.records:
            kinds = *kinds, TallyKind.RECORDS
        return tuple(self._resumed(setup, kind, goal) for kind in kinds)

    def _resumed(self, setup: Setup, kind: TallyKind, goal: Goal) -> TallySeries:
        stored = self.data.series.get((setup, kind))
        if stored is None:
            return TallySeries(setup, kind, goal)
        # A merged study keeps its goal, so that it can name the missing shards if this run stops.
        is_same_run = attrs.evolve(stored.goal, shard=None) == goal
        # The stored setup equals the given one, but may lack the code of its rules.
        return attrs.evolve(stored, setup=setup, goal=stored.goal if is_same_run else goal)

    def play(self, points: list[PointSeries], report: OnRunProgress | None) -> Schedule:
        """Play each point up to its goal, and add the results to `data`."""
        schedule, pool, writer = Schedule(points, self.data.seed), self._pool, self._writer
        # Before the study is created or replaced, so that most mistakes in rules leave no trace.
        prepare_rules(map(check_effect, schedule.waiting), self.data.seed)
        if self._options.client is None and any(slowdown(each) > 1 for each in schedule.waiting):
            pool = Threads(0)  # threads gain nothing in Python, and Ctrl-C could not stop them
        meter = Meter(schedule, _unit(points))
        _warn_of_long_run(meter.likely_work(), cores=self._options.local_threads or 1)
        if writer:
            has_rules = any(setup.rules for setup in schedule.waiting)
            writer.begin(schedule.series(), waits_for_games=has_rules)
        try:
            _play(schedule, meter, pool, writer, report)
            if writer:
                writer.save(schedule.unsaved())
        except BaseException as error:
            # A mistake in the rules is no reason to give up the study that was to be replaced.
            if writer and not (writer.is_replacing and isinstance(error, RulesError)):
                with stop_signals_ignored():
                    writer.save_before_exit(schedule.unsaved())
            raise
        self.data.put(schedule.series())
        return schedule


@contextmanager
def open_job(setups: list[Setup], options: RunOptions, goal: Goal) -> Iterator[Job]:
    """A stored study must fit the rules of these setups, and the shard of this goal."""
    seed = None if options.seed is None else check_seed(options.seed)
    with ExitStack() as stack:
        pool = stack.enter_context(closing(_start_workers(options)))
        writer = None
        if options.path is not None:
            writer = stack.enter_context(open_study(options.path, seed, force=options.force))
            setups = writer.fit_rules(setups)
        data = writer.stored if writer else StudyData(choose_seed(seed))
        _check_shard(data, goal, options.path)
        yield Job(setups, data, pool, writer, options)


def require_memory(schedule: Schedule, study: Study) -> None:
    if failed := schedule.out_of_memory:
        others = "; the other setups were played" if len(failed) < len(schedule.points) else ""
        error = OutOfMemoryError(f"out of memory at {_named(failed)}{others}; try fewer workers")
        error.study = study
        raise error


def _unit(points: list[PointSeries]) -> str:
    return "replicas" if points[0][0].kind is TallyKind.TAIL else "games"


def _start_workers(options: RunOptions) -> Workers:
    timeout = check_worker_timeout(options.worker_timeout, options.client)
    if options.client is None:
        return Threads(options.local_threads)
    if options.workers is not None:
        raise UsageError(
            f"{option('workers')} sets the number of local threads, so it cannot be used with "
            f"{option('client', ...)}"
        )
    from mafia_engine.ensemble.cluster import Cluster

    return Cluster(options.client, timeout)


def _check_shard(data: StudyData, goal: Goal, path: PathLike | None) -> None:
    """A file holds either one shard of one run, or a whole study."""
    for series in data.series.values():
        stored, shard = series.goal, series.goal.shard
        if goal.shard:
            # Games and replicas have different types of goal, and may differ in number.
            if shard != goal.shard or (type(stored) is type(goal) and stored != goal):
                held = f"{shard} of {stored.games:,}" if shard and shard.number else "a whole study"
                raise UsageError(
                    f"{path} holds {held}, not {goal.shard} of {goal.games:,}; give each shard "
                    "its own file"
                )
        elif shard and shard.number:
            resume = option("shard", f"{shard.number}/{shard.count}")
            raise UsageError(
                f"{path} holds {shard}; give {resume} to resume it, or join the shards with "
                f"{command('merge')} and continue from the merged study"
            )


def _warn_of_surplus(points: list[PointSeries], goal: Goal) -> None:
    surplus = sum(any(part.stop > goal.games for part in point[0].parts) for point in points)
    if surplus:
        _log.warning(
            "The study already has more %s than requested for %s; all of them are used.",
            _unit(points),
            counted(surplus, "setup"),
        )


def _warn_of_long_run(work: float, cores: int) -> None:
    days = work / _WORK_PER_CORE_DAY / cores
    if days >= 0.5:
        _log.warning(
            "This may take about %s on %s. Make the run smaller, or split it with "
            f"{option('shard', ...)} or {option('client', ...)}.",
            counted(round(float(f"{days:.2g}")) or 1, "day"),
            counted(cores, "core"),
        )


def _warn_of_shortfalls(study: Study, goal: Goal) -> None:
    short_tails = [tail for tail in study.tails if tail.fell_short]
    given_up = [tail.setup for tail in short_tails if tail.replicas < goal.games]
    capped = [point.setup for point in study if point.fell_short]
    capped += [tail.setup for tail in short_tails if tail.replicas >= goal.games]
    if capped:
        _log.warning(
            "%s reached the limit of %s before the precision %g: %s.",
            counted(len(capped), "setup"),
            counted(goal.games, "replica" if study.tails else "game"),
            goal.precision,
            _named(capped),
        )
    if given_up:
        _log.warning(
            "Gave up on %s: not converged after %s replicas, so the smallest probabilities are "
            f"unreliable. To set your own limit, give both {option('replicas', ...)} and "
            f"{option('precision', ...)}.",
            _named(given_up),
            f"{GIVE_UP_REPLICAS:,}",
        )


def _named(setups: list[Setup]) -> str:
    more = f" and {len(setups) - _MOST_NAMED:,} more" if len(setups) > _MOST_NAMED else ""
    return ", ".join(f"({setup})" for setup in setups[:_MOST_NAMED]) + more


def _play(
    schedule: Schedule,
    meter: Meter,
    pool: Workers,
    writer: StudyWriter | None,
    progress: OnRunProgress | None,
) -> None:
    in_flight, next_report, next_save = 0, 0.0, time.monotonic() + _SAVE_SECONDS
    while schedule.points_left:
        in_flight += _submit(schedule, pool, room=pool.capacity - in_flight)
        results = pool.collect(_TICK_SECONDS)
        if results:
            in_flight -= 1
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
    """Submit up to `room` tasks, and return how many there were."""
    # Results that arrive ahead of a stalled task wait in memory, so their number is limited.
    max_early = 4 * pool.capacity * pool.chunks_per_task
    submitted = 0
    while submitted < room:
        task = schedule.next_task(pool.chunks_per_task, max_early)
        if not task:
            break
        pool.submit(task)
        submitted += 1
    return submitted
