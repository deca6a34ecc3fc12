"""The game in time order, for the page's list of deaths and its win-chance chart."""

from collections import defaultdict

import attrs

from mafia_engine.auditing.chance_curve import Cause, KeyMoment
from mafia_engine.auditing.history import History, end_of_night
from mafia_engine.auditing.page.findings import Findings
from mafia_engine.auditing.standings import MAFIA

# A game with more deaths lists only its first deaths, last mafia deaths, key moments and ending.
_MAX_DEATHS = 128
_FIRST_DEATHS, _LAST_MAFIA_DEATHS, _LAST_DEATHS = 4, 16, 12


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
class Mark:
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
class Story:
    entries: list[StoryEntry]
    marks: list[Mark]
    turning_point: Mark | None
    curve: list[CurvePoint]  # only where the chance was estimated
    round_positions: dict[int, float]  # where each round begins on the time axis


def build_story(findings: Findings) -> Story:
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
        Mark(entry, moment, position(moment.time))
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
    return Story(entries, marks, turning_point, points, starts)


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
