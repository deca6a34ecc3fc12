"""Civilians follow the crowd, and accuse those who are already suspected.

When two civilians meet, with probability `herding` they pick their target in proportion to
suspicion. At 0 this is the paper's model.
"""

from mafia_engine.rules import CIVILIAN, EVERYONE, Game, paper


def meet(game: Game, a: int, b: int, herding: float = 0.5) -> None:
    if game.role[a] == game.role[b] == CIVILIAN and game.chance(herding):
        game.accuse(game.choose_suspect(EVERYONE, but=a, nor=b))
    else:
        paper.meet(game, a, b)
