"""The good side's chance from a position, estimated by playing on from its actual scores."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mafia_engine.compiled.fast.batch import Position
from mafia_engine.compiled.ranges import play_range
from mafia_engine.game.setup import Faction, Role, Setup, Start, has_night
from mafia_engine.game.state import GameState, Phase
from mafia_engine.game.stream import check_seed
from mafia_engine.results.goal import MAX_GAMES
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
    """Play on from the start of a game, or from just after a death."""
    if not isinstance(state, GameState):
        raise UsageError("win_chance takes a GameState; for a Setup, use run")
    games, seed = check_integer("games", games, 1, MAX_GAMES), check_seed(seed)
    if state.decided_for:
        return decided(state.decided_for)
    if state.phase is Phase.DAY:
        raise UsageError(
            "a win chance starts from just after a death, not from the middle of a day"
        )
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
        batches = play_range(self.setup, seed, range(games), position=self.position)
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
