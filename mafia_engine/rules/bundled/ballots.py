"""Everyone casts a ballot, and the player with the most is executed. A tie executes nobody.

Each voter chooses in proportion to suspicion: a mafia member among the good players, a detective
among the mafia, and a civilian among everyone else.
"""

from mafia_engine.rules import DETECTIVE, EVERYONE, GOOD, MAFIA, NOBODY, Game

BALLOTS = 3  # the column of game.memory for the ballots against each player


def ballot(game: Game, voter: int) -> int:
    if game.role[voter] == MAFIA:
        return game.choose_suspect(GOOD)
    if game.role[voter] == DETECTIVE and not game.lapsed[voter]:
        return game.choose_suspect(MAFIA)
    return game.choose_suspect(EVERYONE, but=voter)


def execute(game: Game) -> int:
    game.memory[:, BALLOTS] = 0
    leader, most = NOBODY, 0.0
    for voter in game.living(EVERYONE):
        target = ballot(game, voter)
        game.record("votes against", player=target, by=voter)
        game.memory[target, BALLOTS] += 1
        if game.memory[target, BALLOTS] > most:
            leader, most = target, game.memory[target, BALLOTS]
        elif game.memory[target, BALLOTS] == most:
            leader = NOBODY
    if leader == NOBODY:
        game.record("tie")
    return leader
