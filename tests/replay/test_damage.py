"""Files that are truncated, altered, forged or not replays, and writes that fail."""

import errno
import gzip
import os
import sqlite3
import subprocess
import sys
import tracemalloc
from contextlib import closing, suppress
from itertools import product

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mafia_engine import (
    DamagedReplayError,
    FileError,
    GameEnded,
    Setup,
    UsageError,
    audit,
    audit_rows,
    calibrate,
    log_lines,
    play,
    read_replay,
    recover,
    summarize,
    verify,
    write_replay,
)
from mafia_engine.auditing.event_log import LogFormat
from tests.replay.games import a_game, forge, from_bytes, games, records_of, to_bytes

GAME = a_game()
WHOLE = to_bytes(GAME)
RECORDS = records_of(WHOLE)
# Where the header, each round and the footer end.
ENDS = [len(forge(RECORDS[:count])) for count in range(1, len(RECORDS) + 1)]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damage") / "g.mafia"


def read_damaged(data):
    events = []
    with pytest.raises(DamagedReplayError) as caught:
        for event in from_bytes(data):
            events.append(event)
    return events, caught.value


def rounds_before(offset):
    return sum(end <= offset for end in ENDS[1:-1])


def assert_intact(data, rounds):
    events, error = read_damaged(data)
    assert error.intact_rounds == rounds
    assert f"{rounds} round" in str(error)
    assert events[1:] == [event for event in GAME[1:-1] if event.round <= rounds]


def test_a_cut_at_any_byte_keeps_the_rounds_before_it(path):
    for size in range(1, len(WHOLE)):
        assert_intact(WHOLE[:size], rounds_before(size))
        path.write_bytes(WHOLE[:size])
        with pytest.raises(DamagedReplayError, match="cut short") as caught:
            summarize(path)
        assert caught.value.intact_rounds == rounds_before(size)


def test_a_flip_of_any_bit_keeps_the_undamaged_rounds():
    for offset, bit in product(range(len(WHOLE)), range(8)):
        data = bytearray(WHOLE)
        data[offset] ^= 1 << bit
        assert_intact(data, 6 if offset < len(b"\xacmafia-replay") else rounds_before(offset))


@given(games(), st.data())
def test_a_spliced_file_is_never_read_as_a_complete_game(path, events, data):
    whole = to_bytes(events)
    start = data.draw(st.integers(0, len(whole)))
    stop = start + data.draw(st.integers(0, 3) | st.integers(0, len(whole)))
    spliced = whole[:start] + data.draw(st.binary(max_size=3)) + whole[stop:]
    if spliced == whole:
        return
    path.write_bytes(spliced)
    read = []
    with pytest.raises(FileError):
        for event in read_replay(path):
            read.append(event)
    assert read == events[: len(read)]
    assert not any(isinstance(event, GameEnded) for event in read)
    with pytest.raises(FileError):
        summarize(path)


def test_rounds_cannot_be_dropped_or_swapped():
    first, second, third = WHOLE[: ENDS[1]], WHOLE[ENDS[1] : ENDS[2]], WHOLE[ENDS[2] : ENDS[3]]
    assert_intact(first + third + WHOLE[ENDS[3] :], 1)
    assert_intact(first + third + second + WHOLE[ENDS[3] :], 1)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (RECORDS[:2] + RECORDS[3:], "round 3 is out of sequence; 1 round intact"),
        (RECORDS[:3] + RECORDS[-1:], "footer does not match its rounds; 2 rounds"),
        ([*RECORDS[:3], {"rounds": 2, "winner": "good"}], "does not name the winner"),
        ([*RECORDS[:-1], {"rounds": 6, "winner": "mafia"}], "does not name the winner"),
        ([*RECORDS[:-1], {"rounds": 6, "winner": None}], "does not name the winner"),
        ([*RECORDS[:-1], {"rounds": 6}], "footer does not match"),
        ([*RECORDS[:-1], {"round": 7, "events": [[1, 3]]}], "follows the end of the game"),
        ([*RECORDS, RECORDS[-1]], "is data after its footer; 6 rounds"),
        ([RECORDS[0], {"round": 1, "events": []}], "no number or no events"),
        ([RECORDS[0], {"round": 1, "events": [[1, 3], [1, 14]]}], "event 2 of round 1"),
        ([RECORDS[0], {"round": 1, "events": [[1, -1]]}], "event 1 of round 1"),
        ([RECORDS[0], {"round": 1, "events": [[9, 3]]}], "event 1 of round 1"),
        ([RECORDS[0], {"round": 1, "events": [[3, 1, 2, [2, 3, 4]]]}], "event 1 of round 1"),
        ([{**RECORDS[0], "players": 15}], "one role"),
        ([{**RECORDS[0], "players": 9000, "roles": ["mafia"] * 9000}], "does not describe a game"),
        ([{**RECORDS[0], "stream": None}], "does not describe a game"),
        ([{**RECORDS[0], "version": "1"}], "no format version"),
        ([[1, 2]], "not a map"),
        ([b"\xc1"], "not valid msgpack"),
    ],
)
def test_a_malformed_file_with_valid_checksums_is_refused(records, message):
    assert message in str(read_damaged(forge(records))[1])


values = st.recursive(
    st.integers(-2, 15)
    | st.sampled_from([None, True, 1.0, float("nan"), 2**32, 2**64 - 1, "good", "mafia", b"\1\2"])
    | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)


def all_entries(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], (dict, list)):
            yield from all_entries(node[key])


