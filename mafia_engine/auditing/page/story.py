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
    player: int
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
    moments = {int(deaths.row_at(moment.time)): moment for moment in highlights.key_moments}

    def position(time: int) -> float:
        return 100 * int(time) / max(len(curve.chances) - 1, 1)

    entries, previous, turning_point = [], 0, None
    for row in _listed_deaths(history, set(moments)):
        entry = StoryEntry(
            anchor=f"death-{row}",
            position=position(deaths.times[row]),
            round=int(deaths.rounds[row]),
            player=int(deaths.players[row]),
            executed=bool(deaths.executed[row]),
            moment=moments.get(row),
            deaths_skipped=row - previous - 1,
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


def _listed_deaths(history: History, key_rows: set[int]) -> list[int]:
    """The rows of `history.deaths` to list."""
    rows = range(1, history.deaths.count + 1)
    if len(rows) <= _MAX_DEATHS:
        return list(rows)
    mafia = [row for row in rows if history.roles[history.deaths.players[row]] == MAFIA]
    first, last = rows[:_FIRST_DEATHS], rows[-_LAST_DEATHS:]
    return sorted(key_rows.union(first, mafia[-_LAST_MAFIA_DEATHS:], last))
