"""What is written can be read. The limits are scaled down, as the real ones take gigabytes."""

import zlib

import pytest

from mafia_engine import FileError, Setup, load_study, merge, run
from mafia_engine.ensemble import driver
from mafia_engine.storage import schema
from tests.storage.test_study import sql

SETUP = Setup(12, 2, 1)
SIZES = {"_MAX_UNPACKED": lambda blob: len(zlib.decompress(blob)), "_MAX_PACKED": len}


def largest_tally(path, limit):
    return max(SIZES[limit](blob) for [blob] in sql(path, "SELECT parts FROM mafia_tallies"))


@pytest.mark.parametrize("limit", SIZES)
def test_merge_writes_up_to_the_limit_and_refuses_beyond_it(tmp_path, monkeypatch, limit):
    shards = [tmp_path / f"{number}.study" for number in (1, 3, 5)]
    for path in shards:
        run(SETUP, 600, seed=1, suspicion=True, shard=(int(path.stem), 6), path=path)
    whole = tmp_path / "whole.study"
    merged = merge(shards, whole)
    size = largest_tally(whole, limit)

    monkeypatch.setattr(schema, limit, size)
    assert merge(shards, whole, force=True) == load_study(whole) == merged

    monkeypatch.setattr(schema, limit, size - 1)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(FileError, match=r"whole\.study: the suspicion tally.*finish the shards"):
        merge(shards, whole, force=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("limit", SIZES)
def test_a_run_that_outgrows_the_limit_leaves_a_readable_study(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(driver, "_SAVE_SECONDS", 0)
    path = tmp_path / "s.study"
    run(SETUP, 10, seed=1, suspicion=True, path=path)
    monkeypatch.setattr(schema, limit, largest_tally(path, limit))
    with pytest.raises(FileError, match=r"s\.study: the suspicion tally.*the limit is"):
        run(SETUP, 10_000, suspicion=True, path=path)
    point = load_study(path)[SETUP]
    assert point.games >= 10 and point.outcomes == run(SETUP, point.games, seed=1).outcomes
