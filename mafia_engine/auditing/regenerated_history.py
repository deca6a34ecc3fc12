"""A history that keeps only its deaths, and has the full engine play each round that is read."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.history import (
    Deaths,
    History,
    PhaseIndex,
    PhaseRecord,
    ReplayedPhase,
    ScoreSummary,
)
from mafia_engine.auditing.standings import DETECTIVE, MAFIA, Standings, role_codes
from mafia_engine.compiled.full.single_game import Followed, FullEngineGame
from mafia_engine.compiled.games import execution_in, game_deaths
from mafia_engine.game.engine import play
from mafia_engine.game.events import (
    Event,
    FatalAccusation,
    GameStarted,
    PlayerExecuted,
    PlayerKilled,
    Result,
)
from mafia_engine.game.setup import Setup, winner_among
from mafia_engine.game.state import roles_of
from mafia_engine.game.stream import check_game_number, check_seed
from mafia_engine.game.vote import odds_are_scores
from mafia_engine.replay.event_rows import NO_ROWS
from mafia_engine.support.process import BackgroundJobs
from mafia_engine.support.progress_bar import OnProgress, ProgressOption, reporting

# At 100,000 players they take 360 MB, and no round is more than 1% of the game's work from one.
CHECKPOINTS = 96
_MAX_SAMPLES = 192  # more than a chart has columns
_ROUNDS_PER_JUMP = 16


@attrs.frozen
class RegeneratedHistory(History):
    """Made by `regenerate`, or by a `Scan` if its rounds are to be read in any order."""

    is_logged = False

    _checkpoints: tuple[FullEngineGame, ...] = attrs.field(eq=False, repr=False)
    # By executed player. Those that are missing are searched for, and added.
    _fatal: dict[int, FatalAccusation | None] = attrs.field(eq=False, repr=False)
    _scores: ScoreSummary | None = attrs.field(default=None, eq=False, repr=False)
    _progress: ProgressOption = attrs.field(default=None, eq=False, repr=False)

    def __reduce__(self) -> tuple[object, ...]:
        """A progress callback cannot be pickled, and would mean nothing in another process."""
        known = self.started, self.rounds, self.winner, self.first_roles, self.deaths
        return type(self), (*known, self._checkpoints, self._fatal, self._scores)

    def all_phases(self, progress: OnProgress | None) -> Iterator[ReplayedPhase]:
        return attrs.evolve(self, progress=progress or self._progress).phases()

    def _records_from(self, round: int) -> tuple[Standings, Iterator[PhaseRecord]]:
        if not self._checkpoints:
            return Standings.at_start(self.setup, self.first_roles), iter(())
        game = self._game_before(round)
        alive, scores = game.alive(), game.half_points().astype(np.float64)
        total = int(scores[alive].sum())
        known = self.setup, self.first_roles, alive, game.living
        return Standings(*known, scores, game.weights(), total), self._play(game)

    def _game_before(self, round: int) -> FullEngineGame:
        later = bisect_left(self._checkpoints, round, key=lambda game: game.round)
        game = self._checkpoints[later - 1].copy()
        game.advance(round - 1 - game.round)
        return game

    def _play(self, game: FullEngineGame) -> Iterator[PhaseRecord]:
        with reporting(self._progress, "Auditing") as progress:
            while played := game.next_round():
                round = played.round
                if progress:
                    progress(round / self.rounds)
                if played.killed is not None:
                    yield PhaseRecord(round, NO_ROWS, (PlayerKilled(round, played.killed),))
                if played.executed is not None:
                    execution = execution_in(game, played.executed, self._fatal)
                    yield PhaseRecord(round, played.rows(), (execution,))

    def follow(self, players: Sequence[int], progress: OnProgress | None) -> Iterator[Followed]:
        """What concerns these players, in order. With several checkpoints, it uses every core."""
        deaths = self.deaths
        votes_so_far = deaths.executed.cumsum()  # every round has one, except perhaps the last
        last_votes = {p: int(votes_so_far[deaths.row_of_player[p] or -1]) for p in players}
        last_round = max(last_votes.values(), default=0)
        starts = [game for game in self._checkpoints if game.round < last_round]
        if not starts:
            return
        stops = [*(game.round for game in starts[1:]), last_round]

        def stretch(index: int) -> Iterator[Followed]:
            yield from starts[index].copy().follow(last_votes, stops[index])

        def whole_stretch(index: int) -> list[Followed]:
            return list(stretch(index))

        with reporting(progress or self._progress, "Auditing") as report, BackgroundJobs() as jobs:
            # This thread plays the first stretch, which may be the whole game.
            later = [jobs.start(partial(whole_stretch, at)) for at in range(1, len(starts))]
            for rows, votes in chain(stretch(0), (each for wait in later for each in wait())):
                if report:
                    report(self._work_until(int(votes["round"][-1])) / self._work_until(last_round))
                yield rows, votes

    def _work_until(self, round: int) -> int:
        """The living, summed over the days. Each round has two deaths."""
        return round * (self.setup.players - round)

    def phase_index(self) -> PhaseIndex:
        deaths = self.deaths
        # A day has at most a row for each player, and another for each detective's lapse.
        living = self.living[deaths.times[:-1]]
        rows = np.where(deaths.executed[1:], living.sum(axis=1) + living[:, DETECTIVE], 0)
        is_death = np.ones(deaths.count, np.bool_)
        return PhaseIndex(deaths.times[1:], rows, is_death.astype(np.int64), is_death, ~is_death)

    def result(self, index: int) -> Result:
        return self.death_event(index + 1)

    def summarize_scores(self) -> ScoreSummary:
        return self._scores or super().summarize_scores()

    def death_event(self, row: int) -> PlayerKilled | PlayerExecuted:
        round, player = int(self.deaths.rounds[row]), int(self.deaths.players[row])
        if not self.deaths.executed[row]:
            return PlayerKilled(round, player)
        scores = self.summarize_scores()
        own = int(scores.executed[row])
        total = own + int(scores.total[row])
        return PlayerExecuted(round, player, own, total, self._fatal.get(player))

    def fatal_of(self, row: int) -> FatalAccusation | None:
        if not self.deaths.executed[row] or not odds_are_scores(self.setup):
            return None
        player = int(self.deaths.players[row])
        if player not in self._fatal:
            played = self._game_before(int(self.deaths.rounds[row])).next_round()
            assert played
            self._fatal[player] = self._source_of(player, played.drawn_half_point)
        return self._fatal[player]

    def _source_of(self, player: int, half_point: int) -> FatalAccusation:
        """Find the day on which the player's score passed this number, in ever shorter jumps."""

        def score(game: FullEngineGame) -> int:
            return int(game.half_points()[player])

        later = bisect_right(self._checkpoints, half_point, key=score)
        game = self._checkpoints[later - 1].copy()
        for jump in (_ROUNDS_PER_JUMP, 1):
            ahead = game.copy()
            while score(ahead) <= half_point:
                game = ahead.copy()
                ahead.advance(jump)
        before, played = score(game), game.next_round()
        assert played
        return FatalAccusation(played.round, played.accusers(player, half_point - before))

    def events(self) -> Iterator[Event]:
        return play(self.setup, self.started.seed, self.started.game)


