"""One civilian is a doctor, who protects another player each night.

If the mafia picks the protected player, nobody dies. The role is as on the MafiaScum wiki.
"""

from mafia_engine.rules import CIVILIAN, EVERYONE, GOOD, NOBODY, Game

DOCTOR = 0, 0  # the cell of game.memory that holds the doctor's number


def begin(game: Game) -> None:
    doctor = game.choose(CIVILIAN)
    game.memory[DOCTOR] = doctor
    if doctor != NOBODY:
        game.title(doctor, "doctor")


def night(game: Game) -> int:
    doctor = int(game.memory[DOCTOR])
    victim = game.choose(GOOD)
    if doctor == NOBODY or not game.alive[doctor]:
        return victim
    protected = game.choose(EVERYONE, but=doctor)
    game.record("protects", player=protected, by=doctor)
    if victim != protected:
        return victim
    game.record("saves", player=victim, by=doctor)
    return NOBODY
