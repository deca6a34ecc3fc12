"""The party game, with a seer, a healer and a hunter. The mafia are the werewolves.

Each detective is a seer, as in the rules `seer`. One civilian is a healer, like the `doctor`.
Another is a hunter, who shoots a suspect on being killed or executed.
"""

from mafia_engine.rules import CIVILIAN, DETECTIVE, EVERYONE, NOBODY, Game, paper
from mafia_engine.rules.bundled import doctor, seer

HUNTER = 0, 2  # the cell of game.memory that holds the hunter's number

meet = seer.meet


def begin(game: Game) -> None:
    game.memory[doctor.DOCTOR] = healer = game.choose(CIVILIAN)
    game.memory[HUNTER] = hunter = game.choose(CIVILIAN, but=healer)
    for player in game.living(DETECTIVE):
        game.title(player, "seer")
    if healer != NOBODY:
        game.title(healer, "healer")
    if hunter != NOBODY:
        game.title(hunter, "hunter")


def avenge(game: Game, victim: int) -> int:
    """The victim is returned, to die as well."""
    if victim != NOBODY and victim == game.memory[HUNTER]:
        target = game.choose_suspect(EVERYONE, but=victim)
        game.record("shoots", player=target, by=victim)
        game.kill(target, by=victim)
    return victim


def night(game: Game) -> int:
    seer.check(game)
    return avenge(game, doctor.night(game))


def execute(game: Game) -> int:
    return avenge(game, paper.execute(game))