def regenerate(
    setup: Setup, seed: int, game: int, progress: ProgressOption = None
) -> RegeneratedHistory:
    """`progress` is called in each pass through the game, now or later, starting again from 0."""
    start = FullEngineGame(setup, seed, game)
    started, roles = (
        GameStarted(setup, start.seed, start.game, start.roles),
        role_codes(start.roles),
    )
    listed = game_deaths(setup, seed, game, progress=progress)
    deaths = Deaths(
        setup.players,
        [2 * death.round - (not death.executed) for death in listed],
        [death.player for death in listed],
        [death.executed for death in listed],
    )
    mafia = setup.mafia - int((roles[deaths.players[1:]] == MAFIA).sum())
    rounds, winner = int(deaths.rounds[-1]), winner_among(mafia, len(roles) - deaths.count - mafia)
    fatal = {death.player: death.fatal for death in listed}
    return RegeneratedHistory(
        started, rounds, winner, roles, deaths, (start,), fatal, None, progress
    )


def before_scan(setup: Setup, seed: int, game: int) -> RegeneratedHistory:
    """The history of no rounds, which needs no compiled code."""
    seed, game = check_seed(seed), check_game_number(game)
    started = GameStarted(setup, seed, game, roles_of(setup, seed, game))
    roles, zero = role_codes(started.roles), np.zeros(1, np.int64)
    winner = winner_among(setup.mafia, setup.players - setup.mafia)
    scores = ScoreSummary(zero, zero, zero, zero, {0: np.zeros(setup.players, np.uint32)})
    deaths = Deaths(setup.players, [], [], [])
    return RegeneratedHistory(started, 0, winner, roles, deaths, (), {}, scores)


