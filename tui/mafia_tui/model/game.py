"""A game's history as the viewer reads it: as events at positions, in any order.

Positions rise with the game. In a logged game they number the events from 0, apart from odds and
records. A regenerated game leaves gaps, so that a day's positions are known before the earlier days
have been played.
"""

import copy
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.accusations import Classifier
from mafia_engine.auditing.history import History, PhaseRecord, ReplayedPhase, end_of_night
from mafia_engine.auditing.logged_history import LoggedHistory
from mafia_engine.auditing.player_audit import (
    PlayerDay,
    PlayerTrace,
    logged_mentions,
    player_day,
    trace_players,
)
from mafia_engine.auditing.standings import Standings
from mafia_engine.game.engine import GameResult
from mafia_engine.game.events import (
    Event,
    FatalAccusation,
    GameEnded,
    PairMet,
    PlayerExecuted,
    SuspicionRaised,
)
from mafia_engine.game.setup import Role, Setup
from mafia_engine.game.vote import odds_are_scores
from mafia_engine.replay.event_rows import (
    NO_NOTES,
    NO_ROWS,
    NOBODY,
    DayEvent,
    DayRows,
    Integers,
    Mask,
    Notes,
)
from mafia_engine.support.errors import DamagedReplayError, ImpossibleEventError, command
from mafia_engine.support.progress_bar import OnProgress
from mafia_engine.support.text import counted, printable

Positions: TypeAlias = NDArray[np.int64]

_PHASES_KEPT, _PLAYERS_KEPT = 8, 4
# To reach a phase further ahead than this, start again from a checkpoint.
_LONGEST_SKIP = 32


@attrs.frozen
class SeededGame:
    """All that it takes to play a game again."""

    setup: Setup
    seed: int
    game: int = 0
    known: GameResult | None = attrs.field(default=None, eq=False)  # how it must end


