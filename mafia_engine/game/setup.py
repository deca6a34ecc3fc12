"""What is fixed before a game starts: who plays, and how executions are decided."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any

import attrs

from mafia_engine.game.field import Field, choice, count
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


FIELDS: dict[str, Field] = {
    field.name: field
    for field in (
        count(
            "players",
            1,
            MAX_PLAYERS,
            help="Players in all.",
            words=lambda players: counted(players, "player"),
            symbol="N",
            short_flag="-n",
        ),
        count(
            "mafia",
            0,
            MAX_PLAYERS,
            help="How many of them are mafia.",
            words="{:,} mafia".format,
            symbol="m",
            short_flag="-m",
        ),
        count(
            "detectives",
            0,
            MAX_PLAYERS,
            default=0,
            help="How many are detectives.",
            words=lambda detectives: counted(detectives, "detective"),
            symbol="d",
            short_flag="-d",
        ),
        choice(
            "execution",
            Execution,
            default=Execution.SUSPICION,
            help="Who is executed.",
            words="{} execution".format,
        ),
    )
}


def _checked(_: type, fields: "list[attrs.Attribute[Any]]") -> "list[attrs.Attribute[Any]]":
    return [field.evolve(converter=FIELDS[field.name].check) for field in fields]


@attrs.frozen(order=True, field_transformer=_checked)
class Setup:
    """`players` in all, of whom `mafia` and `detectives` have those roles; the rest are civilians.

    A setup that is decided before it starts is valid: its games last 0 rounds.
    """

    players: int
    mafia: int
    detectives: int = FIELDS["detectives"].default
    # This converter tells type checkers that a string will do.
    execution: Execution = attrs.field(default=FIELDS["execution"].default, converter=Execution)

    def __attrs_post_init__(self) -> None:
        if self.civilians < 0:
            raise UsageError(
                f"{self.mafia:,} mafia and {counted(self.detectives, 'detective')} "
                f"do not fit among {counted(self.players, 'player')}"
            )

    @property
    def civilians(self) -> int:
        return self.players - self.mafia - self.detectives

    def as_dict(self) -> dict[str, int | float | str]:
        """The setup under the keys that every JSON document and table uses."""
        return {name: field.plain(getattr(self, name)) for name, field in FIELDS.items()}

    def __str__(self) -> str:
        return ", ".join(field.words(value) for field, value in stated(self).items())


def stated(setup: Setup) -> dict[Field, Any]:
    """The fields that must be given, and those that are off their default, with their values."""
    values = {field: getattr(setup, name) for name, field in FIELDS.items()}
    return {field: value for field, value in values.items() if value != field.default}


def as_flags(setup: Setup) -> str:
    """The setup as a command takes it: "-n 20 -m 4"."""
    return " ".join(
        f"{field.short_flag or field.flag} {field.text(value)}"
        for field, value in stated(setup).items()
    )


def shown_fields(setups: Iterable[Setup]) -> list[Field]:
    """The columns of a table for people: the counts, and whatever is off its default anywhere."""
    shown = {field for setup in setups for field in stated(setup)}
    return [field for field in FIELDS.values() if field.symbol or field in shown]


def check_setup(setup: object) -> Setup:
    if not isinstance(setup, Setup):
        raise UsageError(f"expected a Setup, such as Setup(players=20, mafia=4), not {setup!r}")
    return setup


def winner_among(mafia: int, good: int) -> Faction | None:
    """The faction that has won with this many left alive, if any."""
    if mafia == 0:
        return Faction.GOOD
    return Faction.MAFIA if mafia >= good else None
