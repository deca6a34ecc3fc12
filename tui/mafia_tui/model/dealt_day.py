"""One round of a large game, and the positions that its events have."""

from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.compiled.full.single_game import FullEngineGame
from mafia_engine.game.events import Event, PlayerExecuted, PlayerKilled
from mafia_engine.game.state import GameState, begin_day
from mafia_engine.game.vote import kept_share
from mafia_engine.replay.event_rows import NOBODY, event_of
from mafia_tui.model.game import ROLES, Numbers, Positions, count_through

Round = TypeVar("Round", int, Positions)


@attrs.frozen
class Slots:
    """A position for every event that could happen, so that none depends on earlier days' deals.

    A round has a slot for its night, one for each player's lapse, two for each player as the lower
    of a pair, and one each for the unpaired, the end of the day, the execution and the game's end.
    """

    players: int

    @property
    def a_round(self) -> int:
        return 3 * self.players + 5

    def of_death(self, round: Round, executed: bool) -> Round:
        return self.of_end(round) - 1 if executed else round * self.a_round

    def of_end(self, round: Round) -> Round:
        return (round + 1) * self.a_round - 1

    def of_lapses(self, round: int, players: Numbers) -> Positions:
        return round * self.a_round + 1 + players.astype(np.int64)

    def of_accusations(
        self, round: int | Numbers, target: Numbers, low: Numbers, high: Numbers
    ) -> Positions:
        slot = np.where(low == high, 2 * self.players, 2 * low + (target == high)).astype(np.int64)
        return (round * self.a_round + 1 + self.players + slot).astype(np.int64)


class DealtDay:
    """Making one deals the game's next round. `rows` are as in `event_rows`."""

    def __init__(self, game: FullEngineGame, slots: Slots) -> None:
        self._setup, self._roles, self._slots = game.setup, game.roles, slots
        self._before = game.living, game.alive(), game.half_points(), game.weights()
        dealt = game.next_round()
        assert dealt
        self._dealt, self.half_point_drawn = dealt, dealt.half_point

    @cached_property
    def rows(self) -> NDArray[np.int32]:
        lapses = [(NOBODY, 0, player, NOBODY) for player in self._dealt.lapsed]
        accusations = self._accusations.copy()
        accusations[accusations[:, 2] == accusations[:, 3], 3] = NOBODY
        return np.concatenate([np.array(lapses, np.int32).reshape(-1, 4), accusations])

    @cached_property
    def positions(self) -> Positions:
        round, (target, _, low, high) = self._dealt.round, self._accusations.T
        lapses = self._slots.of_lapses(round, np.array(self._dealt.lapsed, np.int64))
        return np.concatenate([lapses, self._slots.of_accusations(round, target, low, high)])

    @cached_property
    def victims_chance(self) -> float:
        assert self._dealt.executed is not None
        return self.state_at(self._execution - 1).execution_chance(self._dealt.executed)

    def rows_through(self, position: int) -> NDArray[np.int32]:
        return self.rows[: count_through(self.positions, position)]

    def event(self, position: int) -> Event:
        """The latest of the day's events at this position."""
        return event_of(self._dealt.round, *self.rows_through(position)[-1].tolist())

    def state_at(self, position: int) -> GameState:
        if not len(rows := self.rows_through(position)):
            return self._night.copy()
        state, round = self._morning.copy(), self._dealt.round
        target, amounts, first, _ = rows.T
        raised = target != NOBODY
        gains = np.bincount(target[raised], amounts[raised], len(self._roles)).astype(np.int64)
        state.half_points = (self._before[2] + gains).tolist()
        state.total_half_points += int(gains.sum())
        state.round, state.lapsed = round, set(first[~raised].tolist())
        if position >= self._execution and (victim := self._dealt.executed) is not None:
            held = state.half_points[victim]
            state.apply(PlayerExecuted(round, victim, held, state.total_half_points, None))
        return state

    @property
    def _execution(self) -> int:
        return self._slots.of_death(self._dealt.round, executed=True)

    @cached_property
    def _accusations(self) -> NDArray[np.int32]:
        return self._dealt.accusations()

    @cached_property
    def _night(self) -> GameState:
        living, alive, half_points, weights = self._before
        scores, fades = half_points.tolist(), kept_share(self._setup) < 1
        state = GameState(
            self._setup,
            self._roles,
            alive.tolist(),
            scores,
            dict(zip(ROLES, living, strict=True)),
            int(half_points[alive].sum()),
            dawn=(tuple(weights.tolist()), tuple(scores)) if fades else None,
        )
        if self._dealt.killed is not None:
            state.apply(PlayerKilled(self._dealt.round, self._dealt.killed))
        return state

    @cached_property
    def _morning(self) -> GameState:
        state = self._night.copy()
        begin_day(state)
        return state
