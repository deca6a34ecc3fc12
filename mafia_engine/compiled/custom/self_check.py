"""Playing a few games both in Python and compiled, before any result is computed."""

import logging
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mafia_engine.compiled.custom.batch import DIFFERENCE_CAUSES, EngineCall, compiled_for
from mafia_engine.game.rules_game import program_for
from mafia_engine.game.setup import Setup, longest_game, round_at
from mafia_engine.rules.definition import Rules, origin_of, uses_debugging_aids
from mafia_engine.rules.state import State
from mafia_engine.support.errors import RulesError
from mafia_engine.support.interface import command

_MOST_GAMES = 20  # of each setup
_PLAYER_DAYS = 20_000  # for each set of rules; Python plays them in about a tenth of a second
_COMPILED_PLAYER_DAYS = 10**8  # over 10,000 players, even one whole game would take too long
_LAST_ROUNDS = 20

_passed: set[str] = set()  # fingerprints
_log = logging.getLogger(__name__)


def prepare_rules(setups: Iterable[Setup], seed: int) -> None:
    """Compile and check the rules of these setups, once for each fingerprint.

    The check uses the run's own setups, since rules may be written for one number of players. Of
    large games it plays only the first and the last rounds.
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


class _Trial(NamedTuple):
    """Python plays the phases after `start`, up to `stop`. At 0, it also starts the game."""

    setup: Setup
    seed: int
    game: int
    start: int
    stop: int

    def in_python(self) -> object:
        call = EngineCall(self.setup, self.seed, self.game, 1)
        call.play(self.start, in_python=not self.start)
        return _outcome(call.play_on_in_python(self.stop))

    def as_in_a_run(self) -> object:
        return _outcome(EngineCall(self.setup, self.seed, self.game, 1).play(self.stop))

    def differs_by(self, time: int) -> bool:
        shorter = self._replace(stop=time)
        return shorter.in_python() != shorter.as_in_a_run()


def compare_engines(setups: Sequence[Setup], seed: int, player_days: int = _PLAYER_DAYS) -> int:
    """Return the number of games compared. The setups must have the same rules."""
    rules, share, trials = setups[0].rules, player_days // len(setups), []
    assert rules
    for setup in setups:
        days = max(share // setup.players, 1)
        games = min(max(4 * days // setup.players, 1), _MOST_GAMES)
        trials += [_Trial(setup, seed, game, 0, 2 * days) for game in range(games)]

    # Python goes first, so that most mistakes are reported without a wait for the compiler.
    expected = [trial.in_python() for trial in trials]
    # Rules that numba rejects are played in Python again. The reverse order exposes any state that
    # outlives a game.
    for trial, outcome in zip(trials[::-1], expected[::-1], strict=True):
        _require_equal(trial, outcome)
    if compiled_for(rules):
        for trial in (each for setup in setups for each in _endings(setup, seed, share)):
            _require_equal(trial, trial.in_python())
    if uses_debugging_aids(rules):
        _log.warning(
            "print and breakpoint in %s work only in %s.", origin_of(rules), command("play")
        )
    _passed.add(rules.fingerprint)
    return len(trials)


def _endings(setup: Setup, seed: int, player_days: int) -> Iterator[_Trial]:
    """The last rounds of the longest of a few games, since a rule may apply only near the end."""
    games = min(_COMPILED_PLAYER_DAYS // setup.players**2, _MOST_GAMES)
    if not games or player_days // setup.players >= longest_game(setup):
        return
    call = EngineCall(setup, seed, 0, games)
    call.play()
    game = int(np.argmax(call.job.endings))
    last_time = call.job.endings[game] // 2 * 2
    survivors = max(setup.players - last_time, 0)
    days = min(max(player_days // (survivors + 2 * _LAST_ROUNDS), 1), _LAST_ROUNDS)
    yield _Trial(setup, seed, game, max(last_time - 2 * days, 0), last_time)


def _require_equal(trial: _Trial, in_python: object) -> None:
    if trial.as_in_a_run() == in_python:
        return
    rules, how = trial.setup.rules, "each time it is played in Python"
    assert rules
    if compiled_for(rules):
        time = bisect_left(range(trial.stop), True, trial.start, key=trial.differs_by)
        how = f"in Python and compiled, from round {round_at(time)}"
    raise RulesError(
        f"{origin_of(rules)}: game {trial.game} of ({trial.setup}) gives different results {how}, "
        f"so the results cannot be trusted. {DIFFERENCE_CAUSES}"
    )


def _outcome(state: State) -> object:
    return state.time, state.counter, bytes(state.time_of_death), bytes(state.half_points)
