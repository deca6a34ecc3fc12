"""The reference engine: the rules, played in full, one event at a time."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from mafia_engine.game.day import Day
from mafia_engine.game.events import (
    Event,
    FatalAccusation,
    GameEnded,
    GameStarted,
    PlayerExecuted,
    PlayerKilled,
)
from mafia_engine.game.ledger import Charges, Ledger
from mafia_engine.game.seating import Seating, shuffled_players
from mafia_engine.game.setup import MAX_RECORDED_PLAYERS, Execution, Setup, check_setup, has_night
from mafia_engine.game.state import GameState
from mafia_engine.game.stream import DRAW, NIGHT, Stream, check_game_number, check_seed
from mafia_engine.game.vote import odds_are_scores, odds_of
from mafia_engine.support.errors import UsageError


def play(setup: Setup, seed: int, game: int = 0) -> Iterator[Event]:
    """Yield the events of game number `game` of the ensemble with this setup and seed."""
    return Engine(check_recordable(setup), check_seed(seed), check_game_number(game)).events()


def check_recordable(setup: Setup) -> Setup:
    if check_setup(setup).players > MAX_RECORDED_PLAYERS:
        raise UsageError(
            f"a game played in full has at most {MAX_RECORDED_PLAYERS:,} players, not "
            f"{setup.players:,}, since its log grows as the square of the players; "
            "`mafia run` takes larger games"
        )
    return setup


class Engine:
    """Decides what happens next from `state`, which changes only by the events it yields."""

    def __init__(self, setup: Setup, seed: int, game: int) -> None:
        self._stream = Stream(setup, seed, game)
        self._seating = Seating(setup, shuffled_players(setup, self._stream))
        self._ledger, self._charges = Ledger(self._stream), Charges(setup.players)
        self._started = GameStarted(setup, seed, game, self._seating.roles)
        self.state = GameState.at_start(self._started)

    def events(self) -> Iterator[Event]:
        yield self._started
        for event in self._game():
            self.state.apply(event)
            yield event

    def _game(self) -> Iterator[Event]:
        while (winner := self.state.decided_for) is None:
            yield from self._round(self.state.round + 1)
        yield GameEnded(self.state.round, winner)

    def _round(self, round: int) -> Iterator[Event]:
        state = self.state
        kills = has_night(state.setup, round)
        victim, odd_seat = self._stream.two(NIGHT, round, (state.living_good, state.living - kills))
        if kills:
            yield self._kill(round, seat=state.living_mafia + victim)
            if state.decided_for is not None:
                return
        day = Day(state, self._stream, round, self._seating.row(), odd_seat)
        if odds_are_scores(state.setup):
            (self._charges if state.setup.is_variant else self._ledger).add(day)
        yield from day.events()
        yield self._execute(round)

    def _kill(self, round: int, seat: int) -> PlayerKilled:
        player = self._seating.player_at(seat)
        self._seating.remove(player)
        return PlayerKilled(round, player)

    def _execute(self, round: int) -> PlayerExecuted:
        state = self.state
        if state.setup.execution is Execution.UNIFORM:
            seat = self._stream.one(DRAW, round - 1, state.living)
            player, fatal = self._seating.player_at(seat), None
        elif state.setup.is_variant:
            player, fatal = self._vote(round)
        else:
            player, fatal = self._ledger.draw_living(state.alive)
        self._seating.remove(player)
        score = state.half_points[player]
        return PlayerExecuted(round, player, score, state.total_half_points, fatal)

    def _vote(self, round: int) -> tuple[int, FatalAccusation | None]:
        """Lay the odds end to end, in the order of the seats, and draw a point along them."""
        setup, row = self.state.setup, self._seating.row()
        odds = odds_of([self.state.weight(player) for player in row], setup)
        starts = list(accumulate(odds, initial=0.0))
        mark = self._stream.share(DRAW, round - 1) * starts[-1]
        seat = bisect_right(starts, mark) - 1
        if not odds_are_scores(setup):
            return row[seat], None
        return row[seat], self._charges.accusation(row[seat], int(mark) - int(starts[seat]))
