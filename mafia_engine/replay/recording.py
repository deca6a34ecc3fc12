"""Playing one game in full, for its result and its replay."""

from collections import deque
from collections.abc import Callable, Iterator

from mafia_engine.game.engine import play
from mafia_engine.game.events import Event, GameEnded, PlayerKilled
from mafia_engine.game.result import GameResult
from mafia_engine.game.setup import Setup
from mafia_engine.game.stream import check_game_number, check_seed
from mafia_engine.replay.writer import dump
from mafia_engine.support.checks import check_progress
from mafia_engine.support.files import REPLAY_SUFFIX, PathLike, atomic_output, check_suffix


def record(
    setup: Setup,
    seed: int,
    game: int = 0,
    *,
    path: PathLike | None = None,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> GameResult:
    """Play a game on the reference engine, and save its replay if there is a `path`.

    `progress` hears, each round, what share of the longest possible game's work is done.
    """
    events = play(setup, seed, game)
    check_progress(progress)
    if progress:
        events = with_progress(events, setup.players / 2, progress)
    if path is None:
        [ended] = deque(events, maxlen=1)
    else:
        check_suffix(path, REPLAY_SUFFIX)
        with atomic_output(path, force=force) as file:
            ended = dump(events, file)
    assert isinstance(ended, GameEnded)
    return GameResult(setup, check_seed(seed), check_game_number(game), ended.winner, ended.round)


def with_progress(
    events: Iterator[Event], rounds: float, progress: Callable[[float], None]
) -> Iterator[Event]:
    """Report each of up to `rounds`. Early ones, with more of the living, are most of the work."""
    for event in events:
        if isinstance(event, PlayerKilled):
            progress(1 - (1 - (event.round - 1) / rounds) ** 2)
        yield event
