"""The good side's chance from a position, estimated by playing on from its actual scores."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mafia_engine.compiled.batch import Position
from mafia_engine.compiled.ranges import play_range
from mafia_engine.compiled.rules.batch import copy_of, state_after, state_at_vote
from mafia_engine.compiled.rules.engine_call import slowdown
from mafia_engine.compiled.rules.self_check import prepare_rules
from mafia_engine.game.events import GameStarted
from mafia_engine.game.setup import Faction, Role, Setup, Start, has_night, is_open, winner_among
from mafia_engine.game.state import GameState, Phase, has_met_everyone, start_of
from mafia_engine.game.stream import check_seed
from mafia_engine.results.goal import MAX_GAMES
from mafia_engine.rules.state import EVERYONE, MAFIA, NOBODY, State
from mafia_engine.support.arrays import Floats
from mafia_engine.support.checks import check_integer, check_progress
from mafia_engine.support.errors import UsageError
from mafia_engine.support.progress_bar import OnProgress, ProgressOption, reporting
from mafia_engine.support.statistics import wilson_interval

_NOT_AT_THE_VOTE = "before_vote needs the state just after a day's last meeting"


@attrs.frozen
class WinChance:
    """The good side's probability of winning from some point in a game, from `win_chance`.

    Attributes
    ----------
    good_probability : float
        The estimate.
    interval : (float, float)
        Its 95% confidence interval.
    games : int
        The number of games played for the estimate. It is 0 if the probability is exact.
    """

    good_probability: float
    interval: tuple[float, float]
    games: int


def win_chance(
    state: GameState,
    games: int = 10_000,
    *,
    seed: int = 0,
    before_vote: bool = False,
    progress: ProgressOption = None,
) -> WinChance:
    """Estimate the good side's probability of winning, from some point in a game.

    The rest of the game is played many times, starting from the players' actual roles and
    suspicion.

    A game with a rules file needs the code of its rules, and the state must come from the game's
    own events. The game is played again up to that point, to restore ``game.memory``.

    Parameters
    ----------
    state : GameState
        The game at its start, or at the end of a night or a day.
    games : int, default 10,000
        How many times to play the rest of the game.
    seed : int, default 0
        The seed of those games.
    before_vote : bool, default False
        Set this if ``state`` is instead just after a day's last meeting. The result is then the
        average over the possible executions, weighted by their odds.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Returns
    -------
    WinChance
        The probability and its 95% interval.

    Raises
    ------
    UsageError
        If the state is in the middle of a day.

    Examples
    --------
    >>> from mafia_engine import GameState, PlayerExecuted, Setup, play, win_chance
    >>> events = play(Setup(players=12, mafia=2, detectives=1), seed=1, game=5)
    >>> state = GameState.at_start(next(events))
    >>> for event in events:
    ...     state.apply(event)
    ...     if isinstance(event, PlayerExecuted):
    ...         chance = win_chance(state).good_probability
    ...         print(f"round {event.round}: {state.roles[event.player]} executed, {chance:.0%}")
    round 1: civilian executed, 32%
    round 2: civilian executed, 17%
    round 3: civilian executed, 16%
    round 4: civilian executed, 0%
    """
    if not isinstance(state, GameState):
        raise UsageError("win_chance() takes a GameState; for a Setup, use run()")
    games, seed = check_integer("games", games, 1, MAX_GAMES), check_seed(seed)
    check_progress(progress)
    if state.decided_for:
        return decided(state.decided_for)
    is_day = state.phase is Phase.DAY
    if before_vote and not (is_day if state.setup.rules else has_met_everyone(state)):
        raise UsageError(_NOT_AT_THE_VOTE)
    if is_day and not before_vote:
        raise UsageError(
            "a win chance needs the state just after a death, not in the middle of a day; after "
            "the day's last meeting, give before_vote=True"
        )
    rest = _continuation_of(state)
    with reporting(progress, "Playing on") as report:
        return rest.win_chance(games, seed, report)


def _continuation_of(state: GameState) -> "Continuation | RulesContinuation":
    is_day = state.phase is Phase.DAY
    if state.setup.rules:
        time = 2 * state.round - (state.phase is Phase.NIGHT)
        logged = start_of(state), time, state.alive, state.half_points
        return RulesContinuation(*logged, before_vote=is_day)
    codes = {role: code for code, role in enumerate(Role)}
    return continuation(
        state.setup,
        [codes[role] for role in state.roles],
        state.alive,
        state.half_points,
        [state.weight(player) for player in range(len(state.roles))],
        day_is_next=state.phase is Phase.NIGHT or not has_night(state.setup, state.round + 1),
        odds=state.execution_chances() if is_day else None,
    )


def decided(winner: Faction) -> WinChance:
    chance = float(winner is Faction.GOOD)
    return WinChance(chance, (chance, chance), 0)


@attrs.frozen(eq=False)
class Continuation:
    """The living as a new, smaller game, whose players bring their scores with them.

    If it has `odds`, by seat, it begins with a vote.
    """

    setup: Setup
    position: Position
    odds: Floats | None = None

    def win_chance(
        self, games: int, seed: int = 0, progress: OnProgress | None = None
    ) -> WinChance:
        setup = self.setup
        if winner := winner_among(setup.mafia, setup.players - setup.mafia):
            return decided(winner)
        if self.odds is None:
            return _estimate(setup, self.position, games, seed, progress)
        roles = np.repeat(range(len(Role)), [setup.mafia, setup.detectives, setup.civilians])
        # Players of the same role and scores are interchangeable, so one stands for them all.
        traits = np.column_stack([roles, self.position.scores, self.position.weights])
        _, seats, kinds = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        odds = np.bincount(seats[kinds.reshape(-1)], self.odds, setup.players).astype(np.float64)

        def without(seat: int) -> tuple[Setup, Position]:
            arrays = self.position.scores, self.position.weights
            alive = np.arange(setup.players) != seat
            rest = continuation(setup, roles, alive, *arrays, day_is_next=False)
            return rest.setup, rest.position

        return _estimate_from_vote(odds, setup.mafia, without, games, seed, progress)


@attrs.frozen(eq=False)
class RulesContinuation:
    """A game by a rules file, at the end of a phase. The arrays are by player, from its log."""

    started: GameStarted | None
    time: int
    alive: ArrayLike
    half_points: ArrayLike
    must_compile: bool = False  # a whole curve would take too long in Python
    before_vote: bool = False  # of the day that ends at `time`
    executed: int | None = None  # with `before_vote`, the player on whom the vote is to fall

    def win_chance(
        self, games: int, seed: int = 0, progress: OnProgress | None = None
    ) -> WinChance:
        setup, state = self._played_again()
        if state.winner != NOBODY:
            return decided(Faction.MAFIA if state.winner == MAFIA else Faction.GOOD)
        if self.executed is not None:
            state.victim = self.executed
        if self.executed is not None or not self.before_vote or is_open(setup):
            return _estimate(setup, state, games, seed, progress)

        def without(seat: int) -> tuple[Setup, State]:
            rest = copy_of(state, setup)
            rest.victim = state.seated[seat]
            return setup, rest

        odds = np.diff(state.odds_before[: state.stop[EVERYONE] + 1])
        return _estimate_from_vote(odds, state.stop[MAFIA], without, games, seed, progress)

    def _played_again(self) -> tuple[Setup, State]:
        if started := self.started:
            setup, players = started.setup, started.setup.players
            prepare_rules([setup], started.seed)
            if self.must_compile and slowdown(setup) > 1:
                raise UsageError("these rules do not compile, and are too slow for win chances")
            play = state_at_vote if self.before_vote else state_after
            state = play(setup, started.seed, started.game, self.time)
            pairs = (state.alive, self.alive), (state.half_points, self.half_points)
            if all(np.array_equal(played[:players], logged) for played, logged in pairs):
                return setup, state
        hint = f"; {_NOT_AT_THE_VOTE}" if self.before_vote else ""
        raise UsageError(
            "this state does not occur in the game that its seed gives, so the contents of "
            f"game.memory are unknown, and no win chance can be estimated{hint}"
        )


def _estimate(
    setup: Setup, position: Position | State, games: int, seed: int, progress: OnProgress | None
) -> WinChance:
    wins = _good_wins(setup, position, range(games), seed, progress, games)
    return WinChance(wins / games, wilson_interval(wins, games), games)


def _good_wins(
    setup: Setup,
    position: Position | State,
    games: range,
    seed: int,
    progress: OnProgress | None,
    all_games: int,
) -> int:
    """`progress` is called with the fraction of `all_games` that is done."""
    wins, done = 0, games.start
    for batch in play_range(setup, seed, games, position=position):
        wins += int(np.count_nonzero(batch.endings % 2 == 0))
        done += len(batch.endings)
        if progress:
            progress(done / all_games)
    return wins


def _estimate_from_vote(
    odds: Floats,
    mafia: int,
    without: Callable[[int], tuple[Setup, Position | State]],
    games: int,
    seed: int,
    progress: OnProgress | None,
) -> WinChance:
    """`odds` is by seat, with the mafia first. An execution that ends the game counts exactly.

    Each game draws one of the other executions, so the wins are still a binomial sample.
    """
    odds, good = odds / odds.sum(), len(odds) - mafia
    won = float(odds[0]) if mafia == 1 else 0.0
    if winner_among(mafia - 1, good):
        odds[:mafia] = 0
    if winner_among(mafia, good - 1):
        odds[mafia:] = 0
    undecided = float(odds.sum())
    if not undecided:
        return WinChance(won, (won, won), 0)
    counts = np.random.default_rng(seed).multinomial(games, odds[odds > 0] / undecided).tolist()
    wins = first = 0
    for seat, count in zip(np.flatnonzero(odds).tolist(), counts, strict=True):
        if count:
            played = range(first, first + count)
            wins += _good_wins(*without(seat), played, seed, progress, games)
            first += count
    shares = wins / games, *wilson_interval(wins, games)
    chance, low, high = (min(won + undecided * share, 1.0) for share in shares)
    return WinChance(chance, (low, high), games)


def continuation(
    setup: Setup,
    role_codes: ArrayLike,
    alive: ArrayLike,
    half_points: ArrayLike,
    weights: ArrayLike,
    *,
    day_is_next: bool,
    odds: ArrayLike | None = None,
) -> Continuation:
    """The arrays are by player. A role's code is its index in `Role`.

    Give the `odds` if a vote comes first.
    """
    living = np.flatnonzero(alive)
    roles = np.take(role_codes, living)
    seated = living[np.argsort(roles, kind="stable")]
    mafia, detectives, _ = np.bincount(roles, minlength=len(Role)).tolist()
    # The position says whether a day is next, so a start by day needs no slower engine.
    smaller = attrs.evolve(
        setup, players=len(living), mafia=mafia, detectives=detectives, start=Start.NIGHT
    )
    position = Position(
        scores=np.take(half_points, seated).astype(np.int64),
        weights=np.take(weights, seated),
        day_is_next=day_is_next,
    )
    return Continuation(smaller, position, None if odds is None else np.take(odds, seated))
