"""A game too large for a log. It keeps its deaths and checkpoints, and deals a day when asked."""

import copy
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.accusations import Accusation, AccusationRule
from mafia_engine.auditing.game_audit import GameAudit, audit_dealt
from mafia_engine.auditing.player_audit import PlayerAudit, PlayerDay
from mafia_engine.compiled.full.arrays import DEATH_SCORES
from mafia_engine.compiled.full.single_game import FullEngineGame
from mafia_engine.game.events import (
    Event,
    FatalAccusation,
    GameEnded,
    GameStarted,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.seating import Seating, shuffled_players
from mafia_engine.game.setup import has_night
from mafia_engine.game.state import GameState
from mafia_engine.game.stream import Stream
from mafia_engine.game.vote import odds_are_scores
from mafia_engine.replay.event_rows import NOBODY
from mafia_engine.replay.reader import OnProgress
from mafia_tui.model.dealing import Stretch
from mafia_tui.model.dealt_day import DealtDay, Slots
from mafia_tui.model.game import (
    MAFIA,
    START_ROW,
    Columns,
    Deaths,
    Game,
    PlayerRecord,
    Positions,
    SeededGame,
    Totals,
    Values,
    merged,
)

_DAYS_KEPT, _PLAYERS_KEPT = 4, 3
_ROUNDS_A_LEAP = 16


class LargeGame(Game):
    """It begins with the roles alone, which need no compiled code, and grows by `add`."""

    is_logged = False

    def __init__(self, origin: SeededGame) -> None:
        setup = origin.setup
        roles = Seating(
            setup, shuffled_players(setup, Stream(setup, origin.seed, origin.game))
        ).roles
        super().__init__(GameStarted(setup, origin.seed, origin.game, roles))
        self._slots = Slots(setup.players)
        self._start = GameState.at_start(self.started)
        self._checkpoints: list[FullEngineGame] = []
        self._cursor: FullEngineGame | None = None  # at the end of the latest day dealt
        self._days: dict[int, DealtDay] = {}
        self._samples = {0: np.zeros(setup.players, np.uint32)}
        self._fatal: dict[int, FatalAccusation | None] = {}
        self._records: dict[int, _TracedPlayer] = {}
        self._tracer = threading.local()  # an audit keeps one listener, but each pass has its own
        self.rounds, self.winner = 0, self._start.decided_for
        self._set_deaths(np.zeros(0, DEATH_SCORES))

    @property
    def share_dealt(self) -> float:
        """Of the work that the longest game would take."""
        return 1 - (1 - self.deaths.count / self.setup.players) ** 2

    def add(self, start: FullEngineGame, stretch: Stretch) -> None:
        self._checkpoints = [*(self._checkpoints or [start]), stretch.checkpoint]
        self.rounds, self.winner = stretch.checkpoint.round, stretch.checkpoint.winner
        self._samples, self._fatal = stretch.samples, stretch.fatal or self._fatal
        self._set_deaths(np.concatenate([self._censuses, stretch.deaths]))

    def event(self, position: int) -> Event:
        round = self.round_at(position)
        if self.is_by_day(position):
            noted = (record.events.get(position) for record in list(self._records.values()))
            return next(filter(None, noted), None) or self._day(round).event(position)
        row = self.deaths_by(position)
        if position != self.deaths.positions[row]:
            assert self.winner
            return GameEnded(round, self.winner)
        player, half_points = int(self.deaths.players[row]), int(self.deaths.half_points[row])
        if not self.deaths.executed[row]:
            return PlayerKilled(round, player) if row else self.started
        at_stake = int(self._censuses["total_half_points"][row - 1])
        return PlayerExecuted(round, player, half_points, at_stake, None)

    def state_at(self, position: int) -> GameState:
        round = self.round_at(position)
        state = self._day(round).state_at(position) if round else self._start.copy()
        if self.winner and position == self.last:
            state.apply(self.event(position))
        return state

    def round_at(self, position: int) -> int:
        return position // self._slots.a_round

    def round_span(self, round: int) -> range:
        return range(round * self._slots.a_round, (round + 1) * self._slots.a_round)

    def told(self, rounds: range) -> Positions:
        days = (self._day(round).positions for round in rounds if round)
        return np.sort(np.concatenate([self.between(self.landmarks, rounds), *days]), kind="stable")

    def columns(self, positions: Positions) -> Columns:
        rows = np.tile(np.array([NOBODY, 0, NOBODY, NOBODY], np.int32), (len(positions), 1))
        is_landmark = self.landmarks.take(self.landmarks.searchsorted(positions), mode="clip")
        rounds = np.where(is_landmark == positions, 0, positions // self._slots.a_round)
        for round in np.unique(rounds[rounds > 0]).tolist():
            day, here = self._day(round), rounds == round
            rows[here] = day.rows[day.positions.searchsorted(positions[here], "right") - 1]
        return Columns(*rows.T)

    def day_columns(self, position: int) -> Columns:
        if not self.is_by_day(position):
            return self.columns(self.landmarks[:0])
        return Columns(*self._day(self.round_at(position)).rows_through(position).T)

    def fatal_of(self, execution: int) -> FatalAccusation | None:
        death = self.event(execution)
        if not isinstance(death, PlayerExecuted) or not odds_are_scores(self.setup):
            return None
        if death.player not in self._fatal:
            drawn = self._day(death.round).half_point_drawn
            self._fatal[death.player] = self._source_of(death.player, drawn)
        return self._fatal[death.player]

    def chance_of(self, execution: int) -> float | None:
        death = self.event(execution)
        assert isinstance(death, PlayerExecuted)
        if odds_are_scores(self.setup):
            return death.half_points / max(death.total_half_points, 1)
        return self._days[death.round].victims_chance if death.round in self._days else None

    def scores_of(self, player: int) -> Values:
        return np.array([sample[player] / 2 for sample in self._samples.values()], np.float64)

    def record_of(self, player: int) -> PlayerRecord | None:
        return self._records.get(player)

    def trace(self, player: int, progress: OnProgress) -> PlayerRecord:
        if player not in self._records:
            # The audit reports its share of the rounds, but the early ones are most of the work.
            living = self.setup.players - (self.deaths.of_player[player] or self.deaths.count)
            work = 1 - (living / self.setup.players) ** 2

            def hear(share: float) -> None:
                dead = share * self.deaths.count / self.setup.players
                progress(min((1 - (1 - dead) ** 2) / work, 1))

            self._tracer.hear = progress
            audit = self._audit
            self._tracer.hear = hear
            record = _TracedPlayer(audit.player(player), self._slots)
            self._records = dict([*self._records.items(), (player, record)][-_PLAYERS_KEPT:])
        return self._records[player]

    def for_another_thread(self) -> Self:
        twin = copy.copy(self)
        twin._cursor, twin._days = None, {}
        return twin

    @cached_property
    def _audit(self) -> GameAudit:
        origin = self.origin
        return audit_dealt(origin.setup, origin.seed, origin.game, lambda at: self._tracer.hear(at))

    def _set_deaths(self, censuses: NDArray[np.void]) -> None:
        self._censuses = censuses
        player, held = censuses["player"], censuses["half_points"]
        turn = np.arange(len(censuses)) + (not has_night(self.setup, 1))
        round, executed = turn // 2 + 1, turn % 2
        positions = np.where(executed, *(self._slots.of_death(round, by) for by in (True, False)))
        rows = np.vstack([START_ROW, np.column_stack([positions, player, executed, held])])
        deaths = self.deaths = Deaths(rows, self.role_codes)
        self.is_whole = self.winner is not None
        end = [self._slots.of_end(self.rounds)] if self.winner else []
        self.landmarks = np.append(deaths.positions, np.array(end, np.int64))
        self.last = int(self.landmarks[-1])
        day_ends = deaths.positions[deaths.executed] - 1
        self.phase_ends = np.sort(np.concatenate([self.landmarks, day_ends]), kind="stable")
        sampled, theirs = np.array(list(self._samples)), held * (self.role_codes[player] == MAFIA)
        mafia = np.append(0.0, censuses["mafia_half_points"] - theirs)
        everyone = np.append(0.0, censuses["total_half_points"] - held)
        self.totals = Totals(sampled, mafia[sampled], everyone[sampled])

    def _day(self, round: int) -> DealtDay:
        day = self._days.pop(round, None)
        if day is None:
            passed = bisect_left(self._checkpoints, round, key=lambda game: game.round)
            checkpoint, game = self._checkpoints[passed - 1], self._cursor
            if game is None or not checkpoint.round <= game.round < round:
                game = self._cursor = checkpoint.copy()
            game.advance(round - 1 - game.round)
            day = DealtDay(game, self._slots)
        self._days = dict([*self._days.items(), (round, day)][-_DAYS_KEPT:])
        return day

    def _source_of(self, player: int, half_point: int) -> FatalAccusation:
        """Find the day on which a player's score passed this number, in ever shorter leaps."""

        def score(game: FullEngineGame) -> int:
            return int(game.half_points()[player])

        passed = bisect_right(self._checkpoints, half_point, key=score)
        game = self._checkpoints[passed - 1].copy()
        for leap in (_ROUNDS_A_LEAP, 1):
            ahead = game.copy()
            while score(ahead) <= half_point:
                game = ahead.copy()
                ahead.advance(leap)
        before, dealt = score(game), game.next_round()
        assert dealt
        return FatalAccusation(dealt.round, dealt.givers(player, half_point - before))


class _TracedPlayer(PlayerRecord):
    """From the player's audit, which leaves out their lapses."""

    def __init__(self, audit: PlayerAudit, slots: Slots) -> None:
        received, made = _by_position(audit.received, slots), _by_position(audit.made, slots)
        self.events = received | made
        self.received, self.named = merged(list(received)), merged(list(self.events))
        self._rules = dict(zip(received, (each.rule for each in audit.received), strict=True))
        self.totals = np.array([0, *audit.running_scores], float)
        self._days = {slots.of_death(day.round, executed=True): day for day in audit.days}
        self.executions = merged(list(self._days))

    def day(self, execution: int) -> PlayerDay:
        return self._days[execution]

    def rule(self, position: int, received: SuspicionRaised) -> AccusationRule:
        return self._rules[position]


def _by_position(accusations: Sequence[Accusation], slots: Slots) -> dict[int, SuspicionRaised]:
    events = [SuspicionRaised(a.round, a.target, int(2 * a.amount), a.by) for a in accusations]
    rows = np.array([(e.round, e.target, e.by[0], e.by[-1]) for e in events], np.int64)
    positions = slots.of_accusations(*rows.reshape(-1, 4).T)
    return dict(zip(positions.tolist(), events, strict=True))
