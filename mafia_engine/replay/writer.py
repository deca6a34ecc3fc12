"""Writing replays, a round at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby
from operator import attrgetter, index
from typing import BinaryIO

import attrs
import msgpack

from mafia_engine.game.engine import GameResult, check_recordable, play
from mafia_engine.game.events import Event, GameEnded, GameStarted, with_progress
from mafia_engine.game.sentences import game_flags
from mafia_engine.game.setup import (
    MAX_RECORDED_PLAYERS,
    Setup,
    check_setup,
    longest_game,
    most_watched_players,
)
from mafia_engine.game.stream import STREAM_VERSION, check_game_number, check_seed
from mafia_engine.replay.codec import (
    MalformedError,
    RecordWriter,
    decode_events,
    decode_header,
    encode_event,
    encode_header,
    last_round,
    record_names,
    unpack,
)
from mafia_engine.replay.reader import open_replay
from mafia_engine.support.errors import DamagedReplayError, FileError, UsageError, phrase
from mafia_engine.support.files import (
    REPLAY_SUFFIX,
    PathLike,
    atomic_output,
    check_distinct,
    check_suffix,
)
from mafia_engine.support.progress_bar import ProgressOption, reporting


def write_replay(
    events: Iterable[Event], path: PathLike, *, force: bool = False, progress: ProgressOption = None
) -> None:
    """Save a game's events as a replay file.

    This does not check that the events follow the rules; `verify` does.

    Parameters
    ----------
    events : iterable of Event
        The events of one game of up to 8,192 players, starting with its `GameStarted`. If they stop
        before `GameEnded`, the replay is marked as unfinished.
    path : str or path
        The file to write.
    force : bool, default False
        Replace the file if it exists. Otherwise an existing file is an error.
    progress : bool or callable, optional
        True shows a progress bar. A function is called as each round starts, with the fraction
        completed of the longest possible game.

    Raises
    ------
    UsageError
        If the events could not be read back, for example because a round is missing.

    Examples
    --------
    >>> from mafia_engine import Setup, play, verify, write_replay
    >>> write_replay(play(Setup(12, 2), seed=1), "game.mafia")
    >>> verify("game.mafia").ok
    True
    """
    with reporting(progress, "Saving") as report, atomic_output(path, force=force) as file:
        started, rest = split_start(_storable(events))
        if report:
            rest = with_progress(rest, longest_game(started.setup), report)
        dump(chain([started], rest), file)


def _storable(events: Iterable[Event]) -> Iterator[Event]:
    """Pass on each event after checking that it survives encoding and decoding."""
    started, rest = split_start(events)
    check_recordable(started.setup)
    try:
        decode_header(unpack(msgpack.packb(encode_header(started, STREAM_VERSION))))
    except (MalformedError, AttributeError, OverflowError, TypeError):
        raise UsageError(
            "a GameStarted needs a seed, a game number and a Role for each player"
        ) from None
    yield started
    setup, names = started.setup, record_names(started.setup)
    last: Event = started
    for event in rest:
        if isinstance(last, GameEnded):
            raise UsageError("a replay holds one game, from its GameStarted to its GameEnded")
        try:
            if not isinstance(event, Event) or event.round > last_round(setup):
                raise TypeError
            # Decoding also converts numpy integers, which msgpack cannot pack.
            [last] = decode_events([encode_event(event, names)], index(event.round), setup)
        except UsageError:
            raise
        except (MalformedError, AttributeError, TypeError, LookupError, ValueError):
            raise UsageError(f"{repr(event)[:100]} is not an event of this game") from None
        yield last


def dump(events: Iterable[Event], file: BinaryIO, stream_version: int = STREAM_VERSION) -> Event:
    """Write a replay to an open file, and return its last event."""
    started, rest = split_start(events)
    records, names = RecordWriter(file), record_names(started.setup)
    records.write(encode_header(started, stream_version))
    last: Event = started
    for round, group in groupby(rest, attrgetter("round")):
        if round != last.round + 1 and not (round == 0 and last is started):
            raise UsageError(
                f"round {round} cannot follow round {last.round}; "
                "give one game's events in order, from its GameStarted"
            )
        in_round = list(group)
        records.write({"round": round, "events": [encode_event(each, names) for each in in_round]})
        last = in_round[-1]
    winner = last.winner.value if isinstance(last, GameEnded) else None
    records.write({"rounds": last.round, "winner": winner})
    return last


def split_start(events: Iterable[Event]) -> tuple[GameStarted, Iterator[Event]]:
    """A game's first event, and the others."""
    rest = iter(events) if isinstance(events, Iterable) else iter(())
    started = next(rest, None)
    if not isinstance(started, GameStarted):
        raise UsageError(
            "expected a game's events, starting with its GameStarted, "
            "as play, read_replay and a GameResult's events() give them"
        )
    return started, rest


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
