"""Every reader describes a file of the wrong type in the same words."""

import gzip
import os
import sqlite3
from contextlib import closing

import pytest

from mafia_engine import FileError, Setup, load_study, read_points, record, run, summarize
from mafia_engine.support.file_types import FileType, identify

READERS = {"a replay": summarize, "a study": load_study, "a CSV file": read_points}


def make_database(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE points (players)")


def containing(data):
    return lambda path: path.write_bytes(data)


@pytest.mark.parametrize(
    ("make", "words", "advice"),
    [
        (lambda path: record(Setup(9, 2), 1, path=path), "a replay", "open it with read_replay()"),
        (lambda path: run(Setup(9, 2), 10, path=path), "a study", "open it with load_study()"),
        (make_database, "another program's SQLite database", ""),
        (containing(b"SQLite format 3\0"), "a truncated SQLite database", ""),
        (containing(gzip.compress(b"x")), "a compressed file", "unpack it first"),
        (containing(b"version https://git-lfs.x"), "a Git LFS pointer", "run `git lfs pull`"),
        (containing(b"PAR1"), "a Parquet table", ""),
    ],
)
def test_every_other_reader_says_what_the_file_is(tmp_path, make, words, advice):
    path = tmp_path / "file"
    make(path)
    assert identify(path).value == words
    for wanted in READERS.keys() - {words}:
        with pytest.raises(FileError) as caught:
            READERS[wanted](path)
        assert str(caught.value).startswith(f"{path} is {words}, not {wanted}; {advice}")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_folders_and_pipes_are_identified_without_opening_them(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert (identify(tmp_path), identify(tmp_path / "pipe")) == (FileType.FOLDER, FileType.SPECIAL)
