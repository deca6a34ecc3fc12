"""Whether executions and night kills, over many games, fell as their odds say they should."""

from collections.abc import Callable, Iterable
from enum import StrEnum
from os import PathLike as OsPathLike
from typing import TypeAlias

import attrs
import numpy as np

from mafia_engine.auditing.game_audit import GameAudit, GameSource, audit, history_of
from mafia_engine.auditing.history import History, Mask, Scene
from mafia_engine.auditing.likelihood_ratios import Evidence
from mafia_engine.game.events import GameStarted, PlayerExecuted, PlayerKilled
from mafia_engine.game.setup import Role

# Each of the two tests flags fair games at most this often.
FALSE_ALARM_RATE = 0.001
# The variance of a group's count from which doubled odds are more often flagged than not.
ENOUGH_VARIANCE = 60


class Verdict(StrEnum):
    PASSED = "passed"
    FLAGGED = "flagged"
    TOO_LITTLE_DATA = "too_little_data"


@attrs.frozen
class GroupCheck:
    """How often the draws fell on a group, against the sum of its chances. `p_value` is its own."""

    group: str
    observed: int
    expected: float
    standard_deviation: float
    p_value: float
    enough_data: bool


@attrs.frozen
class FairnessTest:
    """`p_value` covers all the groups. It is 0 if any draw was `impossible`, having no chance."""

    verdict: Verdict
    p_value: float
    draws: int
    impossible: int
    groups: tuple[GroupCheck, ...]


@attrs.frozen
class Calibration:
    """`games` are the different games tested; `repeats` were given again, and left out."""

    games: int
    repeats: int
    executions: FairnessTest
    night_kills: FairnessTest

    @property
    def flagged(self) -> bool:
        return Verdict.FLAGGED in (self.executions.verdict, self.night_kills.verdict)

    def as_dict(self) -> dict[str, object]:
        return attrs.asdict(self)


@attrs.frozen(eq=False)
class _Draw:
    """What was known just before a death. Only that may define a group."""

    scene: Scene
    candidates: Mask
    mafia: Mask
    detectives: Mask

    def top_suspects(self) -> Mask:
        weights = self.scene.weights
        return weights >= float(weights[self.candidates].max(initial=0))

    def above_average(self) -> Mask:
        weights = self.scene.weights
        return weights * int(self.candidates.sum()) > float(weights[self.candidates].sum())

    def lower_numbers(self) -> Mask:
        return np.cumsum(self.candidates, dtype=np.int64) <= int(self.candidates.sum()) // 2


_Groups: TypeAlias = dict[str, Callable[[_Draw], Mask]]

_NIGHT_GROUPS: _Groups = {
    "top_suspects": _Draw.top_suspects,
    "above_average": _Draw.above_average,
    "lower_numbers": _Draw.lower_numbers,
    "detectives": lambda draw: draw.detectives,
}
_EXECUTION_GROUPS: _Groups = {
    **_NIGHT_GROUPS,
    "mafia": lambda draw: draw.mafia,
    "accused_today": lambda draw: draw.scene.gained > 0,
}


@attrs.frozen
class _Tally:
    evidence: Evidence
    impossible: int


def calibrate(games: Iterable[GameAudit | GameSource]) -> Calibration:
    """Test executions against their odds, and night kills against uniform.

    Each game is an audit, a replay's path, or events. They must not be chosen by how they went.
    """
    if isinstance(games, (str, OsPathLike, GameAudit)):
        games = [games]
    # The same game twice is no more evidence than once. Of a game and its start, keep the game.
    tallies: dict[GameStarted, tuple[int, _Tally, _Tally]] = {}
    given = 0
    for game in games:
        given += 1
        history = history_of(game if isinstance(game, GameAudit) else audit(game))
        known = tallies.get(history.started)
        if known is None or known[0] < len(history.chapters):
            days = _tally(history, PlayerExecuted, _EXECUTION_GROUPS)
            nights = _tally(history, PlayerKilled, _NIGHT_GROUPS)
            tallies[history.started] = len(history.chapters), days, nights
    return Calibration(
        games=len(tallies),
        repeats=given - len(tallies),
        executions=_judge([days for _, days, _ in tallies.values()], _EXECUTION_GROUPS),
        night_kills=_judge([nights for _, _, nights in tallies.values()], _NIGHT_GROUPS),
    )


def _tally(history: History, kind: type[PlayerExecuted | PlayerKilled], groups: _Groups) -> _Tally:
    mafia, detectives = history.having(Role.MAFIA), history.having(Role.DETECTIVE)
    chances, hits, impossible = [], [], 0
    for scene in history.scenes():
        if not isinstance(death := scene.chapter.death, kind):
            continue
        candidates = scene.alive if kind is PlayerExecuted else scene.alive & ~mafia
        odds = scene.odds if kind is PlayerExecuted else candidates.astype(np.float64)
        draw = _Draw(scene, candidates, mafia, detectives)
        members = np.array([group(draw) for group in groups.values()])
        # Two sums, so that rounding cannot take a chance past 1, nor make a sure thing unsure.
        inside, outside = (np.einsum("gp,p", side, odds) for side in (members, ~members))
        chances.append(inside / (inside + outside) if odds.any() else inside)
        hits.append(members[:, death.player].copy())
        impossible += not odds[death.player]
    return _Tally(Evidence.of(chances, hits, len(groups)), impossible)


def _judge(tallies: list[_Tally], groups: _Groups) -> FairnessTest:
    evidence = sum((tally.evidence for tally in tallies), Evidence.of([], [], len(groups)))
    impossible = sum(tally.impossible for tally in tallies)
    checks = tuple(
        GroupCheck(
            group=name,
            observed=int(evidence.observed[index]),
            expected=float(evidence.expected[index]),
            standard_deviation=float(np.sqrt(evidence.variance[index])),
            p_value=evidence.p_value(index),
            enough_data=bool(evidence.variance[index] >= ENOUGH_VARIANCE),
        )
        for index, name in enumerate(groups)
    )
    p_value = 0.0 if impossible else evidence.p_value()
    return FairnessTest(_verdict(p_value, checks), p_value, evidence.draws, impossible, checks)


def _verdict(p_value: float, checks: tuple[GroupCheck, ...]) -> Verdict:
    if p_value <= FALSE_ALARM_RATE:
        return Verdict.FLAGGED
    return Verdict.PASSED if any(check.enough_data for check in checks) else Verdict.TOO_LITTLE_DATA
