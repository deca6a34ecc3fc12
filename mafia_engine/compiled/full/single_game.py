"""One game on the full engine, a round at a time. It needs no log, so it can be very large."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, Self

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
from mafia_engine.game.setup import Faction, Role, Setup, has_night, winner_among
from mafia_engine.game.state import Seating, shuffled_players
from mafia_engine.game.stream import Stream, check_game_number, check_seed, ensemble_key
from mafia_engine.replay.event_rows import DayRows
from mafia_engine.support.splitmix import splitmix

Players = NDArray[np.int32]

_NO_DEATHS = np.zeros(0, DEATH_SCORES)
_DEATH = np.dtype([*DEATH_SCORES.descr, ("round", np.int64), ("executed", np.bool_)])
# What `FullEngineGame.follow` finds for a player: a row of `DayRows` that names them, with its
# place in its day, and their standing at a vote.
_FOLLOWED_ROW = np.dtype(
    [(name, np.int32) for name in ("player", "round", "place", *DayRows._fields)]
    + [(name, np.bool_) for name in ("first_lapsed", "second_lapsed")]
)
_FOLLOWED_VOTE = np.dtype(
    [
        (name, np.int64)
        for name in ("player", "round", "living", "half_points", "total_half_points", "rank")
    ]
)
_PLAYER_DAYS_PER_CALL = 2 * 10**7  # about a tenth of a second

Followed = tuple[NDArray[np.void], NDArray[np.void]]  # rows and votes


@attrs.frozen(eq=False)
class PlayedRound:
    """A round, with players by number. If the night ended the game, the day's arrays are empty."""

    round: int
    killed: int | None
    executed: int | None
    # In a variant that votes on plain scores: which of the executed player's half-points was drawn,
    # counted from their oldest.
    drawn_half_point: int
    _players: int
    _lapsed: Players
    # By pair, in the order of the shuffle. The unpaired player comes last, as first and second.
    # The target of a mafia member and a detective is NOBODY: each of them gains a half-point.
    _first: Players
    _second: Players
    _target: Players

    def rows(self) -> DayRows:
        """The day's lapses and accusations."""
        from mafia_engine.compiled import compiler

        # numpy would convert any narrower type each time that a column is used as an index.
        table = np.empty((len(DayRows._fields), len(self._lapsed) + 2 * len(self._first)), np.intp)
        scratch = np.empty(self._players, np.int32)
        arguments = self._lapsed, self._first, self._second, self._target, scratch, table
        count = compiler.compiled(_list_rows, arguments)(*arguments)
        return DayRows(*table[:, :count])

    def accusers(self, player: int, half_point: int) -> tuple[int, ...]:
        """Who gave this one of the half-points that the player gained today, in shuffle order."""
        first, second, target = self._first, self._second, self._target
        in_pair = (first == player) | (second == player)
        pairs = np.flatnonzero((target == player) | (in_pair & (target == NOBODY)))
        is_whole_point = (target[pairs] == player) & (first[pairs] != second[pairs])
        pair = np.repeat(pairs, 1 + is_whole_point)[half_point]
        return tuple(sorted({int(first[pair]), int(second[pair])}))


def _list_rows(lapsed: Any, first: Any, second: Any, target: Any, order: Any, table: Any) -> int:
    """Write a day's rows in the order of the log, and count them.

    Compiled, since sorting a large day with numpy would cost more than playing it.
    """

    index: Any = np.uintp  # an unsigned index saves numba's check for a negative one

    def write(row: int, accused: int, half_points: int, low: int, high: int) -> int:
        at = index(row)
        table[0, at], table[1, at], table[2, at], table[3, at] = accused, half_points, low, high
        return row + 1

    row = 0
    for player in lapsed:
        row = write(row, NOBODY, 0, player, NOBODY)
    has_unpaired = len(first) > 0 and first[-1] == second[-1]
    pairs = len(first) - has_unpaired

    # Sort the pairs by their lower player: put each at that player's index, then close the gaps.
    for player in range(index(len(order))):
        order[player] = NOBODY
    for pair in range(index(pairs)):
        order[index(min(first[pair], second[pair]))] = pair
    placed = 0
    for player in range(index(len(order))):
        found = order[player]
        order[index(placed)] = found
        placed += found != NOBODY

    for place in range(index(pairs)):
        pair = index(order[place])
        low, high = min(first[pair], second[pair]), max(first[pair], second[pair])
        if target[pair] == NOBODY:
            row = write(row, low, 1, low, high)
            row = write(row, high, 1, low, high)
        else:
            row = write(row, target[pair], 2, low, high)
    if has_unpaired:
        row = write(row, target[pairs], 1, first[pairs], NOBODY)
    return row


