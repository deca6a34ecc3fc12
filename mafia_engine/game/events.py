"""Everything that can happen in a game. A game's state is derived from its events alone.

Scores are stored as integer half-points. The properties give them in points, for display.
"""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import attrs

from mafia_engine.game.setup import Faction, Role, Setup
from mafia_engine.support.frozen import FrozenDict
from mafia_engine.support.progress_bar import OnProgress


def _as_titles(titles: Mapping[int, str] | None) -> Mapping[int, str]:
    return FrozenDict(sorted(dict(titles or {}).items()))


@attrs.frozen
class GameStarted:
    """The first event of a game: the roles have been dealt.

    ``setup``, ``seed`` and ``game`` determine all later events.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the ensemble.
    game : int
        The number of the game in its ensemble.
    roles : tuple of Role
        Each player's role. Players are numbered from 0.
    titles : mapping of int to str
        The labels that a rules file gave to players, such as ``"doctor"``, by player number.
    """

    setup: Setup
    seed: int
    game: int
    roles: tuple[Role, ...]
    titles: Mapping[int, str] = attrs.field(default=None, converter=_as_titles)

    @property
    def round(self) -> int:
        """Always 0, since the game starts before round 1."""
        return 0


@attrs.frozen
class PlayerKilled:
    """An event: a player was killed, by the mafia at night or by ``game.kill`` in a rules file.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    player : int
        The victim.
    by : int or None
        The killer, if ``game.kill`` named one.
    by_mafia : bool
        Whether this is the mafia's victim of the night.
    """

    round: int
    player: int
    by: int | None = attrs.field(default=None, kw_only=True)
    by_mafia: bool = attrs.field(default=True, kw_only=True)

    def __repr__(self) -> str:
        cause = "" if self.by_mafia else f", by={self.by}, by_mafia=False"
        return f"PlayerKilled(round={self.round}, player={self.player}{cause})"


@attrs.frozen
class NightPassed:
    """An event: nobody died in the night. It occurs only with a rules file.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    """

    round: int


@attrs.frozen
class DetectiveLapsed:
    """An event: a detective acts as a civilian today. It occurs only if ``accuracy`` is below 1.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    player : int
        The detective.
    """

    round: int
    player: int


@attrs.frozen
class PairMet:
    """An event: two players met. Their accusations follow as `SuspicionRaised` events.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    players : (int, int)
        The two players, with the lower number first.
    """

    round: int
    players: tuple[int, int]


@attrs.frozen
class SuspicionRaised:
    """An event: a player was accused, and gained suspicion.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    target : int
        The accused player.
    half_points : int
        The suspicion gained, in half-points. ``amount`` gives it in points.
    by : tuple of int
        The two players whose meeting led to the accusation, or the one who had no partner.
    """

    round: int
    target: int
    half_points: int
    by: tuple[int, ...]

    @property
    def amount(self) -> float:
        """The suspicion gained, in points."""
        return self.half_points / 2


@attrs.frozen
class PlayerKeptSilent:
    """An event: a player had no partner and accused nobody. It occurs only with a rules file.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    player : int
        The player who was alone.
    """

    round: int
    player: int


@attrs.frozen
class OddsSet:
    """An event: the ``odds`` hook of a rules file set the odds of the execution that follows.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    odds : tuple of float
        What the hook returned for each living player, in order of player number. ``sharpness`` has
        not been applied yet.
    """

    round: int
    odds: tuple[float, ...]


@attrs.frozen
class FatalAccusation:
    """The accusation that led to an execution.

    An execution draws one of all the half-points of suspicion that the living players hold, and its
    holder dies. The accusation that gave that half-point is the fatal one.

    Attributes
    ----------
    round : int
        The round in which the accusation was made.
    by : tuple of int
        The accusers, as in `SuspicionRaised`.
    """

    round: int
    by: tuple[int, ...]


@attrs.frozen
class PlayerExecuted:
    """An event: a player was executed at the end of the day.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    player : int
        The executed player.
    half_points : int
        That player's suspicion, in half-points. ``suspicion`` gives it in points.
    total_half_points : int
        The suspicion of all the living, including that player. ``total`` gives it in points.
    fatal : FatalAccusation or None
        The accusation that the vote drew. It is None if the vote draws no single accusation: with
        uniform execution, ``fade``, ``sharpness``, an ``odds`` or ``execute`` hook, or if nobody
        has any suspicion.
    """

    round: int
    player: int
    half_points: int
    total_half_points: int
    fatal: FatalAccusation | None

    @property
    def suspicion(self) -> float:
        """The executed player's suspicion, in points."""
        return self.half_points / 2

    @property
    def total(self) -> float:
        """The suspicion of all the living, including the executed player, in points."""
        return self.total_half_points / 2


@attrs.frozen
class DayPassed:
    """An event: the day ended without an execution. It occurs only with an ``execute`` hook.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    """

    round: int


@attrs.frozen
class PlayerConverted:
    """An event: a player's role changed, by ``game.convert`` in a rules file.

    Attributes
    ----------
    round : int
        The round, counting from 1.
    player : int
        The player, who keeps their suspicion and title.
    role : Role
        Their new role.
    by : int or None
        Who converted them, if the rules named someone.
    """

    round: int
    player: int
    role: Role
    by: int | None = None


@attrs.frozen
class ValueRecorded:
    """An event: a rules file called ``game.record``. It changes nothing in the game.

    Attributes
    ----------
    round : int
        The round. It is 0 before the first one.
    name : str
        The record's name.
    value : float
        Its value, which is 1 if the call gave none.
    player : int or None
        Whom it is about, if the call named someone.
    by : int or None
        Who did it, if the call named someone.
    hook : str
        The hook that made the call, such as ``"night"``.
    """

    round: int
    name: str
    value: float
    player: int | None
    by: int | None
    hook: str


@attrs.frozen
class GameEnded:
    """The last event of a game: one side has won.

    Attributes
    ----------
    round : int
        The last round, which is the length of the game. It is 0 if the setup was already won.
    winner : Faction
        The side that won.
    """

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
    | DayPassed
    | PlayerConverted
    | ValueRecorded
    | GameEnded
)
# The events that end a night or a day. They take effect together.
Result: TypeAlias = PlayerKilled | NightPassed | PlayerExecuted | DayPassed | PlayerConverted


def with_progress(events: Iterator[Event], rounds: float, progress: OnProgress) -> Iterator[Event]:
    """Pass the events on, and call `progress` at the first event of each round.

    `rounds` is the expected length. Early rounds have more living players, so they count for more.
    """
    round = 0
    for event in events:
        if event.round > round:
            round = event.round
            rounds_left = max(1 - (round - 1) / rounds, 0)  # as a fraction
            progress(1 - rounds_left**2)
        yield event
