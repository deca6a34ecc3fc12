"""The study file's tables, and the encoding of their rows. See docs/study-format.md."""

import json
import zlib
from collections.abc import Mapping
from typing import Any, TypeAlias

import msgpack
import numpy as np

from mafia_engine.game.setup import (
    STANDARD_FIELDS,
    VARIANT_FIELDS,
    Setup,
    longest_game,
    plain_parameters,
    standard_values,
    variants_of,
)
from mafia_engine.results.goal import Goal, TailGoal
from mafia_engine.results.measurement import TallyKind
from mafia_engine.results.shards import Shard
from mafia_engine.results.tallies import TALLIES, Segment, Tally, TallySeries
from mafia_engine.rules.definition import Rules, as_record, from_record, is_extended

FORMAT_VERSION = 4
# The most bytes in one row's `parts`. Every release reads this much, so none may write more.
_MAX_UNPACKED = 1 << 31
_MAX_PACKED = 999_000_000  # SQLite's limit for a whole row is 10^9

Row: TypeAlias = tuple[Any, ...]

_as_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
# Every point of a new study is first saved without games.
_NO_DEATHS = zlib.compress(Tally.empty().deaths.tobytes(), 1)

# A file stays in format 1 until it needs a later one, so that older releases can open it.
FORMAT_1 = f"""
PRAGMA application_id = {int.from_bytes(b"MAFI")};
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
FORMAT_2 = (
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
FORMAT_3 = (
    """CREATE TABLE mafia_rules (
    name TEXT PRIMARY KEY,
    fingerprint TEXT NOT NULL,
    description TEXT NOT NULL,
    hooks TEXT NOT NULL,
    defaults TEXT NOT NULL,
    source TEXT NOT NULL,
    checksum INTEGER NOT NULL
)""",
    "PRAGMA user_version = 3",
)
FORMAT_4 = ("PRAGMA user_version = 4",)

_GOAL = "goal_games", "goal_precision"
POINT_COLUMNS = "id", *STANDARD_FIELDS, *_GOAL, "games", "finished", "deaths", "checksum"
OUTCOME_COLUMNS = "point", "winner", "round", "games", "example"
TALLY_COLUMNS = (
    *("point", "kind", *STANDARD_FIELDS, "variants", *_GOAL, "shard", "shards"),
    *("games", "finished", "parts", "checksum"),
)
RULES_COLUMNS = "name", "fingerprint", "description", "hooks", "defaults", "source", "checksum"
_EXTENDED_HOOKS = "hooks", "records", "actions"  # the keys of the column `hooks` in format 4


class UnknownFeatureError(Exception):
    """An intact row names a kind of tally or a variant that this release does not know."""


class TooLargeError(Exception):
    """A series does not fit in a row that could be read back."""


def fits_format_1(series: TallySeries) -> bool:
    is_plain = series.kind is TallyKind.GAMES and not series.setup.is_variant
    return is_plain and not series.goal.shard and not series.gaps


def version_for(series: TallySeries) -> int:
    """The oldest format that can hold it."""
    if rules := series.setup.rules:
        return 4 if is_extended(rules) or series.kind is TallyKind.RECORDS else 3
    return 1 if fits_format_1(series) else 2


def encode_point(key: int, seed: int, series: TallySeries) -> tuple[Row, list[Row]]:
    """A row of `points`, and its `outcomes`."""
    tally, goal = series.lead, series.goal
    outcomes, deaths = tally.outcome_rows(), tally.deaths.astype("<i8").tobytes()
    setup_values = tuple(standard_values(series.setup).values())
    state = tally.games, series.finished
    checksum = _checksum([seed, *setup_values, *state, outcomes], deaths)
    packed = zlib.compress(deaths, 1) if tally.games else _NO_DEATHS
    row = key, *setup_values, goal.games, goal.precision, *state, packed, checksum
    return row, [(key, *outcome) for outcome in outcomes]


def decode_point(seed: int, row: Row, outcomes: list[Row]) -> TallySeries:
    _, *values, goal_games, precision, games, finished, packed, checksum = row
    setup = Setup(*values)
    deaths = zlib.decompressobj().decompress(packed, 3 * 8 * longest_game(setup))
    if _checksum([seed, *values, games, bool(finished), outcomes], deaths) != checksum:
        raise ValueError("wrong checksum")
    tally = Tally.of_rows(games, outcomes, np.frombuffer(deaths, "<i8").reshape(-1, 3))
    # No checksum covers the goal, which is only informative, so any value is tolerated.
    goal = Goal(
        goal_games if isinstance(goal_games, int) else games,
        precision if isinstance(precision, float) and precision > 0 else None,
    )
    parts = (Segment(0, tally),) if games else ()
    return TallySeries(setup, TallyKind.GAMES, goal, parts, bool(finished))


def encode_tally(key: int, seed: int, series: TallySeries) -> Row:
    parts = [
        {"first": p.first, "games": p.tally.games, **p.tally.as_record()} for p in series.parts
    ]
    packed, goal = _pack(parts), series.goal
    setup_values = standard_values(series.setup).values()
    options: dict[str, Any] = variants_of(series.setup)
    if rules := series.setup.rules:
        options |= {"rules": rules.name, "parameters": plain_parameters(series.setup)}
    variants = _as_json(options)
    shard = (goal.shard.number, goal.shard.count) if goal.shard else (None, None)
    state = series.games, int(series.finished)
    values = (
        key,
        series.kind.value,
        *setup_values,
        variants,
        goal.games,
        goal.precision,
        *shard,
        *state,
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


def decode_tally(seed: int, row: Row, rules: Mapping[str, Rules]) -> TallySeries:
    if _checksum([seed, *row[:-2]], row[-2]) != row[-1]:
        raise ValueError("wrong checksum")
    _, name, *values, variants, games, precision, shard, shards, _, finished, packed, _ = row
    options = json.loads(variants)
    unknown = ({name} - set(TallyKind)) | (set(options) - {*VARIANT_FIELDS, "rules", "parameters"})
    if unknown:
        raise UnknownFeatureError(min(unknown))
    if "rules" in options:
        options["rules"] = rules[options["rules"]]
    kind = TallyKind(name)
    records = msgpack.unpackb(zlib.decompressobj().decompress(packed, _MAX_UNPACKED))
    parts = tuple(Segment(r["first"], TALLIES[kind].from_record(r["games"], r)) for r in records)
    goal_type = TailGoal if kind is TallyKind.TAIL else Goal
    goal = goal_type(games, precision, Shard(shard, shards) if shards else None)
    return TallySeries(Setup(*values, **options), kind, goal, parts, bool(finished))


def encode_rules(rules: Rules) -> Row:
    record = as_record(rules)
    if is_extended(rules):
        record["hooks"] = {key: record[key] for key in _EXTENDED_HOOKS if key in record}
    record |= {name: _as_json(record[name]) for name in ("hooks", "defaults")}
    values = [record[name] for name in RULES_COLUMNS[:-1]]
    return *values, _checksum(values, b"")


def decode_rules(row: Row) -> Rules:
    if _checksum(list(row[:-1]), b"") != row[-1]:
        raise ValueError("wrong checksum")
    record = dict(zip(RULES_COLUMNS, row, strict=True))
    record |= {name: json.loads(record[name]) for name in ("hooks", "defaults")}
    return from_record(record | record["hooks"] if isinstance(record["hooks"], dict) else record)


def _checksum(values: list[Any], data: bytes) -> int:
    """SQLite checks the structure of a file, but not the values in it."""
    return zlib.crc32(data, zlib.crc32(_as_json(values).encode()))
