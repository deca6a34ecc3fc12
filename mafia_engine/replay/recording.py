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
from mafia_engine.replay.event_progress import with_progress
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
    """Play one game, and optionally save it as a replay file.

    Parameters
    ----------
    setup : Setup
        The players and the rules. There may be at most 8,192 players.
    seed : int
        The seed of the ensemble, from 0 to ``2**64 - 1``.
    game : int, default 0
        The number of the game in its ensemble, from 0 to ``2**64 - 1``.
    path : str or path, optional
        The replay to write. By convention its name ends in ``.mafia``.
    force : bool, default False
        Replace the file if it exists. Otherwise an existing file is an error.
    progress : bool or callable, optional
        True shows a progress bar. A function is called as each round starts, with the fraction
        completed of the longest possible game.

    Returns
    -------
    GameResult
        The winner and the number of rounds.

    Examples
    --------
    >>> from mafia_engine import Setup, record
    >>> result = record(Setup(players=12, mafia=2), seed=1, path="game.mafia")
    >>> print(result.winner, result.rounds)
    good 4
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


@attrs.frozen
class Recovery:
    """What `recover` saved.

    Attributes
    ----------
    rounds : int
        The number of rounds in the new replay.
    finished : bool
        Whether the new replay reaches the end of the game.
    damage : str or None
        What was wrong with the original. If it is None, the new replay is a complete copy.

    Examples
    --------
    >>> from mafia_engine import Setup, record, recover
    >>> result = record(Setup(12, 2), seed=1, path="game.mafia")
    >>> recover("game.mafia", "copy.mafia")
    Recovery(rounds=4, finished=True, damage=None)
    """

    rounds: int
    finished: bool
    damage: str | None


def recover(
    path: PathLike, output: PathLike, *, force: bool = False, progress: ProgressOption = None
) -> Recovery:
    """Save the intact rounds of a damaged replay as a new replay.

    If the end of the game is lost, the new replay is marked as unfinished.

    Parameters
    ----------
    path : str or path
        The damaged replay. It is not changed.
    output : str or path
        The replay to write.
    force : bool, default False
        Replace ``output`` if it exists. Otherwise an existing file is an error.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Returns
    -------
    Recovery
        How many rounds were saved, and what was wrong.

    Raises
    ------
    FileError
        If even the replay's header is damaged.

    Examples
    --------
    >>> from pathlib import Path
    >>> from mafia_engine import Setup, record, recover
    >>> result = record(Setup(20, 4), seed=1, path="game.mafia")
    >>> size = Path("cut.mafia").write_bytes(Path("game.mafia").read_bytes()[:-100])
    >>> print(recover("cut.mafia", "saved.mafia").rounds, "of", result.rounds)
    6 of 7
    """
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
