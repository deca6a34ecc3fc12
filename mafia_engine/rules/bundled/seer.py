"""Detectives must discover the mafia, by checking one player each night.

Each works round the table from their own number. In a meeting, a detective accuses the first living
mafia member that they have found, or else acts as a civilian. If two meet, only one accuses.
This is the seer of Andrew Plotkin's Werewolf.
"""

from mafia_engine.rules import DETECTIVE, EVERYONE, GOOD, MAFIA, Game

CHECKED = 1  # the column of game.memory for how many places a detective has gone round


def check(game: Game) -> None:
    players = len(game.alive)
    for seer in game.living(DETECTIVE):
        game.memory[seer, CHECKED] += 1
        while not game.alive[(seer + int(game.memory[seer, CHECKED])) % players]:
            game.memory[seer, CHECKED] += 1
        checked = (seer + int(game.memory[seer, CHECKED])) % players
        if game.memory[seer, CHECKED] < players:  # after that, they have seen everyone
            game.record("checks", player=checked, by=seer)
            if game.role[checked] == MAFIA:
                game.record("unmasks", player=checked, by=seer)


def night(game: Game) -> int:
    check(game)
    return game.choose(GOOD)


def meet(game: Game, a: int, b: int) -> None:
    for seer in (a, b):
        if game.role[seer] == DETECTIVE and not game.lapsed[seer]:
            places = [(member - seer) % len(game.alive) for member in game.living(MAFIA)]
            if min(places) <= game.memory[seer, CHECKED]:
                game.accuse((seer + min(places)) % len(game.alive))
                return
    has_mafia = game.role[a] == MAFIA or game.role[b] == MAFIA
    game.accuse(game.choose(GOOD if has_mafia else EVERYONE, a, b))
