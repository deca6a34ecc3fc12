"""One player's game: the suspicion they got and gave, their odds each day, and their fate."""

import math
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from itertools import accumulate, compress
from typing import NamedTuple

import attrs
import numpy as np

from mafia_engine.auditing.accusations import Accusation, explain
from mafia_engine.auditing.day_audit import is_fatal, plain_day
from mafia_engine.auditing.event_log import event_as_dict
from mafia_engine.auditing.history import History, PhaseRecord, ReplayedPhase, end_of_night
from mafia_engine.auditing.names import find_one_player, is_name, name_and_number
from mafia_engine.auditing.regenerated_history import RegeneratedHistory
from mafia_engine.auditing.standings import ROLES
from mafia_engine.compiled.games import Death
from mafia_engine.game.events import (
    Event,
    PlayerConverted,
    PlayerKilled,
    SuspicionRaised,
    ValueRecorded,
)
from mafia_engine.game.setup import Role
from mafia_engine.game.vote import is_by_lot, odds_are_scores
from mafia_engine.replay.event_rows import DayEvent, event_of, notes_naming, records_of
from mafia_engine.support.checks import check_integer
from mafia_engine.support.progress_bar import OnProgress
from mafia_engine.support.tables import Table, Tabular
from mafia_engine.support.text import percent, points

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
        The probability that this player would be executed. It is NaN with an ``execute`` hook.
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
        living -= {death.player for death in phase.deaths}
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


class Fate(StrEnum):
    """What became of a player. Each member equals its lowercase name as a string.

    Attributes
    ----------
    ALIVE
        The player survived the game, or is alive where an unfinished replay stops.
    KILLED
        The mafia killed the player in the night, or a rules file did with ``game.kill``.
    EXECUTED
        The player was executed.
    """

    ALIVE = "alive"
    KILLED = "killed"
    EXECUTED = "executed"


@attrs.frozen(repr=False)
class PlayerAudit(Tabular):
    """What happened to one player in a game, as returned by `GameAudit.player`.

    Attributes
    ----------
    player : int
        The player's number.
    role : Role
        The player's role at their death, or else at the end.
    fate : Fate
        Whether the player survived, was killed or was executed.
    death_round : int or None
        The round in which the player died, if any.
    fatal : Accusation or None
        The accusation that led to the player's execution, if there was one.
    received : tuple of Accusation
        The accusations against the player, in order.
    made : tuple of Accusation
        The accusations that the player made, alone or with a partner. When one member of a pair is
        accused, the other counts as the accuser. A lone player who accuses themselves has both made
        and received that accusation.
    days : tuple of PlayerDay
        The player's position at each vote that they faced.
    title : str or None
        The label that a rules file gave the player, if any.
    kill : PlayerKilled or None
        The event in which the player was killed, if they were.
    conversions : tuple of PlayerConverted
        The changes of the player's role, in order.
    records : tuple of ValueRecorded
        The records that name the player, as ``player`` or ``by``.
    """

    player: int
    role: Role
    fate: Fate
    death_round: int | None
    fatal: Accusation | None
    received: tuple[Accusation, ...]
    made: tuple[Accusation, ...]
    days: tuple[PlayerDay, ...]
    title: str | None = None
    kill: PlayerKilled | None = None
    conversions: tuple[PlayerConverted, ...] = ()
    records: tuple[ValueRecorded, ...] = ()

    @property
    def running_scores(self) -> tuple[float, ...]:
        """The player's suspicion, in points, just after each accusation in ``received``."""
        return tuple(accumulate(accusation.amount for accusation in self.received))

    @property
    def suspicion(self) -> float:
        """The player's final suspicion, in points."""
        return sum((accusation.amount for accusation in self.received), 0.0)

    def as_dict(self) -> dict[str, object]:
        """Return the audit with the keys of ``mafia audit --player PLAYER --json``."""
        received = zip(self.received, self.running_scores, strict=True)
        events: dict[str, Sequence[Event]] = {
            "conversions": self.conversions,
            "records": self.records,
        }
        return {
            "player": self.player,
            "role": self.role,
            **({"title": self.title} if self.title else {}),
            "fate": self.fate,
            "death_round": self.death_round,
            "suspicion": self.suspicion,
            "fatal": self.fatal and self.fatal.as_dict(),
            "received": [{**each.as_dict(), "suspicion": score} for each, score in received],
            "made": [accusation.as_dict() for accusation in self.made],
            "days": [plain_day(day) for day in self.days],
            **({"killed_by": self.kill.by} if self.kill and not self.kill.by_mafia else {}),
            **{name: [*map(event_as_dict, listed)] for name, listed in events.items() if listed},
        }

    def __repr__(self) -> str:
        return (
            f"PlayerAudit(player={self.player}, role='{self.role}', fate='{self.fate}', "
            f"death_round={self.death_round}, suspicion={self.suspicion})"
        )

    def _table(self) -> Table:
        fate = f"{self.fate} in round {self.death_round}" if self.death_round else self.fate
        role = f"{self.role}, {self.title}" if self.title else self.role
        rows = [(d.round, d.suspicion, f"{d.rank} of {d.living}", d.chance) for d in self.days]
        columns = 3 if any(math.isnan(day.chance) for day in self.days) else 4
        return Table.from_rows(
            f"{name_and_number(self.player)}, {role}, {fate}: the votes that they faced",
            ("round", "score", "rank", "odds")[:columns],
            (row[:columns] for row in rows),
            {"score": points, "odds": percent},
        )


def check_player(player: int | str, players: int) -> int:
    if isinstance(player, str) and is_name(player):
        return find_one_player(player, players)
    return check_integer("player", player, 0, players - 1)


def audit_players(
    history: History, players: Sequence[int], progress: OnProgress | None = None
) -> list[PlayerAudit]:
    traces = zip(players, trace_players(history, players, progress), strict=True)
    return [audit_player(history, player, trace) for player, trace in traces]


def audit_player(
    history: History, player: int, trace: PlayerTrace, *, knows_fate: bool = True
) -> PlayerAudit:
    """Without `knows_fate`, a player who dies later is still alive."""
    setup, row = history.setup, int(history.deaths.row_of_player[player]) if knows_fate else 0
    received, made = [], []
    for _, _, event, lapsed in trace.mentions:
        if isinstance(event, SuspicionRaised):
            accusation = explain(event, history.roles_at(end_of_night(event.round)), lapsed, setup)
            if event.target == player:
                received.append(accusation)
            if event.target != player or event.by == (player,):
                made.append(accusation)
    death = history.death(row) if row else None
    kill = history.death_event(row) if death and not death.executed else None
    return PlayerAudit(
        player=player,
        role=ROLES[history.last_roles[player]],
        fate=fate_of(death),
        death_round=death.round if death else None,
        fatal=next((each for each in received if is_fatal(each, death)), None),
        received=tuple(received),
        made=tuple(made),
        days=tuple(trace.days),
        title=history.started.titles.get(player),
        kill=kill if isinstance(kill, PlayerKilled) else None,
        conversions=tuple(each for _, each, _ in history.conversions if each.player == player),
        records=tuple(records_of(notes_naming(history.notes, player))),
    )


def fate_of(death: Death | None) -> Fate:
    if death is None:
        return Fate.ALIVE
    return Fate.EXECUTED if death.executed else Fate.KILLED
