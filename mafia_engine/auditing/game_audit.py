"""A game's audit, from a replay, from events, or from its setup, seed and number."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice
from os import PathLike as OsPathLike
from typing import TypeAlias, TypeVar

import attrs
import numpy as np

from mafia_engine.auditing.accusations import AccusationKind
from mafia_engine.auditing.day_audit import DayAudit, Days, audit_days, plain_day
from mafia_engine.auditing.event_log import event_as_dict, role_and_title
from mafia_engine.auditing.history import History
from mafia_engine.auditing.logged_history import HistoryBuilder, LoggedHistory
from mafia_engine.auditing.names import name_and_number
from mafia_engine.auditing.player_audit import PlayerAudit, audit_players, check_player, fate_of
from mafia_engine.auditing.regenerated_history import Scan, before_scan, regenerate
from mafia_engine.auditing.standings import MAFIA, ROLES
from mafia_engine.compiled.full.arrays import check_full_engine_size
from mafia_engine.compiled.rules.batch import traced_game
from mafia_engine.game.engine import GameResult, play_quietly
from mafia_engine.game.events import (
    DayPassed,
    Event,
    GameStarted,
    NightPassed,
    PlayerConverted,
    PlayerKilled,
    Result,
    ValueRecorded,
    with_progress,
)
from mafia_engine.game.sentences import game_summary
from mafia_engine.game.setup import (
    Faction,
    Role,
    Setup,
    check_setup,
    longest_game,
    most_watched_players,
    round_at,
    with_code,
)
from mafia_engine.game.stream import check_game_number, check_seed
from mafia_engine.game.vote import has_own_odds, odds_are_scores
from mafia_engine.replay.event_rows import Mask, records_of
from mafia_engine.replay.reader import Replay, ReplaySummary, open_replay
from mafia_engine.replay.writer import split_start
from mafia_engine.rules.definition import is_extended
from mafia_engine.rules.loading.files import GivenRules
from mafia_engine.support.arrays import Floats
from mafia_engine.support.checks import check_progress
from mafia_engine.support.errors import FileError, ImpossibleEventError, UsageError, command
from mafia_engine.support.files import PathLike
from mafia_engine.support.progress_bar import ProgressOption, reporting
from mafia_engine.support.tables import Table, Tabular

# A replay's path, a game's events from its start, or the result that names a game.
GameSource: TypeAlias = PathLike | Iterable[Event] | GameResult
_Result = TypeVar("_Result", bound=Result)

# Up to this many players, the reference engine plays a game faster than numba loads.
_MAX_LOGGED_PLAYERS = 512


@attrs.frozen(repr=False)
class GameScores:
    """Every player's role and suspicion in one game, as returned by `game_scores`.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the ensemble.
    game : int
        The number of the game in its ensemble.
    winner : Faction
        The side that won.
    rounds : int
        The length of the game.
    roles : tuple of Role
        Each player's role at the start, indexed by player number.
    """

    setup: Setup
    seed: int
    game: int
    winner: Faction
    rounds: int
    roles: tuple[Role, ...]
    _history: "History | _ScoresByRules"

    def suspicion_matrix(self) -> Floats:
        """Return suspicion by ``[round, player]``, as `GameAudit.suspicion_matrix` does."""
        return self._history.suspicion_matrix()

    def alive_matrix(self) -> Mask:
        """Return who is alive by ``[round, player]``, as `GameAudit.alive_matrix` does."""
        return self._history.alive_matrix()

    def __repr__(self) -> str:
        summary = game_summary(self.setup, self.seed, self.game, self.winner, self.rounds)
        return f"GameScores({summary})"


@attrs.frozen
class _ScoresByRules:
    """The game is played again for its scores, which is quicker than keeping a log."""

    origin: tuple[Setup, int, int]
    rounds: int
    death_rounds: tuple[int, ...]  # 0 for a survivor

    def suspicion_matrix(self) -> Floats:
        return traced_game(*self.origin, None, scored=True)[2] / 2

    def alive_matrix(self) -> Mask:
        rounds = np.array(self.death_rounds)
        return np.asarray((rounds == 0) | (np.arange(self.rounds + 1)[:, None] < rounds))


def _scores_by_rules(setup: Setup, seed: int, game: int, progress: ProgressOption) -> GameScores:
    origin = _check_size(setup), check_seed(seed), check_game_number(game)
    with reporting(progress, "Playing every pair") as report:
        state, roles, _ = traced_game(*origin, report)
    winner, rounds = Faction.MAFIA if state.winner == MAFIA else Faction.GOOD, round_at(state.time)
    scores = _ScoresByRules(
        origin, rounds, tuple(map(round_at, state.time_of_death[: setup.players]))
    )
    return GameScores(*origin, winner, rounds, tuple(ROLES[role] for role in roles), scores)


def game_scores(
    setup: Setup, seed: int, game: int = 0, *, progress: ProgressOption = None
) -> GameScores:
    """Return every player's role and suspicion, round by round, in one game.

    Parameters
    ----------
    setup : Setup
        The players and the rules. There may be at most 100,000 players, or 8,192 with a rules file.
    seed : int
        The seed of the ensemble, from 0 to ``2**64 - 1``.
    game : int, default 0
        The number of the game in its ensemble, from 0 to ``2**64 - 1``.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, which starts
        again from 0 whenever the game has to be played again.

    Returns
    -------
    GameScores
        The ``roles``, and the methods ``suspicion_matrix`` and ``alive_matrix``.

    Examples
    --------
    >>> from mafia_engine import Setup, game_scores
    >>> game_scores(Setup(players=6, mafia=1), seed=1).suspicion_matrix()[1].tolist()
    [0.0, 0.0, 0.5, 1.0, 1.0, 0.0]
    """
    check_progress(progress)
    history: History
    if check_setup(setup).rules:
        return _scores_by_rules(setup, seed, game, progress)
    if setup.is_variant:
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
    """How suspicion and deaths came about in one game, as returned by `audit`.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the ensemble.
    game : int
        The number of the game in its ensemble.
    winner : Faction or None
        The side that won, or None if the events stop before the end of the game.
    rounds : int
        The number of rounds covered.
    """

    setup: Setup
    seed: int
    game: int
    winner: Faction | None
    rounds: int
    _history: History

    @property
    def roles(self) -> tuple[Role, ...]:
        """Each player's `Role` at the start, indexed by player number."""
        return self._history.started.roles

    @property
    def titles(self) -> Mapping[int, str]:
        """The labels that a rules file gave to players, such as ``"doctor"``, by player number."""
        return self._history.started.titles

    @property
    def nights_without_death(self) -> tuple[int, ...]:
        """The rounds in which nobody died at night. Only a rules file has any."""
        return tuple(each.round for each in self._logged(NightPassed))

    @property
    def days_without_execution(self) -> tuple[int, ...]:
        """The rounds in which the ``execute`` hook of a rules file spared everyone."""
        return tuple(each.round for each in self._logged(DayPassed))

    @property
    def kills(self) -> tuple[PlayerKilled, ...]:
        """The deaths that a rules file caused, other than executions and the mafia's victims."""
        return tuple(each for each in self._logged(PlayerKilled) if not each.by_mafia)

    @property
    def conversions(self) -> tuple[PlayerConverted, ...]:
        """Each change of a player's role, in order."""
        return tuple(each.event for each in self._history.conversions)

    @property
    def records(self) -> tuple[ValueRecorded, ...]:
        """Each call of ``game.record``, in order."""
        return tuple(records_of(self._history.notes))

    def _logged(self, kind: type[_Result]) -> list[_Result]:
        """Only for what a rules file causes, since a game without one may have no log."""
        records = self._history.records if isinstance(self._history, LoggedHistory) else ()
        return [each for record in records for each in record.results if isinstance(each, kind)]

    def player(self, player: int | str) -> PlayerAudit:
        """Return the audit of one player.

        Parameters
        ----------
        player : int or str
            The player's number, or the name that the viewer shows.

        Returns
        -------
        PlayerAudit
            The player's accusations, odds and fate.
        """
        [subject] = audit_players(self._history, [check_player(player, self.setup.players)])
        return subject

    @property
    def days(self) -> tuple[DayAudit, ...]:
        """A `DayAudit` for each execution, in order."""
        return self._days.executions

    @cached_property
    def _days(self) -> Days:
        return audit_days(self._history, self._history.phases())

    def suspicion_by_kind(self) -> dict[AccusationKind, float]:
        """Return the total points of all accusations, as a dictionary by `AccusationKind`."""
        return self._days.given.copy()

    def suspicion_matrix(self) -> Floats:
        """Return every player's suspicion at the end of every round.

        Returns
        -------
        ndarray of float
            Points, indexed by ``[round, player]``. Row 0 is the start, and the dead keep their
            suspicion. The limit is 1e9 values.
        """
        return self._history.suspicion_matrix()

    def alive_matrix(self) -> Mask:
        """Return who is alive at the end of every round.

        Returns
        -------
        ndarray of bool
            Indexed by ``[round, player]``. Row 0 is the start. The limit is 1e9 values.
        """
        return self._history.alive_matrix()

    def summary(self) -> ReplaySummary:
        """Return the game's setup, seed, number, winner and rounds, as a `ReplaySummary`."""
        return ReplaySummary(self.setup, self.seed, self.game, self.winner, self.rounds)

    def as_dict(self) -> dict[str, object]:
        """Return the audit as ``mafia audit --json`` prints it for one game."""
        of_rules: dict[str, object] = {}
        if rules := self.setup.rules:
            of_rules["description"] = rules.description
            of_rules["titles"] = [self.titles.get(player) for player in range(self.setup.players)]
            of_rules["nights_without_death"] = list(self.nights_without_death)
        if rules and is_extended(rules):
            of_rules["days_without_execution"] = list(self.days_without_execution)
            for name in ("kills", "conversions", "records"):
                of_rules[name] = list(map(event_as_dict, getattr(self, name)))
        return {
            **self.summary().as_dict(),
            **of_rules,
            "suspicion_by_kind": self.suspicion_by_kind(),
            "days": [plain_day(day) for day in self.days],
        }

    def __repr__(self) -> str:
        return f"GameAudit({self._headline()})"

    def _headline(self) -> str:
        return game_summary(self.setup, self.seed, self.game, self.winner, self.rounds)

    def _table(self) -> Table:
        """The deaths, which need no pass through the game."""
        rows, roles = [], self._history.roles_at(math.inf)
        for death in self._history.all_deaths():
            fatal_round = death.fatal.round if death.fatal else None
            role = role_and_title(self._history.started, death.player, roles[death.player])
            who = name_and_number(death.player)
            rows.append((death.round, who, role, fate_of(death), fatal_round))
        header = "round", "player", "role", "fate", "fatal round"
        columns = len(header) if odds_are_scores(self.setup) else -1
        return Table.from_rows(self._headline(), header[:columns], (row[:columns] for row in rows))