class Scan:
    """Plays a game from end to end, and keeps checkpoints and a summary of its scores.

    It can run on a thread, since the histories that it returns share nothing that it changes later.
    """

    def __init__(self, start: History, checkpoints: int = CHECKPOINTS) -> None:
        setup, seed, game = start.setup, start.started.seed, start.started.game
        self._start, self._game = start, FullEngineGame(setup, seed, game)
        self._checkpoints = [self._game.copy()]
        self._work_per_checkpoint = setup.players**2 / 4 / checkpoints  # in players times rounds
        self._deaths: list[NDArray[np.void]] = []
        self._samples, self._rounds_per_sample = self._sample(), 1
        # The fast engine names the fatal accusations at little cost, but it plays no variants.
        known = [] if setup.is_variant else game_deaths(setup, seed, game)
        self._fatal = {death.player: death.fatal for death in known}

    def advance(self, progress: OnProgress | None = None) -> RegeneratedHistory:
        """Play to the next checkpoint, and return the history up to there."""
        game = self._game
        last = game.round + math.ceil(self._work_per_checkpoint / sum(game.living))
        while game.round < last and not game.winner:
            to_next_sample = self._rounds_per_sample - game.round % self._rounds_per_sample
            self._deaths.append(game.advance(min(to_next_sample, last - game.round)))
            if game.round % self._rounds_per_sample == 0:
                self._keep_sample()
            if progress:
                progress(game.fraction_played)
        self._checkpoints.append(game.copy())
        return self._history()

    def _history(self) -> RegeneratedHistory:
        game, started, roles = self._game, self._start.started, self._start.first_roles
        rows = np.concatenate(self._deaths)
        self._deaths = [rows]
        times = 2 * rows["round"] - (rows["executed"] == 0)
        deaths = Deaths(len(roles), times, rows["player"], rows["executed"])
        # The engine's totals are from just before each death.
        victim = rows["half_points"]
        mafia = rows["mafia_half_points"] - victim * (roles[rows["player"]] == MAFIA)
        total = rows["total_half_points"] - victim
        samples = self._samples | self._sample()
        executed, mafia, total = (np.append(0, each) for each in (victim, mafia, total))
        scores = ScoreSummary(deaths.times, executed * deaths.executed, mafia, total, samples)
        checkpoints = tuple(self._checkpoints)
        return RegeneratedHistory(
            started, game.round, game.winner, roles, deaths, checkpoints, self._fatal, scores
        )

    def _sample(self) -> dict[int, NDArray[np.uint32]]:
        deaths = self._game.setup.players - sum(self._game.living)
        return {deaths: self._game.half_points().astype(np.uint32)}

    def _keep_sample(self) -> None:
        """The game's length is unknown, so drop every other sample whenever there are too many."""
        self._samples |= self._sample()
        if len(self._samples) > _MAX_SAMPLES:
            self._samples = dict(list(self._samples.items())[::2])
            self._rounds_per_sample *= 2