class FullEngineGame:
    """The same game that `play` yields, at the end of `round`. A `copy` is a checkpoint."""

    def __init__(self, setup: Setup, seed: int, game: int = 0) -> None:
        self.setup, self.seed = check_full_engine_size(setup), check_seed(seed)
        self.game = check_game_number(game)
        players = shuffled_players(setup, Stream(setup, self.seed, self.game))
        self.roles = Seating(setup, players).roles
        self._initial = InitialState.blank(setup.players)
        self._initial.players[:] = players
        [seats] = fast_engine_executions(setup, self.seed, self.game, 1)
        self._executions = self._initial.players[seats]
        self._key = np.uint64(splitmix(ensemble_key(setup, self.seed), self.game))
        self._engine_setup = EngineSetup.of(setup)
        self._arrays = GameArrays.for_players(setup.players)
        self._buffers: DayBuffers | None = None
        self._status = np.zeros(1, GAME_STATUS)
        self._play(0)

    @property
    def round(self) -> int:
        return self._read("round")

    @property
    def living(self) -> tuple[int, int, int]:
        """The mafia, the detectives and the civilians."""
        mafia, non_civilians, total = map(self._read, ("mafia", "non_civilians", "total"))
        return mafia, non_civilians - mafia, total - non_civilians

    @property
    def winner(self) -> Faction | None:
        return winner_among(self._read("mafia"), self._read("total") - self._read("mafia"))

    @property
    def fraction_played(self) -> float:
        """Of the pairs of the longest possible game."""
        return 1 - (self._read("total") / self.setup.players) ** 2

    def advance(self, rounds: int) -> NDArray[np.void]:
        """Play this many rounds, or to the end. It cannot be interrupted, so ask for a few.

        Returns a record for each death: its `round`, whether `executed`, and `DEATH_SCORES`.
        """
        scores = np.zeros(2 * min(rounds, self.setup.players), DEATH_SCORES)
        before = self._read("total")
        self._play(rounds, scores)
        deaths = np.zeros(before - self._read("total"), _DEATH)
        deaths[list(DEATH_SCORES.names or ())] = scores[: len(deaths)]
        # In this engine, every night and every day has one death.
        earlier = self.setup.players - before + (not has_night(self.setup, 1))
        deaths["round"], deaths["executed"] = np.divmod(2 + earlier + np.arange(len(deaths)), 2)
        return deaths

    def next_round(self) -> PlayedRound | None:
        """Play one round; None once the game is over."""
        if self.winner:
            return None
        mafia, non_civilians = self._read("mafia"), self._read("non_civilians")
        buffers = self._play(1)
        killed, executed = self._read("killed"), self._read("executed")
        if killed != NOBODY and self.roles[killed] is Role.DETECTIVE:
            non_civilians -= 1
        has_day = executed != NOBODY
        pairs = (self._read("total") + 2) // 2 if has_day else 0
        detectives = slice(mafia, non_civilians if has_day else mafia)
        return PlayedRound(
            round=self.round,
            killed=None if killed == NOBODY else killed,
            executed=executed if has_day else None,
            drawn_half_point=self._read("half_point"),
            players=self.setup.players,
            lapsed=np.sort(buffers.pool[detectives][buffers.lapsed[detectives] > 0]),
            first=buffers.first[:pairs].copy(),
            second=buffers.second[:pairs].copy(),
            target=buffers.target[:pairs].copy(),
        )

    def follow(self, last_votes: Mapping[int, int], last_round: int) -> Iterator[Followed]:
        """Play to `last_round`, and yield what concerns some players, a few rounds at a time.

        `last_votes` gives the round of each one's last vote. Their ranks ignore any fade.
        """
        from mafia_engine.compiled import compiler
        from mafia_engine.compiled.full import following

        followed = np.array(list(last_votes.items()), np.int64)
        while self.round < last_round and not self.winner:
            rounds = min(last_round - self.round, _PLAYER_DAYS_PER_CALL // sum(self.living))
            rows = np.empty(len(followed) * (self.setup.players + 4 * rounds), _FOLLOWED_ROW)
            votes = np.empty(len(followed) * rounds, _FOLLOWED_VOTE)
            arguments = *self._arguments(), _NO_DEATHS, self.round + rounds, followed, rows, votes
            row_count, count = compiler.compiled(following.follow_players, arguments)(*arguments)
            rows = rows[:row_count]
            yield rows[np.lexsort((rows["place"], rows["round"]))], votes[:count]

    def alive(self) -> NDArray[np.bool_]:
        alive = np.zeros(self.setup.players, np.bool_)
        alive[self._seated] = True
        return alive

    def half_points(self) -> NDArray[np.int64]:
        """By player. The dead keep their scores."""
        scores: NDArray[np.int64] = self._arrays.finals // 3
        scores[self._seated] = self._arrays.scores[: len(self._seated)]
        return scores

    def weights(self) -> NDArray[np.float64]:
        """By player, as `GameState.weight`. The dead keep the weight that they died with."""
        if self._engine_setup.kept_share == 1:
            return self.half_points().astype(np.float64)
        weights: NDArray[np.float64] = self._arrays.final_weights.copy()
        weights[self._seated] = self._arrays.weights[: len(self._seated)]
        return weights

    def copy(self) -> Self:
        """It takes 37 bytes a player, until it is played further."""
        twin = copy.copy(self)
        twin._arrays = GameArrays(*(array.copy() for array in self._arrays))
        twin._status, twin._buffers = self._status.copy(), None
        return twin

    @property
    def _seated(self) -> Players:
        """The living, by seat."""
        players: Players = self._arrays.players[: self._read("total")]
        return players

    def _read(self, name: str) -> int:
        return int(self._status[name][0])

    def _play(self, rounds: int, deaths: NDArray[np.void] = _NO_DEATHS) -> DayBuffers:
        from mafia_engine.compiled import compiler
        from mafia_engine.compiled.full import engine

        arguments = *self._arguments(), deaths, int(rounds)
        compiler.compiled(engine.play_rounds, arguments)(*arguments)
        assert self._buffers
        return self._buffers

    def _arguments(self) -> tuple[Any, ...]:
        """The first arguments of `engine.play_rounds`, which describe this game."""
        self._buffers = self._buffers or DayBuffers.for_players(self.setup.players)
        fixed = self._engine_setup, self._key, self._initial, self._executions
        return *fixed, self._arrays, self._buffers, self._status
