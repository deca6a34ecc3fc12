"""A fast path that decodes a day's pairs straight into rows, without creating event objects.

It accepts only well-formed rounds, laid out as our writer lays them out. Anything else is left to
`codec`, which alone decides whether a replay is damaged.
"""

from typing import TypeAlias

import msgpack
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.events import Event
from mafia_engine.game.setup import Setup
from mafia_engine.replay.codec import (
    MAX_INCREMENT,
    MET,
    RAISED,
    MalformedError,
    decode_events,
    last_round,
    unpack,
    unpacker_of,
)
from mafia_engine.replay.event_rows import NOBODY, DayRows
from mafia_engine.replay.packed_events import PackedEvents

_Numbers: TypeAlias = NDArray[np.intp]

# The first bytes of msgpack's values. One below 0x80 is itself a number.
_ARRAY_OF_TWO, _ARRAY_OF_FOUR, _UINT_8, _UINT_16 = 0x92, 0x94, 0xCC, 0xCD
_MEETING = bytes([_ARRAY_OF_TWO, MET])
_PADDING = b"\xc1" * 16  # begins no value, and is longer than an accusation
_NO_NUMBER = 1 << 16  # out of every range


def skim_round(payload: bytes, round: int, setup: Setup) -> list[Event | PackedEvents] | None:
    """The round's events, or None if the fast path does not apply to this record."""
    prefix = msgpack.packb({"round": round, "events": None})[:-1]
    if round > last_round(setup) or not payload.startswith(prefix):
        return None
    body = payload[len(prefix) :]
    try:
        unpacker = unpacker_of(body)
        count, night = unpacker.read_array_header(), unpacker.tell()
        earlier = 0  # the events before the first meeting, such as the kill
        while not body.startswith(_MEETING, day := unpacker.tell()):
            unpacker.skip()
            earlier += 1
        rows, length = _leading_pairs(body[day:], setup.players)
        if not 0 < rows.size < count - earlier:
            return None
        header = msgpack.Packer().pack_array_header(count - rows.size)
        others = unpack(prefix + header + body[night:day] + body[day + length :])
        events = decode_events(others["events"], round, setup)
    except (MalformedError, ValueError, msgpack.UnpackException):
        return None
    return [*events[:earlier], PackedEvents(round, rows), *events[earlier:]]


def _leading_pairs(encoded: bytes, players: int) -> tuple[DayRows, int]:
    """The meetings and accusations by pairs with which these bytes begin, and their length.

    They are [MET, [first, second]] and [RAISED, target, half_points, [first, second]]. We decode
    at every byte that looks like the start of one, then keep the unbroken run from the first byte.
    """
    data = np.frombuffer(encoded + _PADDING, np.uint8)
    meetings = (data[:-2] == _ARRAY_OF_TWO) & (data[1:-1] == MET) & (data[2:] == _ARRAY_OF_TWO)
    accusations = (data[:-2] == _ARRAY_OF_FOUR) & (data[1:-1] == RAISED)
    starts = np.flatnonzero(meetings | accusations)
    is_meeting = meetings[starts]

    target, at = _numbers_at(data, starts + 2)
    half_points, at = _numbers_at(data, at)
    target[is_meeting], half_points[is_meeting] = NOBODY, 0
    pair = np.where(is_meeting, starts + 2, at)
    first, at = _numbers_at(data, pair + 1)
    second, ends = _numbers_at(data, at)
    is_valid = (data[pair] == _ARRAY_OF_TWO) & (half_points <= MAX_INCREMENT)
    is_valid &= (target < players) & (first < players) & (second < players)

    # The end of an accusation can look like a meeting.
    kept = np.flatnonzero(starts >= np.append(0, ends[:-1]))
    bounds = np.append(0, ends[kept])
    is_in_run = is_valid[kept] & (starts[kept] == bounds[:-1])
    count = int(np.append(is_in_run, False).argmin())
    return DayRows(target, half_points, first, second).select(kept[:count]), int(bounds[count])


def _numbers_at(data: NDArray[np.uint8], at: _Numbers) -> tuple[_Numbers, _Numbers]:
    """The number that starts at each place, and the place after it."""
    first, second, third = (data[skip:][at].astype(np.intp) for skip in range(3))
    is_byte, is_word = first == _UINT_8, first == _UINT_16
    short = np.where(is_byte, second, np.where(first < 0x80, first, _NO_NUMBER))
    return np.where(is_word, second << 8 | third, short), at + 1 + is_byte + 2 * is_word
