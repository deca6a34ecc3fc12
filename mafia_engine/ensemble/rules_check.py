"""Checking a rules file before it is used."""

from collections.abc import Iterable

import attrs

from mafia_engine.compiled.custom.batch import compiled_for
from mafia_engine.compiled.custom.self_check import compare_engines
from mafia_engine.ensemble.driver import check_setups
from mafia_engine.game.setup import Setup
from mafia_engine.rules.loading import RulesLike, load_rules

_PLAYER_DAYS, _MOST_SETUPS = 100_000, 100


@attrs.frozen
class RulesCheck:
    """The result of `check_rules`.

    Attributes
    ----------
    is_compiled : bool
        Whether numba accepts the rules. If not, they are played in Python, far more slowly.
    games : int
        How many games were compared.
    """

    is_compiled: bool
    games: int

    def as_dict(self) -> dict[str, object]:
        return attrs.asdict(self)


def check_rules(rules: RulesLike, setups: Iterable[Setup] | None = None) -> RulesCheck:
    """Compile some rules, and check that their games are the same in Python and compiled.

    Every run makes a shorter check of this kind by itself.

    Parameters
    ----------
    rules : Rules, str or path
    setups : list of Setup, optional
        Whose games to compare, under these rules; at most the first 100. By default they have 7,
        12 and 30 players.

    Returns
    -------
    RulesCheck

    Raises
    ------
    RulesError
        If a hook makes a mistake, or if the games differ.

    Examples
    --------
    >>> from mafia_engine import check_rules
    >>> check_rules("doctor").is_compiled
    True
    """
    rules = load_rules(rules)
    given = [Setup(n, 2, 1) for n in (7, 12, 30)] if setups is None else check_setups(setups)
    trials = [attrs.evolve(setup, rules=rules) for setup in given[:_MOST_SETUPS]]
    games = compare_engines(trials, seed=0, player_days=_PLAYER_DAYS)
    return RulesCheck(compiled_for(rules) is not None, games)
