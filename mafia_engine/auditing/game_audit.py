"""A game's audit, from a replay, from events, or from its setup, seed and number."""

from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from os import PathLike as OsPathLike
from typing import TypeAlias

import attrs

from mafia_engine.auditing.accusations import AccusationKind
from mafia_engine.auditing.day_audit import DayAudit, Days, audit_days
from mafia_engine.auditing.history import History
from mafia_engine.auditing.logged_history import HistoryBuilder
from mafia_engine.auditing.player_audit import PlayerAudit, audit_players, check_player, fate_of
from mafia_engine.auditing.regenerated_history import Scan, before_scan, regenerate
from mafia_engine.auditing.standings import Floats
from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.game.engine import play
from mafia_engine.game.events import Event, GameStarted
from mafia_engine.game.result import GameResult
from mafia_engine.game.sentences import ending
from mafia_engine.game.setup import (
    MAX_FULL_ENGINE_PLAYERS,
    Faction,
    Role,
    Setup,
    check_setup,
    longest_game,
)
from mafia_engine.replay.event_rows import Mask
from mafia_engine.replay.reader import OnProgress, Replay, ReplaySummary, open_replay
from mafia_engine.replay.recording import with_progress
from mafia_engine.replay.writer import split_start
from mafia_engine.support.checks import check_progress
from mafia_engine.support.errors import FileError, ImpossibleEventError, UsageError
from mafia_engine.support.files import PathLike
from mafia_engine.support.tables import Table, Tabular

# A replay's path, a game's events from its start, or the result that names a game.
GameSource: TypeAlias = PathLike | Iterable[Event] | GameResult

# Up to this many players, the reference engine plays a game faster than numba loads.
_MAX_LOGGED_PLAYERS = 512


@attrs.frozen
class GameScores:
    """A game of an ensemble, with the `roles` and the matrices that its audit has."""

    setup: Setup
    seed: int
    game: int
    winner: Faction
    rounds: int
    roles: tuple[Role, ...] = attrs.field(repr=False)
    _history: History = attrs.field(repr=False)

    def suspicion_matrix(self) -> Floats:
        """Scores in points, by [round, player], at the end of each round; the dead keep theirs."""
        return self._history.suspicion_matrix()

    def alive_matrix(self) -> Mask:
        """Who is alive, by [round, player], at the end of each round."""
        return self._history.alive_matrix()


def game_scores(setup: Setup, seed: int, game: int = 0) -> GameScores:
    """One game's roles and scores, from the full engine."""
    if check_setup(setup).is_variant:
        # A scan skips the search for fatal accusations, which takes a second pass in a variant.
        history = before_scan(check_full_engine_size(setup), seed, game)
        scan = Scan(history, checkpoints=1)
        while not history.winner:
            history = scan.advance()
    else:
        history = regenerate(setup, seed, game)
    started, winner = history.started, history.winner
    assert winner
    return GameScores(
        setup, started.seed, started.game, winner, history.rounds, started.roles, history
    )


