"""Loading a game from a replay or a seed, and saving it."""

from collections.abc import Iterable
from pathlib import Path

from mafia_engine.auditing.logged_history import HistoryBuilder
from mafia_engine.auditing.regenerated_history import before_scan
from mafia_engine.game.engine import play
from mafia_engine.game.events import Event, GameStarted
from mafia_engine.game.setup import MAX_FULL_ENGINE_PLAYERS, Setup, check_setup, longest_game
from mafia_engine.replay.event_rows import PackedEvents
from mafia_engine.replay.reader import OnProgress, open_replay
from mafia_engine.replay.recording import with_progress
from mafia_engine.replay.writer import write_replay
from mafia_engine.support.errors import DamagedReplayError, ImpossibleEventError, UsageError
from mafia_tui.model.game import Game, SeededGame
from mafia_tui.process import gc_disabled

# Up to this size, a full log takes about half a second to play, and is quick to list and search.
MOST_PLAYERS_LOGGED = 1024


def check_viewable(setup: Setup) -> Setup:
    if check_setup(setup).players > MAX_FULL_ENGINE_PLAYERS:
        raise UsageError(
            f"the viewer opens games of at most {MAX_FULL_ENGINE_PLAYERS:,} players, not "
            f"{setup.players:,}, since every pair must be played; `mafia run` takes larger games"
        )
    return setup


@gc_disabled()
def load(source: Path | SeededGame, progress: OnProgress) -> Game:
    if isinstance(source, Path):
        with open_replay(source, progress) as replay:
            return logged_game(replay.packed_events(), source)
    if check_viewable(source.setup).players > MOST_PLAYERS_LOGGED:
        return Game(before_scan(source.setup, source.seed, source.game))
    events = play(source.setup, source.seed, source.game)
    return logged_game(with_progress(events, longest_game(source.setup), progress))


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


def save(game: Game, path: Path, force: bool, progress: OnProgress) -> Path:
    rounds = game.rounds if game.is_whole else longest_game(game.setup)
    write_replay(with_progress(game.history.events(), rounds, progress), path, force=force)
    return path
