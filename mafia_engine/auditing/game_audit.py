"""A game's audit, from a replay, from events, or from its setup, seed and number."""

from collections.abc import Iterable
from functools import cached_property
from os import PathLike as OsPathLike
from typing import TypeAlias

import attrs
import numpy as np

from mafia_engine.auditing.accusations import AccusationKind
from mafia_engine.auditing.day_audit import DayAudit, Days, audit_days
from mafia_engine.auditing.dealt_history import dealt_history
from mafia_engine.auditing.history import Floats, History, Mask
from mafia_engine.auditing.logged_history import Chronicler
from mafia_engine.auditing.player_audit import PlayerAudit, audit_players, check_player, fate_of
from mafia_engine.auditing.scores import MAX_MATRIX_CELLS
from mafia_engine.game.engine import play
from mafia_engine.game.events import Event, GameStarted
from mafia_engine.game.result import GameResult
from mafia_engine.game.sentences import ending
from mafia_engine.game.setup import MAX_FULL_ENGINE_PLAYERS, Faction, Role, Setup, winner_among
from mafia_engine.game.state import GameState
from mafia_engine.replay.reader import OnProgress, Replay, ReplaySummary, open_replay
from mafia_engine.replay.recording import with_progress
from mafia_engine.replay.writer import split_start
from mafia_engine.support.checks import check_progress
from mafia_engine.support.errors import FileError, ImpossibleEventError, UsageError
from mafia_engine.support.files import PathLike
from mafia_engine.support.tables import html_table

# A replay's path, a game's events from its start, or the result that names a game.
GameSource: TypeAlias = PathLike | Iterable[Event] | GameResult

# Up to here the reference engine has played a game before numba would have loaded.
_PLAYED_IN_FULL = 512


@attrs.frozen(repr=False)
class GameAudit:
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
        matrix = np.zeros(self._shape())
        for scene in self._history.scenes():
            matrix[scene.chapter.round] = scene.half_points / 2
        return matrix

    def alive_matrix(self) -> Mask:
        """Who is alive, by [round, player], at the end of each round."""
        matrix = np.ones(self._shape(), np.bool_)
        for death in self._history.deaths:
            matrix[death.round :, death.player] = False
        return matrix

    def _shape(self) -> tuple[int, int]:
        if (cells := (self.rounds + 1) * self.setup.players) > MAX_MATRIX_CELLS:
            raise UsageError(
                f"a matrix holds at most {MAX_MATRIX_CELLS:,} values, and this game has "
                f"{cells:,}; `days` and `player` work at any size"
            )
        return self.rounds + 1, self.setup.players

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

    def _repr_html_(self) -> str:
        """The deaths, which need no pass through the game."""
        deaths = self._history.deaths
        rows = (
            (
                each.round,
                each.player,
                self.roles[each.player],
                fate_of(each),
                each.fatal.round if each.fatal else "",
            )
            for each in deaths
        )
        header = "round", "player", "role", "fate", "fatal round"
        return html_table(self._headline(), header, rows, len(deaths))


def history_of(audit: GameAudit) -> History:
    """For this package: as a field, the history would be a public name to keep for good."""
    return audit._history


class Auditor:
    """Follows a game event by event. An audit that it has handed out never changes."""

    def __init__(self, started: GameStarted) -> None:
        self._started = started
        self._chronicler = Chronicler(started)
        self._state = GameState.at_start(started)

    def apply(self, event: Event) -> None:
        self._state.apply(event)
        self._chronicler.note(event)

    def audit(self) -> GameAudit:
        """The game so far."""
        started, state, history = self._started, self._state, self._chronicler.history()
        return GameAudit(
            started.setup, started.seed, started.game, state.winner, state.round, history
        )


def audit(
    source: GameSource | Setup,
    seed: int | None = None,
    game: int | None = None,
    *,
    progress: OnProgress | None = None,
) -> GameAudit:
    """Audit a replay file, a game's events, or game number `game` (default 0) of a setup and seed.

    It takes a log at its word; `verify` does not. A large game without a log is dealt again for
    each question that needs its scores, and `progress` then hears of each such pass, from 0.
    """
    check_progress(progress)
    if isinstance(source, Setup):
        if seed is None:
            raise UsageError("a setup names a game only with a seed, as in audit(setup, seed=1)")
        return _audit_named(source, seed, 0 if game is None else game, progress)
    if (seed, game) != (None, None):
        raise UsageError("a seed or a game number goes with a Setup; a replay has its own")
    if isinstance(source, GameResult):
        return _audit_named(source.setup, source.seed, source.game, progress)
    if not isinstance(source, (str, OsPathLike)):
        return _audit_events(source)
    with open_replay(source, progress) as replay:
        return audit_replay(replay)


def _audit_named(setup: Setup, seed: int, game: int, progress: OnProgress | None) -> GameAudit:
    if setup.players > MAX_FULL_ENGINE_PLAYERS:
        raise UsageError(
            f"an audit takes at most {MAX_FULL_ENGINE_PLAYERS:,} players, not {setup.players:,}, since "
            "every pair must be dealt"
        )
    if setup.players > _PLAYED_IN_FULL:
        return audit_dealt(setup, seed, game, progress)
    events = play(setup, seed, game)
    return _audit_events(with_progress(events, setup.players / 2, progress) if progress else events)


def audit_dealt(
    setup: Setup, seed: int, game: int, progress: OnProgress | None = None
) -> GameAudit:
    history = dealt_history(setup, seed, game, progress)
    started, deaths = history.started, history.deaths
    mafia = setup.mafia - sum(started.roles[death.player] is Role.MAFIA for death in deaths)
    winner = winner_among(mafia, setup.players - len(deaths) - mafia)
    rounds = deaths[-1].round if deaths else 0
    return GameAudit(setup, started.seed, started.game, winner, rounds, history)


def audit_replay(replay: Replay) -> GameAudit:
    try:
        return _audit_events(replay.events())
    except ImpossibleEventError as error:
        raise FileError(f"{replay.name} cannot be audited: {error}; see `mafia verify`") from None


def _audit_events(events: Iterable[Event]) -> GameAudit:
    started, events = split_start(events)
    auditor = Auditor(started)
    for event in events:
        auditor.apply(event)
    return auditor.audit()