@attrs.frozen(repr=False)
class GameAudit(Tabular):
    """A game as far as its log goes; `winner` is None if that is not to the end."""

    setup: Setup
    seed: int
    game: int
    winner: Faction | None
    rounds: int
    _history: History

    @property
    def roles(self) -> tuple[Role, ...]:
        """By player."""
        return self._history.started.roles

    def player(self, player: int | str) -> PlayerAudit:
        """By number, or by the name that the viewer shows."""
        [subject] = audit_players(self._history, [check_player(player, self.setup.players)])
        return subject

    @property
    def days(self) -> tuple[DayAudit, ...]:
        """One for each execution."""
        return self._days.executions

    @cached_property
    def _days(self) -> Days:
        return audit_days(self._history)

    def suspicion_by_kind(self) -> dict[AccusationKind, float]:
        """All the points ever given: true, mistaken and planted."""
        return self._days.given.copy()

    def suspicion_matrix(self) -> Floats:
        """Scores in points, by [round, player], at the end of each round; the dead keep theirs."""
        return self._history.suspicion_matrix()

    def alive_matrix(self) -> Mask:
        """Who is alive, by [round, player], at the end of each round."""
        return self._history.alive_matrix()

    def summary(self) -> ReplaySummary:
        return ReplaySummary(self.setup, self.seed, self.game, self.winner, self.rounds)

    def as_dict(self) -> dict[str, object]:
        return {
            **self.summary().as_dict(),
            "suspicion_by_kind": self.suspicion_by_kind(),
            "days": [attrs.asdict(day) for day in self.days],
        }

    def __repr__(self) -> str:
        return f"GameAudit({self._headline()})"

    def _headline(self) -> str:
        return (
            f"{self.setup}; seed {self.seed}, game {self.game}. {ending(self.winner, self.rounds)}"
        )

    def _table(self) -> Table:
        """The deaths, which need no pass through the game."""
        rows = []
        for death in self._history.all_deaths():
            fatal_round = death.fatal.round if death.fatal else None
            role = self.roles[death.player]
            rows.append((death.round, death.player, role, fate_of(death), fatal_round))
        header = "round", "player", "role", "fate", "fatal round"
        return Table.from_rows(self._headline(), header, rows)


def history_of(audit: GameAudit) -> History:
    """A function, since an attribute would be a public name that every release must keep."""
    return audit._history


def audit_of(history: History) -> GameAudit:
    started = history.started
    return GameAudit(
        started.setup, started.seed, started.game, history.winner, history.rounds, history
    )


class Auditor:
    """Audits a game event by event. An audit that it has returned never changes."""

    def __init__(self, started: GameStarted) -> None:
        self._builder = HistoryBuilder(started, keep_meetings=False)

    def apply(self, event: Event) -> None:
        self._builder.add(event)

    def audit(self) -> GameAudit:
        """The game so far."""
        return audit_of(self._builder.history())


def audit(
    source: GameSource | Setup,
    seed: int | None = None,
    game: int | None = None,
    *,
    progress: OnProgress | None = None,
) -> GameAudit:
    """Audit a replay file, a game's events, or game number `game` (default 0) of a setup and seed.

    It trusts the log; `verify` checks one. A large game without a log is played again for each
    question that needs its scores. `progress` is then called in each such pass, starting from 0.
    """
    check_progress(progress)
    if isinstance(source, Setup):
        if seed is None:
            raise UsageError("a setup names a game only with a seed, as in audit(setup, seed=1)")
        return _audit_seeded(source, seed, 0 if game is None else game, progress)
    if (seed, game) != (None, None):
        raise UsageError("a seed or a game number goes with a Setup; a replay has its own")
    if isinstance(source, GameResult):
        return _audit_seeded(source.setup, source.seed, source.game, progress)
    if not isinstance(source, (str, OsPathLike)):
        return _audit_events(source)
    with open_replay(source, progress) as replay:
        return audit_replay(replay)


def _audit_seeded(setup: Setup, seed: int, game: int, progress: OnProgress | None) -> GameAudit:
    if setup.players > MAX_FULL_ENGINE_PLAYERS:
        raise UsageError(
            f"an audit takes at most {MAX_FULL_ENGINE_PLAYERS:,} players, not "
            f"{setup.players:,}, since every pair must be played"
        )
    if setup.players > _MAX_LOGGED_PLAYERS:
        return audit_of(regenerate(setup, seed, game, progress))
    events = play(setup, seed, game)
    if progress:
        events = with_progress(events, longest_game(setup), progress)
    return _audit_events(events)


def audit_replay(replay: Replay) -> GameAudit:
    try:
        builder = HistoryBuilder(replay.started, keep_meetings=False)
        builder.add_all(islice(replay.packed_events(), 1, None))
    except ImpossibleEventError as error:
        raise FileError(f"{replay.name} cannot be audited: {error}; see `mafia verify`") from None
    return audit_of(builder.history())


def _audit_events(events: Iterable[Event]) -> GameAudit:
    started, rest = split_start(events)
    builder = HistoryBuilder(started, keep_meetings=False)
    builder.add_all(rest)
    return audit_of(builder.history())
