"""Writing replays, a round at a time."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from operator import attrgetter, index
from typing import BinaryIO

import msgpack

from mafia_engine.game.engine import check_recordable
from mafia_engine.game.events import Event, GameEnded, GameStarted
from mafia_engine.game.setup import longest_game
from mafia_engine.game.stream import STREAM_VERSION
from mafia_engine.replay.codec import (
    decode_events,
    decode_header,
    encode_event,
    encode_header,
    version_for,
)
from mafia_engine.replay.event_progress import with_progress
from mafia_engine.replay.framing import MalformedError, RecordWriter, unpack
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import PathLike, atomic_output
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
    players, version = started.setup.players, version_for(started.setup)
    last: Event = started
    for event in rest:
        if isinstance(last, GameEnded):
            raise UsageError("a replay holds one game, from its GameStarted to its GameEnded")
        try:
            if not isinstance(event, Event) or event.round > players:
                raise TypeError
            # Decoding also converts numpy integers, which msgpack cannot pack.
            [last] = decode_events([encode_event(event)], index(event.round), players, version)
        except (MalformedError, AttributeError, TypeError):
            raise UsageError(f"{repr(event)[:100]} is not an event of this game") from None
        yield last


def dump(events: Iterable[Event], file: BinaryIO, stream_version: int = STREAM_VERSION) -> Event:
    """Write a replay to an open file, and return its last event."""
    started, rest = split_start(events)
    records = RecordWriter(file)
    records.write(encode_header(started, stream_version))
    last: Event = started
    for round, group in groupby(rest, attrgetter("round")):
        ends_at_start = round == 0 and last is started
        if round != last.round + 1 and not ends_at_start:
            raise UsageError(
                f"round {round} cannot follow round {last.round}; "
                "give one game's events in order, from its GameStarted"
            )
        in_round = list(group)
        records.write({"round": round, "events": [encode_event(event) for event in in_round]})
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
