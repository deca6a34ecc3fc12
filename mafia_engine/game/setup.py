"""What is fixed before a game starts: who plays, and under which rules."""

import math
from collections.abc import Iterable, Mapping
from enum import StrEnum
from operator import attrgetter
from typing import Any

import attrs

from mafia_engine.game.field import Field, amount, choice, count
from mafia_engine.support.errors import UsageError
from mafia_engine.support.text import counted

MAX_PLAYERS = 10_000_000
MAX_RECORDED_PLAYERS = 8192
# Up to this size `most_half_points`, and therefore any sum of scores, fits in 32 bits.
MAX_FULL_ENGINE_PLAYERS = 100_000


class Role(StrEnum):
    MAFIA = "mafia"
    DETECTIVE = "detective"
    CIVILIAN = "civilian"


class Faction(StrEnum):
    """A side that can win. Detectives and civilians form the good side."""

    GOOD = "good"
    MAFIA = "mafia"


class Execution(StrEnum):
    """How the day's victim is chosen: in proportion to suspicion, or uniformly."""

    SUSPICION = "suspicion"
    UNIFORM = "uniform"


class Start(StrEnum):
    """What round 1 begins with."""

    NIGHT = "night"
    DAY = "day"


def _conflict_with_uniform(values: Mapping[str, Any]) -> str:
    return "uniform execution ignores it" if values["execution"] is Execution.UNIFORM else ""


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
        amount(
            "accuracy",
            1,
            default=1.0,
            help="A detective's daily chance of being informed.",
            is_variant=True,
        ),
        amount(
            "fade",
            1,
            default=0.0,
            help="The share of suspicion that is lost each day.",
            is_variant=True,
            conflict=_conflict_with_uniform,
        ),
        amount(
            "sharpness",
            math.inf,
            default=1.0,
            help="Odds go as suspicion to this power; inf executes the top suspect.",
            is_variant=True,
            conflict=_conflict_with_uniform,
        ),
        choice(
            "start",
            Start,
            default=Start.NIGHT,
            help="What round 1 begins with.",
            words="start by {}".format,
            is_variant=True,
        ),
    )
}


# The fields that every replay, study row and table has, in this order.
STANDARD_FIELDS = tuple(name for name, field in FIELDS.items() if not field.is_variant)
VARIANT_FIELDS = tuple(name for name, field in FIELDS.items() if field.is_variant)
_VARIANT_VALUES = attrgetter(*VARIANT_FIELDS)
_PAPER_VALUES = tuple(FIELDS[name].default for name in VARIANT_FIELDS)


def _add_converters(_: type, fields: "list[attrs.Attribute[Any]]") -> "list[attrs.Attribute[Any]]":
    return [field.evolve(converter=FIELDS[field.name].check) for field in fields]


