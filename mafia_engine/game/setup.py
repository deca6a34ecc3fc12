"""What is fixed before a game starts: who plays, and under which rules."""

import math
from collections.abc import Iterable, Mapping
from enum import StrEnum
from operator import attrgetter
from typing import Any

import attrs

from mafia_engine.game.field import Field, amount, choice, count, parameter
from mafia_engine.rules.definition import Parameters, Rules, origin_of, program_of
from mafia_engine.rules.loading.files import CodeAtHand, GivenRules, optional_rules
from mafia_engine.rules.names import NO_RULES
from mafia_engine.rules.state import round_limit
from mafia_engine.support.errors import UsageError, option, phrase
from mafia_engine.support.frozen import FrozenDict
from mafia_engine.support.numbers import check_parameter, plain_number
from mafia_engine.support.text import counted

MAX_PLAYERS = 10_000_000
MAX_RECORDED_PLAYERS = 8192
# Up to this size `most_half_points`, and therefore any sum of scores, fits in 32 bits.
MAX_FULL_ENGINE_PLAYERS = 100_000


class Role(StrEnum):
    """A player's role. Each member equals its lowercase name as a string.

    Attributes
    ----------
    MAFIA
        Knows the other mafia members. The mafia kills a good player each night.
    DETECTIVE
        A good player who knows who the mafia members are.
    CIVILIAN
        A good player who knows nobody's role.
    """

    MAFIA = "mafia"
    DETECTIVE = "detective"
    CIVILIAN = "civilian"


class Faction(StrEnum):
    """A side that can win. Each member equals its lowercase name as a string.

    Attributes
    ----------
    GOOD
        The detectives and civilians. They win when no mafia member is left.
    MAFIA
        The mafia wins once it is at least as numerous as the good side.
    """

    GOOD = "good"
    MAFIA = "mafia"


class Execution(StrEnum):
    """How the player to execute is chosen. Each member equals its lowercase name as a string.

    Attributes
    ----------
    SUSPICION
        With probability proportional to suspicion, as in the paper's model.
    UNIFORM
        With equal probability for every living player.
    """

    SUSPICION = "suspicion"
    UNIFORM = "uniform"


