"""The reference engine, and the result of one game."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import attrs

from mafia_engine.game.day import Day, Ledger, VariantLedger
from mafia_engine.game.events import (
    Event,
    FatalAccusation,
    GameEnded,
    GameStarted,
    PlayerExecuted,
    PlayerKilled,
)
from mafia_engine.game.sentences import game_summary
from mafia_engine.game.setup import (
    MAX_RECORDED_PLAYERS,
    Execution,
    Faction,
    Setup,
    check_effect,
    check_setup,
    has_night,
)
from mafia_engine.game.state import GameState, Seating, shuffled_players
from mafia_engine.game.stream import DRAW, NIGHT, Stream, check_game_number, check_seed
from mafia_engine.game.vote import odds_are_scores, odds_of
from mafia_engine.support.errors import MafiaError, UsageError, command


def play(setup: Setup, seed: int, game: int = 0) -> Iterator[Event]:
    """Play one game, and yield its events as they happen.

    The same setup, seed and game number always give the same game. It is also the game with that
    number in `run`, which is far faster but keeps no events.

    Parameters
    ----------
    setup : Setup
        The players and the rules. There may be at most 8,192 players.
    seed : int
        The seed of the ensemble, from 0 to ``2**64 - 1``.
    game : int, default 0
        The number of the game in its ensemble, from 0 to ``2**64 - 1``.

    Yields
    ------
    Event
        First a `GameStarted`, then the events of each round, and last a `GameEnded`.

    See Also
    --------
    record : Play a game and save it as a replay.
    GameState : Follow who is alive and who is suspected.

    Examples
    --------
    >>> from mafia_engine import PlayerExecuted, Setup, play
    >>> for event in play(Setup(players=8, mafia=2), seed=1):
    ...     if isinstance(event, PlayerExecuted):
    ...         print(f"round {event.round}: player {event.player} is executed")
    round 1: player 2 is executed
    round 2: player 1 is executed
    """
    return _play(check_effect(check_setup(setup)), seed, game, quiet=False)


def play_quietly(setup: Setup, seed: int, game: int = 0) -> Iterator[Event]:
    """Like `play`, but `print` and `breakpoint` in a rules file do nothing."""
    return _play(setup, seed, game, quiet=True)


def _play(setup: Setup, seed: int, game: int, *, quiet: bool) -> Iterator[Event]:
    check_recordable(setup)
    seed, game = check_seed(seed), check_game_number(game)
    if setup.rules is None:
        return Engine(setup, seed, game).events()
    from mafia_engine.game.rules_game import RulesGame  # late, since it loads numpy

    return RulesGame(setup, seed, game, quiet=quiet).events()


def check_recordable(setup: Setup) -> Setup:
    if check_setup(setup).players > MAX_RECORDED_PLAYERS:
        raise UsageError(
            f"a game with a full event log can have at most {MAX_RECORDED_PLAYERS:,} players, not "
            f"{setup.players:,}, since the log grows as the square of the number of players; use "
            f"{command('run')} for larger games"
        )
    return setup


class Engine:
    """Decides what happens next from `state`, which changes only by the events it yields."""

    def __init__(self, setup: Setup, seed: int, game: int) -> None:
        self._stream = Stream(setup, seed, game)
        self._seating = Seating(setup, shuffled_players(setup, self._stream))
        self._ledger = Ledger(self._stream)  # under the paper's rules
        self._variant_ledger = VariantLedger(setup.players)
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
        has_kill = has_night(state.setup, round)
        living_by_day = state.living - 1 if has_kill else state.living
        bounds = state.living_good, living_by_day
        victim, odd_seat = self._stream.two_integers(NIGHT, round, bounds)
        if has_kill:
            yield self._kill(round, seat=state.living_mafia + victim)
            if state.decided_for is not None:
                return
        day = Day(state, self._stream, round, self._seating.players(), odd_seat)
        if odds_are_scores(state.setup):
            ledger = self._variant_ledger if state.setup.is_variant else self._ledger
            ledger.add(day)
        yield from day.events()
        yield self._execute(round)

    def _kill(self, round: int, seat: int) -> PlayerKilled:
        player = self._seating.player_at(seat)
        self._seating.remove(player)
        return PlayerKilled(round, player)

    def _execute(self, round: int) -> PlayerExecuted:
        state = self.state
        if state.setup.execution is Execution.UNIFORM:
            seat = self._stream.integer(DRAW, round - 1, state.living)
            player, fatal = self._seating.player_at(seat), None
        elif state.setup.is_variant:
            player, fatal = self._vote(round)
        else:
            player, fatal = self._ledger.draw_living(state.alive)
        self._seating.remove(player)
        score = state.half_points[player]
        return PlayerExecuted(round, player, score, state.total_half_points, fatal)

    def _vote(self, round: int) -> tuple[int, FatalAccusation | None]:
        """A variant's execution: draw a point along the cumulative odds, in seat order."""
        setup, players = self.state.setup, self._seating.players()
        odds = odds_of([self.state.weight(player) for player in players], setup)
        starts = list(accumulate(odds, initial=0.0))
        point = self._stream.unit_float(DRAW, round - 1) * starts[-1]
        seat = bisect_right(starts, point) - 1
        if not odds_are_scores(setup):
            return players[seat], None
        half_point = int(point) - int(starts[seat])
        return players[seat], self._variant_ledger.accusation(players[seat], half_point)


@attrs.frozen(repr=False)
class GameResult:
    """How one game ended, as returned by `record` and `pick`.

    It identifies the game, so it can be passed to `audit` or `view`.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the ensemble.
    game : int
        The number of the game in its ensemble.
    winner : Faction
        The side that won.
    rounds : int
        The length of the game.
    """

    setup: Setup
    seed: int
    game: int
    winner: Faction
    rounds: int

    def events(self) -> Iterator[Event]:
        """Play the game again and yield its events, as `play` does.

        Raises `MafiaError` in place of the last event if the game now ends differently.
        """
        return self._ending_alike(play_quietly(self.setup, self.seed, self.game))

    def _ending_alike(self, events: Iterator[Event]) -> Iterator[Event]:
        for event in events:
            if type(event) is GameEnded and (event.winner, event.round) != (
                self.winner,
                self.rounds,
            ):
                raise different_games_error(
                    f"game {self.game} of ({self.setup}) was a {self.winner} win in round "
                    f"{self.rounds}, but is now a {event.winner} win in round {event.round}"
                )
            yield event

    def as_dict(self) -> dict[str, Any]:
        """Return the setup's fields and the other attributes as a dictionary, ready for JSON."""
        return {
            **self.setup.as_dict(),
            "seed": self.seed,
            "game": self.game,
            "winner": self.winner.value,
            "rounds": self.rounds,
        }

    def __repr__(self) -> str:
        summary = game_summary(self.setup, self.seed, self.game, self.winner, self.rounds)
        return f"GameResult({summary})"


def different_games_error(difference: str) -> MafiaError:
    return MafiaError(
        f"{difference}. The rules depend on rounding in the last digit, which was different on the "
        "system or in the release that played them first; run the study again"
    )