@attrs.frozen(order=True, repr=False, cache_hash=True, field_transformer=_add_converters)
class Setup:
    """A game of `players` players: `mafia` mafia, `detectives` detectives, and the rest civilians.

    `accuracy`, `fade`, `sharpness` and `start` vary the rules; their defaults are the paper's.
    A setup that is decided before it starts is valid: its games last 0 rounds.
    """

    players: int
    mafia: int
    detectives: int = FIELDS["detectives"].default
    # These converters are replaced at run time. They tell type checkers to accept a string.
    execution: Execution = attrs.field(default=FIELDS["execution"].default, converter=Execution)
    accuracy: float = attrs.field(default=FIELDS["accuracy"].default, kw_only=True)
    fade: float = attrs.field(default=FIELDS["fade"].default, kw_only=True)
    sharpness: float = attrs.field(default=FIELDS["sharpness"].default, kw_only=True)
    start: Start = attrs.field(default=FIELDS["start"].default, converter=Start, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.civilians < 0:
            raise UsageError(
                f"{self.mafia:,} mafia and {counted(self.detectives, 'detective')} "
                f"do not fit among {counted(self.players, 'player')}"
            )
        if self.is_variant and (conflict := conflict_in(attrs.asdict(self))):
            raise UsageError(f"{conflict}; leave one out")

    @property
    def is_variant(self) -> bool:
        """Whether its rules differ from the paper's."""
        return _VARIANT_VALUES(self) != _PAPER_VALUES

    @property
    def civilians(self) -> int:
        return self.players - self.mafia - self.detectives

    def as_dict(self) -> dict[str, int | float | str]:
        """The setup under the keys that every JSON document uses."""
        return {name: field.plain(getattr(self, name)) for name, field in FIELDS.items()}

    def __str__(self) -> str:
        return ", ".join(field.words(value) for field, value in non_default_fields(self).items())

    def __repr__(self) -> str:
        names = *STANDARD_FIELDS, *variants_of(self)
        return f"Setup({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def conflict_in(values: Mapping[str, Any]) -> str:
    """Why these individually valid values cannot be combined. Empty if they can."""
    for name, field in FIELDS.items():
        if values[name] != field.default and (reason := field.conflict(values)):
            return f"{field.words(values[name])} has no effect, since {reason}"
    return ""


def standard_values(setup: Setup) -> dict[str, int | float | str]:
    """The `STANDARD_FIELDS`, in the form that files and tables store."""
    return {name: FIELDS[name].plain(getattr(setup, name)) for name in STANDARD_FIELDS}


def variants_of(setup: Setup) -> dict[str, int | float | str]:
    """The variant fields that differ from their default. Files store only these."""
    changed = non_default_fields(setup).items() if setup.is_variant else ()
    return {field.name: field.plain(value) for field, value in changed if field.is_variant}


def has_night(setup: Setup, round: int) -> bool:
    return round > 1 or setup.start is Start.NIGHT


def reaches_a_vote(setup: Setup) -> bool:
    """Whether its games reach an execution. Otherwise their winner is known beforehand."""
    return 0 < 2 * setup.mafia < setup.players - has_night(setup, 1)


def longest_game(setup: Setup) -> int:
    """A strict upper bound on a game's rounds. The engines size their arrays by it, unchecked."""
    return setup.players // 2 + 1


def most_phases(setup: Setup) -> int:
    """A bound on a game's nights and days, counting a first night that is skipped."""
    return setup.players - 1


def most_half_points(setup: Setup) -> int:
    """An upper bound on a game's half-points: one per living player per day."""
    return (setup.players + 2) * longest_game(setup) // 2


def non_default_fields(setup: Setup) -> dict[Field, Any]:
    """The required fields and those that differ from their default, with their values."""
    values = {field: getattr(setup, name) for name, field in FIELDS.items()}
    return {field: value for field, value in values.items() if value != field.default}


def as_flags(setup: Setup) -> str:
    """The setup as command-line flags: "-n 20 -m 4"."""
    return " ".join(
        f"{field.short_flag or field.flag} {field.text(value)}"
        for field, value in non_default_fields(setup).items()
    )


def shown_fields(setups: Iterable[Setup]) -> list[Field]:
    """The columns to display: the counts, and each field that is not the default in some setup."""
    shown = {field for setup in setups for field in non_default_fields(setup)}
    return [field for field in FIELDS.values() if field.symbol or field in shown]


def check_setup(setup: object) -> Setup:
    if isinstance(setup, list) and setup and isinstance(setup[0], Setup):
        raise UsageError("expected one Setup; a list of them goes to sweep or sweep_tails")
    if not isinstance(setup, Setup):
        raise UsageError(f"expected a Setup, such as Setup(players=20, mafia=4), not {setup!r}")
    return setup


def winner_among(mafia: int, good: int) -> Faction | None:
    """The faction that has won with this many left alive, if any."""
    if mafia == 0:
        return Faction.GOOD
    return Faction.MAFIA if mafia >= good else None
