"""Players sit in a ring, and meet only their nearest living neighbours.

The ring is in order of player number. A player whose neighbours are both taken stays alone.
"""

from mafia_engine.rules import NOBODY, Game


def neighbour(game: Game, player: int, step: int) -> int:
    """The nearest living player in that direction."""
    while True:
        player = (player + step) % len(game.alive)
        if game.alive[player]:
            return player


def partner(game: Game, player: int) -> int:
    left, right = neighbour(game, player, -1), neighbour(game, player, 1)
    if game.is_waiting(left) and game.is_waiting(right):
        return left if game.chance(0.5) else right
    if game.is_waiting(left):
        return left
    return right if game.is_waiting(right) else NOBODY