def history_of(audit: GameAudit) -> History:
    """A function, since an attribute would be a public name that every release must keep."""
    return audit._history


def audit_of(history: History) -> GameAudit:
    started = history.started
    return GameAudit(
        started.setup, started.seed, started.game, history.winner, history.rounds, history
    )


class Auditor:
    """Audits a game while it is being played, one event at a time.

    Parameters
    ----------
    started : GameStarted
        The game's first event.

    Examples
    --------
    >>> from mafia_engine import Auditor, PlayerExecuted, Setup, play
    >>> events = play(Setup(12, 2), seed=1)
    >>> auditor = Auditor(next(events))
    >>> for event in events:
    ...     auditor.apply(event)
    ...     if isinstance(event, PlayerExecuted):
    ...         print(event.round, round(auditor.audit().days[-1].chance, 2))
    1 0.45
    2 0.27
    3 0.38
    4 0.23
    """

    def __init__(self, started: GameStarted) -> None:
        self._builder = HistoryBuilder(started, keep_meetings=False)

    def apply(self, event: Event) -> None:
        """Add the game's next event.

        Parameters
        ----------
        event : Event
            The next event.
        """
        self._builder.add(event)

    def audit(self) -> GameAudit:
        """Return a `GameAudit` of the game so far. Later events do not change it."""
        return _audit_built(self._builder)