class ViewedGame:
    """Until `is_whole`, the attributes describe the rounds that have been scanned so far.

    `damage` is the error at which a replay's log stopped.
    """

    def __init__(
        self,
        history: History,
        path: Path | None = None,
        damage: DamagedReplayError | ImpossibleEventError | None = None,
    ) -> None:
        self.path, self.damage = path, damage
        self.started = started = history.started
        self.setup, self.is_logged = started.setup, history.is_logged
        self.origin = SeededGame(started.setup, started.seed, started.game)
        self._player_records: dict[int, PlayerRecord] = {}
        self._forget_phases()
        self.update(history)

    def update(self, history: History) -> None:
        """Take a longer history of the same game."""
        self.history, self.deaths, self.scores = history, history.deaths, history.summarize_scores()
        self.rounds, self.winner = history.rounds, history.winner
        self.is_whole = history.is_logged or history.winner is not None

        # Each phase has a position for each of its rows, and then for each of its results.
        times, max_rows, counts, is_death, is_conversion = history.phase_index()
        starts = np.append(1, 1 + np.cumsum(max_rows + counts))
        self._starts: list[int] = starts.tolist()
        rounds = (times + 1) // 2
        self._first_phase: list[int] = rounds.searchsorted(range(self.rounds + 2)).tolist()
        self._round_starts: list[int] = [0, *starts[self._first_phase[1:-1]].tolist()]
        results = np.cumsum(max_rows, dtype=np.int64).repeat(counts) + 1 + np.arange(counts.sum())
        self.death_positions: Positions = np.append(0, results[is_death])
        self.conversion_positions: Positions = results[is_conversion]
        self.votes: Positions = (starts[1:] - counts)[(times % 2 == 0) & (counts > 0)]
        self._results = np.append(0, results)
        self._result_times = np.maximum.accumulate(np.append(0, times.repeat(counts)))

        # The start, the results and the end, and the time of each.
        self.landmarks, self.landmark_times = self._results, self._result_times
        self.last = self._starts[-1] - 1
        if self.winner:
            self.last += 1
            self.landmarks = np.append(self.landmarks, self.last)
            self.landmark_times = np.append(self.landmark_times, self.landmark_times[-1] + 1)
        ends_of_talk = (starts[:-1] + max_rows - 1)[max_rows > 0]
        self.phase_ends = merged(starts - 1, ends_of_talk, [self.last])
        seen = merged(self.landmarks, ends_of_talk)
        self.public_steps = np.setdiff1d(seen, self.conversion_positions)  # what the town sees

    def for_another_thread(self) -> Self:
        twin = copy.copy(self)
        twin._forget_phases()
        return twin

    @property
    def all_rounds(self) -> range:
        return range(self.rounds + 1)

    @property
    def fraction_scanned(self) -> float:
        """Of the work that the longest possible game would take."""
        return 1 - (1 - self.deaths.count / self.setup.players) ** 2

    def round_at(self, position: int) -> int:
        return bisect_right(self._round_starts, position) - 1

    def round_span(self, round: int) -> range:
        """The positions of this round's events. Round 0 is the start."""
        starts = self._round_starts
        return range(starts[round], starts[round + 1] if round < self.rounds else self.last + 1)

    def between(self, positions: Positions, rounds: range) -> Positions:
        """Those of these ascending positions that lie in these rounds."""
        ends = self.round_span(rounds[0]).start, self.round_span(rounds[-1]).stop
        return positions[slice(*np.searchsorted(positions, ends))]

    def is_by_day(self, position: int) -> bool:
        return not rank_in(self.landmarks, position)

    @cached_property
    def notes(self) -> Notes:
        """The game's records, in order. Each one's place is the position of its step."""
        if not len(self.history.notes):
            return NO_NOTES
        parts = []
        for index, (start, stop) in enumerate(pairwise(self._starts)):
            record = self._record(index)
            notes, is_skipped = record.notes.copy(), np.append(~self.is_step(record.rows), False)
            notes["place"] += start + is_skipped.take(notes["place"], mode="clip")
            parts.append(notes[notes["place"] < stop] if record.round else record.notes)
        notes = np.concatenate(parts)
        return notes[np.argsort(notes["place"], kind="stable")]

    @cached_property
    def _note_positions(self) -> Positions:
        return np.ascontiguousarray(self.notes["place"])

    def notes_at(self, position: int) -> Notes:
        return self.notes[slice(*self._note_positions.searchsorted([position, position + 1]))]

    def roles_before(self, position: int) -> Sequence[Role]:
        return self.history.roles_after(count_through(self.conversion_positions, position - 1))

    def kind_codes(self, positions: Positions, rows: DayRows) -> Integers:
        """Of the rows at these ascending positions, by the roles on their days."""
        codes = np.zeros(len(positions), np.int8)
        bounds = [0, *positions.searchsorted(self.conversion_positions).tolist(), len(positions)]
        for conversions, (start, stop) in enumerate(pairwise(bounds)):
            classifier = Classifier(self.history.codes_after(conversions))
            codes[start:stop] = classifier.kind_codes(rows.select(slice(start, stop)))
        return codes

    def last_death(self, position: int) -> int:
        """The row in `deaths` of the latest death up to this position."""
        return count_through(self.death_positions, position) - 1

    def death_position(self, player: int) -> int | None:
        row = self.deaths.row_of_player[player]
        return int(self.death_positions[row]) if row else None

    def time_at(self, position: int) -> int:
        """The end of the latest phase that is over."""
        if self.is_by_day(position):
            return max(end_of_night(self.round_at(position)), 0)  # a bad log has days in round 0
        return int(self._result_times[count_through(self._results, position) - 1])

    def results_at(self, time: int) -> range:
        """The positions of the results of the latest phase up to this time."""
        stop = count_through(self._result_times, time)
        start = count_through(self._result_times, self._result_times[stop - 1] - 1)
        return range(self._results[start], self._results[stop - 1] + 1)

    def event(self, position: int) -> Event:
        """An execution may lack its fatal accusation: ask `fatal_of`."""
        if self.is_by_day(position):
            # A traced player's events are at hand, without regenerating their days.
            for record in list(self._player_records.values()):
                if position in record.events:
                    return record.events[position]
            day = self.day_so_far(position)
            return day.event(self.round_at(position), day.size - 1)
        if self.winner and position == self.last:
            return GameEnded(self.rounds, self.winner)
        index = count_through(self._results, position) - 2
        return self.history.result(index) if position else self.started

    def day_span(self, position: int) -> range:
        """The positions of the rows of the phase that holds this position."""
        index = self._index_at(position)
        return range(self._starts[index], self._starts[index] + self._record(index).rows.size)

    def day_so_far(self, position: int) -> DayRows:
        """The rows of this position's day, up to and including it. A landmark has none."""
        if not self.is_by_day(position):
            return NO_ROWS
        index = self._index_at(position)
        return self._record(index).rows.select(slice(position - self._starts[index] + 1))

    def rows_at(self, positions: Positions) -> DayRows:
        """The positions must ascend. A landmark's row has NOBODY for all its players."""
        table = np.full((len(DayRows._fields), len(positions)), NOBODY, np.int32)
        found = DayRows(*table)
        found.half_points[:] = 0
        if not len(positions):
            return found
        first, last = (self._index_at(int(position)) for position in positions[[0, -1]])
        bounds = positions.searchsorted(self._starts[max(first, 0) : last + 2]).tolist()
        for index, (start, stop) in enumerate(pairwise(bounds), max(first, 0)):
            if start < stop and self.is_by_day(int(positions[start])):
                rows, offsets = (
                    self._record(index).rows,
                    positions[start:stop] - self._starts[index],
                )
                offsets = offsets[offsets < rows.size]  # the rest are the phase's results
                for column, source in zip(found, rows, strict=True):
                    column[start : start + len(offsets)] = source[offsets]
        return found

    def steps(self, rounds: range) -> Positions:
        """The positions in these rounds at which the cursor stops."""
        parts = [self.between(self.landmarks, rounds)]
        for index in range(self._first_phase[rounds[0]], self._first_phase[rounds[-1] + 1]):
            if self.is_by_day(self._starts[index]):
                rows = self._record(index).rows
                parts.append(self._starts[index] + np.flatnonzero(self.is_step(rows)))
        return np.sort(np.concatenate(parts), kind="stable")

    def is_step(self, rows: DayRows) -> Mask:
        """A meeting's accusations describe it. It is a step only if it has none."""
        is_described = rows.is_meeting
        if self.setup.rules:
            is_followed = (rows.target[1:] != NOBODY) & (rows.first[1:] == rows.first[:-1])
            is_described &= np.append(is_followed, False)
        return ~is_described

    def standings_at(self, position: int) -> Standings:
        """Just after this event."""
        if self.is_by_day(position):
            return self.phase_at(position).before.after_day(self.day_so_far(position))
        position = min(position, self._starts[-1] - 1)  # the end changes nothing
        if position == 0:
            return Standings.at_start(self.setup, self.history.first_roles)
        phase = self.phase_at(position)
        to_come = self._starts[self._index_at(position) + 1] - 1 - position
        return phase.standings.after(phase.results[:-to_come]) if to_come else phase.after

    def standings_at_time(self, time: float) -> Standings:
        """At a time of the win-chance curve."""
        position = self.results_at(math.ceil(time))[-1]
        return self.phase_at(position).standings if time % 1 else self.standings_at(position)

    def phase_at(self, position: int) -> ReplayedPhase:
        return self._phase(self._index_at(position))

    def chance_of(self, execution: int) -> float:
        """The victim's odds. NaN if they are unknown, or it would take regenerating that day."""
        death = self.event(execution)
        assert isinstance(death, PlayerExecuted)
        if odds_are_scores(self.setup) and death.total_half_points:
            return death.half_points / death.total_half_points
        if self.is_logged or self._index_at(execution) in self._phases:
            return self.phase_at(execution).standings.chance(death.player)
        return math.nan

    def fatal_of(self, execution: int) -> FatalAccusation | None:
        return self.history.fatal_of(self.last_death(execution))

    def fatal_position(self, execution: int) -> int | None:
        """The accusation that this execution drew."""
        fatal = self.fatal_of(execution)
        if fatal is None or fatal.round > self.rounds:
            return None
        steps = self.steps(range(fatal.round, fatal.round + 1))
        rows, victim = self.rows_at(steps), self.deaths.players[self.last_death(execution)]
        hits = steps[(rows.target == victim) & (rows.first == fatal.by[0])]
        return int(hits[0]) if len(hits) else None

    def record_of(self, player: int) -> "PlayerRecord | None":
        """None if it takes regenerating the game, which `trace` does."""
        if self.is_logged:
            return self.trace(player, lambda _: None)
        return self._player_records.get(player)

    def trace(self, player: int, progress: OnProgress) -> "PlayerRecord":
        """This may run on a thread."""
        record = self._player_records.get(player)
        if record is None:
            history = self.history
            if isinstance(history, LoggedHistory):
                trace = PlayerTrace(logged_mentions(history.records, player), days=[])
            else:
                [trace] = trace_players(history, [player], progress)
            record = PlayerRecord(self, player, trace, self._starts)
            kept = [*self._player_records.items(), (player, record)][-_PLAYERS_KEPT:]
            self._player_records = dict(kept)
        return record

    def notice(self, spoilers: bool) -> str:
        """Why the game has no end, if it has none. Even its intact length is a spoiler."""
        damage, rounds = self.damage, counted(self.rounds, "round")
        if damage is None and (self.winner or not self.is_logged):
            return ""
        if damage is None:
            return f"Unfinished replay: it stops {f'after {rounds}' if spoilers else 'early'}."
        recover = f"{command('recover')} saves the intact rounds as a valid replay."
        if not spoilers:
            return f"Damaged replay: only its intact rounds are shown. {recover}"
        if isinstance(damage, DamagedReplayError):
            return f"Damaged replay, {rounds} intact: {printable(damage.cause)}. {recover}"
        return f"Stops at an impossible event in {damage}."

    def _index_at(self, position: int) -> int:
        return bisect_right(self._starts, position) - 1

    def _record(self, index: int) -> PhaseRecord:
        history = self.history
        return history.records[index] if isinstance(history, LoggedHistory) else self._phase(index)

    def _forget_phases(self) -> None:
        self._phases: dict[int, ReplayedPhase] = {}  # by index, the least recently used first
        self._upcoming: Iterator[ReplayedPhase] = iter(())
        self._next_index = -_LONGEST_SKIP

    def _phase(self, index: int) -> ReplayedPhase:
        phases = self._phases
        if index not in phases:
            skip = index - self._next_index
            if not 0 <= skip < (2 if self.is_logged else _LONGEST_SKIP):
                round = bisect_right(self._first_phase, index) - 1
                self._upcoming = self.history.phases(round)
                self._next_index = self._first_phase[round]
            while self._next_index <= index:
                phases[self._next_index] = next(self._upcoming)
                self._next_index += 1
        phase = phases[index] = phases.pop(index)
        while len(phases) > _PHASES_KEPT:
            del phases[next(iter(phases))]
        return phase


