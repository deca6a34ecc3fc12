"""A replay's bytes: events as plain values, in records under a running checksum."""

import math
import zlib
from collections.abc import Iterable, Sequence
from functools import lru_cache
from operator import index
from typing import Any, BinaryIO, Final, TypeAlias

import msgpack

from mafia_engine.game.engine import check_recordable
from mafia_engine.game.events import (
    DayPassed,
    DetectiveLapsed,
    Event,
    FatalAccusation,
    GameEnded,
    GameStarted,
    NightPassed,
    OddsSet,
    PairMet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKeptSilent,
    PlayerKilled,
    SuspicionRaised,
    ValueRecorded,
)
from mafia_engine.game.setup import (
    STANDARD_FIELDS,
    VARIANT_FIELDS,
    Faction,
    Role,
    Setup,
    most_rounds,
    plain_parameters,
    standard_values,
    variants_of,
)
from mafia_engine.game.stream import STREAM_VERSION, check_game_number, check_seed
from mafia_engine.rules.definition import as_record, from_record, is_extended
from mafia_engine.rules.names import HOOKS, title_problem
from mafia_engine.rules.state import MAX_ACCUSATION, is_recordable
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import REPLAY_SIGNATURE

Record: TypeAlias = dict[str, Any]

# A round of the largest recordable game takes about 0.15 MB.
MAX_RECORD_BYTES = 1 << 20
# Under a rules file, a night and a day may each have `MAX_DAILY_EVENTS` events of up to 20 bytes.
MAX_RULES_RECORD_BYTES = 1 << 27

_PAIR = b"\x92"  # a msgpack array of two
_LENGTH_BYTES = {b"\xc4": 1, b"\xc5": 2, b"\xc6": 4}  # bin 8, bin 16, bin 32
_PLACEHOLDER = "?"  # replaces a key or a value of a type that the format never uses

# A game is written in the oldest version that can hold it, so that older releases open it.
PAPER_VERSION, VARIANT_VERSION, RULES_VERSION, EXTENDED_VERSION = 1, 2, 3, 4
FORMAT_VERSION = EXTENDED_VERSION

KILLED: Final = 1
MET: Final = 2
RAISED: Final = 3
EXECUTED: Final = 4
ENDED: Final = 5
LAPSED: Final = 6
NIGHT_PASSED: Final = 7
KEPT_SILENT: Final = 8
ODDS_SET: Final = 9
KILLED_BY: Final = 10
DAY_PASSED: Final = 11
CONVERTED: Final = 12
RECORDED: Final = 13
_HOOKS = dict(enumerate(HOOKS))
_HOOK_CODES = {hook: code for code, hook in _HOOKS.items()}

MAX_INCREMENT = 255  # in half-points, without a rules file. `verify` allows at most 2.
_MAX_UINT32 = 2**32 - 1


class MalformedError(Exception):
    """Invalid bytes in a replay. The reader turns this into a `DamagedReplayError`."""


class RecordWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._checksum = 0
        file.write(REPLAY_SIGNATURE)

    def write(self, record: Record) -> None:
        payload = msgpack.packb(record)
        # It continues from the previous record's, so it also detects lost and reordered records.
        self._checksum = zlib.crc32(payload, self._checksum)
        self._file.write(msgpack.packb([payload, self._checksum]))


class RecordReader:
    """Parses the frames by hand: msgpack would accept a changed byte that means the same value."""

    def __init__(self, file: BinaryIO) -> None:
        """`file` is positioned just after the signature."""
        self._file = file
        self._checksum = 0
        self.bytes_read, self.max_record_bytes = len(REPLAY_SIGNATURE), MAX_RECORD_BYTES

    def read(self) -> Record:
        return unpack(self.read_payload())

    def read_payload(self) -> bytes:
        """The next record, checked but still packed."""
        marker = self._take(1) if self._take(1) == _PAIR else b""
        if marker not in _LENGTH_BYTES:
            raise MalformedError("a record does not start where it should")
        length = int.from_bytes(self._take(_LENGTH_BYTES[marker]))
        if length > self.max_record_bytes:
            raise MalformedError(f"a record claims {length:,} bytes, more than any round needs")
        payload = self._take(length)
        self._checksum = zlib.crc32(payload, self._checksum)
        expected = msgpack.packb(self._checksum)
        if self._take(len(expected)) != expected:
            raise MalformedError("a checksum does not match")
        return payload

    def expect_end(self) -> None:
        if self._file.read(1):
            raise MalformedError("there is data after its footer")

    def _take(self, count: int) -> bytes:
        data = self._file.read(count)
        if len(data) < count:
            raise MalformedError("it is cut short")
        self.bytes_read += count
        return data


