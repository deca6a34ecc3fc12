"""The reference engine: the rules, played in full, one event at a time."""

from collections.abc import Iterator

from mafia_engine.game.day import Day
from mafia_engine.game.events import Event, GameEnded, GameStarted, PlayerExecuted, PlayerKilled
from mafia_engine.game.ledger import Ledger
from mafia_engine.game.seating import Seating, deal_numbers
from mafia_engine.game.setup import MAX_RECORDED_PLAYERS, Execution, Setup, check_setup
from mafia_engine.game.state import GameState
from mafia_engine.game.stream import DRAW, NIGHT, Stream, check_game_number, check_seed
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
        self._seating = Seating(setup, deal_numbers(setup, self._stream))
        self._ledger = Ledger(self._stream)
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
        victim, odd_seat = self._stream.two(NIGHT, round, (state.living_good, state.living - 1))
        yield self._kill(round, seat=state.living_mafia + victim)
        if state.decided_for is not None:
            return
        day = Day(state, self._stream, self._seating.row(), odd_seat)
        self._ledger.add(day)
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
        else:
            player, fatal = self._ledger.draw_living(state.alive)
        self._seating.remove(player)
        score = state.half_points[player]
        return PlayerExecuted(round, player, score, state.total_half_points, fatal)
