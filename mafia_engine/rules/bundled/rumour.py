"""A civilian who meets a mafia member may believe them, and join the mafia.

This happens with probability `belief`. Detectives know better. At 0 this is the paper's model,
whose motive is the spread of disinformation.
"""

from mafia_engine.rules import CIVILIAN, MAFIA, Game, paper


def meet(game: Game, a: int, b: int, belief: float = 0.2) -> None:
    paper.meet(game, a, b)
    speaker, listener = (a, b) if game.role[a] == MAFIA else (b, a)
    if game.role[speaker] == MAFIA and game.role[listener] == CIVILIAN:
        if game.chance(belief):
            game.record("persuades", player=listener, by=speaker)
            game.convert(listener, MAFIA, by=speaker)
        else:
            game.record("doubts", player=speaker, by=listener)
