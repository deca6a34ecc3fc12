"""Detectives are sometimes wrong, and accuse a good player.

With probability `error`, the points that a detective would give to the mafia go to a good player
instead. This differs from --accuracy, under which a detective only acts as a civilian.
"""

from mafia_engine.rules import DETECTIVE, GOOD, MAFIA, Game, paper


def is_informed(game: Game, player: int) -> bool:
    return bool(game.role[player] == DETECTIVE and not game.lapsed[player])


def meet(game: Game, a: int, b: int, error: float = 0.2) -> None:
    detective, other = (a, b) if is_informed(game, a) else (b, a)
    if not (is_informed(game, detective) and game.chance(error)):
        paper.meet(game, a, b)
    elif game.role[other] == MAFIA:
        game.accuse(detective, 0.5)
        game.accuse(game.choose(GOOD, but=detective), 0.5)
    else:
        game.accuse(game.choose(GOOD, a, b))
