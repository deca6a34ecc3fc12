"""Creating a replay, by playing a game or by recovering a damaged replay."""

from collections import deque
from collections.abc import Callable, Iterator

import attrs

from mafia_engine.game.engine import play
from mafia_engine.game.events import Event, GameEnded
from mafia_engine.game.result import GameResult
from mafia_engine.game.sentences import game_flags
from mafia_engine.game.setup import (
    MAX_RECORDED_PLAYERS,
    Setup,
    check_setup,
    longest_game,
    most_watched_players,
)
from mafia_engine.game.stream import check_game_number, check_seed
from mafia_engine.replay.reader import open_replay
from mafia_engine.replay.writer import dump
from mafia_engine.support.errors import DamagedReplayError, FileError, UsageError
from mafia_engine.support.files import (
    REPLAY_SUFFIX,
    PathLike,
    atomic_output,
    check_distinct,
    check_suffix,
)
from mafia_engine.support.interface import phrase
from mafia_engine.support.progress_bar import ProgressOption, reporting


def record(
    setup: Setup,
    seed: int,
    game: int = 0,
    *,
    path: PathLike | None = None,
    force: bool = False,
    progress: ProgressOption = None,
) -> GameResult:
    """Play a game on the reference engine, and save its replay if there is a `path`.

    `progress` is True for a bar, or a function. That is called as each round starts, with the
    fraction completed of the work that the longest possible game would take.
    """
    return record_by(play, setup, seed, game, path, force=force, progress=progress)


def record_by(
    play: Callable[[Setup, int, int], Iterator[Event]],
    setup: Setup,
    seed: int,
    game: int,
    path: PathLike | None,
    *,
    force: bool,
    progress: ProgressOption,
) -> GameResult:
    check_savable(setup, seed, game)
    events = play(setup, seed, game)
    with reporting(progress, "Playing every pair") as report:
        if report:
            events = with_progress(events, longest_game(setup), report)
        if path is None:
            [ended] = deque(events, maxlen=1)
        else:
            check_suffix(path, REPLAY_SUFFIX)
            with atomic_output(path, force=force) as file:
                ended = dump(events, file)
    assert isinstance(ended, GameEnded)
    return GameResult(setup, check_seed(seed), check_game_number(game), ended.winner, ended.round)


def check_savable(setup: Setup, seed: int, game: int) -> None:
    """Refuse a game that is too large for a replay, and say how to view it without one."""
    if MAX_RECORDED_PLAYERS < check_setup(setup).players <= most_watched_players(setup):
        flags = game_flags(setup, check_seed(seed), check_game_number(game))
        call = phrase(python=f"view(setup, {seed}, {game})", cli=f"mafia view {flags}")
        raise UsageError(
            f"a replay holds at most {MAX_RECORDED_PLAYERS:,} players, not {setup.players:,}, "
            "since its size grows as the square of the number of players; you can watch this game "
            f"without a file: {call}"
        )


def with_progress(
    events: Iterator[Event], rounds: float, progress: Callable[[float], None]
) -> Iterator[Event]:
    """Pass the events on, and call `progress` at the first event of each round.

    `rounds` is the expected length. Early rounds have more living players, so they count for more.
    """
    round = 0
    for event in events:
        if event.round > round:
            round = event.round
            rounds_left = max(1 - (round - 1) / rounds, 0)  # as a fraction
            progress(1 - rounds_left**2)
        yield event


@attrs.frozen
class Recovery:
    """`damage` describes what was wrong. If it is None, the new file is a copy."""

    rounds: int
    finished: bool
    damage: str | None


def recover(
    path: PathLike, output: PathLike, *, force: bool = False, progress: ProgressOption = None
) -> Recovery:
    """Save a damaged replay's intact rounds as a new replay, which is marked unfinished."""
    check_distinct(output, path)
    damage: str | None = None

    def intact_events() -> Iterator[Event]:
        nonlocal damage
        try:
            yield from replay.events()
        except DamagedReplayError as error:
            damage = str(error)

    try:
        with (
            reporting(progress, "Recovering") as report,
            open_replay(path, report) as replay,
            atomic_output(output, force=force) as file,
        ):
            last = dump(intact_events(), file, replay.stream_version)
    except DamagedReplayError as error:
        raise FileError(f"{error}; without its header there is nothing to recover") from None
    return Recovery(last.round, isinstance(last, GameEnded), damage)
