"""Loading a game from a replay or a seed, and saving it."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from mafia_engine.auditing.logged_history import HistoryBuilder
from mafia_engine.auditing.regenerated_history import before_scan
from mafia_engine.game.engine import play_quietly
from mafia_engine.game.events import Event, GameStarted
from mafia_engine.game.setup import Setup, check_setup, longest_game, most_watched_players
from mafia_engine.replay.event_progress import with_progress
from mafia_engine.replay.packed_events import PackedEvents
from mafia_engine.replay.reader import open_replay
from mafia_engine.replay.writer import write_replay
from mafia_engine.results.study import Study
from mafia_engine.rules.definition import Rules
from mafia_engine.rules.loading.files import CodeAtHand
from mafia_engine.storage.reader import load_study
from mafia_engine.support.errors import DamagedReplayError, ImpossibleEventError, UsageError
from mafia_engine.support.interface import command
from mafia_engine.support.progress_bar import OnProgress
from mafia_tui.model.game import Game, SeededGame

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


def load(source: Path | SeededGame, progress: OnProgress, rules: Sequence[Rules] = ()) -> Game:
    if isinstance(source, Path):
        with open_replay(source, progress) as replay:
            if used := _used_by([replay.started.setup], rules):
                replay.attach_code(CodeAtHand(used))
            return logged_game(replay.packed_events(), source)
    if check_viewable(source.setup).players > MOST_PLAYERS_LOGGED and not source.setup.rules:
        return Game(before_scan(source.setup, source.seed, source.game))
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


def logged_game(events: Iterable[Event | PackedEvents], path: Path | None = None) -> Game:
    """If the events stop with an error, the game has those before it."""
    events = iter(events)
    started = next(events)
    assert isinstance(started, GameStarted)
    builder = HistoryBuilder(started, keep_meetings=True)
    try:
        builder.add_all(events)
    except (DamagedReplayError, ImpossibleEventError) as damage:
        return Game(builder.history(), path, damage)
    return Game(builder.history(), path)


def save(game: Game, path: Path, force: bool, progress: OnProgress) -> None:
    rounds = game.rounds if game.is_whole else longest_game(game.setup)
    write_replay(with_progress(game.history.events(), rounds, progress), path, force=force)
