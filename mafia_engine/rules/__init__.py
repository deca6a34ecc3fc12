"""What a rules file imports.

A rules file changes the game by defining hooks: functions that the engine calls with a ``Game``.
`Rules` lists them. The submodules here are not public, except those in
``mafia_engine.rules.bundled``, whose hooks you can import and combine.

Attributes
----------
MAFIA : int
    The value of ``game.role`` for a mafia member, which is 0. It also names the group of mafia
    members, for methods such as ``game.choose``.
DETECTIVE : int
    The role of a detective, which is 1, and the group of detectives.
CIVILIAN : int
    The role of a civilian, which is 2, and the group of civilians.
GOOD : int
    The group of detectives and civilians.
EVERYONE : int
    The group of all players.
NOBODY : int
    Stands for no player. Its value is -1, but using it to index ``game.role`` or another of the
    game's arrays is an error.
paper : module
    The paper's rules, written as hooks. Call them from your own, as in ``paper.meet(game, a, b)``.

Examples
--------
>>> from mafia_engine import Rules, Setup, play
>>> from mafia_engine.rules import NOBODY, paper
>>> def night(game):
...     return NOBODY if game.round == 1 else paper.night(game)
>>> events = list(play(Setup(12, 2, rules=Rules("late", night=night)), seed=1))
>>> events[1]
NightPassed(round=1)
"""

from mafia_engine.rules import state
from mafia_engine.rules.game import Game
from mafia_engine.rules.primitives import Group
from mafia_engine.rules.state import CIVILIAN, DETECTIVE, MAFIA, NOBODY

GOOD: int = Group(state.GOOD)
EVERYONE: int = Group(state.EVERYONE)

# The paper's hooks are a rules file like any other, so they import the names above.
from mafia_engine.rules.bundled import paper  # noqa: E402

__all__ = ["CIVILIAN", "DETECTIVE", "EVERYONE", "GOOD", "MAFIA", "NOBODY", "Game", "paper"]
