"""Whether executions and night kills, over many games, fell as their odds say they should."""

from collections.abc import Callable, Iterable
from enum import StrEnum
from os import PathLike as OsPathLike
from typing import TypeAlias

import attrs
import numpy as np

from mafia_engine.auditing.game_audit import GameAudit, GameSource, audit, history_of
from mafia_engine.auditing.history import Floats, History, Mask, Scene, Wholes
from mafia_engine.game.events import GameStarted
from mafia_engine.game.result import GameResult
from mafia_engine.game.setup import Role
from mafia_engine.support.tables import html_table
from mafia_engine.support.text import counted
from mafia_engine.verification.fairness import Evidence

# Each of the two tests flags fair games at most this often.
FALSE_ALARM_RATE = 0.001
# The variance of a group's count from which doubled or halved odds are flagged 3 times in 4.
ENOUGH_VARIANCE = 100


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
    groups: tuple[GroupCheck, ...] = attrs.field(repr=False)

    def _repr_html_(self) -> str:
        caption = f"{counted(self.draws, 'draw')}: {self.verdict}, p = {self.p_value:.2g}"
        rows = [
            (
                each.group,
                each.observed,
                f"{each.expected:,.1f}",
                f"{each.standard_deviation:,.1f}",
                f"{each.p_value:.2g}",
                each.enough_data,
            )
            for each in self.groups
        ]
        return html_table(
            caption, ("fell on", "observed", "expected", "s.d.", "p", "enough data"), rows
        )


@attrs.frozen(repr=False)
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

    def __repr__(self) -> str:
        tests = (f"{name}='{test.verdict}' (p={test.p_value:.2g})" for name, test in self._tests())
        return f"Calibration(games={self.games}, {', '.join(tests)})"

    def _repr_html_(self) -> str:
        return "".join(f"<p>{name}</p>{test._repr_html_()}" for name, test in self._tests())

    def _tests(self) -> list[tuple[str, FairnessTest]]:
        return [("executions", self.executions), ("night_kills", self.night_kills)]


@attrs.frozen(eq=False)
class _Draw:
    """What was known just before a death. Only that may define a group: a mask over `players`."""

    scene: Scene
    players: Wholes  # those whom it could befall, in order
    weights: Floats  # theirs
    mafia: Mask  # by player
    detectives: Mask


def _first_half(count: int) -> Mask:
    half = np.zeros(count, np.bool_)
    half[: count // 2] = True
    return half


_Groups: TypeAlias = dict[str, Callable[[_Draw], Mask]]

_NIGHT_GROUPS: _Groups = {
    "top_suspects": lambda draw: draw.weights >= draw.weights.max(initial=0),
    "above_average": lambda draw: draw.weights * len(draw.players) > draw.weights.sum(),
    "lower_numbers": lambda draw: _first_half(len(draw.players)),
    "detectives": lambda draw: draw.detectives.take(draw.players),
}
_EXECUTION_GROUPS: _Groups = {
    **_NIGHT_GROUPS,
    "mafia": lambda draw: draw.mafia.take(draw.players),
    "accused_today": lambda draw: (draw.scene.gained > 0).take(draw.players),
}


@attrs.frozen
class _Tally:
    evidence: Evidence
    impossible: int


class _Draws:
    """One game's executions, or its night kills."""

    def __init__(self, groups: _Groups) -> None:
        self._groups = groups
        self._chances: list[Floats] = []
        self._hits: list[Mask] = []
        self._impossible = 0

    def add(self, draw: _Draw, odds: Floats | None, victim: int) -> None:
        """Without `odds`, all of `draw.players` have the same."""
        members = [group(draw) for group in self._groups.values()]
        self._chances.append(np.array(_chances(members, odds)))
        place = int(np.searchsorted(draw.players, victim))
        is_among = victim in draw.players[place : place + 1]
        self._hits.append(np.array([is_among and member[place] for member in members]))
        self._impossible += not is_among or (odds is not None and not odds[place])

    def tally(self) -> _Tally:
        return _Tally(Evidence.of(self._chances, self._hits, len(self._groups)), self._impossible)


def _chances(members: list[Mask], odds: Floats | None) -> list[float]:
    if odds is None:
        return [int(np.count_nonzero(member)) / max(len(member), 1) for member in members]
    # Both sums add in one order, so a sure thing comes to exactly 1, and nothing to more.
    total = float(odds.sum()) or 1
    return [float((odds * member).sum()) / total for member in members]


def calibrate(games: Iterable[GameAudit | GameSource]) -> Calibration:
    """Test executions against their odds, and night kills against uniform.

    Each game is an audit, a replay's path, or events. They must not be chosen by how they went.
    """
    if isinstance(games, (str, OsPathLike, GameAudit, GameResult)):
        games = [games]
    # The same game twice is no more evidence than once. Of a game and its start, keep the game.
    tallies: dict[GameStarted, tuple[int, _Tally, _Tally]] = {}
    given = 0
    for game in games:
        given += 1
        history = history_of(game if isinstance(game, GameAudit) else audit(game))
        known = tallies.get(history.started)
        if known is None or known[0] < len(history.deaths):
            tallies[history.started] = len(history.deaths), *_tally(history)
    return Calibration(
        games=len(tallies),
        repeats=given - len(tallies),
        executions=_judge([days for _, days, _ in tallies.values()], _EXECUTION_GROUPS),
        night_kills=_judge([nights for _, _, nights in tallies.values()], _NIGHT_GROUPS),
    )


def _tally(history: History) -> tuple[_Tally, _Tally]:
    """The executions and the night kills."""
    mafia, detectives = history.having(Role.MAFIA), history.having(Role.DETECTIVE)
    days, nights = _Draws(_EXECUTION_GROUPS), _Draws(_NIGHT_GROUPS)
    for scene in history.scenes():
        if death := scene.chapter.death:
            players = np.flatnonzero(scene.alive if death.executed else scene.alive & ~mafia)
            draw = _Draw(scene, players, scene.weights.take(players), mafia, detectives)
            odds = scene.odds.take(players) if death.executed else None
            (days if death.executed else nights).add(draw, odds, death.player)
    return days.tally(), nights.tally()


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
