"""Study format 2, and the way to it from format 1."""

import json
import math
import shutil
import sqlite3
from contextlib import closing
from statistics import NormalDist

import pytest

from mafia_engine import FileError, Setup, load_study, merge, run, sweep, tail
from mafia_engine.storage import schema
from tests.storage.test_study import FROZEN, SETUP, sql

VARIANT = Setup(9, 2, 1, accuracy=0.5, fade=0.25, sharpness="inf", start="day")


@pytest.fixture
def old(tmp_path):
    return shutil.copy(FROZEN / "format-1.study", tmp_path / "s.study")


def version(path):
    return sql(path, "PRAGMA user_version")[0][0]


def has_all_of(found, frozen, key=""):
    """Later releases may add keys, and a float may differ in its last bits."""
    if isinstance(frozen, dict):
        return all(key in found and has_all_of(found[key], frozen[key], key) for key in frozen)
    if isinstance(frozen, list):
        return len(found) == len(frozen) and all(map(has_all_of, found, frozen))
    # The frozen intervals took Student's t from a series that was within 0.1% of it.
    error = 1e-3 if key.endswith(("low", "high")) else 1e-9
    return found == (pytest.approx(frozen, rel=error) if isinstance(frozen, float) else frozen)


def test_reading_and_plain_games_leave_a_file_in_format_1(old, tmp_path):
    before = old.read_bytes()
    merge([old], tmp_path / "copy.study")
    assert load_study(tmp_path / "copy.study") == load_study(old) and old.read_bytes() == before
    run(Setup(33, 2), 100, path=old)
    assert version(old) == version(tmp_path / "copy.study") == 1


@pytest.mark.parametrize(
    "add",
    [
        lambda path: run(VARIANT, 100, path=path),
        lambda path: run(Setup(33, 2), 100, path=path, suspicion=True),
        lambda path: tail(SETUP, 3, path=path),
    ],
)
def test_variants_suspicion_and_tails_upgrade_the_file_and_keep_its_contents(old, add):
    sql(old, "ALTER TABLE points ADD COLUMN note TEXT DEFAULT 'mine'")
    before, rows = load_study(old), sql(old, "SELECT * FROM points")
    added = add(old)
    after = load_study(old)
    assert version(old) == 2 and added in (*after.points, *after.tails)
    assert after.points[: len(before)] == before.points
    assert sql(old, "SELECT * FROM points")[: len(rows)] == rows


def test_an_upgrade_that_fails_leaves_the_file_unchanged(old, monkeypatch):
    before = old.read_bytes()
    monkeypatch.setattr(schema, "FORMAT_2", (*schema.FORMAT_2, "SELECT nothing"))
    with pytest.raises(FileError, match="cannot write"):
        run(VARIANT, 100, path=old)
    assert old.read_bytes() == before


def test_points_keep_their_order_across_both_tables(tmp_path):
    setups, path = [VARIANT, SETUP, Setup(9, 2, fade=1), Setup(9, 2)], tmp_path / "s.study"
    assert sweep(setups, 100, seed=1, path=path) == load_study(path)
    assert [point.setup for point in load_study(path)] == setups


@pytest.mark.parametrize(
    "change",
    [
        *(
            f"UPDATE mafia_tallies SET {name} = {name} + 1"
            for name in ("players", "games", "goal_games", "finished")
        ),
        "UPDATE mafia_tallies SET variants = '{}'",
        "UPDATE mafia_tallies SET parts = substr(parts, 2)",
        "DELETE FROM mafia_tallies WHERE kind = 'games'",
        "DROP TABLE mafia_tallies",
    ],
)
def test_the_new_tallies_are_covered_by_checksums(tmp_path, change):
    run(VARIANT, 100, seed=1, path=tmp_path / "s.study", suspicion=True)
    sql(tmp_path / "s.study", change)
    with pytest.raises(FileError, match="damaged"):
        load_study(tmp_path / "s.study")


def test_an_option_of_a_later_release_is_named_not_ignored(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(schema, "variants_of", lambda _: {"telepaths": 1})
        run(VARIANT, 10, path=tmp_path / "s.study")
    with pytest.raises(FileError, match="uses `telepaths`, which this release does not support"):
        load_study(tmp_path / "s.study")


def correct_suspicion_intervals(frozen):
    """Since the sample was frozen, these intervals have come to allow for unseen accusations."""
    z = NormalDist().inv_cdf(0.975)
    for point in frozen["points"]:
        for row in point["suspicion"]["rounds"]:
            if row["high"] is not None:
                margin = math.hypot(row["high"] - row["mean"], z**2 / row["alive"])
                row.update(low=max(row["mean"] - margin, 0.0), high=row["mean"] + margin)


def test_the_frozen_study_opens_and_can_be_resumed(tmp_path):
    path = shutil.copy(FROZEN / "format-2.study", tmp_path / "s.study")
    study = load_study(path)
    twin = json.loads((FROZEN / "format-2.json").read_text(encoding="utf-8"))
    correct_suspicion_intervals(twin)
    assert has_all_of(json.loads(json.dumps(study.as_dict())), twin)
    assert study.shards.missing == (2,) and study[VARIANT].suspicion and study.tails
    setups = [point.setup for point in study]
    assert sweep(setups, 300, path=path, suspicion=True) == sweep(
        setups, 300, seed=study.seed, suspicion=True
    )
    assert tail(VARIANT, 9, path=path) == tail(VARIANT, 9, seed=study.seed)


ADDITIONS = [
    "CREATE TABLE notes (text COLLATE mine PRIMARY KEY); INSERT INTO notes VALUES ('a'), ('b')",
    "CREATE TABLE notes (text CHECK (mine(text))); INSERT INTO notes VALUES ('a')",
    "CREATE TABLE notes (n CHECK (n > 0)); PRAGMA ignore_check_constraints = 1; "
    "INSERT INTO notes VALUES (0)",
    "CREATE TABLE notes (text); CREATE INDEX by_mine ON notes (mine(text))",
    "CREATE VIEW notes AS SELECT mine(players) FROM points",
]


def add(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.create_collation("mine", lambda a, b: (a < b) - (a > b))
        database.create_function("mine", 1, bool, deterministic=True)
        database.executescript(script)


@pytest.mark.parametrize("script", ADDITIONS)
def test_a_users_own_collations_and_constraints_do_not_count_as_damage(old, script):
    study = load_study(old)
    add(old, script)
    assert load_study(old) == study
    assert run(VARIANT, 100, path=old) == load_study(old)[VARIANT]


def test_a_users_index_on_our_table_allows_reading_and_is_named_if_it_stops_a_run(old):
    study = load_study(old)
    add(old, "CREATE INDEX by_mine ON points (execution COLLATE mine)")
    assert load_study(old) == study
    with pytest.raises(FileError, match="the study is intact, but an index"):
        run(Setup(33, 2), 100, path=old)
