"""Where some players come up in a game, and where they stood at each vote."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import attrs
import numpy as np

from mafia_engine.auditing.history import History, PhaseRecord, ReplayedPhase
from mafia_engine.auditing.regenerated_history import RegeneratedHistory
from mafia_engine.game.vote import is_by_lot, odds_are_scores
from mafia_engine.replay.event_rows import DayEvent, event_of
from mafia_engine.support.progress_bar import OnProgress

_NO_LAPSES: frozenset[int] = frozenset()


@attrs.frozen
class PlayerDay:
    """A player's position at one day's vote: an item of `PlayerAudit.days`.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    suspicion : float
        The player's suspicion, in points.
    rank : int
        The player's rank by weight. The top suspect has rank 1, and ties share the better rank.
    living : int
        The number of living players.
    chance : float
        The probability that this player would be executed.

    Examples
    --------
    >>> from mafia_engine import Setup, audit
    >>> day = audit(Setup(12, 2), seed=1).player(6).days[0]
    >>> print(f"suspect {day.rank} of {day.living}, with a chance of {day.chance:.0%}")
    suspect 1 of 11, with a chance of 45%
    """

    round: int
    suspicion: float
    rank: int
    living: int
    chance: float


class Mention(NamedTuple):
    """An event that a player takes part in, or is accused in."""

    phase: int  # its index among the history's phases
    row: int  # in that phase
    event: DayEvent
    lapsed: frozenset[int]  # includes every player of the event who lapsed that day


class PlayerTrace(NamedTuple):
    """In the order of the game, up to the player's death."""

    mentions: list[Mention]
    days: list[PlayerDay]


def trace_players(
    history: History, players: Sequence[int], progress: OnProgress | None = None
) -> list[PlayerTrace]:
    """In a single pass, which stops when they are all dead. No player may be given twice."""
    setup = history.setup
    has_simple_odds = odds_are_scores(setup) or (is_by_lot(setup) and not setup.fade)
    if isinstance(history, RegeneratedHistory) and has_simple_odds:
        return _trace_in_engine(history, players, progress)
    traces = {player: PlayerTrace([], []) for player in players}
    living = set(players)
    for index, phase in enumerate(history.all_phases(progress)):
        for player in living:
            traces[player].mentions.extend(_mentions_in(phase, index, player))
            if phase.is_vote:
                traces[player].days.append(player_day(phase, player))
        if phase.death:
            living.discard(phase.death.player)
        if not living:
            break
    return list(traces.values())


def logged_mentions(records: Iterable[PhaseRecord], player: int) -> list[Mention]:
    """Cheaper than a whole trace, since it adds up no scores."""
    return [each for at, record in enumerate(records) for each in _mentions_in(record, at, player)]


def player_day(phase: ReplayedPhase, player: int) -> PlayerDay:
    now = phase.standings
    return PlayerDay(
        phase.round, now.suspicion(player), now.rank(player), now.living, now.chance(player)
    )


def _mentions_in(phase: PhaseRecord, index: int, player: int) -> Iterator[Mention]:
    return (Mention(index, row, event, phase.lapsed) for row, event in phase.events_naming(player))


def _trace_in_engine(
    history: RegeneratedHistory, players: Sequence[int], progress: OnProgress | None
) -> list[PlayerTrace]:
    """Only for odds that follow from a player's own score. Other odds need everyone's weight."""
    traces = {player: PlayerTrace([], []) for player in players}
    # Each phase ends in a death, so the days are the phases of the executions.
    phase_of_day = [0, *np.flatnonzero(history.deaths.executed[1:]).tolist()]
    by_lot = is_by_lot(history.setup)
    for rows, votes in history.follow(players, progress):
        for row in rows.tolist():
            player, round, place, target, amount, first, second, first_lapsed, second_lapsed = row
            lapsed = _NO_LAPSES
            if first_lapsed or second_lapsed:
                lapsed = frozenset(compress((first, second), (first_lapsed, second_lapsed)))
            event = event_of(round, target, amount, first, second)
            traces[player].mentions.append(Mention(phase_of_day[round], place, event, lapsed))
        for player, round, living, own, total, rank in votes.tolist():
            chance = 1 / living if by_lot else own / total
            traces[player].days.append(PlayerDay(round, own / 2, rank, living, chance))
    return list(traces.values())
