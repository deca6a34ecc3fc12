"""The study file's tables, and tracks as their rows. docs/study-format.md is the specification."""

import json
import zlib
from typing import Any, TypeAlias

import msgpack
import numpy as np

from mafia_engine.game.setup import (
    STANDARD_FIELDS,
    VARIANT_FIELDS,
    Setup,
    longest_game,
    standard_values,
    variants_of,
)
from mafia_engine.results.goal import Goal, TailGoal
from mafia_engine.results.shards import Shard
from mafia_engine.results.tally import Tally
from mafia_engine.results.tally_series import TALLIES, Segment, TallyKind, TallySeries
from mafia_engine.support.file_types import STUDY_APPLICATION_ID

FORMAT_VERSION = 2
# The most bytes in one row's `parts`. Every release reads this much, so none may write more.
_MAX_UNPACKED = 1 << 31
_MAX_PACKED = 999_000_000  # SQLite's limit for a whole row is 10^9

Row: TypeAlias = tuple[Any, ...]

# A file stays in format 1 for as long as that can hold it, so that older releases can open it.
FORMAT_1 = f"""
PRAGMA application_id = {int.from_bytes(STUDY_APPLICATION_ID)};
PRAGMA user_version = 1;
CREATE TABLE study (
    seed TEXT NOT NULL,
    stream_version INTEGER NOT NULL,
    created_by TEXT NOT NULL
);
CREATE TABLE points (
    id INTEGER PRIMARY KEY,
    players INTEGER NOT NULL,
    mafia INTEGER NOT NULL,
    detectives INTEGER NOT NULL,
    execution TEXT NOT NULL,
    goal_games INTEGER NOT NULL,
    goal_precision REAL,
    games INTEGER NOT NULL,
    finished INTEGER NOT NULL,
    deaths BLOB NOT NULL,
    checksum INTEGER NOT NULL,
    UNIQUE (players, mafia, detectives, execution)
);
CREATE TABLE outcomes (
    point INTEGER NOT NULL REFERENCES points (id),
    winner TEXT NOT NULL,
    round INTEGER NOT NULL,
    games INTEGER NOT NULL,
    example INTEGER NOT NULL,
    PRIMARY KEY (point, winner, round)
) WITHOUT ROWID;
"""
UPGRADE = (
    """CREATE TABLE mafia_tallies (
    point INTEGER NOT NULL,
    kind TEXT NOT NULL,
    players INTEGER NOT NULL,
    mafia INTEGER NOT NULL,
    detectives INTEGER NOT NULL,
    execution TEXT NOT NULL,
    variants TEXT NOT NULL,
    goal_games INTEGER NOT NULL,
    goal_precision REAL,
    shard INTEGER,
    shards INTEGER,
    games INTEGER NOT NULL,
    finished INTEGER NOT NULL,
    parts BLOB NOT NULL,
    checksum INTEGER NOT NULL,
    PRIMARY KEY (point, kind)
)""",
    "PRAGMA user_version = 2",
)

_GOAL = "goal_games", "goal_precision"
POINT_COLUMNS = "id", *STANDARD_FIELDS, *_GOAL, "games", "finished", "deaths", "checksum"
OUTCOME_COLUMNS = "point", "winner", "round", "games", "example"
TALLY_COLUMNS = (
    *("point", "kind", *STANDARD_FIELDS, "variants", *_GOAL, "shard", "shards"),
    *("games", "finished", "parts", "checksum"),
)


class NewerError(Exception):
    """A sound row holds something that this release does not know."""


class TooLargeError(Exception):
    """A track does not fit in a row that could be read back."""


def fits_format_1(track: TallySeries) -> bool:
    is_plain = track.kind is TallyKind.GAMES and not track.setup.is_variant
    return is_plain and not track.goal.shard and not track.gaps


def point_rows(key: int, seed: int, track: TallySeries) -> tuple[Row, list[Row]]:
    """A row of `points`, and its `outcomes`."""
    tally, goal = track.lead, track.goal
    outcomes, deaths = tally.outcome_rows(), tally.deaths.astype("<i8").tobytes()
    values = *standard_values(track.setup).values(), tally.games, track.finished
    checksum = _checksum([seed, *values, outcomes], deaths)
    row = (
        key,
        *values[:-2],
        goal.games,
        goal.precision,
        *values[-2:],
        zlib.compress(deaths, 1),
        checksum,
    )
    return row, [(key, *outcome) for outcome in outcomes]


def point_track(seed: int, row: Row, outcomes: list[Row]) -> TallySeries:
    _, *values, goal_games, precision, games, finished, packed, checksum = row
    setup = Setup(*values)
    deaths = zlib.decompressobj().decompress(packed, 3 * 8 * longest_game(setup))
    if _checksum([seed, *values, games, bool(finished), outcomes], deaths) != checksum:
        raise ValueError
    tally = Tally.of_rows(games, outcomes, np.frombuffer(deaths, "<i8").reshape(-1, 3))
    # The goal is only a record, which no checksum covers.
    goal = Goal(
        goal_games if isinstance(goal_games, int) else games,
        precision if isinstance(precision, float) and precision > 0 else None,
    )
    return TallySeries(
        setup, TallyKind.GAMES, goal, (Segment(0, tally),) if games else (), bool(finished)
    )


def tally_row(key: int, seed: int, track: TallySeries) -> Row:
    parts = [{"first": p.first, "games": p.tally.games, **p.tally.as_record()} for p in track.parts]
    packed, goal = _pack(parts), track.goal
    values = (
        *(key, track.kind.value, *standard_values(track.setup).values()),
        json.dumps(variants_of(track.setup), separators=(",", ":")),
        *(
            goal.games,
            goal.precision,
            goal.shard and goal.shard.number,
            goal.shard and goal.shard.count,
        ),
        *(track.games, int(track.finished)),
    )
    return *values, packed, _checksum([seed, *values], packed)


def _pack(parts: list[dict[str, Any]]) -> bytes:
    unpacked = msgpack.packb(parts)
    if len(unpacked) > _MAX_UNPACKED:
        raise TooLargeError(f"{len(unpacked):,} bytes, and the limit is {_MAX_UNPACKED:,}")
    packed = zlib.compress(unpacked, 1)
    if len(packed) > _MAX_PACKED:
        raise TooLargeError(f"{len(packed):,} compressed bytes, and the limit is {_MAX_PACKED:,}")
    return packed


def tally_track(seed: int, row: Row) -> TallySeries:
    if _checksum([seed, *row[:-2]], row[-2]) != row[-1]:
        raise ValueError
    _, name, *values, variants, games, precision, shard, shards, _, finished, packed, _ = row
    options = json.loads(variants)
    if unknown := ({name} - set(TallyKind)) | (set(options) - set(VARIANT_FIELDS)):
        raise NewerError(min(unknown))
    kind, records = (
        TallyKind(name),
        msgpack.unpackb(zlib.decompressobj().decompress(packed, _MAX_UNPACKED)),
    )
    parts = tuple(Segment(r["first"], TALLIES[kind].from_record(r["games"], r)) for r in records)
    goal = (TailGoal if kind is TallyKind.TAIL else Goal)(
        games, precision, shards and Shard(shard, shards)
    )
    return TallySeries(Setup(*values, **options), kind, goal, parts, bool(finished))


def _checksum(values: list[Any], data: bytes) -> int:
    """SQLite checks the structure of a file, but not the values in it."""
    return zlib.crc32(data, zlib.crc32(json.dumps(values, separators=(",", ":")).encode()))