def count_through(positions: Positions, position: int) -> int:
    """How many of these ascending positions are at or before this one."""
    return int(positions.searchsorted(position, "right"))


def rank_in(positions: Positions, position: int) -> int:
    """This position's number among these ascending ones, from 1, or 0 if it is not one of them."""
    count = count_through(positions, position)
    return count if count and positions[count - 1] == position else 0


def merged(*runs: Positions | Sequence[int]) -> Positions:
    return np.unique(np.concatenate([np.asarray(run, np.int64) for run in runs]))


class PlayerRecord:
    """Where one player comes up in a game, by position."""

    def __init__(
        self, game: ViewedGame, player: int, trace: PlayerTrace, starts: list[int]
    ) -> None:
        """`starts` has the first position of each phase."""
        self._player = player
        # The accusations that the player received or made, and the player's lapses and silences.
        self.events: dict[int, DayEvent] = {}
        self.lapsed_accusers: dict[int, frozenset[int]] = {}
        self._days = {day.round: day for day in trace.days}
        received: dict[int, int] = {}
        for phase, row, event, lapsed in trace.mentions:
            position = starts[phase] + row
            if not isinstance(event, PairMet) or (
                game.setup.rules
                and game.is_step(game._record(phase).rows.select(slice(row, row + 2)))[0]
            ):
                self.events[position] = event
            if isinstance(event, SuspicionRaised) and event.target == player:
                received[position] = event.half_points
                if lapsed:
                    self.lapsed_accusers[position] = lapsed.intersection(event.by)
        self.named, self.received = merged(list(self.events)), merged(list(received))
        # The player's points before any accusation, and after each one received.
        self.totals = np.cumsum([0, *received.values()]) / 2
        # The votes at which the player was alive.
        self.votes = game.votes[
            : count_through(game.votes, game.death_position(player) or game.last)
        ]

    def day(self, game: ViewedGame, vote: int) -> PlayerDay:
        """A log's standings are cheap to look up, so the pass does not collect them."""
        known = self._days.get(game.round_at(vote))
        return known or player_day(game.phase_at(vote), self._player)
