"""Some civilians are zealots, who keep accusing the same player.

Each zealot picks a random enemy at the start, and a new one when the enemy dies. A meeting with
a zealot gives its one point to that enemy; of two zealots, a random one has their way.
Zealots in opinion models are due to Mobilia, PRL 91, 028701 (2003).
"""

from mafia_engine.rules import CIVILIAN, EVERYONE, Game, paper

IS_ZEALOT, ENEMY = 2, 3  # columns of game.memory


def begin(game: Game, zealots: int = 2) -> None:
    for place, player in enumerate(game.living(CIVILIAN)):
        if game.below(game.count(CIVILIAN) - place) < zealots:
            zealots -= 1
            game.memory[player, IS_ZEALOT] = 1
            game.memory[player, ENEMY] = game.choose(EVERYONE, but=player)
            game.title(player, "zealot")


def meet(game: Game, a: int, b: int) -> None:
    zealot = a if game.memory[a, IS_ZEALOT] else b
    if game.memory[zealot, IS_ZEALOT]:
        if not game.alive[int(game.memory[zealot, ENEMY])]:
            game.memory[zealot, ENEMY] = game.choose(EVERYONE, but=zealot)
        game.accuse(int(game.memory[zealot, ENEMY]))
    else:
        paper.meet(game, a, b)
