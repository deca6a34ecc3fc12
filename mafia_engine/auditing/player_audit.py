"""One player's game: the suspicion they got and gave, their odds each day, and their fate."""

from collections.abc import Sequence
from enum import StrEnum
from itertools import accumulate

import attrs

from mafia_engine.auditing.accusations import Accusation, explain
from mafia_engine.auditing.day_audit import is_fatal
from mafia_engine.auditing.history import History, ReplayedPhase
from mafia_engine.auditing.names import find_one_player
from mafia_engine.compiled.games import Death
from mafia_engine.game.events import GameStarted, SuspicionRaised
from mafia_engine.game.setup import Role
from mafia_engine.support.checks import check_integer
from mafia_engine.support.tables import Table, Tabular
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
class PlayerAudit(Tabular):
    """`running_scores[i]` is the score just after `received[i]`.

    When a mafia member and a detective turn on each other, each has made the other's half-point.
    Likewise under a rules file, an accusation of one member of a pair counts as the other's. A
    player who is alone and accuses themselves has both made and received that accusation.
    `title` is the label that a rules file gave the player, if any.
    """

    player: int
    role: Role
    fate: Fate
    death_round: int | None
    fatal: Accusation | None
    received: tuple[Accusation, ...]
    made: tuple[Accusation, ...]
    days: tuple[PlayerDay, ...]
    title: str | None = None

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
            **({"title": self.title} if self.title else {}),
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

    def _table(self) -> Table:
        fate = f"{self.fate} in round {self.death_round}" if self.death_round else self.fate
        role = f"{self.role}, {self.title}" if self.title else self.role
        return Table.from_rows(
            f"Player {self.player}, {role}, {fate}: the votes that they faced",
            ("round", "score", "rank", "chance"),
            ((d.round, d.suspicion, f"{d.rank} of {d.living}", d.chance) for d in self.days),
            {"score": points, "chance": percent},
        )


def check_player(player: int | str, players: int, game: str = "this game") -> int:
    if isinstance(player, str) and not any(map(str.isdigit, player)):
        return find_one_player(player, players, game)
    return check_integer("player", player, 0, players - 1)


def player_day(phase: ReplayedPhase, player: int) -> PlayerDay:
    now = phase.standings
    return PlayerDay(
        phase.round, now.suspicion(player), now.rank(player), now.living, now.chance(player)
    )


def audit_players(history: History, players: Sequence[int]) -> list[PlayerAudit]:
    """In a single pass, which stops when they are all dead."""
    builders = [PlayerAuditBuilder(player, history.started) for player in players]
    for phase in history.phases():
        for builder in builders:
            builder.add(phase)
        if all(builder.death for builder in builders):
            break
    return [builder.audit() for builder in builders]


class PlayerAuditBuilder:
    def __init__(self, player: int, started: GameStarted) -> None:
        self._player, self._roles, self._started = player, started.roles, started
        self._received: list[Accusation] = []
        self._made: list[Accusation] = []
        self._days: list[PlayerDay] = []
        self.death: Death | None = None

    def add(self, phase: ReplayedPhase) -> None:
        if self.death:
            return
        for _, event in phase.events_naming(self._player):
            if isinstance(event, SuspicionRaised):
                accusation = explain(event, self._roles, phase.lapsed, self._started.setup)
                if event.target == self._player:
                    self._received.append(accusation)
                if event.target != self._player or event.by == (self._player,):
                    self._made.append(accusation)
        if phase.is_vote:
            self._days.append(player_day(phase, self._player))
        if phase.death and phase.death.player == self._player:
            self.death = phase.death

    def audit(self) -> PlayerAudit:
        death = self.death
        return PlayerAudit(
            player=self._player,
            role=self._roles[self._player],
            fate=fate_of(death),
            death_round=death.round if death else None,
            fatal=next((each for each in self._received if is_fatal(each, death)), None),
            received=tuple(self._received),
            made=tuple(self._made),
            days=tuple(self._days),
            title=self._started.titles.get(self._player),
        )


def fate_of(death: Death | None) -> Fate:
    if death is None:
        return Fate.ALIVE
    return Fate.EXECUTED if death.executed else Fate.KILLED
