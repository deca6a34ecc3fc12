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
    """Who was accusing. In `DETECTIVE_GOOD` the partner is a detective or a civilian.

    A detective who has lapsed that day counts as a civilian. In a game by a rules file, every
    accusation has the rule `RULES_FILE`.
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
        return _DESCRIPTIONS[self]


class AccusationKind(StrEnum):
    """True: against the mafia. Planted: against a good player, with a mafia member among the
    accusers. Mistaken: against a good player, by good players only.
    """

    TRUE = "true"
    MISTAKEN = "mistaken"
    PLANTED = "planted"


KINDS = tuple(AccusationKind)  # a kind's index here is its code in arrays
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
    """One increment of suspicion, in points, with the roles behind it."""

    round: int
    target: int
    target_role: Role
    amount: float
    by: tuple[int, ...]
    by_roles: tuple[Role, ...]
    rule: AccusationRule
    kind: AccusationKind

    def as_dict(self) -> dict[str, object]:
        return attrs.asdict(self)


def explain(
    event: SuspicionRaised,
    roles: Sequence[Role],
    lapsed: Container[int] = (),
    setup: Setup | None = None,
) -> Accusation:
    """`roles` is by player, as in `GameStarted`. The `lapsed` are that day's, as in `GameState`."""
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
