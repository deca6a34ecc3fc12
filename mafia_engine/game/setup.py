"""What is fixed before a game starts: who plays, and how executions are decided."""

from enum import StrEnum

import attrs

from mafia_engine.support.checks import one_of, whole_number
from mafia_engine.support.errors import UsageError
from mafia_engine.support.text import counted

MAX_PLAYERS = 10_000_000
MAX_RECORDED_PLAYERS = 8192


class Role(StrEnum):
    MAFIA = "mafia"
    DETECTIVE = "detective"
    CIVILIAN = "civilian"


class Faction(StrEnum):
    """A side that can win. Detectives and civilians are the good."""

    GOOD = "good"
    MAFIA = "mafia"


class Execution(StrEnum):
    """How the day's victim is chosen: in proportion to suspicion, or uniformly."""

    SUSPICION = "suspicion"
    UNIFORM = "uniform"


def _players(value: int) -> int:
    return whole_number("players", value, 1, MAX_PLAYERS)


def _mafia(value: int) -> int:
    return whole_number("mafia", value, 0, MAX_PLAYERS)


def _detectives(value: int) -> int:
    return whole_number("detectives", value, 0, MAX_PLAYERS)


def _execution(value: Execution | str) -> Execution:
    return one_of("execution", value, Execution)


@attrs.frozen(order=True)
class Setup:
    """`players` in all, of whom `mafia` and `detectives` have those roles; the rest are civilians.

    A setup that is decided before it starts is valid: its games last 0 rounds.
    """

    players: int = attrs.field(converter=_players)
    mafia: int = attrs.field(converter=_mafia)
    detectives: int = attrs.field(default=0, converter=_detectives)
    execution: Execution = attrs.field(default=Execution.SUSPICION, converter=_execution)

    def __attrs_post_init__(self) -> None:
        if self.civilians < 0:
            raise UsageError(
                f"{self.mafia:,} mafia and {counted(self.detectives, 'detective')} "
                f"do not fit among {counted(self.players, 'player')}"
            )

    @property
    def civilians(self) -> int:
        return self.players - self.mafia - self.detectives

    def as_dict(self) -> dict[str, int | str]:
        """The setup under the keys that every JSON document and table uses."""
        return {
            "players": self.players,
            "mafia": self.mafia,
            "detectives": self.detectives,
            "execution": self.execution.value,
        }

    def __str__(self) -> str:
        parts = [counted(self.players, "player"), f"{self.mafia:,} mafia"]
        if self.detectives:
            parts.append(counted(self.detectives, "detective"))
        if self.execution is Execution.UNIFORM:
            parts.append("uniform execution")
        return ", ".join(parts)


def check_setup(setup: object) -> Setup:
    if not isinstance(setup, Setup):
        raise UsageError(f"expected a Setup, such as Setup(players=20, mafia=4), not {setup!r}")
    return setup


def winner_among(mafia: int, good: int) -> Faction | None:
    """The faction that has won with this many left alive, if any."""
    if mafia == 0:
        return Faction.GOOD
    return Faction.MAFIA if mafia >= good else None
