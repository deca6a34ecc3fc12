"""Each day of a game: who held its suspicion, who made it, and the odds of its execution."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import attrs

from mafia_engine.auditing.accusations import Accusation, AccusationKind, Classifier, explain
from mafia_engine.auditing.history import History, ReplayedPhase
from mafia_engine.auditing.standings import ROLES
from mafia_engine.compiled.games import Death
from mafia_engine.game.events import SuspicionRaised
from mafia_engine.game.setup import Role

PointsByKind: TypeAlias = dict[AccusationKind, float]


@attrs.frozen
class DayAudit:
    """One day of a game, at the moment of its vote: an item of `GameAudit.days`.

    All suspicion is in points.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    living : int
        The number of living players, including the one who is executed.
    living_mafia : int
        The number of mafia members among them.
    total : float
        The total suspicion of the living.
    mafia_share_of_living : float
        The fraction of the living who are mafia members.
    mafia_share_of_suspicion : float
        The fraction of ``total`` that they hold.
    true : float
        The suspicion added that day to mafia members.
    mistaken : float
        The suspicion added that day to good players, by good players only.
    planted : float
        The suspicion added that day to good players, with a mafia member among the accusers.
    player : int
        The executed player.
    role : Role
        That player's role.
    suspicion : float
        That player's suspicion.
    rank : int
        That player's rank by weight. The top suspect has rank 1, and ties share the better rank.
    chance : float
        The probability that this player would be executed. It is NaN with an ``execute`` hook.
    fatal : Accusation or None
        The accusation that the vote drew, if it drew one. See `PlayerExecuted`.
    """

    round: int
    living: int
    living_mafia: int
    total: float
    mafia_share_of_living: float
    mafia_share_of_suspicion: float
    true: float
    mistaken: float
    planted: float
    player: int
    role: Role
    suspicion: float
    rank: int
    chance: float
    fatal: Accusation | None


def plain_day(day: Any) -> dict[str, Any]:
    """A `DayAudit` or a `PlayerDay`, ready for JSON and CSV."""
    return attrs.asdict(day) | ({"chance": None} if math.isnan(day.chance) else {})


class Days(NamedTuple):
    executions: tuple[DayAudit, ...]
    given: PointsByKind  # over the whole log, even if it stops in the middle of a day


def audit_days(history: History, phases: Iterable[ReplayedPhase]) -> Days:
    """`phases` are all of the history's. Each pass through a large game plays it again."""
    classifier = Classifier(history.first_roles)
    deaths_by_fatal_round: dict[int, list[Death]] = defaultdict(list)
    for death in history.all_deaths():
        if death.fatal:
            deaths_by_fatal_round[death.fatal.round].append(death)
    fatal: dict[int, Accusation] = {}  # by executed player
    days, total = [], dict.fromkeys(AccusationKind, 0.0)
    for phase in phases:
        if not (phase.rows.size or phase.is_vote):
            continue
        if history.conversions:
            classifier = Classifier(phase.before.roles)
        given = classifier.points_by_kind(phase.rows)
        total = {kind: total[kind] + given[kind] for kind in total}
        for death in deaths_by_fatal_round.get(phase.round, ()):
            for _, event in phase.events_naming(death.player):
                if isinstance(event, SuspicionRaised) and is_fatal(event, death):
                    known = history.roles_at(phase.time - 1), phase.lapsed, history.setup
                    fatal.setdefault(death.player, explain(event, *known))
        if execution := phase.execution:
            days.append(_audit_day(phase, given, execution.player, fatal.get(execution.player)))
    return Days(tuple(days), total)


def is_fatal(accusation: SuspicionRaised | Accusation, death: Death | None) -> bool:
    """Whether this is the accusation that the execution drew.

    A log names only the meeting. If that accused the player several times, callers take the first.
    """
    if death is None or death.fatal is None or accusation.target != death.player:
        return False
    return (accusation.round, accusation.by) == (death.fatal.round, death.fatal.by)


def _audit_day(
    phase: ReplayedPhase, given: PointsByKind, player: int, fatal: Accusation | None
) -> DayAudit:
    standings = phase.standings
    return DayAudit(
        round=phase.round,
        living=standings.living,
        living_mafia=standings.living_mafia,
        total=standings.total_half_points / 2,
        mafia_share_of_living=standings.living_mafia / standings.living,
        mafia_share_of_suspicion=standings.mafia_half_points / max(standings.total_half_points, 1),
        true=given[AccusationKind.TRUE],
        mistaken=given[AccusationKind.MISTAKEN],
        planted=given[AccusationKind.PLANTED],
        player=player,
        role=ROLES[standings.roles[player]],
        suspicion=standings.suspicion(player),
        rank=standings.rank(player),
        chance=standings.chance(player),
        fatal=fatal,
    )
