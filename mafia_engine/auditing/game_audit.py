"""A game's audit, from a replay, from events, or from its setup, seed and number."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice
from os import PathLike as OsPathLike
from typing import TypeAlias

import attrs

from mafia_engine.auditing.accusations import AccusationKind
from mafia_engine.auditing.day_audit import DayAudit, Days, audit_days
from mafia_engine.auditing.history import History
from mafia_engine.auditing.logged_history import HistoryBuilder, LoggedHistory
from mafia_engine.auditing.player_audit import PlayerAudit, audit_players, check_player, fate_of
from mafia_engine.auditing.regenerated_history import Scan, before_scan, regenerate
from mafia_engine.auditing.rules_text import role_and_title
from mafia_engine.auditing.standings import Floats
from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.game.engine import play_quietly
from mafia_engine.game.events import Event, GameStarted
from mafia_engine.game.result import GameResult
from mafia_engine.game.sentences import game_summary
from mafia_engine.game.setup import (
    Faction,
    Role,
    Setup,
    check_setup,
    longest_game,
    most_watched_players,
    with_code,
)
from mafia_engine.game.vote import has_own_odds
from mafia_engine.replay.event_rows import Mask
from mafia_engine.replay.reader import Replay, ReplaySummary, open_replay
from mafia_engine.replay.recording import with_progress
from mafia_engine.replay.writer import split_start
from mafia_engine.rules.loading import GivenRules
from mafia_engine.support.checks import check_progress
from mafia_engine.support.errors import FileError, ImpossibleEventError, UsageError
from mafia_engine.support.files import PathLike
from mafia_engine.support.interface import command
from mafia_engine.support.progress_bar import ProgressOption, reporting
from mafia_engine.support.tables import Table, Tabular

# A replay's path, a game's events from its start, or the result that names a game.
GameSource: TypeAlias = PathLike | Iterable[Event] | GameResult

# Up to this many players, the reference engine plays a game faster than numba loads.
_MAX_LOGGED_PLAYERS = 512


@attrs.frozen(repr=False)
class GameScores:
    """A game of an ensemble, with the `roles` and the matrices that its audit has."""

    setup: Setup
    seed: int
    game: int
    winner: Faction
    rounds: int
    roles: tuple[Role, ...]
    _history: History

    def suspicion_matrix(self) -> Floats:
        """Scores in points, by [round, player], at the end of each round; the dead keep theirs."""
        return self._history.suspicion_matrix()

    def alive_matrix(self) -> Mask:
        """Who is alive, by [round, player], at the end of each round."""
        return self._history.alive_matrix()

    def __repr__(self) -> str:
        summary = game_summary(self.setup, self.seed, self.game, self.winner, self.rounds)
        return f"GameScores({summary})"


def game_scores(
    setup: Setup, seed: int, game: int = 0, *, progress: ProgressOption = None
) -> GameScores:
    """One game's roles and scores, from the full engine.

    A game by a rules file is played in full, so it has the limit of `play`. `progress` is as for
    `audit`.
    """
    check_progress(progress)
    history: History
    if check_setup(setup).rules:
        history = history_of(_audit_seeded(setup, seed, game, progress))
    elif setup.is_variant:
        # A scan skips the search for fatal accusations, which takes a second pass in a variant.
        scanned = before_scan(check_full_engine_size(setup), seed, game)
        scan = Scan(scanned, checkpoints=1)
        with reporting(progress, "Playing every pair") as report:
            while not scanned.winner:
                scanned = scan.advance(report)
        history = attrs.evolve(scanned, progress=progress)
    else:
        history = regenerate(setup, seed, game, progress)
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

    @property
    def titles(self) -> Mapping[int, str]:
        """The labels that a rules file gave, such as "doctor", by player."""
        return self._history.started.titles

    @property
    def nights_without_death(self) -> tuple[int, ...]:
        """The rounds in which a rules file's `night` hook killed nobody."""
        if not isinstance(self._history, LoggedHistory):
            return ()
        return tuple(record.round for record in self._history.records if record.night_passed)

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
        return audit_days(self._history, self._history.phases())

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
        of_rules = self.setup.rules and {
            "description": self.setup.rules.description,
            "titles": [self.titles.get(player) for player in range(self.setup.players)],
            "nights_without_death": list(self.nights_without_death),
        }
        return {
            **self.summary().as_dict(),
            **(of_rules or {}),
            "suspicion_by_kind": self.suspicion_by_kind(),
            "days": [attrs.asdict(day) for day in self.days],
        }

    def __repr__(self) -> str:
        return f"GameAudit({self._headline()})"

    def _headline(self) -> str:
        return game_summary(self.setup, self.seed, self.game, self.winner, self.rounds)

    def _table(self) -> Table:
        """The deaths, which need no pass through the game."""
        rows = []
        for death in self._history.all_deaths():
            fatal_round = death.fatal.round if death.fatal else None
            role = role_and_title(self._history.started, death.player)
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
        return _audit_built(self._builder)


