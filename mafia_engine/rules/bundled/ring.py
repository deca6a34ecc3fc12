"""Players sit in a ring, and meet only their nearest living neighbours.

The ring is in order of player number. A player whose neighbours are both taken stays alone.
"""

from mafia_engine.rules import NOBODY, Game


def neighbour(game: Game, player: int, step: int) -> int:
    """The nearest living player in that direction."""
    while True:
        player += step
        if not 0 <= player < len(game.alive):  # faster than dividing at every step
            player %= len(game.alive)
        if game.alive[player]:
            return player


def partner(game: Game, player: int) -> int:
    step = 1 if game.chance(0.5) else -1
    first = neighbour(game, player, step)
    if game.is_waiting(first):
        return first
    second = neighbour(game, player, -step)
    return second if game.is_waiting(second) else NOBODY
