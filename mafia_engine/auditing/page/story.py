"""The page's list of deaths, its win-chance chart and its table of suspicion scores."""

from collections import defaultdict
from collections.abc import Callable

import attrs
import numpy as np

from mafia_engine.auditing.chance_curve import Cause, KeyMoment
from mafia_engine.auditing.history import History, end_of_night
from mafia_engine.auditing.page.findings import Findings
from mafia_engine.auditing.standings import MAFIA
from mafia_engine.game.setup import Role
from mafia_engine.support.arrays import Floats
from mafia_engine.support.text import percent

# A game with more deaths lists only its first deaths, last mafia deaths, key moments and ending.
_MAX_DEATHS = 128
_FIRST_DEATHS, _LAST_MAFIA_DEATHS, _LAST_DEATHS = 4, 16, 12

_SHADES = 8  # the classes s0 to s7 in page.css
_MAX_TICKS = 5


@attrs.frozen
class StoryEntry:
    anchor: str  # its HTML id
    round: int
    player: int | None  # None for a night without a death
    executed: bool
    talk: KeyMoment | None  # of the day that ends in this execution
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
    deaths, highlights = history.deaths, curve.highlights
    quiet_nights = {end_of_night(round): round for round in findings.game.nights_without_death}
    # By (row of the latest death, time of a night without one or else 0), which sorts in order.
    moments = defaultdict(list)
    for moment in highlights.key_moments:
        end = moment.phase_end
        moments[int(deaths.row_at(end)), end if end in quiet_nights else 0].append(moment)

    def position(time: float) -> float:
        return 100 * float(time) / max(curve.last_time, 1)

    entries, previous = [], 0
    for row, night in _listed(history, list(quiet_nights), set(moments)):
        own = moments.get((row, night), [])
        entry = StoryEntry(
            anchor=f"night-{quiet_nights[night]}" if night else f"death-{row}",
            round=quiet_nights[night] if night else int(deaths.rounds[row]),
            player=None if night else int(deaths.players[row]),
            executed=not night and bool(deaths.executed[row]),
            talk=next((each for each in own if each.cause is Cause.TALK), None),
            moment=next((each for each in own if each.cause is not Cause.TALK), None),
            deaths_skipped=row - previous - (0 if night else 1),
        )
        entries.append(entry)
        previous = row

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


def _listed(
    history: History, quiet_nights: list[int], key: set[tuple[int, int]]
) -> list[tuple[int, int]]:
    """A night without a death is listed if it is a key moment, or no death is skipped after it."""
    rows = set(_listed_deaths(history, {row for row, night in key if not night}))
    listed = {(row, 0) for row in rows}
    for night in quiet_nights:
        row = int(history.deaths.row_at(night))
        if (row, night) in key or row + 1 in rows or row == history.deaths.count:
            listed.add((row, night))
    return sorted(listed)


def _listed_deaths(history: History, key_rows: set[int]) -> list[int]:
    """The rows of `history.deaths` to list."""
    rows = range(1, history.deaths.count + 1)
    if len(rows) <= _MAX_DEATHS:
        return list(rows)
    mafia = [row for row in rows if history.roles[history.deaths.players[row]] == MAFIA]
    first, last = rows[:_FIRST_DEATHS], rows[-_LAST_DEATHS:]
    return sorted(key_rows.union(first, mafia[-_LAST_MAFIA_DEATHS:], last))


@attrs.frozen
class Cell:
    text: str
    shade: int
    executed: bool


@attrs.frozen
class ScoreTable:
    """Each row has a cell for each of `rounds`, or None where nobody in that row was alive."""

    rounds: list[int]
    role_means: dict[Role, list[Cell | None]]
    players: dict[int, list[Cell | None]]


def round_ticks(round_positions: dict[int, float]) -> dict[int, float]:
    """The rounds to label on the time axis: multiples of 1, 2 or 5 times a power of ten."""
    last = max(round_positions, default=0)
    steps = (digit * 10**power for power in range(9) for digit in (1, 2, 5))
    step = next(step for step in steps if last // step <= _MAX_TICKS)
    return {round: position for round, position in round_positions.items() if round % step == 0}


def score_table(findings: Findings) -> ScoreTable:
    # Each round has its own scale: scores only grow, and the odds depend on the others' scores.
    highest = np.nanmax(np.vstack([findings.means, findings.scores]), axis=0)
    role_means = {
        role: [_cell(mean, top, False, _score) for mean, top in zip(means, highest, strict=True)]
        for role, means in zip(Role, findings.means, strict=True)
        if role in findings.game.roles
    }
    players = _player_rows(findings, findings.scores, highest, _score)
    return ScoreTable(findings.rounds, role_means, players)


def chance_table(findings: Findings) -> ScoreTable | None:
    """The chances of execution, where a rules file set odds that the scores do not show."""
    if findings.chances is None:
        return None
    highest = np.nan_to_num(findings.chances).max(axis=0, initial=0)
    players = _player_rows(findings, findings.chances, highest, percent)
    return ScoreTable(findings.rounds, {}, players)


def _player_rows(
    findings: Findings, values: Floats, highest: Floats, as_text: Callable[[float], str]
) -> dict[int, list[Cell | None]]:
    execution_rounds = {day.player: day.round for day in findings.days.executions}
    return {
        subject.player: [
            _cell(value, top, round == execution_rounds.get(subject.player), as_text)
            for value, top, round in zip(row, highest, findings.rounds, strict=True)
        ]
        for subject, row in zip(findings.featured, values, strict=True)
    }


def _cell(
    value: float, highest: float, executed: bool, as_text: Callable[[float], str]
) -> Cell | None:
    if np.isnan(value):
        return None
    return Cell(as_text(value), round((_SHADES - 1) * value / (highest or 1)), executed)


def _score(score: float) -> str:
    decimals = 1 if score < 100 else 0
    return f"{score:,.{decimals}f}".removesuffix(".0")
