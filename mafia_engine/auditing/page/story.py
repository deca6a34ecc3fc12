"""The page's list of nights and days, its win-chance chart and its table of suspicion scores."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from mafia_engine.auditing.chance_curve import Cause, KeyMoment
from mafia_engine.auditing.history import end_of_night
from mafia_engine.auditing.page.findings import Findings
from mafia_engine.auditing.page.phases import PhaseDetails, listed_phases
from mafia_engine.auditing.player_audit import Fate
from mafia_engine.game.setup import Role
from mafia_engine.support.arrays import Floats
from mafia_engine.support.text import percent

_SHADES = 8  # the classes s0 to s7 in page.css
_MAX_TICKS = 5


@attrs.frozen
class StoryEntry:
    """A night or a day."""

    anchor: str  # its HTML id
    phase: PhaseDetails
    talk: KeyMoment | None
    moment: KeyMoment | None
    deaths_skipped: int  # since the previous entry


@attrs.frozen
class KeyMomentMark:
    """A key moment on the chart."""

    entry: StoryEntry
    moment: KeyMoment
    position: float  # on the time axis, in percent


@attrs.frozen
class CurvePoint:
    """The good side's chance of winning, with its 95% interval."""

    position: float
    chance: float
    low: float
    high: float


@attrs.frozen
class PageStory:
    entries: list[StoryEntry]
    marks: list[KeyMomentMark]
    turning_point: KeyMomentMark | None
    curve: list[CurvePoint]  # only where the chance was estimated
    round_positions: dict[int, float]  # where each round begins on the time axis


def build_story(findings: Findings) -> PageStory:
    history, curve = findings.history, findings.curve
    highlights, index = curve.highlights, history.phase_index()
    moments = {(each.phase_end, each.cause is Cause.TALK): each for each in highlights.key_moments}
    # By phase, and then for the end of the game.
    deaths_before = np.append(0, index.is_death.cumsum())[
        np.append(0, index.result_counts.cumsum())
    ]

    def position(time: float) -> float:
        return 100 * float(time) / max(curve.last_time, 1)

    entries, previous = [], 0
    for place in listed_phases(history, [time for time, _ in moments]):
        phase, (first, last) = findings.phases[place], deaths_before[place : place + 2].tolist()
        if phase.results or phase.accusations or phase.records:
            anchor = f"death-{first + 1}" if last > first else f"phase-{place}"
            talk, moment = (moments.get((phase.time, is_talk)) for is_talk in (True, False))
            entries.append(StoryEntry(anchor, phase, talk, moment, first - previous))
            previous = last

    marks = [
        KeyMomentMark(entry, moment, position(moment.time))
        for entry in entries
        for moment in filter(None, (entry.talk, entry.moment))
    ]
    turning_point = next((mark for mark in marks if mark.moment == highlights.turning_point), None)
    points = [
        CurvePoint(position(time), estimate.good_probability, *estimate.interval)
        for time, estimate in sorted(curve.estimates.items())
    ]
    rounds = range(1, history.rounds + 1)
    starts = {round: position(end_of_night(round)) for round in rounds}
    return PageStory(entries, marks, turning_point, points, starts)


@attrs.frozen
class Cell:
    text: str
    shade: int
    executed: bool
    new_role: Role | None  # if it has changed since the previous column


@attrs.frozen
class ScoreTable:
    """Each row has a cell for each of `rounds`, or None where nobody in that row was alive."""

    rounds: list[int]
    role_means: dict[Role, list[Cell | None]]
    players: dict[int, list[Cell | None]]
    darkest: str  # the value at the end of the scale


def round_ticks(round_positions: dict[int, float]) -> dict[int, float]:
    """The rounds to label on the time axis: multiples of 1, 2 or 5 times a power of ten."""
    last = max(round_positions, default=0)
    steps = (digit * 10**power for power in range(9) for digit in (1, 2, 5))
    step = next(step for step in steps if last // step <= _MAX_TICKS)
    return {round: position for round, position in round_positions.items() if round % step == 0}


def score_table(findings: Findings) -> ScoreTable:
    highest = np.nan_to_num(np.vstack([findings.means, findings.scores])).max(initial=0)
    role_means = {
        role: [_cell(mean, highest, _score) for mean in means]
        for role, means in zip(Role, findings.means, strict=True)
        if not np.isnan(means).all()
    }
    players = _player_rows(findings, findings.scores, highest, _score)
    return ScoreTable(findings.rounds, role_means, players, _score(highest))


def chance_table(findings: Findings) -> ScoreTable | None:
    """The odds, if a rules file set its own."""
    if findings.chances is None:
        return None
    highest = np.nan_to_num(findings.chances).max(initial=0)
    players = _player_rows(findings, findings.chances, highest, percent)
    return ScoreTable(findings.rounds, {}, players, percent(highest))


def _player_rows(
    findings: Findings, values: Floats, highest: float, as_text: Callable[[float], str]
) -> dict[int, list[Cell | None]]:
    roles = [findings.history.roles_at(end_of_night(round)) for round in findings.rounds]
    rows: dict[int, list[Cell | None]] = {}
    for subject, row in zip(findings.featured, values, strict=True):
        player, role = subject.player, findings.game.roles[subject.player]
        rows[player] = []
        for value, round, roles_then in zip(row, findings.rounds, roles, strict=True):
            executed = subject.fate is Fate.EXECUTED and subject.death_round == round
            new_role = None if roles_then[player] is role else roles_then[player]
            rows[player].append(_cell(value, highest, as_text, executed, new_role))
            role = roles_then[player]
    return rows


def _cell(
    value: float,
    highest: float,
    as_text: Callable[[float], str],
    executed: bool = False,
    new_role: Role | None = None,
) -> Cell | None:
    if np.isnan(value):
        return None
    shade = math.ceil((_SHADES - 1) * (value / (highest or 1)))
    return Cell(as_text(value), shade, executed, new_role)


def _score(score: float) -> str:
    decimals = 1 if score < 100 else 0
    return f"{score:,.{decimals}f}".removesuffix(".0")
