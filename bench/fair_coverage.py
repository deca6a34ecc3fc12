"""The coverage of `find_fair`'s intervals: `python -m bench.fair_coverage [SEARCHES]`."""

import sys
from statistics import median

import numpy as np

from bench.measure import print_table
from tests.analysis.known_curves import CURVES, covers, simulate

PRECISIONS = 0.1, 0.01


def main(searches: int) -> None:
    random, rows = np.random.default_rng(1), []
    for name, make in CURVES.items():
        curve, row = make(), [name]
        for precision in PRECISIONS:
            found = [simulate(curve, precision, random) for _ in range(searches)]
            row.append(f"{sum(covers(each, curve) for each in found) / searches:.1%}")
            row.append(f"{median(each.samples.games.sum() for each in found):,.0f}")
        rows.append(row)
    headings = [f"{what} at {each}" for each in PRECISIONS for what in ("Coverage", "Games")]
    print_table(["Curve", *headings], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
