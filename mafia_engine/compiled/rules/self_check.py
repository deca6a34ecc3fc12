"""Playing some steps of compiled games in Python too, and stopping if the two differ."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from operator import attrgetter

import numpy as np

from mafia_engine.compiled.rules.engine_call import FOREVER, EngineCall, compiled_for
from mafia_engine.game.rules_game import program_for
from mafia_engine.game.setup import Setup
from mafia_engine.rules.definition import Rules, origin_of, uses_debugging_aids
from mafia_engine.rules.state import EVERYONE, State, copy_state, current_round
from mafia_engine.support.errors import RulesError, command
from mafia_engine.support.splitmix import splitmix

# In a run, Python repeats a few steps after this many times their work: about 2% of the time.
_RARITY = 20_000
_STEP_OVERHEAD = 50  # what comparing a step costs, in players
_WINDOW = 800  # the players, summed over the steps that are compared in a row
_ONE_ROUND = 3  # steps, if they include the start of a game

_PLAYER_DAYS = 10_000  # before the first run; Python plays them in about a tenth of a second
_MOST_GAMES = 20  # of each setup
_MOST_PLAYERS = 10_000  # above this, even one compiled game would take too long

# What hooks can change, from cause to effect: its name in a message, and the hooks that set it.
_COMPARED = {
    "memory": ("game.memory", ()),
    "half_points": ("the accusations", ("meet", "alone", "partner")),
    "odds": ("the odds", ("odds",)),
    "fate": ("the deaths", ()),
    "role": ("the roles", ()),
    "recorded": ("the records", ("observe",)),
}
_SHOWN = "memory", "odds", "recorded"
_draws = attrgetter("counter", "used")
_TOLERANCE = 1e-9  # numpy's `exp` and `dot` round their last digit differently

_prepared: set[str] = set()  # fingerprints
_python_work = Counter[str]()  # by fingerprint, in players squared
_COMPILING_WORK = 1500**2
_log = logging.getLogger(__name__)


def play_checked(call: EngineCall) -> None:
    """Play to the end. Each job checks every setup at least once, and any step may be chosen."""
    players, job = call.setup.players, call.job
    if not compiled_for(call.rules):
        call.play()
        return
    window = max(_WINDOW // (players + _STEP_OVERHEAD), _ONE_ROUND)
    period = window * _RARITY * (players + _STEP_OVERHEAD) // (players + 6)
    luck = splitmix(job.ensemble_key, job.first_game)
    if not job.continues and call.setup not in call.workspace.checked:
        call.workspace.checked.add(call.setup)
        call.play(luck % min(players, job.games))
        _compare(call, min(window, _ONE_ROUND + job.games * players // _RARITY))
    call.play(luck % period)
    while not call.is_done:
        _compare(call, window)
        call.play(period)


def _compare(call: EngineCall, steps: int, twin: EngineCall | None = None) -> None:
    twin = twin or call.twin()
    for _ in range(steps):
        if call.is_done:
            return
        copy_state(call.state, twin.state)
        twin.job.position[:], game = call.job.position, call.game_name()
        in_python, state = twin.play_in_python(1), call.play(1)
        is_same = _draws(in_python) == _draws(state) and in_python.winner == state.winner
        is_same = is_same and in_python.words == state.words
        if not (is_same or call.workspace.halted):
            _require_close(call, in_python, game)


def _require_close(call: EngineCall, in_python: State, game: str) -> None:
    state = call.state
    by_day = "meet", "alone", "partner", "odds", "execute"
    hooks: Sequence[str] = ("night",) if state.time % 2 else by_day
    hooks = hooks if state.time else ("begin",)
    difference = "the numbers of random draws" if _draws(in_python) != _draws(state) else ""
    if not difference and in_python.winner != state.winner:
        difference, hooks = "the winners", ("winner", *hooks)
    for name, (label, setters) in _COMPARED.items():
        ours, theirs = (np.asarray(getattr(each, name)) for each in (in_python, state))
        is_close = np.isclose(ours, theirs, _TOLERANCE, _TOLERANCE**1.5, equal_nan=True)
        if not is_close.all():
            at = is_close.argmin()
            values = f" ({ours[at]} and {theirs[at]})" if name in _SHOWN else ""
            difference, hooks = label + values, (*setters, *hooks, "observe")
            break
    if not difference:
        return
    places = program_for(call.setup).places
    where = next((places[hook] for hook in hooks if hook in places), origin_of(call.rules))
    how = "in Python and compiled"
    if not compiled_for(call.rules):
        how = "each time, so it depends on something outside the game, such as the clock"
    raise RulesError(
        f"{where}: this hook gives different results {how}; the first to differ are {difference} "
        f"({game} of {call.setup}; round {current_round(state)})"
    )


def prepare_rules(setups: Iterable[Setup], seed: int) -> None:
    """Compile the rules of these setups, and check them closely, once for each fingerprint.

    The check uses the run's own setups, since rules may be written for one number of players.
    """
    by_rules: dict[Rules, list[Setup]] = {}
    for setup in setups:
        if setup.rules:
            program_for(setup)
            by_rules.setdefault(setup.rules, []).append(setup)
    for rules, own in by_rules.items():
        if rules.fingerprint not in _prepared:
            spread = dict.fromkeys([own[0], own[len(own) // 2], own[-1]])
            compare_engines(list(spread), seed)
        compiled_for(rules)


def is_worth_compiling(setup: Setup, seed: int) -> bool:
    """For single games: Python plays them until they have taken about as long as compiling."""
    assert setup.rules
    fingerprint = setup.rules.fingerprint
    _python_work[fingerprint] += (setup.players + _STEP_OVERHEAD) ** 2
    if fingerprint in _prepared or _python_work[fingerprint] > _COMPILING_WORK:
        prepare_rules([setup], seed)
    return fingerprint in _prepared


def compare_engines(setups: Sequence[Setup], seed: int, player_days: int = _PLAYER_DAYS) -> int:
    """Return the number of games compared. The setups must have the same rules."""
    rules, share = setups[0].rules, player_days // len(setups)
    assert rules
    games = {s: range(min(max(4 * share // s.players**2, 1), _MOST_GAMES)) for s in setups}
    # Of a large game, Python has time for only the first rounds.
    times = {s: FOREVER if s.players**2 < share else 2 * max(share // s.players, 1) for s in setups}
    for setup in setups:  # first, so that most mistakes are reported without a wait for numba
        EngineCall(setup, seed, games[setup], last_time=times[setup]).play_in_python()
    for setup in setups:
        is_whole = compiled_for(rules) and setup.players <= _MOST_PLAYERS
        last_time = FOREVER if is_whole else times[setup]
        _check_closely(EngineCall(setup, seed, games[setup], last_time=last_time), share)
    if uses_debugging_aids(rules):
        _log.warning(
            "print and breakpoint in %s work only in %s.", origin_of(rules), command("play")
        )
    _prepared.add(rules.fingerprint)
    return sum(map(len, games.values()))


def _check_closely(call: EngineCall, player_days: int) -> None:
    """All of a small game. In a large one, the gaps shrink with the number of living players."""
    skipped = min(call.setup.players / player_days, 0.3) if call.job.last_time == FOREVER else 0
    twin = call.twin()
    while not call.is_done:
        _compare(call, _ONE_ROUND, twin)
        if steps := int(skipped * call.state.stop[EVERYONE]):
            call.play(steps)
