"""Loading a game from a replay or a seed, where to open it, and saving it."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import attrs
import numpy as np

from mafia_engine.auditing.logged_history import HistoryBuilder
from mafia_engine.auditing.regenerated_history import before_scan
from mafia_engine.auditing.standings import ROLES
from mafia_engine.game.engine import play_quietly
from mafia_engine.game.events import Event, GameStarted, with_progress
from mafia_engine.game.sentences import game_flags
from mafia_engine.game.setup import Role, Setup, check_setup, longest_game, most_watched_players
from mafia_engine.replay.packed_events import PackedEvents
from mafia_engine.replay.reader import open_replay
from mafia_engine.replay.writer import write_replay
from mafia_engine.results.study import Study
from mafia_engine.rules.definition import Rules, origin_of
from mafia_engine.rules.loading.files import BUNDLED, CodeAtHand
from mafia_engine.storage.reader import load_study
from mafia_engine.support.errors import (
    DamagedReplayError,
    ImpossibleEventError,
    MafiaError,
    UsageError,
    command,
)
from mafia_engine.support.progress_bar import OnProgress
from mafia_engine.support.text import quoted
from mafia_tui.model.game import SeededGame, ViewedGame
from mafia_tui.model.view_state import Order, ViewState

# Up to this size, a full log takes about half a second to play, and is quick to list and search.
MOST_PLAYERS_LOGGED = 1024


def check_viewable(setup: Setup) -> Setup:
    limit = most_watched_players(check_setup(setup))
    if setup.players > limit:
        reason = "every pair must be played"
        if setup.rules:
            reason = "a game that uses a rules file needs its whole log"
        raise UsageError(
            f"the viewer opens games of at most {limit:,} players, not {setup.players:,}, "
            f"since {reason}; {command('run')} takes larger games"
        )
    return setup


def load(
    source: Path | SeededGame, progress: OnProgress, rules: Sequence[Rules] = ()
) -> ViewedGame:
    if isinstance(source, Path):
        with open_replay(source, progress) as replay:
            if used := _used_by([replay.started.setup], rules):
                replay.attach_code(CodeAtHand(used))
            return logged_game(replay.packed_events(), source)
    if check_viewable(source.setup).players > MOST_PLAYERS_LOGGED and not source.setup.rules:
        return ViewedGame(before_scan(source.setup, source.seed, source.game))
    origin = source.setup, source.seed, source.game
    events = source.known.events() if source.known else play_quietly(*origin)
    return logged_game(with_progress(events, longest_game(source.setup), progress))


def read_study(path: Path, rules: Sequence[Rules]) -> Study:
    study = load_study(path)
    used = _used_by([point.setup for point in study], rules)
    return load_study(path, rules=used) if used else study


def _used_by(setups: Iterable[Setup], rules: Sequence[Rules]) -> list[Rules]:
    """A folder may hold games by other rules, or by other versions. They open without code."""
    fingerprints = {setup.rules.fingerprint for setup in setups if setup.rules}
    return [each for each in rules if each.fingerprint in fingerprints]


def logged_game(events: Iterable[Event | PackedEvents], path: Path | None = None) -> ViewedGame:
    """If the events stop with an error, the game has those before it."""
    events = iter(events)
    started = next(events)
    assert isinstance(started, GameStarted)
    builder = HistoryBuilder(started, keep_meetings=True)
    try:
        builder.add_all(events)
    except (DamagedReplayError, ImpossibleEventError) as damage:
        return ViewedGame(builder.history(), path, damage)
    return ViewedGame(builder.history(), path)


def save(game: ViewedGame, path: Path, force: bool, progress: OnProgress) -> None:
    rounds = game.rounds if game.is_whole else longest_game(game.setup)
    write_replay(with_progress(game.history.events(), rounds, progress), path, force=force)


@attrs.frozen
class Example:
    """A row of a study's final scores. A player in the row's example game matches it."""

    role: Role
    fate: str
    suspicion: float


@attrs.frozen
class Bookmark:
    round: int = 0
    player: int | None = None
    step: int = 0  # counted from the start of the round
    example: Example | None = None
    order: Order = Order.SUSPICION
    panel: str | None = None  # the name of the panel to show

    def is_available(self, view: ViewState) -> bool:
        """Whether the game has been played far enough to go to this bookmark."""
        game = view.game
        return game.is_whole or (self.example is None and self.round <= game.rounds)

    def go_to(self, view: ViewState) -> None:
        if self.example is None:
            view.seek_round(self.round, self.step)
            return
        game, deaths = view.game, view.game.deaths
        rows = deaths.row_of_player
        fates = np.where(rows, np.where(deaths.executed[rows], "executed", "killed"), "survived")
        matches = (
            (game.history.last_roles == ROLES.index(self.example.role))
            & (fates == self.example.fate)
            & (game.standings_at(game.last).half_points == 2 * self.example.suspicion)
        )
        if not matches.any():
            raise MafiaError("the study's example game has no such player")
        view.chosen = int(matches.argmax())
        view.seek(game.death_position(view.chosen) or game.last)


def opening_command(game: ViewedGame) -> str:
    if game.path is None:
        return f"mafia view {game_flags(game.setup, game.origin.seed, game.origin.game)}"
    command, rules = f"mafia view {quoted(game.path.absolute())}", game.setup.rules
    if rules and rules.has_code and origin_of(rules) not in BUNDLED:
        command += f" --rules {quoted(Path(origin_of(rules)).absolute())}"
    return command


def position_command(view: ViewState) -> str:
    """The command that opens this position. It counts only visible steps, so is no spoiler."""
    flags = {
        "--round": view.game.round_at(view.position) or None,
        "--step": view.steps_into_round or None,
        "--player": view.chosen,
    }
    given = [f"{flag} {value}" for flag, value in flags.items() if value is not None]
    hidden = [] if view.spoilers else ["--no-spoilers"]
    return " ".join([opening_command(view.game), *given, *hidden])
