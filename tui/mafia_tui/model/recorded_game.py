"""A game whose whole log is in memory."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.accusations import AccusationRule, rule_of
from mafia_engine.auditing.player_audit import PlayerDay
from mafia_engine.auditing.timeline import Timeline
from mafia_engine.game.events import (
    Event,
    FatalAccusation,
    GameStarted,
    PlayerExecuted,
    SuspicionRaised,
)
from mafia_engine.game.state import GameState
from mafia_engine.game.vote import kept_share, odds_are_scores, odds_of
from mafia_engine.replay.event_rows import NOBODY
from mafia_engine.support.errors import DamagedReplayError
from mafia_engine.support.text import counted, printable
from mafia_tui.model.game import (
    START_ROW,
    Columns,
    Deaths,
    Game,
    PlayerRecord,
    Positions,
    Totals,
    Values,
    merged,
)

_RECOVER = "`mafia recover` saves the intact rounds as a sound file."


class RecordedGame(Game):
    is_whole = is_logged = True

    def __init__(self, timeline: Timeline, path: Path | None = None) -> None:
        super().__init__(timeline.started)
        self.timeline, self.path = timeline, path
        self.rounds, self.last, self.winner = timeline.rounds, timeline.last, timeline.winner
        self._columns = Columns(
            timeline.target, timeline.half_points, timeline.first, timeline.second
        )
        # Everyone's weight at each execution, with NaN for the dead: a line of an audit is then
        # a look-up.
        self._votes: dict[int, NDArray[np.floating]] = {}
        self.deaths = Deaths(np.array([START_ROW, *self._go_through_deaths()]), self.role_codes)
        self.landmarks = np.flatnonzero(timeline.first == NOBODY)
        self.phase_ends = merged(self.landmarks, self.landmarks[1:] - 1, [self.last])
        self.totals = Totals(
            np.arange(self.deaths.count + 1),
            np.array([census.mafia_half_points for census in timeline.censuses], float),
            np.array([census.total_half_points for census in timeline.censuses], float),
        )
        self._record_of = lru_cache(maxsize=8)(lambda player: _RecordedPlayer(self, player))
        self._chances: dict[int, float] = {}

    def event(self, position: int) -> Event:
        return self.timeline.event(position)

    def state_at(self, position: int) -> GameState:
        return self.timeline.state_at(position)

    def round_at(self, position: int) -> int:
        return self.timeline.round_at(position)

    def round_span(self, round: int) -> range:
        return self.timeline.round_span(round)

    def told(self, rounds: range) -> Positions:
        span = slice(self.round_span(rounds[0]).start, self.round_span(rounds[-1]).stop)
        target, _, _, second = (column[span] for column in self._columns)
        positions = np.flatnonzero((target != NOBODY) | (second == NOBODY))
        positions += span.start
        return positions

    def columns(self, positions: Positions) -> Columns:
        return Columns(*(column[positions] for column in self._columns))

    def day_columns(self, position: int) -> Columns:
        span = slice(self.deaths.positions[self.deaths_by(position)] + 1, position + 1)
        return Columns(*(column[span] for column in self._columns))

    def fatal_of(self, execution: int) -> FatalAccusation | None:
        death = self.event(execution)
        return death.fatal if isinstance(death, PlayerExecuted) else None

    def chance_of(self, execution: int) -> float:
        death = self.event(execution)
        assert isinstance(death, PlayerExecuted)
        if odds_are_scores(self.setup):
            return death.half_points / max(death.total_half_points, 1)
        if execution not in self._chances:
            self._chances[execution] = self.standing(execution, death.player)[2]
        return self._chances[execution]

    def scores_of(self, player: int) -> Values:
        return self.record_of(player).scores_at(self.deaths.positions)

    def record_of(self, player: int) -> PlayerRecord:
        return self._record_of(player)

    def standing(self, execution: int, player: int) -> tuple[int, int, float]:
        """The rank, the number living and the odds of a player who lived to see this execution."""
        weights = self._votes[execution]
        living, own = weights[~np.isnan(weights)], float(weights[player])
        if odds_are_scores(self.setup):
            chance = own / max(float(living.sum(dtype=np.float64)), 1)
        else:
            theirs, *everyones = odds_of([own, *living.tolist()], self.setup)
            chance = theirs / (math.fsum(everyones) or 1)
        return 1 + int(np.count_nonzero(living > own)), len(living), chance

    def notice(self, spoilers: bool) -> str:
        """Even its intact length is a spoiler."""
        damage, rounds = self.timeline.damage, counted(self.rounds, "round")
        if damage is None and self.winner:
            return ""
        if damage is None:
            return f"Unfinished replay: it stops {f'after {rounds}' if spoilers else 'early'}."
        if not spoilers:
            return f"Damaged replay: only its intact rounds are shown. {_RECOVER}"
        if isinstance(damage, DamagedReplayError):
            cause = str(damage).rpartition(" is damaged: ")[2].rpartition(";")[0]
            return f"Damaged replay, {rounds} intact: {printable(cause)}. {_RECOVER}"
        return f"Stops at an impossible event in {damage}."

    def _go_through_deaths(self) -> list[tuple[int, int, bool, int]]:
        kept, rows = kept_share(self.setup), []
        scores = weights = np.zeros(self.setup.players)
        previous = 0
        for census in self.timeline.censuses:
            death, since = census.event, slice(previous, census.position)
            if isinstance(death, GameStarted):
                continue
            target, amounts = self._columns.target[since], self._columns.half_points[since]
            if (raised := target != NOBODY).any():
                gained = np.bincount(target[raised], amounts[raised], len(scores))
                scores, weights = scores + gained, weights * kept + gained
            if is_execution := isinstance(death, PlayerExecuted):
                self._votes[census.position] = weights.astype(np.float32 if kept == 1 else float)
            rows.append((census.position, death.player, is_execution, int(scores[death.player])))
            weights = weights.copy()
            weights[death.player], previous = np.nan, census.position
        return rows


class _RecordedPlayer(PlayerRecord):
    def __init__(self, game: RecordedGame, player: int) -> None:
        self._game, self._player = game, player
        timeline, deaths = game.timeline, game.deaths
        self.received = np.flatnonzero(timeline.target == player)
        self.totals = np.append(0, np.cumsum(timeline.half_points[self.received])) / 2
        took_part = np.flatnonzero((timeline.first == player) | (timeline.second == player))
        is_meeting = (timeline.target[took_part] == NOBODY) & (timeline.second[took_part] != NOBODY)
        self.named = merged(self.received, took_part[~is_meeting])
        lived = slice((deaths.of_player[player] or deaths.count) + 1)
        self.executions = deaths.positions[lived][deaths.executed[lived]]

    def day(self, execution: int) -> PlayerDay:
        [score] = self.scores_at(np.array([execution])).tolist()
        standing = self._game.standing(execution, self._player)
        return PlayerDay(self._game.round_at(execution), score, *standing)

    def rule(self, position: int, received: SuspicionRaised) -> AccusationRule:
        lapsed = self._game.timeline.lapsed_in(received.round)
        return rule_of(received.by, self._game.roles, lapsed)
