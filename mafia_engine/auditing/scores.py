"""Every score of one game, from the dealer."""

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.compiled.full.single_game import FullEngineGame
from mafia_engine.game.setup import Faction, Role, Setup
from mafia_engine.support.errors import UsageError

MAX_MATRIX_CELLS = 10**9  # 8 GB of scores


@attrs.frozen
class GameScores:
    """A game of an ensemble, with the `roles` and the matrices that its audit has."""

    setup: Setup
    seed: int
    game: int
    winner: Faction
    rounds: int
    roles: tuple[Role, ...] = attrs.field(repr=False)
    _last_rounds: NDArray[np.int64] = attrs.field(repr=False, eq=False)

    def suspicion_matrix(self) -> NDArray[np.float64]:
        """Scores in points, by [round, player], at the end of each round; the dead keep theirs."""
        matrix, game = np.zeros(self._shape()), FullEngineGame(self.setup, self.seed, self.game)
        for row in matrix[1:]:
            game.advance(1)
            np.divide(game.half_points(), 2, out=row)
        return matrix

    def alive_matrix(self) -> NDArray[np.bool_]:
        """Who is alive, by [round, player], at the end of each round."""
        return np.arange(self._shape()[0])[:, None] <= self._last_rounds

    def _shape(self) -> tuple[int, int]:
        if (cells := (self.rounds + 1) * self.setup.players) > MAX_MATRIX_CELLS:
            raise UsageError(
                f"a matrix holds at most {MAX_MATRIX_CELLS:,} values, and this game has "
                f"{cells:,}; `run(..., suspicion=True)` tallies the scores of larger games"
            )
        return self.rounds + 1, self.setup.players


def game_scores(setup: Setup, seed: int, game: int = 0) -> GameScores:
    """One game's roles and scores, far faster than by playing it in full and auditing it."""
    dealt = FullEngineGame(setup, seed, game)
    last_rounds = np.full(setup.players, setup.players)
    while round := dealt.next_round():
        for player in {round.killed, round.executed} - {None}:
            last_rounds[player] = round.round - 1
    assert dealt.winner
    return GameScores(
        setup, dealt.seed, dealt.game, dealt.winner, dealt.round, dealt.roles, last_rounds
    )
