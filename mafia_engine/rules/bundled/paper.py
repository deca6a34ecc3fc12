"""The paper's rules, written as hooks.

The model is that of Stock and da Silva. In a copy, delete the hooks that you do not change.
"""

from mafia_engine.rules import CIVILIAN, DETECTIVE, EVERYONE, GOOD, MAFIA, NOBODY, Game


def begin(game: Game) -> None:
    pass


def night(game: Game) -> int:
    return game.choose(GOOD)


def partner(game: Game, player: int) -> int:
    return game.choose_waiting()


def meet(game: Game, a: int, b: int) -> None:
    role_a = CIVILIAN if game.lapsed[a] else game.role[a]
    role_b = CIVILIAN if game.lapsed[b] else game.role[b]
    has_mafia = role_a == MAFIA or role_b == MAFIA
    has_detective = role_a == DETECTIVE or role_b == DETECTIVE
    if has_mafia and has_detective:
        game.accuse(a, 0.5)
        game.accuse(b, 0.5)
    else:
        group = GOOD if has_mafia else MAFIA if has_detective else EVERYONE
        game.accuse(game.choose(group, a, b))


def alone(game: Game, player: int) -> None:
    game.accuse(game.choose(EVERYONE, but=player), 0.5)


def odds(game: Game, player: int) -> float:
    return float(game.suspicion[player])


def execute(game: Game) -> int:
    return game.choose_by_odds()


def winner(game: Game) -> int:
    if not game.count(MAFIA):
        return GOOD
    return MAFIA if game.count(MAFIA) >= game.count(GOOD) else NOBODY


def observe(game: Game) -> None:
    pass
