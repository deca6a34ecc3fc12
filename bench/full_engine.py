"""The full engine's speed, memory and first run: `python -m bench.full_engine`.

It measures the CPU time of `run` with one worker, including tallies, in turns with the C program.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import attrs

from bench.fast_engine import Contender, compiled_literal, label, race
from bench.measure import (
    MAFIA,
    ROOT,
    c_compiler,
    command_cost,
    figure,
    print_machine,
    print_table,
    released_source,
    seconds,
)
from bench.scaling import seconds_to_stop
from mafia_engine import Setup, run

# The setup, its options, and the minimum and the target for the speed relative to literal.c.
CASES: list[tuple[Setup, dict[str, Any], tuple[float, float]]] = [
    (Setup(256, 4), {"suspicion": True}, (1, 2)),
    (Setup(256, 32, 16), {"suspicion": True}, (1, 2)),
    (Setup(4096, 32), {"suspicion": True}, (1, 2)),
    (Setup(256, 32, 16), {"accuracy": 0.8, "fade": 0.1}, (0.5, 1)),
    (Setup(256, 32, 16), {"sharpness": 1.5}, (0.5, 1)),
    (Setup(256, 32, 16), {"accuracy": 0.8, "fade": 0.1, "sharpness": 1.5}, (0.5, 1)),
]
SIZES = {4096: (20, 2000), 40_960: (2, 20)}  # players, and two numbers of games

FIRST_RUN_TURNS = 3


def full_engine(options: dict[str, Any]) -> Contender:
    rules = {name: value for name, value in options.items() if name != "suspicion"}

    def play(setup: Setup, games: int, seed: int) -> tuple[int, float]:
        start, variant = time.process_time(), attrs.evolve(setup, **rules)
        point = run(variant, games, seed=seed, workers=1, suspicion="suspicion" in options)
        return point.good_wins, time.process_time() - start

    play(Setup(7, 2), 1, 0)  # compiles
    return play


def speed_rows(literal: Contender) -> Iterator[list[str]]:
    for setup, options, targets in CASES:
        timings = race({"full engine": full_engine(options), "literal.c": literal}, setup)
        ours, theirs = (timing.median_seconds for timing in timings.values())
        flags = " ".join(
            f"--{name} {value}".removesuffix(" True") for name, value in options.items()
        )
        times = figure(1e6 * ours), figure(1e6 * theirs)
        speeds = f"{theirs / ours:.2f}x", "{}x, {}x".format(*targets)
        yield [label(setup), f"`{flags}`", *times, *speeds]


def size_rows(folder: Path) -> Iterator[list[str]]:
    """Run this first: a child process's peak memory starts from that of its parent."""
    arguments = "--suspicion", "--seed", 1, "--workers", 1, "--force", "-o", folder / "s.study"
    command_cost("run", "-n", "100,33k", "-m", 2, "--games", 1, *arguments)  # fills the cache
    for players, counts in {16: (1,), **SIZES}.items():
        for games in counts:
            cost = command_cost(
                "run", "-n", players, "-m", min(players // 8, 32), "--games", games, *arguments
            )
            size = (folder / "s.study").stat().st_size / 1e6
            yield [f"{players:,}", f"{games:,}", str(cost), f"{size:.2f} MB"]


def first_run_seconds(source: Path, *flags: str) -> float:
    """The wall time of a short run of the package in this folder, with an empty compile cache."""
    command = [*MAFIA, "run", "-n", "256", "-m", "4", "--games", "100", *flags]
    with TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        return seconds(
            lambda: subprocess.run(command, cwd=source, env=env, check=True, capture_output=True)
        )


def first_run_rows(baseline: Path) -> Iterator[list[str]]:
    runs = [
        ("`run` in release 1.1", baseline, [], ""),
        ("`run`", ROOT, [], "1x, 1x"),
        ("`run --suspicion`", ROOT, ["--suspicion"], "1.3x, 1x"),
    ]
    turns = [
        [first_run_seconds(source, *flags) for _, source, flags, _ in runs]
        for _ in range(FIRST_RUN_TURNS)
    ]
    times = [median(column) for column in zip(*turns, strict=True)]
    for (name, _, _, targets), taken in zip(runs, times, strict=True):
        yield [name, f"{taken:.1f} s", f"{taken / times[0]:.2f}x", targets]


def main() -> None:
    print_machine()
    with TemporaryDirectory() as name:
        folder = Path(name)
        print_table(
            ["Players", "Games", "`run --suspicion`, one worker", "Study"], size_rows(folder)
        )
        cost = command_cost("run", "-n", 256, "-m", 4, "--games", "10k", "--suspicion")
        print(f"\n10,000 games of 256 players with --suspicion: {cost} (target: 2 s)")
        if sys.platform != "win32":
            arguments = "-n", "100k", "-m", 32, "--suspicion", "--force", "-o", folder / "s.study"
            stop = seconds_to_stop(*arguments, after=15)
            print(f"Ctrl-C at 100,000 players, with games to save: {stop:.2f} s (target: 1 s)")
        if baseline := released_source("1.1", folder):
            header = ["With an empty compile cache", "Time", "Ratio", "Maximum, target"]
            print_table(header, first_run_rows(baseline))
        if compiler := c_compiler():
            times = "full engine, µs", "literal.c, µs"
            header = ["N, m, d", "Options", *times, "Speed", "Minimum, target"]
            print_table(header, speed_rows(compiled_literal(compiler, folder)))


if __name__ == "__main__":
    main()