def unpack(payload: bytes) -> Record:
    try:
        # Skipping allocates nothing, and proves that every declared length has its bytes.
        unpacker_of(payload).skip()
        record = msgpack.unpackb(
            payload,
            use_list=False,
            # Other programs may add any msgpack, even keys and types that Python cannot hold.
            strict_map_key=False,
            object_pairs_hook=_as_map,
            ext_hook=lambda *_: _PLACEHOLDER,
            unicode_errors="replace",
        )
    except (ValueError, TypeError, msgpack.UnpackException):
        raise MalformedError("a record is not valid msgpack") from None
    if not isinstance(record, dict):
        raise MalformedError("a record is not a map")
    return record


def _as_map(pairs: list[tuple[object, object]]) -> Record:
    return {key if isinstance(key, str) else _PLACEHOLDER: value for key, value in pairs}


def holds_a_round(payload: bytes) -> bool:
    """Whether a record has the key `events`, found without unpacking them."""
    unpacker = unpacker_of(payload, longest=0)  # a key that is an array falls back to `unpack`
    try:
        for _ in range(unpacker.read_map_header()):
            if unpacker.unpack() == "events":
                return True
            unpacker.skip()
    except (ValueError, TypeError, msgpack.UnpackException):
        return "events" in unpack(payload)
    return False


def unpacker_of(payload: bytes, longest: int = MAX_RULES_RECORD_BYTES) -> msgpack.Unpacker:
    size = max(len(payload), 1)
    unpacker = msgpack.Unpacker(max_buffer_size=size, read_size=size, max_array_len=longest)
    unpacker.feed(payload)
    return unpacker


def version_for(setup: Setup) -> int:
    if setup.rules:
        return EXTENDED_VERSION if is_extended(setup.rules) else RULES_VERSION
    return VARIANT_VERSION if setup.is_variant else PAPER_VERSION


def last_round(setup: Setup) -> int:
    """The last that a replay may have. One that breaks the rules can outlast a real game."""
    return max(setup.players, most_rounds(setup))


def encode_header(started: GameStarted, stream: int = STREAM_VERSION) -> Record:
    setup = started.setup
    header: Record = {"version": version_for(setup), "stream": stream, **standard_values(setup)}
    if setup.is_variant:
        header["variants"] = variants_of(setup)
    header |= {"seed": started.seed, "game": started.game}
    header["roles"] = [role.value for role in started.roles]
    if setup.rules:
        header |= {"rules": as_record(setup.rules), "parameters": plain_parameters(setup)}
        header["titles"] = list(started.titles.items())
    elif started.titles:
        raise UsageError("only a game with a rules file can have titles")
    return header


def unknown_variants(header: Record) -> list[object]:
    """Options from a later release. They cannot be ignored, because they change the rules."""
    return [name for name in _variants(header) if name not in VARIANT_FIELDS]


def _variants(header: Record) -> Record:
    variants = {} if header["version"] == PAPER_VERSION else header.get("variants")
    if not isinstance(variants, dict):
        raise MalformedError("its header does not give its rule variants")
    return variants


def decode_header(header: Record) -> GameStarted:
    try:
        values, titles = {name: header[name] for name in STANDARD_FIELDS} | _variants(header), {}
        if header["version"] >= RULES_VERSION:
            values |= {"rules": from_record(header["rules"]), "parameters": header["parameters"]}
            player = _numbers_below(len(header["roles"]))
            titles = {player[titled]: title for titled, title in header["titles"]}
        setup = Setup(**values)
        roles = tuple(Role(role) for role in header["roles"])
        seed, game = check_seed(header["seed"]), check_game_number(header["game"])
        check_recordable(setup)
        _check_uint32(header["stream"])
    except (KeyError, TypeError, ValueError, RecursionError):
        raise MalformedError("its header does not describe a game") from None
    if len(roles) != setup.players:
        raise MalformedError("its header does not give each player one role")
    if any(map(title_problem, titles.values())):
        raise MalformedError("its header has a title that is not printable text")
    return GameStarted(setup, seed, game, roles, titles)


def record_names(setup: Setup) -> tuple[str, ...]:
    """An event holds a record's place in this list."""
    return tuple(setup.rules.records) if setup.rules else ()


def encode_event(event: Event, names: Sequence[str] = ()) -> tuple[object, ...]:
    if isinstance(event, SuspicionRaised):
        return RAISED, event.target, event.half_points, event.by
    if isinstance(event, PairMet):
        return MET, event.players
    if isinstance(event, ValueRecorded):
        codes = names.index(event.name), _HOOK_CODES[event.hook]
        return RECORDED, *codes, event.value, event.player, event.by
    if isinstance(event, PlayerKilled):
        return (KILLED, event.player) if event.by_mafia else (KILLED_BY, event.player, event.by)
    if isinstance(event, PlayerConverted):
        return CONVERTED, event.player, str(event.role), event.by
    if isinstance(event, DayPassed):
        return (DAY_PASSED,)
    if isinstance(event, PlayerExecuted):
        fatal = event.fatal and (event.fatal.round, event.fatal.by)
        return EXECUTED, event.player, event.half_points, event.total_half_points, fatal
    if isinstance(event, DetectiveLapsed):
        return LAPSED, event.player
    if isinstance(event, GameEnded):
        return ENDED, event.winner.value
    if isinstance(event, NightPassed):
        return (NIGHT_PASSED,)
    if isinstance(event, PlayerKeptSilent):
        return KEPT_SILENT, event.player
    if isinstance(event, OddsSet):
        return ODDS_SET, event.odds
    raise UsageError("a replay holds one game, so only its first event may be a GameStarted")


