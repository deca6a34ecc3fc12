"""The rare-event sampler's cost, and the coverage of its intervals: `python -m bench.tails`."""

import math
import time
from collections.abc import Iterator

import numpy as np

from bench.fast_engine import label
from bench.measure import command_cost, figure, print_machine, print_table
from mafia_engine import Setup, run, solve, tail
from mafia_engine.results.goal import DEFAULT_TAIL_PRECISION
from mafia_engine.support.statistics import Z_95
from mafia_engine.support.text import from_log10

MIN_COVERAGE = 0.9
# Runs per setup. If no exact solver applies, the reference is a run with many more replicas.
COVERAGE_RUNS = {
    Setup(10, 3, 1): 2000,
    Setup(64, 16, fade=1): 500,
    Setup(161, 32, fade=1): 150,
    Setup(64, 16): 300,
    Setup(128, 32): 150,
    Setup(24, 5, sharpness=3): 200,
}
TIMED_SETUPS = Setup(256, 4), Setup(256, 16), Setup(256, 32)


def coverage_row(setup: Setup, runs: int) -> list[str]:
    tails = [tail(setup, seed=seed) for seed in range(runs)]
    found = [each.extinction for each in tails]
    is_solved = setup.players <= 11 or setup.fade == 1
    if is_solved:
        exact = solve(setup).extinction()
        truth = np.log10(exact[found[0].rounds.clip(max=len(exact) - 1)])
    else:
        # A fixed number of replicas, because the stopping rule would bias the reference too.
        truth = tail(setup, sum(each.replicas for each in tails) // 2, seed=runs).extinction.log10
    covered = np.mean([(f.log10_low <= truth) & (truth <= f.log10_high) for f in found], axis=0)
    replicas = f"{np.median([each.replicas for each in tails]):,.0f}"
    shares = (f"{share:.1%}" for share in (covered[0], covered.min(), covered.mean()))
    reference = "exact" if is_solved else "other replicas"
    return [str(setup), reference, f"{runs:,}", replicas, from_log10(truth[0]), *shares]


def cost_rows() -> Iterator[list[str]]:
    """CPU seconds for the default precision, from measured costs and variances."""
    needed = (Z_95 / DEFAULT_TAIL_PRECISION) ** 2
    for setup in TIMED_SETUPS:
        start = time.process_time()
        games = run(setup, seed=1).games
        middle = time.process_time()
        found = tail(setup, seed=1)
        per_game, for_tail = (middle - start) / games, time.process_time() - middle
        ends = found.extinction.log10[[-1, 0]]
        for_run = [f"{needed * (10**-log - 1) * per_game:.2g}" for log in ends]
        break_even = from_log10(math.log10(needed * per_game / for_tail))
        yield [label(setup), figure(for_tail), *map(from_log10, ends), *for_run, break_even]


def main() -> None:
    print_machine()
    command_cost("tail", "-n", 9, "-m", 2)  # fills the cache
    cost = command_cost("tail", "-n", 256, "-m", 32, "--seed", 1)
    print(f"\n`mafia tail -n 256 -m 32`: {cost} (target: about 15 s on two cores)")
    run(Setup(9, 2), 1), tail(Setup(9, 2), 1)
    header = ["N, m, d", "tail, s", "P(good)", "least F", "run for P(good), s", "for least F, s"]
    print_table([*header, "Both take as long at"], cost_rows())
    print(f"\nCoverage of the 95% intervals, with the stopping rule (minimum: {MIN_COVERAGE:.0%}):")
    header = ["Setup", "Against", "Runs", "Replicas", "Least F", "Deepest round", "Worst round"]
    print_table([*header, "All rounds"], (coverage_row(*case) for case in COVERAGE_RUNS.items()))


if __name__ == "__main__":
    main()
