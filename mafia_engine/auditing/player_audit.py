"""One player's game: the suspicion they got and gave, their odds each day, and their fate."""

from enum import StrEnum
from itertools import accumulate

import attrs

from mafia_engine.auditing.accusations import Accusation
from mafia_engine.auditing.history import FIRST, LAST, TARGET, Death, History, Scene
from mafia_engine.game.events import PlayerExecuted, PlayerKilled
from mafia_engine.game.setup import Role
from mafia_engine.support.checks import whole_number


class Fate(StrEnum):
    """`ALIVE` is as far as the log goes: in a finished game, the player survived."""

    ALIVE = "alive"
    KILLED = "killed"
    EXECUTED = "executed"


@attrs.frozen
class PlayerDay:
    """Where a player stood at a day's execution. Rank 1 is the top suspect; ties share a rank."""

    round: int
    suspicion: float
    rank: int
    living: int
    chance: float


@attrs.frozen
class PlayerAudit:
    """`running_scores[i]` is the score just after `received[i]`.

    When a mafia member and a detective turn on each other, each has made the other's half-point.
    """

    player: int
    role: Role
    fate: Fate
    death_round: int | None
    fatal: Accusation | None
    received: tuple[Accusation, ...]
    made: tuple[Accusation, ...]
    days: tuple[PlayerDay, ...]

    @property
    def running_scores(self) -> tuple[float, ...]:
        return tuple(accumulate(accusation.amount for accusation in self.received))

    @property
    def suspicion(self) -> float:
        """The last score."""
        return sum((accusation.amount for accusation in self.received), 0.0)

    def as_dict(self) -> dict[str, object]:
        received = zip(self.received, self.running_scores, strict=True)
        return {
            "player": self.player,
            "role": self.role,
            "fate": self.fate,
            "death_round": self.death_round,
            "suspicion": self.suspicion,
            "fatal": self.fatal and self.fatal.as_dict(),
            "received": [{**each.as_dict(), "suspicion": score} for each, score in received],
            "made": [accusation.as_dict() for accusation in self.made],
            "days": [attrs.asdict(day) for day in self.days],
        }


def audit_player(history: History, player: int) -> PlayerAudit:
    roles = history.started.roles
    player = whole_number("player", player, 0, len(roles) - 1)
    received: list[Accusation] = []
    made: list[Accusation] = []
    days: list[PlayerDay] = []
    death: Death | None = None
    for scene in history.scenes():
        chapter, rows = scene.chapter, scene.chapter.accusations
        against = rows[:, TARGET] == player
        among_accusers = (rows[:, FIRST] == player) | (rows[:, LAST] == player)
        received += chapter.explained(against, roles)
        made += chapter.explained(among_accusers & ~against, roles)
        if isinstance(chapter.death, PlayerExecuted):
            days.append(_standing(scene, player))
        if chapter.death and chapter.death.player == player:
            death = chapter.death
            break
    return PlayerAudit(
        player=player,
        role=roles[player],
        fate=_fate(death),
        death_round=death.round if death else None,
        fatal=_fatal(death, received),
        received=tuple(received),
        made=tuple(made),
        days=tuple(days),
    )


def _standing(scene: Scene, player: int) -> PlayerDay:
    suspicion, living = int(scene.half_points[player]) / 2, int(scene.alive.sum())
    return PlayerDay(
        scene.chapter.round, suspicion, scene.rank(player), living, scene.chance(player)
    )


def _fate(death: Death | None) -> Fate:
    if death is None:
        return Fate.ALIVE
    return Fate.KILLED if isinstance(death, PlayerKilled) else Fate.EXECUTED


def _fatal(death: Death | None, received: list[Accusation]) -> Accusation | None:
    if not isinstance(death, PlayerExecuted) or death.fatal is None:
        return None
    named = death.fatal.round, death.fatal.by
    return next((each for each in received if (each.round, each.by) == named), None)
