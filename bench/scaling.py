"""How ensembles scale with workers, players and games: `python -m bench.scaling`."""

import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from statistics import median

from bench.measure import MAFIA, command_cost, figure, print_machine, print_table, seconds
from mafia_engine import Setup, run

SIZES = [10**power for power in range(2, 8)]
REPEATS = 5


def two_worker_speedup(setup: Setup, games: int) -> float:
    play = partial(run, setup, games, seed=1)
    return median(
        seconds(partial(play, workers=1)) / seconds(partial(play, workers=2))
        for _ in range(REPEATS)
    )


def seconds_to_stop(*arguments: object, after: float = 3) -> float:
    command = [*MAFIA, "run", *map(str, arguments), "--games", "1e12"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        time.sleep(after)
        process.send_signal(signal.SIGINT)
        return seconds(process.wait)


def command_rows() -> Iterator[tuple[str, object, str]]:
    """Run this first: a child process's peak memory starts from that of its parent."""
    command_cost("run", "-n", "100,100k", "-m", 2, "--games", 1)  # fills the cache
    helps = sorted(command_cost("--help").seconds for _ in range(3 * REPEATS))
    yield "`mafia --help`", f"{median(helps):.2f} s", "under 0.3 s"
    runs = [command_cost("run", "-n", 16, "-m", 3, "--games", 1000) for _ in range(REPEATS)]
    small = sorted(runs)[REPEATS // 2]
    yield "`mafia run -n 16 -m 3 --games 1000`", small, "under 1.5 s"
    many = command_cost("run", "-n", 16, "-m", 3, "--games", "3e7")
    yield "The same with 30,000,000 games", many, "no more memory"
    yield "`mafia run -n 512 -m 2`", command_cost("run", "-n", 512, "-m", 2), "seconds"
    huge = command_cost("run", "-n", "1M", "-m", 32, "--games", 1, "--seed", 1)
    if huge.megabytes and small.megabytes:
        extra = f"{huge.megabytes - small.megabytes:.0f} MB"
        yield "One game of 1,000,000 players, memory beyond start-up", extra, "under 100 MB"
    if sys.platform != "win32":
        for players in (512, 10_000_000):
            stop = seconds_to_stop("-n", players, "-m", 32)
            yield f"Ctrl-C at {players:,} players", f"{stop:.2f} s", "under 1 s"


def call_rows() -> Iterator[tuple[str, object, str]]:
    times = [seconds(partial(run, Setup(10**6, 32), 1, seed=seed)) for seed in range(REPEATS + 1)]
    yield "One game of 1,000,000 players, 32 mafia", f"{median(times[1:]):.2f} s", "under 1 s"
    for setup, games in ((Setup(16, 3, 1), 4_000_000), (Setup(512, 2), 200_000)):
        yield f"Two workers over one: {setup}", f"{two_worker_speedup(setup, games):.2f}x", "1.8x"


def nanoseconds_per_round(setup: Setup) -> str:
    """Play enough games that allocating the lanes' memory does not dominate the time."""
    games = 1
    while True:
        start = time.perf_counter()
        point = run(setup, games, seed=1, workers=1)
        taken = time.perf_counter() - start
        if taken > 0.3 and point.mean_length * games > 2e6:
            return figure(1e9 * taken / (point.mean_length * games))
        games *= 4


def families(players: int) -> dict[str, Setup]:
    return {
        "32 mafia": Setup(players, 32),
        "a tenth mafia": Setup(players, players // 10),
        "45% mafia": Setup(players, players * 45 // 100),
        "10 short of parity": Setup(players, players // 2 - 10),
        "a tenth mafia, the rest detectives": Setup(players, players // 10, players * 9 // 10),
        "2 mafia, the rest detectives": Setup(players, 2, players - 2),
    }


def main() -> None:
    print_machine()
    print_table(["", "Measured", "Target"], [*command_rows(), *call_rows()])
    print("\nNanoseconds per round, one thread:")
    rows = ([f"{n:,}", *map(nanoseconds_per_round, families(n).values())] for n in SIZES)
    print_table(["Players", *families(SIZES[0])], rows)


if __name__ == "__main__":
    main()
