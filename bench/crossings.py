"""How often the interval of N_c contains the true value, which is known if `fade = 1`."""

import math
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from bench.measure import print_table
from mafia_engine import Faction, Point, Setup, UndeterminedError, critical_size, solve, win_curves
from mafia_engine.results.study import Outcome

# (mafia, detectives): the more detectives, the steeper the curve.
SHALLOW = (1, 0), (2, 0), (5, 0), (2, 1), (5, 2)
STEEP = (2, 3), (3, 4), (5, 5), (7, 10), (10, 14), (20, 24)
RATIOS = 1.25, 2, 4
GAMES = 200, 200_000, 10**9
RUNS = 150
LARGEST = 4000


@cache
def chance(players: int, mafia: int, detectives: int) -> float:
    return solve(Setup(players, mafia, detectives, fade=1)).good_probability


def smallest(mafia: int, detectives: int, parity: int) -> int:
    players = max(2 * mafia + 1, mafia + detectives)
    return players + (players - parity) % 2


def true_size(mafia: int, detectives: int, parity: int) -> float:
    """Where a spline through the exact chances at every nearby size crosses one half."""
    first = above = smallest(mafia, detectives, parity)
    while chance(above, mafia, detectives) < 0.5:
        above += 2
    sizes = range(max(first, above - 8), above + 8, 2)
    spline = CubicSpline(np.log(sizes), [chance(size, mafia, detectives) for size in sizes])
    return math.exp(spline.solve(0.5, extrapolate=False)[0])


def random_grid(first: int, truth: float, ratio: float, random: np.random.Generator) -> list[int]:
    """Four to eight sizes, with the crossing anywhere among them."""
    count = random.integers(4, 9)
    start = max(first, truth / ratio ** random.uniform(0, count - 1))
    sizes = {first + 2 * round((start * ratio**step - first) / 2) for step in range(count)}
    return sorted(size for size in sizes if size <= LARGEST)


def sampled_point(setup: Setup, games: int, random: np.random.Generator) -> Point:
    wins = int(random.binomial(games, min(chance(setup.players, setup.mafia, setup.detectives), 1)))
    outcomes = Outcome(Faction.GOOD, 1, wins, 0), Outcome(Faction.MAFIA, 1, games - wins, 0)
    return Point(setup, int(random.integers(2**32)), games, outcomes, np.zeros((2, 3), np.int64))


def coverage(curves: tuple[tuple[int, int], ...], ratio: float, games: int) -> str:
    """The fraction of intervals that contain the truth, and their median relative half-width."""
    random = np.random.default_rng(0)
    covered: list[bool] = []
    widths = []
    while len(covered) < RUNS:
        (mafia, detectives), parity = curves[random.integers(len(curves))], int(random.integers(2))
        truth = true_size(mafia, detectives, parity)
        sizes = random_grid(smallest(mafia, detectives, parity), truth, ratio, random)
        points = [sampled_point(Setup(n, mafia, detectives, fade=1), games, random) for n in sizes]
        try:
            low, high = critical_size(win_curves(points)[0]).interval
        except UndeterminedError:
            continue
        covered.append(low <= truth <= high)
        widths.append((high - low) / 2 / truth)
    return f"{np.mean(covered):.0%} (±{100 * np.median(widths):.2g}%)"


def main() -> None:
    print_table(
        ["Curves", "Ratio of sizes", *(f"{games:,} games" for games in GAMES)],
        [
            [name, f"{ratio:g}", *(coverage(curves, ratio, games) for games in GAMES)]
            for name, curves in (("shallow", SHALLOW), ("steep", STEEP))
            for ratio in RATIOS
        ],
    )


if __name__ == "__main__":
    main()
