"""The state of a game, and the one function that changes it."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import Self

import attrs

from mafia_engine.game.events import (
    DayPassed,
    DetectiveLapsed,
    Event,
    GameEnded,
    GameStarted,
    NightPassed,
    OddsSet,
    PairMet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKeptSilent,
    PlayerKilled,
    SuspicionRaised,
    ValueRecorded,
)
from mafia_engine.game.setup import Faction, Role, Setup, is_open, winner_among
from mafia_engine.game.stream import NUMBERS, Stream
from mafia_engine.game.vote import (
    is_by_lot,
    kept_share,
    odds_are_scores,
    odds_of,
    votes_by_own_odds,
)
from mafia_engine.support.errors import ImpossibleEventError, UsageError


class Phase(StrEnum):
    """The part of the game to which the latest event belongs, as in `GameState.phase`.

    Each member equals its lowercase name as a string.

    Attributes
    ----------
    START
        Only the roles have been dealt.
    NIGHT
        A night has just ended.
    DAY
        The day's meetings have begun, and nobody has been executed yet.
    EXECUTION
        A day has just ended: with an execution, unless a rules file spared everyone.
    OVER
        The game has ended.
    """

    START = "start"
    NIGHT = "night"
    DAY = "day"
    EXECUTION = "execution"
    OVER = "over"


# Looked up once: `apply` runs millions of times in a large game.
_DAY, _OVER = Phase.DAY, Phase.OVER


@attrs.define(repr=False)
class GameState:
    """The state of a game after some of its events.

    Create it with `GameState.at_start`, and pass each later event to `GameState.apply`.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    roles : tuple of Role
        Each player's present role, indexed by player number.
    alive : list of bool
        Whether each player is alive.
    half_points : list of int
        Each player's suspicion, in half-points. The dead keep theirs.
    living_by_role : dict of Role to int
        The number of living players with each role.
    total_half_points : int
        The total suspicion of the living, in half-points.
    round : int
        The round of the latest event. It is 0 at the start.
    phase : Phase
        The part of the game to which the latest event belongs.
    winner : Faction or None
        None until the `GameEnded` event has been applied.
    lapsed : set of int
        The detectives who acted as civilians on the latest day.

    Examples
    --------
    >>> from mafia_engine import GameState, Setup, play
    >>> events = play(Setup(8, 2), seed=1)
    >>> state = GameState.at_start(next(events))
    >>> for event in events:
    ...     state.apply(event)
    >>> print(state.winner, state.living_mafia, state.living_good)
    mafia 2 2
    """

    setup: Setup
    roles: tuple[Role, ...]
    alive: list[bool]
    half_points: list[int]
    living_by_role: dict[Role, int]
    total_half_points: int = 0  # of the living
    round: int = 0
    phase: Phase = Phase.START
    winner: Faction | None = None
    lapsed: set[int] = attrs.Factory(set)  # the detectives not informed on the latest day
    # With fade: each player's faded weight and their score, at the start of the latest day.
    _dawn: tuple[tuple[float, ...], tuple[int, ...]] | None = None
    _odds: tuple[float, ...] | None = None  # of the coming vote
    _total_at_dawn: int = attrs.field(default=0, eq=False)
    # A rules file's memory is not in the log. To play on from here, the game must be played again.
    _started: GameStarted | None = attrs.field(default=None, eq=False)

    @classmethod
    def at_start(cls, started: GameStarted) -> Self:
        """Return the state at the start of a game.

        Parameters
        ----------
        started : GameStarted
            The game's first event.
        """
        if not isinstance(started, GameStarted):
            raise UsageError("expected the first event of a game, as from next(events)")
        roles = started.roles
        return cls(
            setup=started.setup,
            roles=roles,
            alive=[True] * len(roles),
            half_points=[0] * len(roles),
            living_by_role={role: roles.count(role) for role in Role},
            started=started,
        )

    def apply(self, event: Event) -> None:
        """Update the state, in place, with the game's next event.

        This does not check that the event follows the rules; `verify` does.

        Parameters
        ----------
        event : Event
            The next event.

        Raises
        ------
        ImpossibleEventError
            If the event cannot be applied, such as the death of a player who is already dead.
        """
        if self.phase is _OVER:
            raise ImpossibleEventError(f"round {event.round}: an event follows the end of the game")
        # The most common events come first. `match` would take twice as long.
        if isinstance(event, SuspicionRaised):
            if not self.alive[event.target]:
                raise _already_dead(event, event.target)
            if self.phase is not _DAY:
                self._begin_day()
            self.half_points[event.target] += event.half_points
            self.total_half_points += event.half_points
        elif isinstance(event, (PairMet, PlayerKeptSilent)):
            if self.phase is not _DAY:
                self._begin_day()
        elif isinstance(event, DetectiveLapsed):
            if not self.alive[event.player]:
                raise _already_dead(event, event.player)
            if self.phase is not _DAY:
                self._begin_day()
            self.lapsed.add(event.player)
        elif isinstance(event, ValueRecorded):
            return
        elif isinstance(event, PlayerKilled):
            self._remove(event)
            if (self.phase, self.round) != (Phase.EXECUTION, event.round):  # or else it is by day
                self.phase = Phase.NIGHT
        elif isinstance(event, PlayerExecuted):
            self._remove(event)
            self.phase = Phase.EXECUTION
        elif isinstance(event, NightPassed):
            self.phase = Phase.NIGHT
        elif isinstance(event, DayPassed):
            self.phase = Phase.EXECUTION
        elif isinstance(event, PlayerConverted):
            self._convert(event)
        elif isinstance(event, OddsSet):
            if len(event.odds) != self.living:
                raise ImpossibleEventError(
                    f"round {event.round}: the odds do not match the living players"
                )
            self._odds = event.odds
        elif isinstance(event, GameEnded):
            self.winner = event.winner
            self.phase = Phase.OVER
        else:
            raise ImpossibleEventError(f"round {self.round}: the game starts a second time")
        self.round = event.round

    def copy(self) -> Self:
        """Return an independent copy of the state."""
        return attrs.evolve(
            self,
            alive=self.alive.copy(),
            half_points=self.half_points.copy(),
            living_by_role=self.living_by_role.copy(),
            lapsed=self.lapsed.copy(),
        )

    @property
    def living(self) -> int:
        """The number of living players."""
        return sum(self.living_by_role.values())

    @property
    def living_mafia(self) -> int:
        """The number of living mafia members."""
        return self.living_by_role[Role.MAFIA]

    @property
    def living_good(self) -> int:
        """The number of living detectives and civilians."""
        return self.living - self.living_mafia

    @property
    def decided_for(self) -> Faction | None:
        """The side that has won, or None. Unlike ``winner``, it is set by the deciding death.

        If a rules file changes who dies or who wins, only `GameEnded` sets it.
        """
        if is_open(self.setup):
            return self.winner
        return winner_among(self.living_mafia, self.living_good)

    def suspicion(self, player: int) -> float:
        """Return all the suspicion that a player has received, in points.

        Parameters
        ----------
        player : int
            The player's number.
        """
        return self.half_points[player] / 2

    def weight(self, player: int) -> float:
        """Return the suspicion that counts against a player in the vote, in half-points.

        It is less than all that the player has received only if the setup has ``fade``.

        Parameters
        ----------
        player : int
            The player's number.
        """
        if self._dawn is None:
            return float(self.half_points[player])
        faded, half_points = self._dawn
        # One addition for the whole day, so that the order of its accusations cannot break a tie.
        return faded[player] + (self.half_points[player] - half_points[player])

    def execution_chances(self) -> list[float]:
        """Return every player's ``execution_chance``, as a list indexed by player number."""
        living = [player for player, alive in enumerate(self.alive) if alive]
        if self._odds is None and votes_by_own_odds(self.setup):
            return [math.nan if alive else 0.0 for alive in self.alive]
        odds = odds_of(self._odds or [self.weight(player) for player in living], self.setup)
        total, chances = math.fsum(odds) or 1, [0.0] * len(self.alive)
        for player, own in zip(living, odds, strict=True):
            chances[player] = own / total
        return chances

    def execution_chance(self, player: int) -> float:
        """Return the probability that a player would be executed if the vote were held now.

        Parameters
        ----------
        player : int
            The player's number.

        Returns
        -------
        float
            It is 0 for the dead, and in the paper's model also for anyone not yet accused. With an
            ``odds`` hook it is NaN, except between the `OddsSet` event and the execution. With an
            ``execute`` hook it is always NaN.
        """
        if not self.alive[player]:
            return 0.0
        if is_by_lot(self.setup):
            return 1 / self.living
        if odds_are_scores(self.setup) and self.total_half_points:
            return self.half_points[player] / self.total_half_points
        return self.execution_chances()[player]

    def __repr__(self) -> str:
        return (
            f"GameState({self.setup}: round {self.round:,}, phase {self.phase}, "
            f"{self.living_mafia:,} mafia and {self.living_good:,} good alive)"
        )

    def _remove(self, death: PlayerKilled | PlayerExecuted) -> None:
        if not self.alive[death.player]:
            raise _already_dead(death, death.player)
        self.alive[death.player], self._odds = False, None
        self.living_by_role[self.roles[death.player]] -= 1
        self.total_half_points -= self.half_points[death.player]

    def _convert(self, event: PlayerConverted) -> None:
        player, roles = event.player, self.roles
        if not self.alive[player]:
            raise _already_dead(event, player)
        self.living_by_role[roles[player]] -= 1
        self.living_by_role[event.role] += 1
        self.roles = (*roles[:player], event.role, *roles[player + 1 :])

    def _begin_day(self) -> None:
        """Before a day's first event, suspicion fades and yesterday's lapses are forgotten."""
        self.phase, self.lapsed, self._total_at_dawn = _DAY, set(), self.total_half_points
        if self.setup.fade:
            kept = kept_share(self.setup)
            faded = tuple(self.weight(player) * kept for player in range(len(self.roles)))
            self._dawn = faded, tuple(self.half_points)


