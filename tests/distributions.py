"""Chi-square tests of whole distributions, and the expected values that they are compared with."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import stats

from mafia_engine import Setup
from mafia_engine.game.setup import FIELDS

# The chance that a test function fails on correct code, shared equally among its cases.
FALSE_ALARM = 1e-3
_SMALLEST_CELL = 20


def expected_cases(name):
    path = Path(__file__).parent / "data" / "expected" / f"{name}.json"
    cases = json.loads(path.read_text(encoding="utf-8"))["cases"]
    names = *FIELDS, "rules", "parameters"
    return {Setup(**{name: c[name] for name in names if name in c}): c for c in cases}


def outcome_counts(point):
    return {f"{outcome.winner}:{outcome.round}": outcome.games for outcome in point.outcomes}


def p_goodness_of_fit(counts, distribution):
    """`counts` and `distribution` are keyed by "winner:round". An impossible outcome gives 0."""
    if not set(counts) <= set(distribution):
        return 0.0
    games = sum(counts.values())
    cells = [(float(Fraction(p)) * games, counts.get(key, 0)) for key, p in distribution.items()]
    expected, seen = _pooled(cells, size=lambda cell: cell[0]).T
    return 1.0 if len(seen) == 1 else stats.chisquare(seen, expected).pvalue


def p_same_distribution(counts, other):
    cells = [(counts.get(key, 0), other.get(key, 0)) for key in sorted({*counts, *other})]
    totals = sum(counts.values()), sum(other.values())
    table = _pooled(cells, size=lambda cell: sum(cell) * min(totals) / sum(totals))
    return stats.chi2_contingency(table, correction=False).pvalue


def _pooled(cells, size):
    """Join neighbours until every cell is large enough for the chi-square approximation."""
    pooled, pending = [], np.zeros(2)
    for cell in cells:
        pending = pending + cell
        if size(pending) >= _SMALLEST_CELL:
            pooled.append(pending)
            pending = np.zeros(2)
    pooled[-1] = pooled[-1] + pending
    return np.array(pooled)
