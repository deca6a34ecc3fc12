"""The page's list of nights and days, its win-chance chart and its table of suspicion scores."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from mafia_engine.auditing.accusations import AccusationKind, kind_of
from mafia_engine.auditing.chance_curve import Cause, KeyMoment
from mafia_engine.auditing.explanation import what_mattered
from mafia_engine.auditing.history import History, PhaseIndex, PhaseRecord, end_of_night
from mafia_engine.auditing.logged_history import LoggedHistory
from mafia_engine.auditing.page.findings import Findings
from mafia_engine.auditing.standings import MAFIA
from mafia_engine.game.events import PlayerConverted, Result, SuspicionRaised, ValueRecorded
from mafia_engine.game.setup import Role, round_at
from mafia_engine.replay.event_rows import NO_ROWS, NOBODY, records_of
from mafia_engine.support.arrays import Floats
from mafia_engine.support.text import percent

# A longer game lists only its first phases, its last mafia deaths, its key moments and its ending.
_MAX_DEATHS, _MAX_PHASES = 128, 256
_FIRST_PHASES, _LAST_MAFIA_DEATHS, _LAST_PHASES = 4, 16, 12
_MAX_DETAILS = 48  # accusations, or records, of one phase; an eighth as many in a larger game

_SHADES = 8  # the classes s0 to s7 in page.css
_MAX_TICKS = 5


@attrs.frozen
class StoryEntry:
    """A night or a day."""

    anchor: str  # its HTML id
    round: int
    results: list[Result]
    records: list[ValueRecorded]  # the first few
    accusations: list[tuple[SuspicionRaised, AccusationKind]]  # likewise
    record_count: int
    accusation_count: int
    mattered: list[SuspicionRaised | PlayerConverted]  # for `talk`
    roles: Sequence[Role]  # before the results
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
    stops = index.result_counts.cumsum()
    deaths_before = np.append(0, index.is_death.cumsum())

    def position(time: float) -> float:
        return 100 * float(time) / max(curve.last_time, 1)

    entries, previous = [], 0
    for phase in _listed(history, index, [time for time, _ in moments]):
        time, stop = index.times.item(phase), stops.item(phase)
        start, round = stop - index.result_counts.item(phase), round_at(time)
        kind = "night" if time % 2 else "day"
        entry = StoryEntry(
            anchor=f"death-{deaths_before[start] + 1}"
            if index.is_death[start]
            else f"{kind}-{round}",
            round=round,
            results=findings.results[start:stop],
            **_details(history, phase, moments.get((time, True))),
            roles=history.roles_at(time - 1),
            talk=moments.get((time, True)),
            moment=moments.get((time, False)),
            deaths_skipped=int(deaths_before[start] - previous),
        )
        entries.append(entry)
        previous = deaths_before[stop]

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


def _details(history: History, phase: int, talk: KeyMoment | None) -> dict[str, Any]:
    """A game that is too large for a log would have to be played again for these."""
    record = PhaseRecord(0, NO_ROWS, ())
    mattered: list[SuspicionRaised | PlayerConverted] = []
    if isinstance(history, LoggedHistory):
        record = history.records[phase]
        if talk:
            day = next(each for each in history.phases(record.round) if each.is_vote)
            mattered = what_mattered(day, helped_good=talk.after > talk.before)
    most = _MAX_DETAILS if history.setup.players <= _MAX_DETAILS else _MAX_DETAILS // 8
    rows, roles = record.rows, history.roles_at(record.time - 1)
    places = np.flatnonzero(rows.half_points)
    # Those against the executed player are the last to be left out.
    is_other = rows.target[places] != (record.execution.player if record.execution else NOBODY)
    events = rows.select(np.sort(places[np.argsort(is_other, kind="stable")[:most]]))
    accusations = [
        each for each in events.events(record.round) if isinstance(each, SuspicionRaised)
    ]
    return {
        "records": list(records_of(record.notes[:most])),
        "accusations": [(each, kind_of(each, roles)) for each in accusations],
        "record_count": len(record.notes),
        "accusation_count": len(places),
        "mattered": mattered,
    }


def _listed(history: History, index: PhaseIndex, key_times: list[int]) -> list[int]:
    """The places in the index of the phases to list."""
    phases, deaths = np.flatnonzero(index.result_counts), history.deaths
    if deaths.count > _MAX_DEATHS or len(phases) > _MAX_PHASES:
        mafia_deaths = deaths.times[1:][history.last_roles[deaths.players[1:]] == MAFIA]
        is_listed = np.isin(index.times[phases], [*key_times, *mafia_deaths[-_LAST_MAFIA_DEATHS:]])
        is_listed[:_FIRST_PHASES] = is_listed[-_LAST_PHASES:] = True
        phases = phases[is_listed]
    return list(phases.tolist())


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
        role: [_cell(mean, highest, False, _score) for mean in means]
        for role, means in zip(Role, findings.means, strict=True)
        if not np.isnan(means).all()
    }
    players = _player_rows(findings, findings.scores, highest, _score)
    return ScoreTable(findings.rounds, role_means, players, _score(highest))


def chance_table(findings: Findings) -> ScoreTable | None:
    """The chances of execution, where a rules file set odds that the scores do not show."""
    if findings.chances is None:
        return None
    highest = np.nan_to_num(findings.chances).max(initial=0)
    players = _player_rows(findings, findings.chances, highest, percent)
    return ScoreTable(findings.rounds, {}, players, percent(highest))


def _player_rows(
    findings: Findings, values: Floats, highest: float, as_text: Callable[[float], str]
) -> dict[int, list[Cell | None]]:
    execution_rounds = {day.player: day.round for day in findings.days.executions}
    return {
        subject.player: [
            _cell(value, highest, round == execution_rounds.get(subject.player), as_text)
            for value, round in zip(row, findings.rounds, strict=True)
        ]
        for subject, row in zip(findings.featured, values, strict=True)
    }


def _cell(
    value: float, highest: float, executed: bool, as_text: Callable[[float], str]
) -> Cell | None:
    if np.isnan(value):
        return None
    return Cell(as_text(value), math.ceil((_SHADES - 1) * (value / (highest or 1))), executed)


def _score(score: float) -> str:
    decimals = 1 if score < 100 else 0
    return f"{score:,.{decimals}f}".removesuffix(".0")
