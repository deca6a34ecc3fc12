"""The good side's chance from a position, estimated by playing on from its actual scores."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mafia_engine.compiled.custom.batch import slowdown, state_after
from mafia_engine.compiled.custom.self_check import prepare_rules
from mafia_engine.compiled.fast.batch import Position
from mafia_engine.compiled.ranges import play_range
from mafia_engine.game.events import GameStarted
from mafia_engine.game.setup import Faction, Role, Setup, Start, has_night
from mafia_engine.game.state import GameState, Phase, start_of
from mafia_engine.game.stream import check_seed
from mafia_engine.results.goal import MAX_GAMES
from mafia_engine.rules.state import State
from mafia_engine.support.checks import check_integer
from mafia_engine.support.errors import UsageError
from mafia_engine.support.intervals import wilson_interval


@attrs.frozen
class WinChance:
    """An estimate from `games` continuations, with its 95% interval; exact if `games` is 0."""

    good_probability: float
    interval: tuple[float, float]
    games: int


def win_chance(state: GameState, games: int = 10_000, *, seed: int = 0) -> WinChance:
    """Play on from the start of a game, or from the end of a night or a day.

    With a rules file, its code must be at hand, and the state must come from a game's own events:
    that game is played again, to restore `game.memory`.
    """
    if not isinstance(state, GameState):
        raise UsageError("win_chance takes a GameState; for a Setup, use run")
    games, seed = check_integer("games", games, 1, MAX_GAMES), check_seed(seed)
    if state.decided_for:
        return decided(state.decided_for)
    if state.phase is Phase.DAY:
        raise UsageError(
            "a win chance starts from just after a death, not from the middle of a day"
        )
    if state.setup.rules:
        time = 2 * state.round - (state.phase is Phase.NIGHT)
        position = RulesContinuation(start_of(state), time, state.alive, state.half_points)
        return position.win_chance(games, seed)
    codes = {role: code for code, role in enumerate(Role)}
    rest = continuation(
        state.setup,
        [codes[role] for role in state.roles],
        state.alive,
        state.half_points,
        [state.weight(player) for player in range(len(state.roles))],
        day_is_next=state.phase is Phase.NIGHT or not has_night(state.setup, state.round + 1),
    )
    return rest.win_chance(games, seed)


def decided(winner: Faction) -> WinChance:
    chance = float(winner is Faction.GOOD)
    return WinChance(chance, (chance, chance), 0)


@attrs.frozen(eq=False)
class Continuation:
    """The living as a new, smaller game, whose players bring their scores with them."""

    setup: Setup
    position: Position

    def win_chance(self, games: int, seed: int = 0) -> WinChance:
        return _estimate(self.setup, self.position, games, seed)


@attrs.frozen(eq=False)
class RulesContinuation:
    """A game by a rules file, at the end of a phase. The arrays are by player, from its log."""

    started: GameStarted | None
    time: int
    alive: ArrayLike
    half_points: ArrayLike
    must_compile: bool = False  # a whole curve would take too long in Python

    def win_chance(self, games: int, seed: int = 0) -> WinChance:
        if started := self.started:
            setup, players = started.setup, started.setup.players
            prepare_rules([setup], started.seed)
            if self.must_compile and slowdown(setup) > 1:
                raise UsageError("these rules do not compile, and are too slow for win chances")
            state = state_after(setup, started.seed, started.game, self.time)
            pairs = (state.alive, self.alive), (state.half_points, self.half_points)
            if all(np.array_equal(played[:players], logged) for played, logged in pairs):
                return _estimate(setup, state, games, seed)
        raise UsageError(
            "this position is not one of the game that its seed gives, so the memory of its rules "
            "is unknown, and no win chance can be estimated"
        )


def _estimate(setup: Setup, position: Position | State, games: int, seed: int) -> WinChance:
    batches = play_range(setup, seed, range(games), position=position)
    wins = sum(int(np.count_nonzero(batch.endings % 2 == 0)) for batch in batches)
    return WinChance(wins / games, wilson_interval(wins, games), games)


def continuation(
    setup: Setup,
    role_codes: ArrayLike,
    alive: ArrayLike,
    half_points: ArrayLike,
    weights: ArrayLike,
    *,
    day_is_next: bool,
) -> Continuation:
    """The arrays are by player. A role's code is its index in `Role`."""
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
    return Continuation(smaller, position)
