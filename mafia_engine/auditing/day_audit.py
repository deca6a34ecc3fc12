"""Each day of a game: who held its suspicion, who made it, and the odds of its execution."""

from collections import defaultdict
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from mafia_engine.auditing.accusations import Accusation, AccusationKind
from mafia_engine.auditing.history import Chapter, History, Mask, Scene, Wholes, explained
from mafia_engine.compiled.games import Death
from mafia_engine.game.setup import Role

PointsByKind: TypeAlias = dict[AccusationKind, float]


@attrs.frozen
class DayAudit:
    """A day at its execution. `true`, `mistaken` and `planted` are the points given that day."""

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


class Days(NamedTuple):
    executions: tuple[DayAudit, ...]
    given: PointsByKind  # in all, with those of a day that the log breaks off


def audit_days(history: History) -> Days:
    """In one pass, since a dealt game pays for each."""
    is_mafia, roles = history.having(Role.MAFIA), history.started.roles
    mafia = np.flatnonzero(is_mafia)
    doomed_in: dict[int, list[Death]] = defaultdict(list)
    for each in history.deaths:
        if each.fatal:
            doomed_in[each.fatal.round].append(each)
    fatal: dict[int, Accusation] = {}
    days, in_all = [], dict.fromkeys(AccusationKind, 0.0)
    for scene in history.scenes():
        chapter, death = scene.chapter, scene.chapter.death
        if death and not death.executed and not len(chapter.accusations.target):
            continue
        given = _points_by_kind(chapter, is_mafia)
        in_all = {kind: in_all[kind] + given[kind] for kind in in_all}
        for doomed in doomed_in.get(chapter.round, ()):
            for accusation in explained(
                chapter, chapter.accusations.target == doomed.player, roles
            ):
                if doomed.fatal and accusation.by == doomed.fatal.by:
                    fatal.setdefault(doomed.player, accusation)
        if death and death.executed:
            player = death.player
            days.append(_audit_day(scene, mafia, given, player, roles[player], fatal.get(player)))
    return Days(tuple(days), in_all)


def _audit_day(
    scene: Scene,
    mafia: Wholes,
    given: PointsByKind,
    player: int,
    role: Role,
    fatal: Accusation | None,
) -> DayAudit:
    mafia = mafia[scene.alive[mafia]]
    total = float(np.einsum("p,p", scene.half_points, scene.alive))
    return DayAudit(
        round=scene.chapter.round,
        living=scene.living,
        living_mafia=len(mafia),
        total=total / 2,
        mafia_share_of_living=len(mafia) / scene.living,
        mafia_share_of_suspicion=float(scene.half_points[mafia].sum()) / max(total, 1),
        true=given[AccusationKind.TRUE],
        mistaken=given[AccusationKind.MISTAKEN],
        planted=given[AccusationKind.PLANTED],
        player=player,
        role=role,
        suspicion=float(scene.half_points[player]) / 2,
        rank=scene.rank(player),
        chance=scene.chance(player),
        fatal=fatal,
    )


def _points_by_kind(chapter: Chapter, is_mafia: Mask) -> PointsByKind:
    """`accusations.kind_of`, for a whole day at once."""
    target, half_points, first, last = chapter.accusations
    is_true = is_mafia.take(target)
    is_planted = ~is_true & (is_mafia.take(first) | is_mafia.take(last))
    true, planted = (int(half_points[mask].sum()) for mask in (is_true, is_planted))
    return {
        AccusationKind.TRUE: true / 2,
        AccusationKind.MISTAKEN: (int(half_points.sum()) - true - planted) / 2,
        AccusationKind.PLANTED: planted / 2,
    }