class Start(StrEnum):
    """How a game begins. Each member equals its lowercase name as a string.

    Attributes
    ----------
    NIGHT
        With a night kill, as in the paper's model.
    DAY
        With the day's meetings, so that round 1 has no night.
    """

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
            help="Number of players, including the mafia and the detectives.",
            words=lambda players: counted(players, "player"),
            symbol="N",
            short_flag="-n",
        ),
        count(
            "mafia",
            0,
            MAX_PLAYERS,
            help="Number of mafia members.",
            words="{:,} mafia".format,
            symbol="m",
            short_flag="-m",
        ),
        count(
            "detectives",
            0,
            MAX_PLAYERS,
            default=0,
            help="Number of detectives.",
            words=lambda detectives: counted(detectives, "detective"),
            symbol="d",
            short_flag="-d",
        ),
        choice(
            "execution",
            Execution,
            default=Execution.SUSPICION,
            help="Execute in proportion to suspicion, or uniformly at random.",
            words="{} execution".format,
        ),
        amount(
            "accuracy",
            1,
            default=1.0,
            help="Daily chance that a detective acts on what they know.",
            is_variant=True,
        ),
        amount(
            "fade",
            1,
            default=0.0,
            help="Fraction of accumulated suspicion that is forgotten each day.",
            is_variant=True,
            conflict=_conflict_with_uniform,
        ),
        amount(
            "sharpness",
            math.inf,
            default=1.0,
            help="Execution odds are suspicion to this power; inf executes the top suspect.",
            is_variant=True,
            conflict=_conflict_with_uniform,
        ),
        choice(
            "start",
            Start,
            default=Start.NIGHT,
            help="Whether round 1 begins with a night or with a day.",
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


def _rules_name(rules: object) -> str | None:
    name = rules.name if isinstance(rules, Rules) else rules
    return None if name is None or str(name).strip().lower() == NO_RULES else str(name).strip()


# Only a setup with a rules file has this field, and one for each parameter. See `fields_of`.
RULES = Field(
    name="rules",
    check=_rules_name,
    parse=lambda _, text: _rules_name(text),
    parse_list=lambda _, text: [_rules_name(name) for name in text.split(",")],
    help="Play by a rules file, or by the bundled rules of this name.",
    words="rules {}".format,
    is_variant=True,
)
_NO_PARAMETERS: Parameters = FrozenDict()


def _add_converters(_: type, fields: "list[attrs.Attribute[Any]]") -> "list[attrs.Attribute[Any]]":
    return [
        field.evolve(converter=FIELDS[field.name].check) if field.name in FIELDS else field
        for field in fields
    ]


def as_parameters(parameters: Mapping[str, Any] | None) -> Parameters:
    """`Setup` checks the values, once it knows the rules."""
    if parameters is None or parameters is _NO_PARAMETERS:
        return _NO_PARAMETERS
    if not isinstance(parameters, Mapping):
        raise UsageError(
            f'parameters must be a dictionary, such as {{"herding": 0.5}}, not {parameters!r:.60}'
        )
    return FrozenDict(parameters)


def with_code(setup: "Setup", rules: GivenRules) -> "Setup":
    """A setup that was read from a stored file may lack the code of its rules."""
    if rules is None:
        return setup
    if setup.rules is None:
        example = phrase(python="Setup(20, 4, rules=...)", cli="-n 20 -m 4 --rules FILE")
        raise UsageError(
            f"this game has no rules file, and {option('rules', ...)} only supplies the code for "
            f"a game that has one; to play by other rules, put them in the setup, as in {example}"
        )
    code = CodeAtHand(rules)
    attached = code.attach(setup.rules, "this game")
    code.require_use([setup.rules], "this game")
    return attrs.evolve(setup, rules=attached)


def check_parameter_names(names: Iterable[object], all_rules: Iterable[Rules | None]) -> None:
    """Refuse a name that none of these rules has as a parameter."""
    owners = [rules for rules in all_rules if rules]
    known = list(dict.fromkeys(name for rules in owners for name in rules.parameters))
    for name in names:
        if name in known:
            continue
        if name in FIELDS:
            raise UsageError(
                f"{name} is not a parameter of a rules file; set it with {option(name, ...)}"
            )
        if not owners:
            raise UsageError(
                f"{name!s:.60} is a parameter of a rules file, so give {option('rules', ...)} too"
            )
        whose = " or ".join(dict.fromkeys(repr(rules.name) for rules in owners))
        listing = f"their parameters are {', '.join(known)}" if known else "they have none"
        raise UsageError(f"{name!s:.60} is not a parameter of the rules {whose}; {listing}")


@attrs.frozen(order=True, repr=False, cache_hash=True, field_transformer=_add_converters)
class Setup:
    """Everything that is fixed before a game starts: the players and the rules.

    The defaults give the model of Stock and da Silva. A setup is immutable and hashable, and each
    parameter is also an attribute. A setup that one side has already won, such as one with no
    mafia, is valid: its games last 0 rounds.

    Parameters
    ----------
    players : int
        The total number of players, from 1 to 10,000,000. With a variant or a rules file, at most
        100,000 can be simulated.
    mafia : int
        How many of the players are mafia members.
    detectives : int, default 0
        How many are detectives. The remaining players are civilians.
    execution : {"suspicion", "uniform"}, default "suspicion"
        Whether each day's execution is drawn in proportion to suspicion, or uniformly. Uniform
        execution cannot be combined with ``fade``, ``sharpness`` or an ``odds`` hook.
    accuracy : float, default 1
        The probability, from 0 to 1, that a detective is informed on a given day. One who is not
        acts as a civilian for that day.
    fade : float, default 0
        The fraction of each player's suspicion, from 0 to 1, that stops counting in the vote each
        morning. What still counts is the player's weight.
    sharpness : float, default 1
        The chance of execution is proportional to the weight raised to this power. 0 gives everyone
        the same chance, and ``math.inf`` executes the top suspect. A finite value is at most
        1,000,000.
    start : {"night", "day"}, default "night"
        With ``"day"``, round 1 has no night.
    rules : str, path or Rules, optional
        Custom rules: a rules file, the name of bundled rules, or a `Rules`. The attribute is a
        `Rules`, or None.
    parameters : dict, optional
        Values for the parameters of ``rules``, by name. The attribute has every parameter,
        including those left at their defaults.

    Raises
    ------
    UsageError
        If a value is out of range, or the roles outnumber the players.

    See Also
    --------
    grid : Make a setup for every combination of several values.

    Notes
    -----
    ``accuracy``, ``fade`` and ``sharpness`` are rounded to six decimal places.

    Examples
    --------
    >>> from mafia_engine import Setup
    >>> Setup(players=20, mafia=4, detectives=2).civilians
    14
    >>> print(Setup(20, 4, rules="herding", parameters={"herding": 0.3}))
    20 players, 4 mafia, rules herding, herding 0.3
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
    rules: Rules | None = attrs.field(
        default=None,
        converter=optional_rules,
        order=lambda rules: (rules,) if rules else (),
        kw_only=True,
    )
    parameters: Parameters = attrs.field(
        default=_NO_PARAMETERS,
        converter=as_parameters,
        order=lambda parameters: tuple(parameters.values()),
        kw_only=True,
    )

    def __attrs_post_init__(self) -> None:
        if self.rules or self.parameters:
            object.__setattr__(self, "parameters", self._all_parameters())
        if self.civilians < 0:
            raise UsageError(
                f"{self.mafia:,} mafia and {counted(self.detectives, 'detective')} "
                f"do not fit among {counted(self.players, 'player')}"
            )
        if self.is_variant and (conflict := conflict_in(attrs.asdict(self, recurse=False))):
            raise UsageError(f"{conflict}; omit one of the two")

    def _all_parameters(self) -> Parameters:
        check_parameter_names(self.parameters, [self.rules])
        defaults = self.rules.parameters if self.rules else {}
        return FrozenDict(
            (name, check_parameter(name, value, is_integer=type(defaults[name]) is int))
            for name, value in {**defaults, **self.parameters}.items()
        )

    @property
    def is_variant(self) -> bool:
        """Whether it sets ``accuracy``, ``fade``, ``sharpness``, ``start`` or ``rules``."""
        return _VARIANT_VALUES(self) != _PAPER_VALUES or self.rules is not None

    @property
    def civilians(self) -> int:
        """The number of players who are neither mafia members nor detectives."""
        return self.players - self.mafia - self.detectives

    def as_dict(self) -> dict[str, Any]:
        """Return the fields as a dictionary, with the keys that all JSON output uses."""
        values = {name: field.plain(getattr(self, name)) for name, field in FIELDS.items()}
        if self.rules is None:
            return values
        return {**values, "rules": self.rules.name, "parameters": plain_parameters(self)}

    def __str__(self) -> str:
        return ", ".join(field.words(value) for field, value in non_default_fields(self).items())

    def __repr__(self) -> str:
        names = *STANDARD_FIELDS, *variants_of(self)
        values = {name: getattr(self, name) for name in names}
        values |= {name: str(values[name]) for name in names if FIELDS[name].choices}
        if self.rules:
            values |= {"rules": self.rules.name, "parameters": self.parameters}
        return f"Setup({', '.join(f'{name}={value!r}' for name, value in values.items())})"


def conflict_in(values: Mapping[str, Any]) -> str:
    """Why these individually valid values cannot be combined. Empty if they can."""
    for name, field in FIELDS.items():
        if values[name] != field.default and (reason := field.conflict(values)):
            return f"{field.words(values[name])} has no effect, since {reason}"
    rules = values.get("rules")
    if rules and "odds" in rules.hooks and (reason := _conflict_with_uniform(values)):
        return f"the `odds` hook of the rules {rules.name!r} has no effect, since {reason}"
    return ""


def check_effect(setup: Setup) -> Setup:
    """Refuse new games with a value that the rules' code ignores. Stored ones still open."""
    if not (setup.rules and setup.rules.has_code):
        return setup
    program, name = program_of(setup.rules), repr(setup.rules.name)
    if setup.accuracy < 1 and has_hook(setup, "meet") and ".lapsed" not in program.names:
        raise UsageError(
            f"{program.places['meet']}: {option('accuracy')} has no effect, since this `meet` "
            "never reads game.lapsed; treat a lapsed detective as a civilian, or call paper.meet"
        )
    reads_suspicion = not program.names.isdisjoint((".suspicion", ".choose_suspect"))
    if has_hook(setup, "execute") and ".choose_by_odds" not in program.names:
        unused = {
            "the `odds` hook": has_hook(setup, "odds"),
            option("execution", "uniform"): setup.execution is Execution.UNIFORM,
            option("sharpness"): setup.sharpness != 1,
            option("fade"): setup.fade and not reads_suspicion,
        }
        for what in filter(unused.get, unused):
            raise UsageError(
                f"{program.places['execute']}: {what} has no effect, since this `execute` never "
                "calls paper.execute"
            )
    if setup.fade and has_hook(setup, "odds") and not reads_suspicion:
        raise UsageError(
            f"{program.places['odds']}: {option('fade')} has no effect, since the rules {name} set "
            "their own odds, and never read game.suspicion"
        )
    for flag in program.flags:
        if setup.parameters[flag] not in (0, 1):
            raise UsageError(f"{flag} must be true or false, not {setup.parameters[flag]}")
    return setup


def has_hook(setup: Setup, hook: str) -> bool:
    """Whether a rules file replaces this hook of the paper's."""
    return setup.rules is not None and hook in setup.rules.hooks


def is_open(setup: Setup) -> bool:
    """Whether a rules file changes who can die, the sides or the ending."""
    rules = setup.rules
    return rules is not None and bool(rules.actions or {"execute", "winner"} & {*rules.hooks})


def plain_parameters(setup: Setup) -> dict[str, int | float | str]:
    return {name: plain_number(value) for name, value in setup.parameters.items()}


def standard_values(setup: Setup) -> dict[str, int | float | str]:
    """The `STANDARD_FIELDS`, in the form that files and tables store."""
    return {name: FIELDS[name].plain(getattr(setup, name)) for name in STANDARD_FIELDS}


def variants_of(setup: Setup) -> dict[str, int | float | str]:
    """The built-in options that differ from their default. Files store only these."""
    changed = non_default_fields(setup).items() if setup.is_variant else ()
    return {f.name: f.plain(value) for f, value in changed if f.name in VARIANT_FIELDS}


def has_night(setup: Setup, round: int) -> bool:
    return round > 1 or setup.start is Start.NIGHT


def round_at(time: int) -> int:
    """The round of a time in phases, where night r ends at 2r - 1 and day r at 2r."""
    return (time + 1) // 2


def reaches_a_vote(setup: Setup) -> bool:
    """Whether its games can reach an execution. Otherwise their winner is known beforehand."""
    starts_with_kill = has_night(setup, 1) and not has_hook(setup, "night")
    return is_open(setup) or 0 < 2 * setup.mafia < setup.players - starts_with_kill


def _may_skip_deaths(setup: Setup) -> bool:
    """Whether the bounds on a game's length must allow for phases in which nobody dies."""
    return has_hook(setup, "night") or is_open(setup)


def longest_game(setup: Setup) -> int:
    """A strict upper bound on a game's rounds, if every day has an execution.

    The built-in engines size their arrays by it, unchecked.
    """
    return setup.players if _may_skip_deaths(setup) else setup.players // 2 + 1


def most_rounds(setup: Setup) -> int:
    """No game has more rounds, under any rules."""
    return round_limit(setup.players) if has_hook(setup, "execute") else longest_game(setup)


def most_watched_players(setup: Setup) -> int:
    """The limit for viewing and auditing. Only the full engine can do without a log."""
    return MAX_RECORDED_PLAYERS if setup.rules else MAX_FULL_ENGINE_PLAYERS


def most_phases(setup: Setup) -> int:
    """Like `longest_game`, in nights and days, counting a first night that is skipped."""
    return (setup.players - 1) * (2 if _may_skip_deaths(setup) else 1)


def most_half_points(setup: Setup) -> int:
    """Without a rules file, a game has at most one half-point per living player per day."""
    return (setup.players + 2) * longest_game(setup) // 2


def fields_of(setups: Iterable[Setup]) -> dict[str, Field]:
    """`FIELDS` and, if some of these setups have a rules file, `RULES` and their parameters."""
    all_rules = dict.fromkeys(setup.rules for setup in setups if setup.rules)
    if not all_rules:
        return FIELDS
    parameters = {name: parameter(name) for rules in all_rules for name in rules.parameters}
    return {**FIELDS, RULES.name: RULES, **parameters}


def non_default_fields(setup: Setup) -> dict[Field, Any]:
    """The required fields, any parameters, and the fields that differ from their default."""
    values = {field: field.of(setup) for field in fields_of([setup]).values()}
    return {field: value for field, value in values.items() if value != field.default}


def as_flags(setup: Setup) -> str:
    """The setup as command-line flags: "-n 20 -m 4"."""
    values = non_default_fields(setup)
    if setup.rules:
        values[RULES] = origin_of(setup.rules)
    return " ".join(field.as_flag(value) for field, value in values.items())


def shown_fields(setups: Iterable[Setup]) -> list[Field]:
    """The columns to display: the counts, and each field that is not the default in some setup."""
    setups = list(setups)
    return [
        field
        for field in fields_of(setups).values()
        if field.symbol or any(field.of(setup) != field.default for setup in setups)
    ]


def rules_by_name(setups: Iterable[Setup]) -> dict[str, Rules]:
    """Refuse two versions of the same rules, since their games share a random key."""
    found: dict[str, Rules] = {}
    for rules in filter(None, (setup.rules for setup in setups)):
        other = found.setdefault(rules.name, rules)
        if other != rules:
            raise UsageError(
                f"these games were played by two versions of the rules {rules.name!r} "
                f"(fingerprints {other.fingerprint} and {rules.fingerprint}), which cannot be "
                "combined; to compare them, give each version its own name"
            )
    return found


def check_setup(setup: object) -> Setup:
    if isinstance(setup, list) and setup and isinstance(setup[0], Setup):
        raise UsageError("expected one Setup; for a list of them, use sweep() or sweep_tails()")
    if not isinstance(setup, Setup):
        raise UsageError(f"expected a Setup, such as Setup(players=20, mafia=4), not {setup!r}")
    return setup


def winner_among(mafia: int, good: int) -> Faction | None:
    """The faction that has won with this many left alive, if any."""
    if mafia == 0:
        return Faction.GOOD
    return Faction.MAFIA if mafia >= good else None
