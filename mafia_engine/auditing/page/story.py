"""The game in time order, for the page's list of deaths and its win-chance chart."""

import attrs
import numpy as np

from mafia_engine.auditing.chance_curve import KeyMoment
from mafia_engine.auditing.history import History, end_of_night
from mafia_engine.auditing.page.findings import Findings
from mafia_engine.auditing.standings import MAFIA

# A game with more deaths lists only its first deaths, last mafia deaths, key moments and ending.
_MAX_DEATHS = 128
_FIRST_DEATHS, _LAST_MAFIA_DEATHS, _LAST_DEATHS = 4, 16, 12


@attrs.frozen
class StoryEntry:
    anchor: str  # its HTML id
    position: float  # on the chart's time axis, in percent
    round: int
    player: int | None  # None for a night without a death
    executed: bool
    moment: KeyMoment | None
    deaths_skipped: int  # since the previous entry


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
    turning_point: StoryEntry | None
    curve: list[CurvePoint]  # only where the chance was estimated
    round_positions: dict[int, float]  # where each round begins on the time axis


def build_story(findings: Findings) -> Story:
    history, curve = findings.history, findings.curve
    deaths, highlights = history.deaths, curve.highlights
    quiet_nights = {end_of_night(round): round for round in findings.game.nights_without_death}
    # By (row of the latest death, time of a night without one or else 0), which sorts in order.
    moments = {
        (int(deaths.row_at(each.time)), each.time if each.time in quiet_nights else 0): each
        for each in highlights.key_moments
    }

    def position(time: int) -> float:
        return 100 * int(time) / max(len(curve.chances) - 1, 1)

    entries, previous, turning_point = [], 0, None
    for row, night in _listed(history, list(quiet_nights), set(moments)):
        entry = StoryEntry(
            anchor=f"night-{quiet_nights[night]}" if night else f"death-{row}",
            position=position(night or deaths.times[row]),
            round=quiet_nights[night] if night else int(deaths.rounds[row]),
            player=None if night else int(deaths.players[row]),
            executed=not night and bool(deaths.executed[row]),
            moment=moments.get((row, night)),
            deaths_skipped=row - previous - (0 if night else 1),
        )
        entries.append(entry)
        if entry.moment and entry.moment == highlights.turning_point:
            turning_point = entry
        previous = row

    points = [
        CurvePoint(position(time), curve.chances[time], curve.lows[time], curve.highs[time])
        for time in np.flatnonzero(~np.isnan(curve.chances)).tolist()
    ]
    rounds = range(1, history.rounds + 1)
    return Story(entries, turning_point, points, {r: position(end_of_night(r)) for r in rounds})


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
