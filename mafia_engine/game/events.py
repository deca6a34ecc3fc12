"""Everything that can happen in a game. A game's state is derived from its events alone.

Scores are stored as integer half-points. The properties give them in points, for display.
"""

from collections.abc import Mapping
from typing import TypeAlias

import attrs

from mafia_engine.game.setup import Faction, Role, Setup
from mafia_engine.support.frozen import FrozenDict


def _as_titles(titles: Mapping[int, str] | None) -> Mapping[int, str]:
    return FrozenDict(sorted(dict(titles or {}).items()))


@attrs.frozen
class GameStarted:
    """The roles are assigned. `setup`, `seed` and `game` determine all later events.

    `titles` has the labels that a rules file gave, such as "doctor", by player.
    """

    setup: Setup
    seed: int
    game: int
    roles: tuple[Role, ...]
    titles: Mapping[int, str] = attrs.field(default=None, converter=_as_titles)

    @property
    def round(self) -> int:
        return 0


@attrs.frozen
class PlayerKilled:
    """The mafia killed a good player in the night."""

    round: int
    player: int


@attrs.frozen
class NightPassed:
    """Nobody died in the night. Only with a rules file."""

    round: int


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
    """`target` gained suspicion because of a pair, or of an unpaired player."""

    round: int
    target: int
    half_points: int
    by: tuple[int, ...]

    @property
    def amount(self) -> float:
        return self.half_points / 2


@attrs.frozen
class PlayerKeptSilent:
    """A player had no partner, and accused nobody. Only with a rules file."""

    round: int
    player: int


@attrs.frozen
class OddsSet:
    """What a rules file's `odds` hook gave each living player, in order of player number.

    The execution follows. These are the odds before `sharpness` is applied.
    """

    round: int
    odds: tuple[float, ...]


@attrs.frozen
class FatalAccusation:
    """Identifies the `SuspicionRaised` whose half-point was drawn for an execution."""

    round: int
    by: tuple[int, ...]


@attrs.frozen
class PlayerExecuted:
    """A player was executed. `fatal` is None unless the vote drew a single accusation."""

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
    | NightPassed
    | DetectiveLapsed
    | PairMet
    | SuspicionRaised
    | PlayerKeptSilent
    | OddsSet
    | PlayerExecuted
    | GameEnded
)
