"""One civilian is a serial killer, who kills every night too.

The good side wins only once both the killer and the mafia are dead. The killer's win counts as
the mafia's, and the record `killer_survives` tells the two apart. The role is as on the MafiaScum
wiki.
"""

from mafia_engine.rules import CIVILIAN, EVERYONE, GOOD, MAFIA, NOBODY, Game, paper

KILLER = 0, 0  # the cell of game.memory that holds the killer's number


def is_at_large(game: Game) -> bool:
    killer = int(game.memory[KILLER])
    return killer != NOBODY and bool(game.alive[killer])


def begin(game: Game) -> None:
    game.memory[KILLER] = killer = game.choose(CIVILIAN)
    if killer != NOBODY:
        game.title(killer, "killer")


def night(game: Game) -> int:
    if is_at_large(game):
        killer = int(game.memory[KILLER])
        game.kill(game.choose(EVERYONE, but=killer), by=killer)
    return paper.night(game) if game.count(MAFIA) else NOBODY


def winner(game: Game) -> int:
    if not is_at_large(game):
        return paper.winner(game)
    return MAFIA if game.count(GOOD) <= 2 else NOBODY  # the killer is one of the two


def observe(game: Game) -> None:
    if game.winner != NOBODY:
        game.record("killer_survives", is_at_large(game), player=int(game.memory[KILLER]))