def audit(
    source: GameSource | Setup,
    seed: int | None = None,
    game: int | None = None,
    *,
    progress: ProgressOption = None,
    rules: GivenRules = None,
) -> GameAudit:
    """Audit a replay file, a game's events, or game number `game` (default 0) of a setup and seed.

    It trusts the log; `verify` checks one. A large game without a log is played again for each
    question that needs its scores. `progress` is True for a bar, or a function to call with the
    fraction done. It also covers each of those later passes, starting again from 0.

    A log by a rules file needs no code. `rules` gives it, for the win chance of `write_audit_page`,
    or to play a setup that was read from a stored file.
    """
    check_progress(progress)
    if isinstance(source, Setup):
        if seed is None:
            raise UsageError("a Setup needs a seed to identify a game, as in audit(setup, seed=1)")
        setup = with_code(source, rules)
        return _audit_seeded(setup, seed, 0 if game is None else game, progress)
    if (seed, game) != (None, None):
        raise UsageError("seed and game apply only to a Setup; a replay has its own")
    if isinstance(source, GameResult):
        return _audit_seeded(with_code(source.setup, rules), source.seed, source.game, progress)
    if not isinstance(source, (str, OsPathLike)):
        return audit_with_code(_audit_events(source), rules)
    with reporting(progress, "Auditing") as report, open_replay(source, report, rules) as replay:
        return audit_replay(replay)


def audit_with_code(game: GameAudit, rules: GivenRules) -> GameAudit:
    if rules is None:
        return game
    history = history_of(game)
    started = attrs.evolve(history.started, setup=with_code(game.setup, rules))
    return audit_of(attrs.evolve(history, started=started))


def _audit_seeded(setup: Setup, seed: int, game: int, progress: ProgressOption) -> GameAudit:
    most = most_watched_players(setup)
    if setup.players > most:
        reason = "every meeting must be simulated"
        if setup.rules:
            reason = (
                f"a game with a rules file needs a full event log; use {command('run')} for "
                "larger games"
            )
        raise UsageError(
            f"an audit is limited to {most:,} players, not {setup.players:,}, since {reason}"
        )
    if setup.players > _MAX_LOGGED_PLAYERS and not setup.rules:
        return audit_of(regenerate(setup, seed, game, progress))
    events = play_quietly(setup, seed, game)
    with reporting(progress, "Playing every pair") as report:
        return _audit_events(
            with_progress(events, longest_game(setup), report) if report else events
        )


def audit_replay(replay: Replay) -> GameAudit:
    try:
        builder = HistoryBuilder(replay.started, keep_meetings=False)
        builder.add_all(islice(replay.packed_events(), 1, None))
        return _audit_built(builder)
    except ImpossibleEventError as error:
        raise FileError(
            f"{replay.name} cannot be audited: {error}; check it with {command('verify')}"
        ) from None


def _audit_events(events: Iterable[Event]) -> GameAudit:
    started, rest = split_start(events)
    builder = HistoryBuilder(started, keep_meetings=False)
    builder.add_all(rest)
    return _audit_built(builder)


def _audit_built(builder: HistoryBuilder) -> GameAudit:
    history = builder.history()
    if has_own_odds(history.setup):
        for record in history.records:
            if record.is_vote and record.odds is None:
                raise ImpossibleEventError(f"round {record.round}: the vote's odds are missing")
    return audit_of(history)