def use_in_every_way(path):
    for format in LogFormat:
        with suppress(FileError):
            list(log_lines(read_replay(path), format))
    for call in (summarize, verify):
        with suppress(FileError):
            call(path)
    with suppress(FileError):
        game = audit(path)
        game.as_dict(), game.suspicion_matrix(), game.alive_matrix(), calibrate([game])
        list(audit_rows([game], "scores"))
        for player in range(game.setup.players):
            game.player(player).as_dict()


@given(games(max_players=12), st.data())
def test_a_forged_file_raises_nothing_but_file_errors(path, events, data):
    records = records_of(to_bytes(events))
    for _ in range(data.draw(st.integers(1, 3))):
        node, key = data.draw(st.sampled_from(list(all_entries(records))))
        node[key] = data.draw(st.integers(0, 5) | values)
    path.write_bytes(forge(records))
    use_in_every_way(path)


@given(st.sampled_from([0, 13, ENDS[0], ENDS[2]]), st.binary(max_size=60))
def test_noise_is_refused(path, keep, noise):
    for data in (WHOLE[:keep] + noise, forge([RECORDS[0], noise])):
        path.write_bytes(data)
        for call in (summarize, audit):
            with pytest.raises(FileError):
                call(path)


@pytest.mark.parametrize(
    "data",
    [
        WHOLE[:13] + b"\x92\xc6\xff\xff\xff\xff",
        forge([b"\xdd\xff\xff\xff\xff"]),
        forge([b"\xdb\xff\xff\xff\xff"]),
        forge([RECORDS[0], b"\x81" + b"\xdd\x00\x0f\x00\x00" * 200_000]),
        forge([RECORDS[0], b"\x81" + b"\xdc\x40\x00" * 2_000 + bytes(20_000)]),
    ],
    ids=["record", "array", "string", "nested-huge-arrays", "nested-long-arrays"],
)
def test_declared_lengths_are_not_allocated(path, data):
    path.write_bytes(data)
    tracemalloc.start()
    try:
        for call in (summarize, audit):
            with pytest.raises(DamagedReplayError):
                call(path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "data",
    [b"", msgpack.packb("mafia-reply"), b"text\n", gzip.compress(WHOLE), b"\xef\xbb\xbf" + WHOLE],
    ids=["empty", "msgpack", "text", "compressed", "copied as text"],
)
def test_another_kind_of_file_is_not_taken_for_a_replay(path, data):
    path.write_bytes(data)
    with pytest.raises(FileError, match="is not a replay"):
        summarize(path)


def test_the_error_identifies_a_folder_a_study_and_a_missing_file(tmp_path):
    with closing(sqlite3.connect(tmp_path / "s.study")) as database:
        database.execute(f"PRAGMA application_id = {int.from_bytes(b'MAFI')}")
    for name, message in [("", "is a folder"), ("s.study", "is a study"), ("x", "no such file")]:
        with pytest.raises(FileError, match=message):
            list(read_replay(tmp_path / name))


@pytest.mark.parametrize("size", [ENDS[0], ENDS[3] - 1, ENDS[3], len(WHOLE) - 1])
def test_recovery_saves_the_intact_rounds_as_unfinished(tmp_path, size):
    (tmp_path / "cut.mafia").write_bytes(WHOLE[:size])
    result = recover(tmp_path / "cut.mafia", saved := tmp_path / "saved.mafia")
    assert (result.rounds, result.finished) == (rounds_before(size), False)
    assert "cut short" in result.damage
    assert list(read_replay(saved)) == [each for each in GAME[:-1] if each.round <= result.rounds]
    assert summarize(saved).winner is audit(saved).winner is None
    assert [problem.rule for problem in verify(saved).problems] == ["unfinished"]


def test_recovery_copies_an_intact_file_with_its_stream_version(tmp_path):
    data = forge([{**RECORDS[0], "stream": 2}, *RECORDS[1:]])
    (tmp_path / "g.mafia").write_bytes(data)
    result = recover(tmp_path / "g.mafia", tmp_path / "copy.mafia")
    assert (result.rounds, result.finished, result.damage) == (6, True, None)
    assert (tmp_path / "copy.mafia").read_bytes() == data


def test_recovery_needs_a_header_and_never_overwrites_its_source(tmp_path):
    (source := tmp_path / "cut.mafia").write_bytes(WHOLE[:50])
    with pytest.raises(FileError, match="nothing to recover"):
        recover(source, tmp_path / "saved.mafia")
    source.write_bytes(WHOLE[:500])
    with pytest.raises(UsageError):
        recover(source, source, force=True)
    assert list(tmp_path.iterdir()) == [source]
    assert source.read_bytes() == WHOLE[:500]


def test_a_full_disk_leaves_the_older_file_untouched(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (older := tmp_path / "g.mafia").write_bytes(WHOLE)
    monkeypatch.setattr(os, "fsync", fail)
    for target in (older, tmp_path / "new.mafia"):
        with pytest.raises(FileError, match="no space left"):
            write_replay(play(Setup(9, 2), 1), target, force=True)
    assert list(tmp_path.iterdir()) == [older]
    assert older.read_bytes() == WHOLE


STALLED_WRITER = """
import sys
from mafia_engine import Setup, record

def stall(share):
    if share > 0.5:
        print("halfway", flush=True)
        sys.stdin.read()

record(Setup(200, 8), 1, path=sys.argv[1], force=True, progress=stall)
"""


@pytest.mark.parametrize("older", [None, WHOLE], ids=["new", "replacing"])
def test_a_killed_writer_leaves_the_target_file_unchanged(tmp_path, older):
    target = tmp_path / "g.mafia"
    if older:
        target.write_bytes(older)
    command = [sys.executable, "-c", STALLED_WRITER, target]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        assert writer.stdout.readline().strip() == b"halfway"
        writer.kill()
        writer.wait()
    assert (target.read_bytes() if target.exists() else None) == older
