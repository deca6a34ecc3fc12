"""Playing one game in full, for its result and its replay."""

from collections import deque
from collections.abc import Callable, Iterator

from mafia_engine.checks import check_progress
from mafia_engine.files import REPLAY_SUFFIX, PathLike, atomic_output, check_suffix
from mafia_engine.game.engine import play
from mafia_engine.game.events import Event, GameEnded, GameStarted, PlayerKilled
from mafia_engine.game.result import GameResult
from mafia_engine.game.setup import Setup
from mafia_engine.replay.writer import dump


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
    ends: list[GameStarted | GameEnded] = []

    def watched() -> Iterator[Event]:
        for event in events:
            if isinstance(event, (GameStarted, GameEnded)):
                ends.append(event)
            elif progress and isinstance(event, PlayerKilled):
                progress(1 - (1 - 2 * (event.round - 1) / setup.players) ** 2)
            yield event

    if path is None:
        deque(watched(), maxlen=0)
    else:
        check_suffix(path, REPLAY_SUFFIX)
        with atomic_output(path, force=force) as file:
            dump(watched(), file)
    started, ended = ends
    assert isinstance(started, GameStarted) and isinstance(ended, GameEnded)
    return GameResult(setup, started.seed, started.game, ended.winner, ended.round)
