"""Checking a rules file before it is used."""

from collections.abc import Iterable

import attrs

from mafia_engine.compiled.rules.engine_call import compiled_for
from mafia_engine.compiled.rules.self_check import compare_engines
from mafia_engine.ensemble.driver import check_setups
from mafia_engine.game.setup import Setup
from mafia_engine.rules.loading.files import RulesLike, load_rules

_PLAYER_DAYS, _MOST_SETUPS = 100_000, 100


@attrs.frozen
class RulesCheck:
    """The result of `check_rules`.

    Attributes
    ----------
    is_compiled : bool
        Whether numba can compile the rules. If not, they run as Python, which is far slower.
    games : int
        The number of games that were compared.
    """

    is_compiled: bool
    games: int

    def as_dict(self) -> dict[str, object]:
        """Return the attributes as a dictionary, ready for JSON."""
        return attrs.asdict(self)


def check_rules(rules: RulesLike, setups: Iterable[Setup] | None = None) -> RulesCheck:
    """Compile rules, and check that they play the same games compiled as in Python.

    Every run also makes a shorter check of this kind automatically.

    Parameters
    ----------
    rules : str, path or Rules
        A rules file, the name of bundled rules, or a `Rules`.
    setups : list of Setup, optional
        The setups in which to try the rules. Only the first 100 are used. The defaults have 7, 12
        and 30 players.

    Returns
    -------
    RulesCheck
        Whether the rules compile, and how many games were compared.

    Raises
    ------
    RulesError
        If a hook fails, or the games differ.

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
