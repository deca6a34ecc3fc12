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


# It kills, spares, converts, records and ends games at random, in every hook that may.
CHAOS = """
def note(game):
    return game.below(len(game.alive) + 1) - 1  # anyone, dead or alive, or NOBODY


def meddle(game, chance):
    while game.chance(chance):
        game.convert(game.choose(EVERYONE), game.below(3), by=note(game))


def strike(game, chance):
    while game.chance(chance):
        game.kill(game.choose(EVERYONE), note(game))


def begin(game):
    game.record("=start", -1e-100, by=note(game))


def night(game, wild=0.3, calm=0.25):
    game.record("watches", player=note(game), by=note(game))
    strike(game, wild / 2)
    meddle(game, wild / 2)
    game.memory[0, 0] = game.random()
    return NOBODY if game.chance(calm) else paper.night(game)


def partner(game, player):
    game.record("value", game.random())
    return paper.partner(game, player) if game.chance(0.8) else NOBODY


def meet(game, a, b, wild=0.3):
    game.record("watches", player=a, by=b)
    paper.meet(game, a, b)
    game.accuse(game.choose(MAFIA), 0.5)
    game.record(name="accused", value=len(game.accused))
    meddle(game, wild / 8)


def alone(game, player):
    game.record("watches")
    if game.chance(0.5):
        paper.alone(game, player)
    for target in game.accused:
        game.convert(target, game.role[player])


def odds(game, player):
    game.record("value", game.suspicion[player] > 1, player)
    return 1 + game.suspicion[player]


def execute(game, wild=0.3, calm=0.25):
    game.record("value", 1e100)
    strike(game, wild / 2)
    meddle(game, wild / 2)
    game.memory[0, 0] = game.random()
    return NOBODY if game.chance(calm) else paper.execute(game)


def winner(game):
    game.record("executed", game.executed)
    if game.memory[0, 0] > 0.9 or game.round > 40 or not game.count(EVERYONE):
        return GOOD if game.round % 2 else MAFIA
    return NOBODY


def observe(game):
    game.record("over", game.winner == GOOD, player=game.executed)
"""
