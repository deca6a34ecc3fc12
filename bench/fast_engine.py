"""The fast engine against four programs that play every pair: `python -m bench.fast_engine`.

They take turns on one thread, so that a temporary slowdown of the machine affects them all. The
fast engine is timed through `run`, including its tallies.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import TypeAlias

import attrs
import numpy as np
from scipy import stats

from bench import plain_numba
from bench.measure import c_compiler, figure, print_machine, print_table
from mafia_engine import Setup, record, run

# The minimum and the target for the speed-up over literal.c.
TARGETS = {
    Setup(16, 3, 1): (1, 2),
    Setup(128, 2): (3, 6),
    Setup(256, 4): (5, 10),
    Setup(256, 32, 16): (8, 16),
    Setup(512, 2): (10, 20),
    Setup(4096, 32): (30, 100),
}
TURNS = 7
TURN_SECONDS = 0.5
SLOW_SECONDS = 2.0  # a contender that needs longer for one game gets a single turn
FALSE_ALARM = 1e-3  # of the agreement check, over the whole run

# Takes a setup, a number of games and a seed. Returns the good side's wins and the seconds taken.
Contender: TypeAlias = Callable[[Setup, int, int], tuple[int, float]]


@attrs.define
class Timing:
    games: int = 0
    wins: int = 0
    seconds_per_game: list[float] = attrs.Factory(list)

    @property
    def median_seconds(self) -> float:
        return median(self.seconds_per_game)


def timed(good_wins: Callable[[int, int, int, int, int], int]) -> Contender:
    def play(setup: Setup, games: int, seed: int) -> tuple[int, float]:
        start = time.perf_counter()
        wins = good_wins(setup.players, setup.mafia, setup.detectives, games, seed)
        return wins, time.perf_counter() - start

    return play


def fast_engine_wins(players: int, mafia: int, detectives: int, games: int, seed: int) -> int:
    return run(Setup(players, mafia, detectives), games, seed=seed, workers=1).good_wins


def reference_wins(players: int, mafia: int, detectives: int, games: int, seed: int) -> int:
    # With the same seeds it would play the fast engine's games, and could not disagree.
    setup, seed = Setup(players, mafia, detectives), seed + 2**32
    return sum(record(setup, seed, game).winner == "good" for game in range(games))


def compiled_literal(compiler: str, folder: Path) -> Contender:
    program, source = folder / "literal", Path(__file__).with_name("literal.c")
    subprocess.run([compiler, "-O3", "-march=native", source, "-o", program], check=True)

    def play(setup: Setup, games: int, seed: int) -> tuple[int, float]:
        arguments = setup.players, setup.mafia, setup.detectives, games, seed
        output = subprocess.check_output([program, *map(str, arguments)], text=True)
        seconds, *outcomes = output.splitlines()
        wins = sum(int(line.split()[2]) for line in outcomes if line.startswith("good"))
        return wins, max(float(seconds), 1e-6)

    return play


def contenders(folder: Path) -> dict[str, Contender]:
    found = {"fast engine": timed(fast_engine_wins)}
    if compiler := c_compiler():
        found["literal.c"] = compiled_literal(compiler, folder)
    found["plain numba"] = timed(plain_numba.good_wins)
    if find_spec("mesa"):
        from bench import mesa_model

        found["Mesa"] = timed(mesa_model.good_wins)
    else:
        print("Skipping Mesa: it is not installed. `make bench` installs it.")
    found["reference"] = timed(reference_wins)
    for play in found.values():
        play(Setup(7, 2), 1, 0)  # compiles
    return found


def games_per_turn(play: Contender, setup: Setup) -> tuple[int, Timing]:
    """Also return the last trial's result, which is the only one for a very slow contender."""
    games = 1
    while True:
        wins, seconds = play(setup, games, TURNS)
        if seconds > TURN_SECONDS / 8:
            return round(games * TURN_SECONDS / seconds) or 1, Timing(
                games, wins, [seconds / games]
            )
        games *= 4


def race(programs: dict[str, Contender], setup: Setup) -> dict[str, Timing]:
    trials = {name: games_per_turn(play, setup) for name, play in programs.items()}
    slow = {
        name: trial for name, (_, trial) in trials.items() if trial.median_seconds > SLOW_SECONDS
    }
    timings = {name: slow.get(name, Timing()) for name in programs}
    for turn in range(TURNS):
        for name, play in programs.items():
            if name not in slow:
                games, timing = trials[name][0], timings[name]
                wins, seconds = play(setup, games, turn)
                timing.games, timing.wins = timing.games + games, timing.wins + wins
                timing.seconds_per_game.append(seconds / games)
    return timings


def agreement(one: Timing, other: Timing) -> float:
    """Fisher's p-value for the same win probability."""
    table = np.array([[timing.wins, timing.games - timing.wins] for timing in (one, other)])
    return float(stats.fisher_exact(table).pvalue)


def label(setup: Setup) -> str:
    return f"{setup.players}, {setup.mafia}, {setup.detectives}"


def print_speeds(results: dict[Setup, dict[str, Timing]], names: list[str]) -> None:
    print(f"\nMicroseconds per game (and relative to the fast engine), medians of {TURNS} turns:")
    rows = []
    for setup, timings in results.items():
        ours = timings["fast engine"].median_seconds
        others = [timings[name].median_seconds for name in names[1:]]
        cells = [f"{figure(1e6 * other)} ({figure(other / ours)}x)" for other in others]
        rows.append([label(setup), figure(1e6 * ours), *cells, "{}x, {}x".format(*TARGETS[setup])])
    print_table(["N, m, d", *names, "minimum and target speed-up over literal.c"], rows)


def main() -> None:
    print_machine()
    with TemporaryDirectory() as folder:
        programs = contenders(Path(folder))
        results = {setup: race(programs, setup) for setup in TARGETS}
    print_speeds(results, list(programs))
    print("\nFraction won by the good side (and games played):")
    print_table(
        ["N, m, d", *programs],
        (
            [label(setup), *(f"{s.wins / s.games:.3f} ({s.games:,})" for s in timings.values())]
            for setup, timings in results.items()
        ),
    )
    p_values = {
        f"{name} at {label(setup)}": agreement(timings["fast engine"], timings[name])
        for setup, timings in results.items()
        for name in list(programs)[1:]
    }
    worst, threshold = min(p_values, key=p_values.__getitem__), FALSE_ALARM / len(p_values)
    print(
        f"\nLowest p against the fast engine: {p_values[worst]:.2g}, {worst} "
        f"(fails below {threshold:.1g})."
    )
    if p_values[worst] < threshold:
        sys.exit("They disagree on the win probability.")


if __name__ == "__main__":
    main()
