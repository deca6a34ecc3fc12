"""The overhead of sweeps, study files and clusters: `python -m bench.studies`."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from bench.measure import ROOT, figure, print_machine, print_table, released_source, seconds
from mafia_engine import Setup, grid, run, sweep
from mafia_engine.compiled import compiler, ranges
from mafia_engine.compiled.fast.batch import lane_count
from mafia_engine.compiled.ranges import chunk_games
from mafia_engine.ensemble import cluster, schedule

SMALL_POINTS = grid(range(21, 121), range(1, 11), range(10))
TASKS = 500
TURNS = 5
# With so few games, a sweep is nearly all overhead. It prints its CPU time.
TINY_SWEEP = """
import sys, time
from mafia_engine import Setup, grid, run, sweep
run(Setup(16, 3, 1), 1)
setups, start = grid(range(21, 121), range(1, 11), range(10)), time.process_time()
sweep(setups, 20, seed=1, path=sys.argv[1], force=True)
print(time.process_time() - start)
"""


def engine_share(job: Callable[[], object]) -> tuple[str, str]:
    """The job's wall time, and the fraction of its CPU time that was spent in the engine."""
    durations: list[float] = []
    compiled = compiler.compiled

    def timed_engine(*request: Any) -> Callable[..., None]:
        engine = compiled(*request)

        def call(*arguments: Any) -> None:
            start = time.thread_time()
            engine(*arguments)
            durations.append(time.thread_time() - start)

        return call

    with patch.object(compiler, "compiled", timed_engine):
        start = time.process_time()
        wall = seconds(job)
        return f"{wall:.1f} s", f"{sum(durations) / (time.process_time() - start):.0%}"


def local_rows(folder: Path) -> Iterator[tuple[str, ...]]:
    saved: dict[str, Any] = {"seed": 1, "path": folder / "bench.study", "force": True}
    run(Setup(16, 3, 1), 1)
    for games in (1000, 5000):
        job = partial(sweep, SMALL_POINTS, games, **saved)
        yield (
            f"{len(SMALL_POINTS):,} points of 21 to 120 players, {games:,} games each",
            *engine_share(job),
        )
    yield "10^8 games of 16 players", *engine_share(partial(run, Setup(16, 3, 1), 10**8, **saved))


def tiny_sweep_rows(folder: Path, baseline: Path) -> Iterator[tuple[str, ...]]:
    def cpu_seconds(source: Path) -> float:
        command = [sys.executable, "-c", TINY_SWEEP, str(folder / f"{source.name}.study")]
        return float(subprocess.run(command, cwd=source, check=True, capture_output=True).stdout)

    turns = [(cpu_seconds(ROOT), cpu_seconds(baseline)) for _ in range(TURNS)]
    now, before = map(median, zip(*turns, strict=True))
    yield f"{now:.2f} s", f"{before:.2f} s", f"{now / before:.2f}x", "1x, 0.5x"


def cluster_rows() -> Iterator[tuple[str, ...]]:
    from distributed import Client, LocalCluster

    setup = Setup(512, 2)
    work = median(seconds(partial(run, setup, chunk_games(setup), workers=1)) for _ in range(5))
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as local,
        Client(local) as client,
    ):
        run(setup, 1, client=client)
        for per_task in (1, cluster.MAX_CHUNKS_PER_TASK):
            cost = cost_per_chunk(setup, client, per_task)
            yield (
                str(per_task),
                f"{figure(1000 * work)} ms",
                f"{figure(1000 * cost)} ms",
                f"{work / cost:.0f}",
            )


def cost_per_chunk(setup: Setup, client: Any, per_task: int) -> float:
    """CPU time in this process, which holds the client and the scheduler."""
    games = lane_count(setup)  # the smallest chunk, which costs as much to send as any
    with (
        patch.object(ranges, "MAX_CHUNK_GAMES", games),
        patch.object(schedule, "CHUNK_ROUNDS", games * (run(setup, 1000).mean_length + 1)),
        patch.object(schedule, "CHUNK_OVERHEAD_ROUNDS", 0),
        patch.object(cluster.Cluster, "chunks_per_task", per_task),
    ):
        start = time.process_time()
        run(setup, games * per_task * TASKS, client=client)
        return (time.process_time() - start) / (per_task * TASKS)


def main() -> None:
    print_machine()
    with TemporaryDirectory() as folder:
        print_table(
            ["Saved to a study", "Wall time", "CPU in the engine"], local_rows(Path(folder))
        )
        if baseline := released_source("1.0", Path(folder)):
            header = ["10,000 setups of 20 games, CPU", "Release 1.0", "Ratio", "Maximum, target"]
            print_table(header, tiny_sweep_rows(Path(folder), baseline))
    print_table(
        ["Chunks a task", "Playing a chunk", "Sending it", "Threads that one core can feed"],
        cluster_rows(),
    )


if __name__ == "__main__":
    main()