def audit(
    source: GameSource | Setup,
    seed: int | None = None,
    game: int | None = None,
    *,
    progress: ProgressOption = None,
    rules: GivenRules = None,
) -> GameAudit:
    """Work out how suspicion and deaths came about in one game.

    The audit trusts the events. Use `verify` first on a replay from someone else.

    Parameters
    ----------
    source : str, path, Setup, GameResult or iterable of Event
        The game: a replay file, a setup to play, a result of `pick` or `record`, or a game's
        events. A setup may have up to 100,000 players, or 8,192 with a rules file.
    seed : int, optional
        The seed. It is required if ``source`` is a setup, and not allowed otherwise.
    game : int, optional
        The game number, if ``source`` is a setup. The default is 0.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, which starts
        again from 0 whenever the game has to be played again.
    rules : str, path or Rules, or a list of them, optional
        The rules file of a stored game. It is needed only to play a setup that was read from a
        file, or for the win chances of `write_audit_page`.

    Returns
    -------
    GameAudit
        Each day's vote, each player's story, and everyone's suspicion by round.

    Notes
    -----
    For a setup of more than 512 players without a rules file, the events are not kept. The game is
    played again whenever a result needs its suspicion scores.

    Examples
    --------
    >>> from mafia_engine import Setup, audit
    >>> game = audit(Setup(players=12, mafia=2), seed=1)
    >>> player = game.player(6)
    >>> print(player.role, player.fate, "after an accusation by", player.fatal.by)
    mafia executed after an accusation by (7, 8)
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
        known = attrs.evolve(source, setup=with_code(source.setup, rules))
        return _audit_seeded(known.setup, known.seed, known.game, progress, known)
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


def _check_size(setup: Setup) -> Setup:
    most = most_watched_players(setup)
    if setup.players > most:
        reason = "every meeting must be simulated"
        if setup.rules:
            reason = (
                f"a game with a rules file is kept whole; use {command('run')} for larger games"
            )
        raise UsageError(
            f"an audit supports at most {most:,} players, not {setup.players:,}, since {reason}"
        )
    return setup


def _audit_seeded(
    setup: Setup, seed: int, game: int, progress: ProgressOption, known: GameResult | None = None
) -> GameAudit:
    if _check_size(setup).players > _MAX_LOGGED_PLAYERS and not setup.rules:
        return audit_of(regenerate(setup, seed, game, progress))
    events = known.events() if known else play_quietly(setup, seed, game)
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
