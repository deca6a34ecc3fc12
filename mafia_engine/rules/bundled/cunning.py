"""The mafia kills the least suspected, and leaves the suspects for the town to execute.

Each night it draws `candidates` good players at random, with replacement, and kills the one with
the least suspicion. At 1 this is the paper's model.
"""

from mafia_engine.rules import GOOD, Game


def night(game: Game, candidates: int = 3) -> int:
    victim = game.choose(GOOD)
    for _ in range(candidates - 1):
        other = game.choose(GOOD)
        if game.suspicion[other] < game.suspicion[victim]:
            victim = other
    return victim
