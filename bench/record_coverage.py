"""How often the 95% intervals of records contain the true value.

The allowance for skew was chosen on the development cases (`--development`). The others, with
other seeds, are the ones to report. Only the intervals that are known are counted.
"""

import argparse
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mafia_engine import Records, Setup
from mafia_engine.compiled.records import sum_records
from mafia_engine.results.records import RecordsTally

Draw = Callable[[np.random.Generator, int], Any]


class Distribution(NamedTuple):
    name: str
    mean: float
    draw: Draw


ONE = Distribution("1", 1, lambda _, n: np.ones(n, np.int64))


def poisson(mean: float) -> Distribution:
    return Distribution(f"Poisson({mean:g})", mean, lambda random, n: random.poisson(mean, n))


def geometric(mean: float) -> Distribution:
    name, chance = f"geometric({mean:g})", 1 / (1 + mean)
    return Distribution(name, mean, lambda random, n: random.geometric(chance, n) - 1)


def coin(chance: float) -> Distribution:
    return Distribution(f"coin({chance:g})", chance, lambda random, n: random.random(n) < chance)


def normal(mean: float) -> Distribution:
    return Distribution(f"normal({mean:g})", mean, lambda random, n: random.normal(mean, 1, n))


def lognormal(sigma: float, sign: int = 1) -> Distribution:
    name, mean = f"{'-' if sign < 0 else ''}lognormal({sigma:g})", sign * math.exp(sigma**2 / 2)
    return Distribution(name, mean, lambda random, n: sign * random.lognormal(0, sigma, n))


def pareto(shape: float) -> Distribution:
    mean = shape / (shape - 1)
    return Distribution(f"Pareto({shape:g})", mean, lambda random, n: 1 + random.pareto(shape, n))


# Each case is the number of records in a game, and the value of each.
DEVELOPMENT = [
    *((poisson(mean), ONE) for mean in (0.005, 0.03, 0.2)),
    *((ONE, each) for each in (normal(0), coin(0.1), coin(0.5), lognormal(1), lognormal(2))),
    *((ONE, pareto(shape)) for shape in (1.5, 2.5)),
    (poisson(0.05), lognormal(1)),
    (poisson(3), coin(0.02)),
    (geometric(2), pareto(2)),
]
HELD_OUT = [
    *((each, ONE) for each in (poisson(0.002), poisson(0.1), geometric(0.02), geometric(4))),
    *((ONE, each) for each in (normal(1e9), coin(0.03), coin(0.3), coin(0.95))),
    *((ONE, each) for each in (lognormal(1.5), lognormal(1.8, -1), pareto(1.7), pareto(3))),
    (poisson(0.1), pareto(2.2)),
    (poisson(0.5), lognormal(1.25)),
    (geometric(5), coin(0.05)),
    (geometric(1), lognormal(1.5)),
]


def coverage(
    counts: Distribution, values: Distribution, games: int, trials: int, seed: int
) -> list[tuple[int, int]]:
    """For the mean and then the total per game: the intervals that cover, and those known.

    Each trial is played as one round of the same games.
    """
    random = np.random.default_rng(seed)
    count = counts.draw(random, games * trials)
    owners = np.arange(games * trials).repeat(count)
    total = np.bincount(owners, values.draw(random, len(owners)), games * trials)
    endings = np.full(games, 2 * (trials - 1), np.int32)
    sums = sum_records(np.stack([count, total], 1, dtype=np.float64), endings, 0)
    rows = Records(Setup(5, 1), RecordsTally(games, 0, {"x": "mean"}, {"x": sums})).by_round("x")
    found = []
    for prefix, truth in (("", values.mean), ("per_game_", counts.mean * values.mean)):
        low, high = rows[f"{prefix}low"], rows[f"{prefix}high"]
        found.append((int(((low <= truth) & (truth <= high)).sum()), int((low <= high).sum())))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--trials", type=int, default=4000)
    arguments = parser.parse_args()
    cases, seed = (DEVELOPMENT, 0) if arguments.development else (HELD_OUT, 1000)
    sizes = 30, 100, 1000
    print("Coverage of the mean, and of the total per game; - if under 5% of intervals are known")
    print(f"{'records':16}{'values':16}" + "".join(f"{f'{size} games':>16}" for size in sizes))
    for counts, values in cases:
        line = f"{counts.name:16}{values.name:16}"
        for games in sizes:
            seed += 1
            for covered, known in coverage(counts, values, games, arguments.trials, seed):
                line += f"{covered / known:8.1%}" if 20 * known >= arguments.trials else f"{'-':>8}"
        print(line)


if __name__ == "__main__":
    main()
