"""A game's suspicion as a whole: who held it, who made it, and the odds of each execution."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from os import PathLike as OsPathLike
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.accusations import Accusation, AccusationKind
from mafia_engine.auditing.history import (
    FIRST,
    HALF_POINTS,
    LAST,
    TARGET,
    Chapter,
    Chronicler,
    History,
    Mask,
    Scene,
)
from mafia_engine.auditing.player_audit import PlayerAudit, audit_player
from mafia_engine.game.events import (
    DetectiveLapsed,
    Event,
    GameStarted,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import Faction, Role, Setup
from mafia_engine.game.state import GameState
from mafia_engine.replay.reader import OnProgress, Replay, ReplaySummary, open_replay
from mafia_engine.replay.writer import split_start
from mafia_engine.support.errors import FileError, ImpossibleEventError
from mafia_engine.support.files import PathLike

# A replay's path, or a game's events from its start.
GameSource: TypeAlias = PathLike | Iterable[Event]


@attrs.frozen
class DayAudit:
    """A day at its execution. `true`, `mistaken` and `planted` are the points given that day."""

    round: int
    living: int
    living_mafia: int
    total: float
    mafia_share_of_living: float
    mafia_share_of_suspicion: float
    true: float
    mistaken: float
    planted: float
    player: int
    role: Role
    suspicion: float
    rank: int
    chance: float
    fatal: Accusation | None


@attrs.frozen
class GameAudit:
    """A game as far as its log goes; `winner` is None if that is not to the end."""

    setup: Setup
    seed: int
    game: int
    winner: Faction | None
    rounds: int
    _history: History = attrs.field(repr=False)

    @property
    def roles(self) -> tuple[Role, ...]:
        """By player."""
        return self._history.started.roles

    def player(self, player: int) -> PlayerAudit:
        return audit_player(self._history, player)

    @cached_property
    def days(self) -> tuple[DayAudit, ...]:
        """One for each execution."""
        return tuple(_audit_days(self._history))

    def suspicion_by_kind(self) -> dict[AccusationKind, float]:
        """All the points ever given: true, mistaken and planted."""
        is_mafia = self._history.having(Role.MAFIA)
        chapters = [_points_by_kind(chapter, is_mafia) for chapter in self._history.chapters]
        return {kind: sum((each[kind] for each in chapters), 0.0) for kind in AccusationKind}

    def suspicion_matrix(self) -> NDArray[np.float64]:
        """Scores in points, by [round, player], at the end of each round; the dead keep theirs."""
        matrix = np.zeros((self.rounds + 1, self.setup.players))
        for scene in self._history.scenes():
            matrix[scene.chapter.round] = scene.half_points / 2
        return matrix

    def alive_matrix(self) -> Mask:
        """Who is alive, by [round, player], at the end of each round."""
        matrix = np.ones((self.rounds + 1, self.setup.players), np.bool_)
        for chapter in self._history.chapters:
            if chapter.death:
                matrix[chapter.round :, chapter.death.player] = False
        return matrix

    def summary(self) -> ReplaySummary:
        return ReplaySummary(self.setup, self.seed, self.game, self.winner, self.rounds)

    def as_dict(self) -> dict[str, object]:
        return {
            **self.summary().as_dict(),
            "suspicion_by_kind": self.suspicion_by_kind(),
            "days": [attrs.asdict(day) for day in self.days],
        }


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
        if isinstance(event, SuspicionRaised):
            self._chronicler.note_accusation(event)
        elif isinstance(event, (PlayerKilled, PlayerExecuted)):
            self._chronicler.note_death(event)
        elif isinstance(event, DetectiveLapsed):
            self._chronicler.note_lapse(event)

    def audit(self) -> GameAudit:
        """The game so far."""
        started, state, history = self._started, self._state, self._chronicler.history()
        return GameAudit(
            started.setup, started.seed, started.game, state.winner, state.round, history
        )


def audit(source: GameSource, *, progress: OnProgress | None = None) -> GameAudit:
    """Audit a replay file, or a game's events. It takes the log at its word; `verify` does not."""
    if not isinstance(source, (str, OsPathLike)):
        return _audit_events(source)
    with open_replay(source, progress) as replay:
        return audit_replay(replay)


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


def _audit_days(history: History) -> Iterator[DayAudit]:
    is_mafia, roles = history.having(Role.MAFIA), history.started.roles
    by_round = {chapter.round: chapter for chapter in history.chapters}
    for scene in history.scenes():
        if isinstance(death := scene.chapter.death, PlayerExecuted):
            fatal = _fatal_accusation(death, by_round, roles)
            yield _audit_day(scene, death.player, roles, is_mafia, fatal)


def _audit_day(
    scene: Scene,
    player: int,
    roles: tuple[Role, ...],
    is_mafia: Mask,
    fatal: Accusation | None,
) -> DayAudit:
    living, mafia = scene.alive, scene.alive & is_mafia
    total, given = int(scene.half_points[living].sum()), _points_by_kind(scene.chapter, is_mafia)
    return DayAudit(
        round=scene.chapter.round,
        living=int(living.sum()),
        living_mafia=int(mafia.sum()),
        total=total / 2,
        mafia_share_of_living=int(mafia.sum()) / int(living.sum()),
        mafia_share_of_suspicion=int(scene.half_points[mafia].sum()) / max(total, 1),
        true=given[AccusationKind.TRUE],
        mistaken=given[AccusationKind.MISTAKEN],
        planted=given[AccusationKind.PLANTED],
        player=player,
        role=roles[player],
        suspicion=int(scene.half_points[player]) / 2,
        rank=scene.rank(player),
        chance=scene.chance(player),
        fatal=fatal,
    )


def _fatal_accusation(
    death: PlayerExecuted, by_round: dict[int, Chapter], roles: tuple[Role, ...]
) -> Accusation | None:
    if death.fatal is None or (chapter := by_round.get(death.fatal.round)) is None:
        return None
    against = chapter.explained(chapter.accusations[:, TARGET] == death.player, roles)
    return next((each for each in against if each.by == death.fatal.by), None)


def _points_by_kind(chapter: Chapter, is_mafia: Mask) -> dict[AccusationKind, float]:
    """`accusations.kind_of`, for a whole day at once."""
    rows = chapter.accusations
    true = is_mafia[rows[:, TARGET]]
    by_mafia = is_mafia[rows[:, FIRST]] | is_mafia[rows[:, LAST]]
    masks = {
        AccusationKind.TRUE: true,
        AccusationKind.MISTAKEN: ~true & ~by_mafia,
        AccusationKind.PLANTED: ~true & by_mafia,
    }
    return {kind: int(rows[mask, HALF_POINTS].sum()) / 2 for kind, mask in masks.items()}
