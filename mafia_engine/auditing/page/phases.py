"""Which nights and days a page lists, and what it says of each."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from mafia_engine.auditing.accusations import AccusationKind, kind_of
from mafia_engine.auditing.explanation import what_mattered
from mafia_engine.auditing.history import History, ReplayedPhase
from mafia_engine.auditing.standings import MAFIA
from mafia_engine.game.events import PlayerConverted, Result, SuspicionRaised, ValueRecorded
from mafia_engine.game.setup import Role
from mafia_engine.replay.event_rows import NOBODY, records_of

# A longer game lists only its first phases, its last mafia deaths, its key moments and its ending.
_MAX_DEATHS, _MAX_PHASES = 128, 256
_FIRST_PHASES, _LAST_MAFIA_DEATHS, _LAST_PHASES = 4, 16, 12
# The accusations, or the records, of one phase. In a crowd, any one of them hardly matters.
_MAX_DETAILS, _MAX_DETAILS_IN_CROWD, _CROWD = 48, 3, 48


@attrs.frozen
class PhaseDetails:
    round: int
    time: int
    roles: Sequence[Role]  # before the results
    results: Sequence[Result]
    accusations: list[tuple[SuspicionRaised, AccusationKind]]  # perhaps only a few
    accusation_count: int
    records: list[tuple[ValueRecorded, Sequence[Role]]]  # likewise, with the roles at their time
    record_count: int
    mattered: dict[bool, list[SuspicionRaised | PlayerConverted]]  # by whether they helped the good


def listed_phases(history: History, key_times: Iterable[int]) -> list[int]:
    """Their places among the history's phases."""
    times, deaths = history.phase_index().times, history.deaths
    mafia_deaths = deaths.times[1:][history.last_roles[deaths.players[1:]] == MAFIA]
    is_listed = np.isin(times, [*key_times, *mafia_deaths[-_LAST_MAFIA_DEATHS:]])
    is_listed[:_FIRST_PHASES] = is_listed[-_LAST_PHASES:] = True
    is_short = deaths.count <= _MAX_DEATHS and len(times) <= _MAX_PHASES
    return list(np.flatnonzero(is_listed | is_short).tolist())


def details_of(history: History, phase: ReplayedPhase) -> PhaseDetails:
    most = _MAX_DETAILS if phase.before.living <= _CROWD else _MAX_DETAILS_IN_CROWD
    before, after = history.roles_at(phase.time - 1), history.roles_at(phase.time)
    places = np.flatnonzero(phase.rows.half_points)
    # Those against the executed player are the last to be left out, and then the true ones.
    targets, executed = phase.rows.target[places], phase.execution
    is_other = targets != (executed.player if executed else NOBODY)
    order = np.lexsort((phase.before.roles[targets] != MAFIA, is_other))
    shown = phase.rows.select(np.sort(places[order[:most]])).events(phase.round)
    return PhaseDetails(
        round=phase.round,
        time=phase.time,
        roles=before,
        results=phase.results,
        accusations=[
            (each, kind_of(each, before)) for each in shown if isinstance(each, SuspicionRaised)
        ],
        accusation_count=len(places),
        records=[
            (each, after if each.hook in ("winner", "observe") else before)
            for each in records_of(phase.notes[:most])
        ],
        record_count=len(phase.notes),
        mattered={helped: what_mattered(phase, helped_good=helped) for helped in (False, True)},
    )
