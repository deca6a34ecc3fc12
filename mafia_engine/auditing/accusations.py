"""Classifying accusations: which of the six rules made one, and whether it was deserved."""

from collections.abc import Container, Sequence
from enum import StrEnum

import attrs
import numpy as np

from mafia_engine.auditing.standings import MAFIA, RoleCodes
from mafia_engine.game.events import SuspicionRaised
from mafia_engine.game.setup import Role, Setup
from mafia_engine.replay.event_rows import DayRows, Integers


class AccusationRule(StrEnum):
    """Which rule of the game produced an accusation, as in `Accusation.rule`.

    Each member equals its lowercase name as a string. A detective who has lapsed that day counts as
    a civilian.

    Attributes
    ----------
    MAFIA_MAFIA
        Two mafia members give a point to a good player.
    MAFIA_CIVILIAN
        A mafia member and a civilian give a point to another good player.
    MAFIA_DETECTIVE
        A mafia member and a detective give each other half a point.
    CIVILIAN_CIVILIAN
        Two civilians give a point to anyone else.
    DETECTIVE_GOOD
        A detective and another good player give a point to a mafia member.
    UNPAIRED
        The player without a partner gives half a point to anyone else.
    RULES_FILE
        Any accusation in a game with a rules file.
    """

    MAFIA_MAFIA = "mafia_mafia"
    MAFIA_CIVILIAN = "mafia_civilian"
    MAFIA_DETECTIVE = "mafia_detective"
    CIVILIAN_CIVILIAN = "civilian_civilian"
    DETECTIVE_GOOD = "detective_good"
    UNPAIRED = "unpaired"
    RULES_FILE = "rules_file"

    @property
    def description(self) -> str:
        """The rule in words."""
        return _DESCRIPTIONS[self]


class AccusationKind(StrEnum):
    """Whether an accusation was deserved. Each member equals its lowercase name as a string.

    Attributes
    ----------
    TRUE
        The accused is a mafia member.
    MISTAKEN
        The accused is a good player, and so are all the accusers.
    PLANTED
        The accused is a good player, and at least one accuser is a mafia member.
    """

    TRUE = "true"
    MISTAKEN = "mistaken"
    PLANTED = "planted"


KINDS = tuple(AccusationKind)  # a kind's index here is its code in arrays
KIND_MEANINGS = {
    AccusationKind.TRUE: "against the mafia",
    AccusationKind.MISTAKEN: "against a good player, by good players only",
    AccusationKind.PLANTED: "against a good player, with a mafia member among the accusers",
}
# By whether the target is mafia, then whether an accuser is.
_KIND = (
    (AccusationKind.MISTAKEN, AccusationKind.PLANTED),
    (AccusationKind.TRUE, AccusationKind.TRUE),
)
_KIND_CODES = np.array([KINDS.index(kind) for row in _KIND for kind in row], np.int8)

_DESCRIPTIONS = {
    AccusationRule.MAFIA_MAFIA: "two mafia members give a point to a good player",
    AccusationRule.MAFIA_CIVILIAN: "mafia and a civilian give a point to another good player",
    AccusationRule.MAFIA_DETECTIVE: "mafia and a detective give each other half a point",
    AccusationRule.CIVILIAN_CIVILIAN: "two civilians give a point to anyone else",
    AccusationRule.DETECTIVE_GOOD: "a detective and a good partner give a point to the mafia",
    AccusationRule.UNPAIRED: "the unpaired player gives half a point to anyone else",
    AccusationRule.RULES_FILE: "the game's own rules decide the target and the amount",
}
_RULE_OF_PAIR = {
    (Role.MAFIA, Role.MAFIA): AccusationRule.MAFIA_MAFIA,
    (Role.MAFIA, Role.CIVILIAN): AccusationRule.MAFIA_CIVILIAN,
    (Role.MAFIA, Role.DETECTIVE): AccusationRule.MAFIA_DETECTIVE,
    (Role.CIVILIAN, Role.CIVILIAN): AccusationRule.CIVILIAN_CIVILIAN,
    (Role.DETECTIVE, Role.CIVILIAN): AccusationRule.DETECTIVE_GOOD,
    (Role.DETECTIVE, Role.DETECTIVE): AccusationRule.DETECTIVE_GOOD,
}
_RULE_OF_PAIR |= {(second, first): rule for (first, second), rule in _RULE_OF_PAIR.items()}


@attrs.frozen
class Accusation:
    """One accusation in an audit, with the roles of everyone involved.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    target : int
        The accused player.
    target_role : Role
        That player's role on that day.
    amount : float
        The suspicion added, in points.
    by : tuple of int
        The two players who met, or the one who had no partner.
    by_roles : tuple of Role
        Their roles. A lapsed detective is still a detective here.
    rule : AccusationRule
        The rule of the game that produced it.
    kind : AccusationKind
        Whether it was true, mistaken or planted.
    """

    round: int
    target: int
    target_role: Role
    amount: float
    by: tuple[int, ...]
    by_roles: tuple[Role, ...]
    rule: AccusationRule
    kind: AccusationKind

    def as_dict(self) -> dict[str, object]:
        """Return the attributes as a dictionary, ready for JSON."""
        return attrs.asdict(self)


def explain(
    event: SuspicionRaised,
    roles: Sequence[Role],
    lapsed: Container[int] = (),
    setup: Setup | None = None,
) -> Accusation:
    """The `roles` and the `lapsed` are that day's, as in `GameState`."""
    return Accusation(
        round=event.round,
        target=event.target,
        target_role=roles[event.target],
        amount=event.amount,
        by=event.by,
        by_roles=tuple(roles[player] for player in event.by),
        rule=rule_of(event.by, roles, lapsed, setup),
        kind=kind_of(event, roles),
    )


def rule_of(
    by: Sequence[int],
    roles: Sequence[Role],
    lapsed: Container[int] = (),
    setup: Setup | None = None,
) -> AccusationRule:
    if setup and setup.rules:
        return AccusationRule.RULES_FILE
    if len(by) == 1:
        return AccusationRule.UNPAIRED
    first, second = (Role.CIVILIAN if player in lapsed else roles[player] for player in by)
    return _RULE_OF_PAIR[first, second]


def kind_of(event: SuspicionRaised, roles: Sequence[Role]) -> AccusationKind:
    by_mafia = Role.MAFIA in (roles[event.by[0]], roles[event.by[-1]])
    return _KIND[roles[event.target] is Role.MAFIA][by_mafia]


class Classifier:
    """`kind_of` for many rows at once."""

    def __init__(self, roles: RoleCodes) -> None:
        # The extra element stands for NOBODY, which is index -1.
        self._is_mafia = np.append(roles == MAFIA, False).astype(np.int8)

    def kind_codes(self, rows: DayRows) -> Integers:
        """The code of a row that is no accusation means nothing."""
        is_mafia = self._is_mafia.take
        by_mafia = is_mafia(rows.first) | is_mafia(rows.second)
        return _KIND_CODES.take(2 * is_mafia(rows.target) + by_mafia)

    def points_by_kind(self, rows: DayRows) -> dict[AccusationKind, float]:
        # Nearly all the accusations of a large game are mistaken, so count the others.
        codes, mistaken = self.kind_codes(rows), KINDS.index(AccusationKind.MISTAKEN)
        others = (codes != mistaken).nonzero()
        half_points = np.bincount(codes[others], rows.half_points[others], len(KINDS))
        half_points[mistaken] = rows.half_points.sum(dtype=np.int64) - half_points.sum()
        return dict(zip(KINDS, (half_points / 2).tolist(), strict=True))