def start_of(state: GameState) -> GameStarted | None:
    """None if the state was not made by `at_start`."""
    return state._started


def has_met_everyone(state: GameState) -> bool:
    """Under the built-in rules, a day's meetings give half a point for each living player."""
    return state.phase is _DAY and state.total_half_points - state._total_at_dawn == state.living


def _already_dead(event: Event, player: int) -> ImpossibleEventError:
    return ImpossibleEventError(f"round {event.round}: player {player} is already dead")


def shuffled_players(setup: Setup, stream: Stream) -> list[int]:
    """The player in each seat at the start. Shuffled, so that numbers do not reveal roles."""
    return stream.shuffled(NUMBERS, 0, range(setup.players))


def roles_of(setup: Setup, seed: int, game: int) -> tuple[Role, ...]:
    """A game's roles by player, without playing it."""
    return Seating(setup, shuffled_players(setup, Stream(setup, seed, game))).roles


class Seating:
    """The living players by seat: first the mafia, then the detectives, then the civilians."""

    def __init__(self, setup: Setup, players: Sequence[int]) -> None:
        non_civilians = setup.mafia + setup.detectives
        self._by_role = {
            Role.MAFIA: list(players[: setup.mafia]),
            Role.DETECTIVE: list(players[setup.mafia : non_civilians]),
            Role.CIVILIAN: list(players[non_civilians:]),
        }
        roles, self._index = [Role.CIVILIAN] * setup.players, [0] * setup.players
        for role, group in self._by_role.items():
            for index, player in enumerate(group):
                roles[player], self._index[player] = role, index
        self.roles = tuple(roles)

    def __len__(self) -> int:
        return sum(map(len, self._by_role.values()))

    def players(self) -> list[int]:
        """The player in each seat."""
        return [player for group in self._by_role.values() for player in group]

    def player_at(self, seat: int) -> int:
        for group in self._by_role.values():
            if seat < len(group):
                return group[seat]
            seat -= len(group)
        raise IndexError(seat)

    def remove(self, player: int) -> None:
        """The last player of the same role moves into the gap."""
        group, gap = self._by_role[self.roles[player]], self._index[player]
        group[gap], self._index[group[-1]] = group[-1], gap
        group.pop()
