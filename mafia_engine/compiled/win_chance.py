"""The good faction's chance from a position, estimated by playing on from its actual scores."""

import attrs
import numpy as np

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
    if winner := state.decided_for:
        chance = float(winner is Faction.GOOD)
        return WinChance(chance, (chance, chance), 0)
    if state.phase is Phase.DAY:
        raise UsageError(
            "a win chance starts from just after a death, not from the middle of a day"
        )
    setup, position = _position(state)
    batches = play_range(setup, seed, range(games), position=position)
    wins = sum(int(np.count_nonzero(batch.endings % 2 == 0)) for batch in batches)
    return WinChance(wins / games, wilson_interval(wins, games), games)


def _position(state: GameState) -> tuple[Setup, Position]:
    """The living as a new, smaller game, whose players bring their scores with them."""
    living = [player for player, alive in enumerate(state.alive) if alive]
    row = [player for role in Role for player in living if state.roles[player] is role]
    # How the game began is in the position, so a start by day alone can go to the kernel.
    setup = attrs.evolve(
        state.setup,
        players=state.living,
        mafia=state.living_mafia,
        detectives=state.living_by_role[Role.DETECTIVE],
        start=Start.NIGHT,
    )
    position = Position(
        scores=np.array([state.half_points[player] for player in row], np.int64),
        weights=np.array([state.weight(player) for player in row]),
        day_is_next=state.phase is Phase.NIGHT or not has_night(state.setup, state.round + 1),
    )
    return setup, position
