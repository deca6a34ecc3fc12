"""The few operations that the engine cannot write once for both Python and numba.

`compiled/rules/translation.py` has the compiled version of each.
"""

from numbers import Integral, Real
from typing import Any, NoReturn

from mafia_engine.rules.names import title_problem
from mafia_engine.support.splitmix import GAMMA, MASK, mix

WORDS_AHEAD = 128  # hashed at once, in a loop that vectorizes


class MistakeError(Exception):
    """A hook broke a rule of the engine. `python_hooks.py` adds the file, line, game and round."""


GROUP_AS_ROLE = (
    "GOOD and EVERYONE are groups, and no role equals them; to test for a good player, check that "
    "the role is not MAFIA"
)
LITERAL_NAME = (
    'the name of a record must be written out in the call, as in game.record("saves"), and in '
    "your own files, so that all the names are known before a game is played"
)


class Group(int):
    """GOOD or EVERYONE, as a rules file imports it. It leaves a comparison to the role."""

    __hash__ = int.__hash__

    def __eq__(self, other: object) -> bool:
        return NotImplemented if type(other) is RoleCode else _equal(self, other)

    def __ne__(self, other: object) -> bool:
        return NotImplemented if type(other) is RoleCode else int.__ne__(self, other)


class RoleCode(int):
    """A value of `game.role`. Compared with a group or with text, it would silently never match."""

    __hash__ = int.__hash__

    def __eq__(self, other: object) -> bool:
        if type(other) is not int:
            check_role(other)
        return _equal(self, other)

    def __ne__(self, other: object) -> bool:
        check_role(other)
        return int.__ne__(self, other)


_equal = int.__eq__


def check_role(other: object) -> None:
    if type(other) is Group:
        raise MistakeError(GROUP_AS_ROLE)
    if isinstance(other, str):
        raise MistakeError(
            f"a role never equals {other!r}; compare it with MAFIA, DETECTIVE or CIVILIAN, from "
            "mafia_engine.rules"
        )


def fail(message: str, *values: object) -> NoReturn:
    """Compiled code drops the message. Playing the same phase in Python then gives it."""
    raise MistakeError(message.format(*values))


def as_integer(value: Any, name: str) -> int:
    if type(value) is int:
        return value
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    hint = "; convert it with int()" if isinstance(value, float) and value.is_integer() else ""
    raise MistakeError(f"{name} must be an integer, not {_shown(value)}{hint}")


def as_group(value: Any, name: str) -> int:
    if type(value) is int or type(value) is Group:
        return value
    if isinstance(value, Integral):
        return as_integer(value, name)
    raise MistakeError(
        f"{name} must be MAFIA, DETECTIVE, CIVILIAN, GOOD or EVERYONE; to choose from a list, "
        "use items[game.below(len(items))]"
    )


def group_of(value: int) -> int:
    """So that comparing a role with GOOD is noticed, as it is for the imported constant."""
    return Group(value) if value > 2 else value


def record_index(name: Any, state: Any) -> int:
    """Compiled code is given the index in place of the name."""
    if not isinstance(name, str) or name not in state.record_indices:
        raise MistakeError(LITERAL_NAME)
    index: int = state.record_indices[name]
    return index


def as_player(value: Any, name: str, players: int) -> int:
    player = as_choice(value, name, players)
    if player < 0:
        raise MistakeError(f"{name} is NOBODY; test for that first")
    return player


def as_choice(value: Any, name: str, players: int) -> int:
    """A player, or `NOBODY`."""
    if value is None:
        raise MistakeError(f"{name} must be a player or NOBODY, not {_shown(value)}")
    player = value if type(value) is int else as_integer(value, name)
    if not -1 <= player < players:
        raise MistakeError(f"{name} cannot be {player}: the players are 0 to {players - 1}")
    return player


def as_real(value: Any, name: str) -> float:
    if type(value) is float or type(value) is int:
        return float(value)
    if isinstance(value, Real) or (getattr(value, "dtype", None) == "bool" and not value.shape):
        return float(value)
    raise MistakeError(f"{name} must be a number, not {_shown(value)}")


def no_player(result: Any) -> None:
    """A hook that returns a player was probably meant to accuse them."""
    if result is None or isinstance(result, bool):
        return
    if isinstance(result, Integral) and int(result) >= 0:
        raise MistakeError(
            "what this hook returns is ignored; to accuse a player, call game.accuse"
        )


def check_title(title: Any) -> None:
    """Compiled code skips this, since it keeps no titles."""
    if problem := title_problem(title):
        raise MistakeError(problem)


def _shown(value: object) -> str:
    if value is None:
        return "None; is a `return` missing?"
    return str(value) if isinstance(value, Real) else repr(value)[:60]


def if_at_most(value: float, limit: float, if_true: int, if_false: int) -> int:
    """For floats that are not negative. Compiled, it takes no branch, which a search would miss."""
    return if_true if value <= limit else if_false


def hash_ahead(words: Any, counter: int) -> int:
    """Fill `words` with the next outputs of SplitMix64, and return its new state."""
    import numpy as np  # a setup must not load it

    steps = np.arange(1, WORDS_AHEAD + 1, dtype=np.uint64) * np.uint64(GAMMA)
    np.asarray(words)[:] = mix(steps + np.uint64(counter))  # type: ignore[arg-type]
    return (counter + WORDS_AHEAD * GAMMA) & MASK


def integer_from(word: int, bound: int) -> int:
    """The random integer in [0, bound) that this word gives."""
    return word * bound >> 64


def float_from(word: int) -> float:
    """The random float in [0, 1) that this word gives."""
    return (word >> 11) * 2.0**-53
