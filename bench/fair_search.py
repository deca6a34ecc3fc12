"""`find_fair` against a doubling grid, for N_c to 1%: `python -m bench.fair_search`.

The grid has hindsight: it ends one doubling past the largest N_c, and it is not charged for the
trials that find how many games it needs.
"""

import math
import time

from bench.measure import print_machine, print_table
from mafia_engine import Setup, critical_size, find_fair, grid, run, sweep, win_curves
from mafia_engine.support.statistics import half_width

MAFIA, PRECISION, SEEDS = (2, 4, 8, 16), 0.01, (1, 2, 3)
SIZES = [2**power for power in range(3, 13)]
TRIAL_GAMES = 25_000


def grid_cost(games: int, seed: int) -> tuple[float, float]:
    """Its CPU time, and the widest relative half-width of N_c."""
    setups = [each for m in MAFIA for each in grid([n for n in SIZES if n > 2 * m], m)]
    start = time.process_time()
    study = sweep(setups, games, seed=seed, workers=1)
    took = time.process_time() - start
    sizes = map(critical_size, win_curves(study))
    return took, max(half_width(size.interval) / size.players for size in sizes)


def main() -> None:
    print_machine()
    run(Setup(9, 2), 1)  # compiles
    rows = []
    for seed in SEEDS:
        start = time.process_time()
        find_fair("players", mafia=MAFIA, precision=PRECISION, seed=seed, workers=1)
        search = time.process_time() - start
        took, width = grid_cost(TRIAL_GAMES, seed)
        # Time grows with the games, and the width at best falls as their square root.
        needed = took * math.pow(width / PRECISION, 2)
        times = [f"{search:.0f} s", f"{took:.0f} s", f"±{width:.1%}", f"{needed:.0f} s"]
        rows.append([str(seed), *times, f"{search / needed:.2f}"])
    header = ["Seed", "Search", f"Grid of {TRIAL_GAMES:,} games", "Its precision", "Grid to ±1%"]
    print_table([*header, "Ratio (target: 0.33)"], rows)


if __name__ == "__main__":
    main()
