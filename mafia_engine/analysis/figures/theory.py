"""Which theory applies to a setup, and is quick enough to draw."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.exact import memoryless
from mafia_engine.analysis.exact.setup import SolverSetup, benchmark
from mafia_engine.analysis.exact.solution import solve
from mafia_engine.analysis.exact.suspicion import most_players
from mafia_engine.analysis.exact.uniform import chain_fits, uniform_chances
from mafia_engine.analysis.figures.chart import Curve
from mafia_engine.analysis.figures.curves import common
from mafia_engine.game.setup import Setup
from mafia_engine.support.errors import UsageError

# What takes a fraction of a second.
_QUICK_PLAYERS, _QUICK_STATES = 10_000, 5_000_000
_LOG10_OF_SMALLEST_FLOAT = -300


def _rules(setup: Setup) -> SolverSetup | None:
    """None under a rule that no solver knows, to which no theory applies."""
    try:
        return SolverSetup.of(setup)
    except UsageError:
        return None


def has_benchmark(setup: Setup) -> bool:
    return _rules(setup) is not None and chain_fits(setup)


def has_mean_field(setup: Setup) -> bool:
    """The paper offers its formulas for its own rules, and derives them for execution by lot."""
    rules = _rules(setup)
    return rules is not None and not rules.day_first and (rules.by_lot or not setup.is_variant)


def has_own_chain(setup: Setup) -> bool:
    rules = _rules(setup)
    return rules is not None and rules.forgetful and _is_quick(rules)


def has_own_law(setup: Setup) -> bool:
    """Whether it is solved at once, and is not the benchmark."""
    rules = _rules(setup)
    if rules is None or rules.by_lot:
        return False
    return has_own_chain(setup) or setup.players <= most_players(rules) - 2


def _is_quick(rules: SolverSetup) -> bool:
    return rules.players <= _QUICK_PLAYERS and memoryless.states(rules) <= _QUICK_STATES


def uniform_chance(setup: Setup) -> float:
    return float(uniform_chances(setup)[0].sum())


def benchmarks(
    setups: Sequence[Setup], curves: Sequence[Curve], *, may_share: bool = True
) -> list[tuple[Setup, Curve]]:
    """The different uniform games among these setups, each with the curve to draw it as."""
    owners: dict[Setup, list[Curve]] = {}
    for setup, curve in zip(setups, curves, strict=True):
        if has_benchmark(setup):
            owners.setdefault(benchmark(setup), []).append(curve)
    if len(owners) == 1 and may_share:
        return [(setup, common(theirs)) for setup, theirs in owners.items()]
    return [(setup, theirs[0]) for setup, theirs in owners.items()]


def log10_extinction(setup: Setup) -> NDArray[np.float64]:
    """log10 F(tau) of a setup that a chain solves; past the end of floats, if that is quick."""
    rules = SolverSetup.of(setup)
    wins = uniform_chances(setup)[0] if rules.by_lot else solve(setup).good_by_round
    with np.errstate(divide="ignore"):
        found = np.log10(np.cumsum(wins))
    first = found[setup.mafia : setup.mafia + 1]  # the earliest win there can be
    if (first < _LOG10_OF_SMALLEST_FLOAT).any() and _is_quick(rules):
        return np.asarray(np.logaddexp.accumulate(memoryless.log_good_chances(rules)) / np.log(10))
    return found
