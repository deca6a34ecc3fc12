"""Everything that can happen in a game. A game's log is the only truth about it.

Scores are stored as whole half-points; the properties give the points that people read.
"""

from typing import TypeAlias

import attrs

from mafia_engine.game.setup import Faction, Role, Setup


@attrs.frozen
class GameStarted:
    """The roles are dealt. `setup`, `seed` and `game` determine all that follows."""

    setup: Setup
    seed: int
    game: int
    roles: tuple[Role, ...]

    @property
    def round(self) -> int:
        return 0


@attrs.frozen
class PlayerKilled:
    """The mafia killed a good player in the night."""

    round: int
    player: int


@attrs.frozen
class DetectiveLapsed:
    """A detective is not informed today, and meets as a civilian. It needs an accuracy below 1."""

    round: int
    player: int


@attrs.frozen
class PairMet:
    """Two players, the lower number first, were paired for the day."""

    round: int
    players: tuple[int, int]


@attrs.frozen
class SuspicionRaised:
    """`target` gained suspicion because of a pair, or of the one unpaired player."""

    round: int
    target: int
    half_points: int
    by: tuple[int, ...]

    @property
    def amount(self) -> float:
        return self.half_points / 2


@attrs.frozen
class FatalAccusation:
    """Names the `SuspicionRaised` whose half-point an execution drew."""

    round: int
    by: tuple[int, ...]


@attrs.frozen
class PlayerExecuted:
    """The town executed a player. By lot, or with fade or sharpness, no accusation is fatal."""

    round: int
    player: int
    half_points: int
    total_half_points: int
    fatal: FatalAccusation | None

    @property
    def suspicion(self) -> float:
        """The player's score."""
        return self.half_points / 2

    @property
    def total(self) -> float:
        """The score of all the living, the executed player included."""
        return self.total_half_points / 2


@attrs.frozen
class GameEnded:
    round: int
    winner: Faction


Event: TypeAlias = (
    GameStarted
    | PlayerKilled
    | DetectiveLapsed
    | PairMet
    | SuspicionRaised
    | PlayerExecuted
    | GameEnded
)
