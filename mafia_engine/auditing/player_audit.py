"""One player's game: the suspicion they got and gave, their odds each day, and their fate."""

from collections.abc import Sequence
from enum import StrEnum
from itertools import accumulate

import attrs

from mafia_engine.auditing.accusations import Accusation
from mafia_engine.auditing.history import History, Scene, explained
from mafia_engine.auditing.names import one_player
from mafia_engine.compiled.games import Death
from mafia_engine.game.setup import Role
from mafia_engine.support.checks import check_integer
from mafia_engine.support.tables import html_table
from mafia_engine.support.text import percent, points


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


@attrs.frozen(repr=False)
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

    def __repr__(self) -> str:
        return (
            f"PlayerAudit(player={self.player}, role='{self.role}', fate='{self.fate}', "
            f"death_round={self.death_round}, suspicion={self.suspicion})"
        )

    def _repr_html_(self) -> str:
        fate = f"{self.fate} in round {self.death_round}" if self.death_round else self.fate
        rows = (
            (day.round, points(day.suspicion), f"{day.rank} of {day.living}", percent(day.chance))
            for day in self.days
        )
        caption = f"Player {self.player}, {self.role}, {fate}: the votes that they faced"
        return html_table(caption, ("round", "score", "rank", "chance"), rows, len(self.days))


def check_player(player: int | str, players: int, game: str = "this game") -> int:
    if isinstance(player, str) and not any(map(str.isdigit, player)):
        return one_player(player, players, game)
    return check_integer("player", player, 0, players - 1)


def audit_players(history: History, players: Sequence[int]) -> list[PlayerAudit]:
    """In one pass, which ends when they are all dead."""
    followers = [Follower(player, history.started.roles) for player in players]
    for scene in history.scenes():
        for follower in followers:
            follower.watch(scene)
        if all(follower.death for follower in followers):
            break
    return [follower.audit() for follower in followers]


class Follower:
    """Gathers one player's audit, scene by scene."""

    def __init__(self, player: int, roles: Sequence[Role]) -> None:
        self._player, self._roles = player, roles
        self._received: list[Accusation] = []
        self._made: list[Accusation] = []
        self._days: list[PlayerDay] = []
        self.death: Death | None = None

    def watch(self, scene: Scene) -> None:
        if self.death:
            return
        chapter, player = scene.chapter, self._player
        target, _, first, last = chapter.accusations
        if len(target):
            named = (target == player) | (first == player) | (last == player)
            for accusation in explained(chapter, named, self._roles):
                (self._received if accusation.target == player else self._made).append(accusation)
        if chapter.death and chapter.death.executed:
            odds = scene.rank(player), scene.living, scene.chance(player)
            self._days.append(PlayerDay(chapter.round, float(scene.half_points[player]) / 2, *odds))
        if chapter.death and chapter.death.player == player:
            self.death = chapter.death

    def audit(self) -> PlayerAudit:
        death = self.death
        named = (death.fatal.round, death.fatal.by) if death and death.fatal else None
        return PlayerAudit(
            player=self._player,
            role=self._roles[self._player],
            fate=fate_of(death),
            death_round=death.round if death else None,
            fatal=next((each for each in self._received if (each.round, each.by) == named), None),
            received=tuple(self._received),
            made=tuple(self._made),
            days=tuple(self._days),
        )


def fate_of(death: Death | None) -> Fate:
    if death is None:
        return Fate.ALIVE
    return Fate.EXECUTED if death.executed else Fate.KILLED
