"""The game in time order, for the page's list of deaths and its win-chance chart.

The findings are indexed by the number of deaths so far. This module turns that index into anchors
and chart positions, so the charts and the templates do not depend on it.
"""

import attrs

from mafia_engine.auditing.moments import KeyMoment
from mafia_engine.auditing.page.findings import Findings
from mafia_engine.game.setup import Role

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
    deaths, outlook = findings.deaths, findings.outlook
    moments = {
        moment.death: moment for moment in [*findings.moments, findings.turning_point] if moment
    }

    def position(number: int) -> float:
        return 100 * number / max(len(deaths), 1)

    entries, previous, turning_point = [], 0, None
    for number in _listed_deaths(findings, set(moments)):
        death = deaths[number - 1]
        entry = StoryEntry(
            anchor=f"death-{number}",
            position=position(number),
            round=death.round,
            player=death.player,
            executed=death.executed,
            moment=moments.get(number),
            deaths_skipped=number - previous - 1,
        )
        entries.append(entry)
        if entry.moment and entry.moment == findings.turning_point:
            turning_point = entry
        previous = number

    curve = [
        CurvePoint(position(at), outlook.chances[at], outlook.lows[at], outlook.highs[at])
        for at in outlook.known
    ]
    round_positions: dict[int, float] = {}
    for number, death in enumerate(deaths, 1):
        round_positions.setdefault(death.round, position(number))
    return Story(entries, turning_point, curve, round_positions)


def _listed_deaths(findings: Findings, key_deaths: set[int]) -> list[int]:
    """The deaths to list, numbered from 1."""
    deaths, roles = findings.deaths, findings.game.roles
    numbers = range(1, len(deaths) + 1)
    if len(deaths) <= _MAX_DEATHS:
        return list(numbers)
    mafia = [number for number in numbers if roles[deaths[number - 1].player] is Role.MAFIA]
    first, last = numbers[:_FIRST_DEATHS], numbers[-_LAST_DEATHS:]
    return sorted(key_deaths.union(first, mafia[-_LAST_MAFIA_DEATHS:], last))