def decode_events(encoded: Iterable[Any], round: int, setup: Setup) -> list[Event]:
    """Check types and ranges, so that later code can rely on them. Extra fields are ignored."""
    player, version = _numbers_below(setup.players), version_for(setup)
    names = dict(enumerate(record_names(setup)))
    increment = _LARGE_INCREMENTS if version >= RULES_VERSION else _numbers_below(MAX_INCREMENT + 1)
    events: list[Event] = []
    try:
        # Nearly all events take the first two branches, so those avoid helper calls.
        for fields in encoded:
            kind = fields[0]
            if kind == RAISED:
                by = fields[3]
                by = (player[by[0]], player[by[1]]) if len(by) == 2 else _accusers(by, player)
                events.append(SuspicionRaised(round, player[fields[1]], increment[fields[2]], by))
            elif kind == MET:
                first, second = fields[1]
                events.append(PairMet(round, (player[first], player[second])))
            elif kind == LAPSED and version >= VARIANT_VERSION:
                events.append(DetectiveLapsed(round, player[fields[1]]))
            elif kind in (NIGHT_PASSED, KEPT_SILENT, ODDS_SET) and version >= RULES_VERSION:
                events.append(_decode_rules_event(fields, round, player))
            elif KILLED_BY <= kind <= RECORDED and version >= EXTENDED_VERSION:
                events.append(_decode_extended_event(fields, round, player, names))
            else:
                events.append(_decode_rare_event(fields, round, player))
    except (LookupError, TypeError, ValueError, RecursionError):
        raise MalformedError(f"event {len(events) + 1} of round {round} is malformed") from None
    return events


def _check_uint32(value: object) -> int:
    if type(value) is not int or not 0 <= value <= _MAX_UINT32:
        raise ValueError
    return value


def _decode_rare_event(fields: Any, round: int, player: dict[int, int]) -> Event:
    if fields[0] == KILLED:
        return PlayerKilled(round, player[fields[1]])
    if fields[0] == EXECUTED:
        _, executed, score, total, fatal, *_ = fields
        if fatal is not None:
            fatal = FatalAccusation(_check_uint32(fatal[0]), _accusers(fatal[1], player))
        scores = _check_uint32(score), _check_uint32(total)
        return PlayerExecuted(round, player[executed], *scores, fatal)
    if fields[0] == ENDED:
        return GameEnded(round, Faction(fields[1]))
    raise ValueError


def _decode_rules_event(fields: Any, round: int, player: dict[int, int]) -> Event:
    if fields[0] == NIGHT_PASSED:
        return NightPassed(round)
    if fields[0] == KEPT_SILENT:
        return PlayerKeptSilent(round, player[fields[1]])
    if isinstance(fields[1], str | bytes) or not all(0 <= odds < math.inf for odds in fields[1]):
        raise ValueError
    return OddsSet(round, tuple(map(float, fields[1])))


def _decode_extended_event(
    fields: Any, round: int, player: dict[int, int], names: dict[int, str]
) -> Event:
    def optional(number: int | None) -> int | None:
        return None if number is None else player[number]

    if fields[0] == KILLED_BY:
        return PlayerKilled(round, player[fields[1]], by=optional(fields[2]), by_mafia=False)
    if fields[0] == DAY_PASSED:
        return DayPassed(round)
    if fields[0] == CONVERTED:
        return PlayerConverted(round, player[fields[1]], Role(fields[2]), optional(fields[3]))
    _, name, hook, value, about, by, *_ = fields
    if fields[0] != RECORDED or not is_recordable(value):
        raise ValueError
    named = optional(about), optional(by)
    return ValueRecorded(round, names[name], float(value), *named, _HOOKS[hook])


class _LargeIncrements(dict[int, int]):
    """Like `_numbers_below`, for a range that is too large to list."""

    def __missing__(self, half_points: int) -> int:
        if not 0 <= index(half_points) <= 2 * MAX_ACCUSATION:
            raise ValueError
        return index(half_points)


_LARGE_INCREMENTS = _LargeIncrements({1: 1, 2: 2})


def _accusers(by: Any, player: dict[int, int]) -> tuple[int, ...]:
    if len(by) not in (1, 2):
        raise ValueError
    return tuple(player[accuser] for accuser in by)


@lru_cache(maxsize=8)
def _numbers_below(bound: int) -> dict[int, int]:
    """An identity table. A look-up checks a value's type and range much faster than a call."""
    return {number: number for number in range(bound)}
