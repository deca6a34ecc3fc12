"""Playing a few games both in Python and compiled, before any result is computed."""

import logging
from collections.abc import Iterable, Sequence

from mafia_engine.compiled.custom.batch import DIFFERENCE_CAUSES, EngineCall, compiled_for
from mafia_engine.game.rules_game import program_for
from mafia_engine.game.setup import Setup
from mafia_engine.rules.definition import Rules, origin_of, uses_debugging_aids
from mafia_engine.rules.state import State
from mafia_engine.support.errors import RulesError

_MOST_GAMES = 20  # of each setup
_PLAYER_DAYS = 20_000  # for each set of rules; Python plays them in about a tenth of a second

_passed: set[str] = set()  # fingerprints
_log = logging.getLogger(__name__)


def prepare_rules(setups: Iterable[Setup], seed: int) -> None:
    """Compile and check the rules of these setups, once for each fingerprint.

    The check uses the run's own setups, since rules may be written for one number of players. Of
    large games it plays only the first rounds.
    """
    by_rules: dict[Rules, list[Setup]] = {}
    for setup in setups:
        if setup.rules:
            program_for(setup)
            by_rules.setdefault(setup.rules, []).append(setup)
    for rules, own in by_rules.items():
        if rules.fingerprint not in _passed:
            spread = dict.fromkeys([own[0], own[len(own) // 2], own[-1]])
            compare_engines(list(spread), seed)


def compare_engines(setups: Sequence[Setup], seed: int, player_days: int = _PLAYER_DAYS) -> int:
    """Return the number of games compared. The setups must have the same rules."""
    rules, trials = setups[0].rules, []
    assert rules
    for setup in setups:
        days = max(player_days // len(setups) // setup.players, 1)
        games = min(max(4 * days // setup.players, 1), _MOST_GAMES)
        trials += [(setup, game, 2 * days) for game in range(games)]

    def play(setup: Setup, game: int, last_time: int, *, in_python: bool) -> object:
        return _outcome(EngineCall(setup, seed, game, 1).play(last_time, in_python=in_python))

    # Python goes first, so that most mistakes are reported without a wait for the compiler.
    expected = [play(*trial, in_python=True) for trial in trials]
    # Rules that numba rejects are played in Python again. The reverse order exposes any state that
    # outlives a game.
    other = "compiled" if compiled_for(rules) else "a second time"
    for trial, outcome in zip(trials[::-1], expected[::-1], strict=True):
        if play(*trial, in_python=False) != outcome:
            raise RulesError(
                f"{origin_of(rules)}: game {trial[1]} of ({trial[0]}) goes differently in Python "
                f"and {other}, so no result could be trusted. {DIFFERENCE_CAUSES}"
            )
    if uses_debugging_aids(rules):
        _log.warning("print and breakpoint in %s work only under `mafia play`.", origin_of(rules))
    _passed.add(rules.fingerprint)
    return len(trials)


def _outcome(state: State) -> object:
    return state.time, state.counter, bytes(state.time_of_death), bytes(state.half_points)
