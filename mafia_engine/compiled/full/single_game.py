"""One game from the dealer, a round at a time. It needs no log, so it reaches 100,000 players."""

import copy
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.compiled.full.arrays import (
    DEATH_SCORES,
    GAME_STATUS,
    NOBODY,
    DayBuffers,
    EngineSetup,
    GameArrays,
    InitialState,
    check_full_engine_size,
)
from mafia_engine.compiled.full.batch import fast_engine_executions
from mafia_engine.game.seating import Seating, shuffled_players
from mafia_engine.game.setup import Faction, Setup, winner_among
from mafia_engine.game.stream import Stream, check_game_number, check_seed, ensemble_key, splitmix

Players = NDArray[np.int32]
_NO_CENSUS = np.zeros(0, DEATH_SCORES)


@attrs.frozen(eq=False)
class DealtRound:
    """A round, with players by number. If the night ended the game, the day's arrays are empty.

    `first`, `second` and `target` are by pair, in the order dealt. The unpaired player comes last,
    as both first and second. The target of a mafia member and a detective is NOBODY: each of them
    gains a half-point.
    """

    round: int
    killed: int | None
    lapsed: tuple[int, ...]
    first: Players
    second: Players
    target: Players
    executed: int | None
    # After a variant's vote on plain scores: which of their half-points was drawn, oldest first.
    half_point: int

    def accusations(self, involving: int | None = None) -> Players:
        """Rows of target, half-points, lower and higher accuser, in the order of the log.

        With `involving`, only those of the pairs that hold or accuse that player.
        """
        first, second, target = self.first, self.second, self.target
        if involving is not None:
            kept = np.flatnonzero(
                (first == involving) | (second == involving) | (target == involving)
            )
            first, second, target = first[kept], second[kept], target[kept]
        low, high = np.minimum(first, second), np.maximum(first, second)
        alone, face_off = low == high, target == NOBODY
        amounts = np.where(alone | face_off, 1, 2)
        rows = np.stack([np.where(face_off, low, target), amounts, low, high], 1, dtype=np.int32)
        order = np.argsort(np.where(alone, np.iinfo(np.int32).max, low))
        rows = np.repeat(rows[order], 1 + face_off[order], axis=0)
        seconds = np.cumsum(1 + face_off[order])[face_off[order]] - 1
        rows[seconds, 0] = rows[seconds, 3]
        return rows

    def givers(self, player: int, half_point: int) -> tuple[int, ...]:
        """Who gave this one of the half-points that the player gained today, counted as dealt."""
        in_pair = (self.first == player) | (self.second == player)
        pairs = np.flatnonzero((self.target == player) | (in_pair & (self.target == NOBODY)))
        is_whole = (self.target[pairs] == player) & (self.first[pairs] != self.second[pairs])
        pair = np.repeat(pairs, 1 + is_whole)[half_point]
        return tuple(sorted({int(self.first[pair]), int(self.second[pair])}))


class FullEngineGame:
    """The very game that `play` yields, at the end of `round`. A `copy` is a checkpoint."""

    def __init__(self, setup: Setup, seed: int, game: int = 0) -> None:
        self.setup, self.seed = check_full_engine_size(setup), check_seed(seed)
        self.game = check_game_number(game)
        numbers = shuffled_players(setup, Stream(setup, self.seed, self.game))
        self.roles = Seating(setup, numbers).roles
        self._opening = InitialState.blank(setup.players)
        self._opening.players[:] = numbers
        self._script = self._opening.players[
            fast_engine_executions(setup, self.seed, self.game, 1)[0]
        ]
        self._key = np.uint64(splitmix(ensemble_key(setup, self.seed), self.game))
        self._rules, self._town = EngineSetup.of(setup), GameArrays.for_players(setup.players)
        self._desk: DayBuffers | None = None
        self._standing = np.zeros(1, GAME_STATUS)
        self._deal(0)

    @property
    def round(self) -> int:
        return self._read("round")

    @property
    def living(self) -> tuple[int, int, int]:
        """The mafia, the detectives and the civilians."""
        mafia, informed, everyone = map(self._read, ("mafia", "non_civilians", "total"))
        return mafia, informed - mafia, everyone - informed

    @property
    def winner(self) -> Faction | None:
        return winner_among(self._read("mafia"), self._read("total") - self._read("mafia"))

    @property
    def share_dealt(self) -> float:
        """Of the pairs of the longest possible game."""
        return 1 - (self._read("total") / self.setup.players) ** 2

    def advance(self, rounds: int) -> NDArray[np.void]:
        """Deal this many rounds, or to the end. Nothing interrupts it: ask for a few at a time.

        It returns a `DEATH_SCORES` of each death.
        """
        censuses, before = (
            np.zeros(2 * min(rounds, self.setup.players), DEATH_SCORES),
            sum(self.living),
        )
        self._deal(rounds, censuses)
        return censuses[: before - sum(self.living)]

    def next_round(self) -> DealtRound | None:
        """Deal one round; None once the game is over."""
        if self.winner:
            return None
        (mafia, *_), before = self.living, self._read("non_civilians")
        desk = self._deal(1)
        killed, executed = self._read("killed"), self._read("executed")
        has_day = executed != NOBODY
        pairs = (self._read("total") + 2) // 2 if has_day else 0
        informed = before - (killed != NOBODY and self.roles[killed] == "detective")
        detectives = slice(mafia, informed if has_day else mafia)
        lapsed = desk.pool[detectives][desk.lapsed[detectives] > 0]
        return DealtRound(
            self.round,
            None if killed == NOBODY else killed,
            tuple(np.sort(lapsed).tolist()),
            desk.first[:pairs].copy(),
            desk.second[:pairs].copy(),
            desk.target[:pairs].copy(),
            executed if has_day else None,
            self._read("half_point"),
        )

    def alive(self) -> NDArray[np.bool_]:
        alive = np.zeros(self.setup.players, np.bool_)
        alive[self._row] = True
        return alive

    def half_points(self) -> NDArray[np.int64]:
        """By player. The dead keep their scores."""
        scores: NDArray[np.int64] = self._town.finals // 3
        scores[self._row] = self._town.scores[: len(self._row)]
        return scores

    def weights(self) -> NDArray[np.float64]:
        """By player, as `GameState.weight`. The dead keep theirs as it was when they died."""
        if self._rules.kept_share == 1:
            return self.half_points().astype(np.float64)
        weights: NDArray[np.float64] = self._town.final_weights.copy()
        weights[self._row] = self._town.weights[: len(self._row)]
        return weights

    def copy(self) -> Self:
        """It takes 37 bytes a player, until it is dealt on."""
        twin = copy.copy(self)
        twin._town = GameArrays(*(array.copy() for array in self._town))
        twin._standing, twin._desk = self._standing.copy(), None
        return twin

    @property
    def _row(self) -> Players:
        return self._town.players[: self._read("total")]  # type: ignore[no-any-return]

    def _read(self, name: str) -> int:
        return int(self._standing[name][0])

    def _deal(self, rounds: int, censuses: NDArray[np.void] = _NO_CENSUS) -> DayBuffers:
        from mafia_engine.compiled import compiler
        from mafia_engine.compiled.full import engine

        desk = self._desk = self._desk or DayBuffers.for_players(self.setup.players)
        fixed = self._rules, self._key, self._opening, self._script
        arguments = *fixed, self._town, desk, self._standing, censuses, int(rounds)
        compiler.compiled(engine.play_rounds, arguments)(*arguments)
        return desk
