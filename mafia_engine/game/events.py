"""Everything that can happen in a game. A game's state is derived from its events alone.

Scores are stored as integer half-points. The properties give them in points, for display.
"""

from typing import TypeAlias

import attrs

from mafia_engine.game.setup import Faction, Role, Setup


@attrs.frozen
class GameStarted:
    """The roles are assigned. `setup`, `seed` and `game` determine all later events."""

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
    """A detective learns nothing today and acts as a civilian. Only with an accuracy below 1."""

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
    """Identifies the `SuspicionRaised` whose half-point was drawn for an execution."""

    round: int
    by: tuple[int, ...]


@attrs.frozen
class PlayerExecuted:
    """A player was executed. `fatal` is None with uniform execution, fade or sharpness."""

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
        """The total score of the living, including the executed player."""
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
