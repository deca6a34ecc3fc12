"""Rules files for tests."""

from pathlib import Path
from textwrap import dedent

IMPORTS = "import numpy as np; from mafia_engine.rules import *\n"

# Every hook, every member of `game`, and the kinds of constant and helper that compile.
EVERYTHING = '''
"""It uses everything."""

MEMORY = 2
AMOUNTS = np.array([0.5, 1.0, 200.5])
STEPS = [1, 2]


def nearby(game, player, step=1):
    return (player + step) % len(game.alive)


def begin(game, titles=2):
    for player in range(min(titles, len(game.role))):
        game.title(player, f"chair {player}")
    game.memory[:, 1] = game.role


def night(game, calm=0.25):
    return NOBODY if game.chance(calm) else game.choose_suspect(GOOD)


def partner(game, player):
    other = nearby(game, player, STEPS[game.below(2)])
    if game.is_waiting(other):
        return other
    return game.choose_waiting() if game.random() < 0.7 else NOBODY


def meet(game, a, b, calm=0.25):
    game.memory[a, 0] += 1
    for _ in range(0 if game.chance(calm) else game.below(3)):
        game.accuse(game.choose_suspect(game.below(5), a), AMOUNTS[game.below(3)])
    if game.lapsed[b] or game.round % 3 == 0:
        paper.meet(game, a, b)


def alone(game, player):
    if game.count(DETECTIVE):
        living = game.living(EVERYONE)
        game.accuse(living[np.argmax(game.suspicion[living])], 1.5)


def odds(game, player, *, bias=0.0):
    return max(game.suspicion[player] + bias * game.memory[player, 0], 0)
'''


def write_rules(folder, source, name="mine"):
    """The first line of `source`, after its opening line break, is line 2 of the file."""
    path = Path(folder) / f"{name}.py"
    path.write_text(IMPORTS + dedent(source).removeprefix("\n"), encoding="utf-8")
    return path
