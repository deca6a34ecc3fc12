"""Loading a game from a replay or a seed, and saving it."""

from pathlib import Path

from mafia_engine.auditing.timeline import Timeline
from mafia_engine.game.engine import play
from mafia_engine.game.setup import MAX_FULL_ENGINE_PLAYERS, Setup, check_setup, longest_game
from mafia_engine.replay.reader import OnProgress, open_replay
from mafia_engine.replay.recording import with_progress
from mafia_engine.replay.writer import write_replay
from mafia_engine.support.errors import UsageError
from mafia_tui.model.game import Game, SeededGame
from mafia_tui.model.large_game import LargeGame
from mafia_tui.model.recorded_game import RecordedGame
from mafia_tui.process import gc_disabled

# Up to this size, a full log takes about half a second to play, and is quick to list and search.
MOST_PLAYERS_LOGGED = 1024


def check_viewable(setup: Setup) -> Setup:
    if check_setup(setup).players > MAX_FULL_ENGINE_PLAYERS:
        raise UsageError(
            f"the viewer opens games of at most {MAX_FULL_ENGINE_PLAYERS:,} players, not "
            f"{setup.players:,}, since every pair must be dealt; `mafia run` takes larger games"
        )
    return setup


@gc_disabled()
def load(source: Path | SeededGame, progress: OnProgress) -> Game:
    if isinstance(source, Path):
        with open_replay(source, progress) as replay:
            return RecordedGame(Timeline(replay.packed_events()), source)
    if check_viewable(source.setup).players > MOST_PLAYERS_LOGGED:
        return LargeGame(source)
    events = play(source.setup, source.seed, source.game)
    return RecordedGame(Timeline(with_progress(events, longest_game(source.setup), progress)))


def save(game: Game, path: Path, force: bool, progress: OnProgress) -> Path:
    if isinstance(game, RecordedGame):
        events = game.timeline.events()
    else:
        events = play(game.setup, game.origin.seed, game.origin.game)
    rounds = game.rounds if game.is_whole else longest_game(game.setup)
    write_replay(with_progress(events, rounds, progress), path, force=force)
    return path
