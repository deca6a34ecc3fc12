"""One civilian is a vigilante, who may shoot a suspect each night.

They shoot with probability `zeal`, and choose in proportion to suspicion. The role is as on the
MafiaScum wiki.
"""

from mafia_engine.rules import CIVILIAN, EVERYONE, MAFIA, NOBODY, Game, paper

VIGILANTE = 0, 0  # the cell of game.memory that holds the vigilante's number


def begin(game: Game) -> None:
    game.memory[VIGILANTE] = vigilante = game.choose(CIVILIAN)
    if vigilante != NOBODY:
        game.title(vigilante, "vigilante")


def night(game: Game, zeal: float = 0.5) -> int:
    vigilante = int(game.memory[VIGILANTE])
    if vigilante != NOBODY and game.alive[vigilante] and game.chance(zeal):
        target = game.choose_suspect(EVERYONE, but=vigilante)
        game.record("shoots", player=target, by=vigilante)
        game.record("shot_mafia", game.role[target] == MAFIA, player=target)
        game.kill(target, by=vigilante)
    return paper.night(game)
