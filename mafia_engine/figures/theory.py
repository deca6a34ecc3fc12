"""Which theory applies to a setup, and is quick enough to plot."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mafia_engine.exact.chains import (
    chain_fits,
    memoryless_log_chances,
    memoryless_states,
    uniform_chances,
)
from mafia_engine.exact.setup import SolverSetup, benchmark
from mafia_engine.exact.solution import solve
from mafia_engine.exact.suspicion import most_players
from mafia_engine.figures.chart import Curve, common
from mafia_engine.game.setup import Setup
from mafia_engine.support.errors import UsageError

# Up to these sizes, solving takes a fraction of a second.
_QUICK_PLAYERS, _QUICK_STATES = 10_000, 5_000_000
_LOG10_OF_SMALLEST_FLOAT = -300


def _rules(setup: Setup) -> SolverSetup | None:
    """None if the setup has a rule that no solver supports, so that no theory applies."""
    try:
        return SolverSetup.of(setup)
    except UsageError:
        return None


def has_benchmark(setup: Setup) -> bool:
    return _rules(setup) is not None and chain_fits(setup)


def has_mean_field(setup: Setup) -> bool:
    """The paper derives its formulas for uniform execution, and applies them to its own rules."""
    rules = _rules(setup)
    return rules is not None and not rules.day_first and (rules.is_uniform or not setup.is_variant)


def has_memoryless_chain(setup: Setup) -> bool:
    rules = _rules(setup)
    return rules is not None and rules.is_memoryless and _is_quick(rules)


def has_quick_solution(setup: Setup) -> bool:
    """Whether the setup is solved quickly, and differs from the uniform benchmark."""
    rules = _rules(setup)
    if rules is None or rules.is_uniform:
        return False
    return has_memoryless_chain(setup) or setup.players <= most_players(rules) - 2


def _is_quick(rules: SolverSetup) -> bool:
    return rules.players <= _QUICK_PLAYERS and memoryless_states(rules) <= _QUICK_STATES


def uniform_chance(setup: Setup) -> float:
    return float(uniform_chances(setup)[0].sum())


def benchmarks(
    setups: Sequence[Setup], curves: Sequence[Curve], *, may_share: bool = True
) -> list[tuple[Setup, Curve]]:
    """The distinct uniform benchmarks of these setups, each with the curve to plot it as."""
    owners: dict[Setup, list[Curve]] = {}
    for setup, curve in zip(setups, curves, strict=True):
        if has_benchmark(setup):
            owners.setdefault(benchmark(setup), []).append(curve)
    # A grey line would seem to hold for the curves of a rules file too.
    is_grey = len(owners) == 1 and may_share and not any(setup.rules for setup in setups)
    return [(setup, common(theirs) if is_grey else theirs[0]) for setup, theirs in owners.items()]


def log10_extinction(setup: Setup) -> NDArray[np.float64]:
    """log10 F(tau) from a Markov chain, including values too small for a float if that is quick."""
    rules = SolverSetup.of(setup)
    wins = uniform_chances(setup)[0] if rules.is_uniform else solve(setup).good_by_round
    with np.errstate(divide="ignore"):
        found = np.log10(np.cumsum(wins))
    first = found[setup.mafia : setup.mafia + 1]  # the earliest win there can be
    if (first < _LOG10_OF_SMALLEST_FLOAT).any() and _is_quick(rules):
        return np.asarray(np.logaddexp.accumulate(memoryless_log_chances(rules)) / np.log(10))
    return found
