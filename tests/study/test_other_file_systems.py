"""Studies that are read-only, renamed, in write-ahead mode, or on a disk without locks."""

import errno
import os

import filelock
import pytest

from mafia_engine.ensemble import driver
from mafia_engine.ensemble.runner import run
from mafia_engine.study import database, writer
from mafia_engine.study.reader import load_study
from mafia_engine.support.errors import FileError, MafiaError
from tests.study.test_study import SETUP, posix_only, sql


@pytest.fixture
def path(tmp_path):
    run(SETUP, 100, seed=1, path=tmp_path / "s.study")
    return tmp_path / "s.study"


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("trouble", ["read-only", "full disk", "too many points"])
def test_force_replaces_nothing_until_the_successor_is_written(path, monkeypatch, trouble):
    before = path.read_bytes()
    if trouble == "read-only":
        path.chmod(0o444)
    elif trouble == "full disk":
        monkeypatch.setattr(os, "fsync", failing(OSError(errno.ENOSPC, "No space left")))
    else:
        monkeypatch.setattr(writer, "MAX_POINTS", 0)
    with pytest.raises(MafiaError, match=r"read-only|no space|limit"):
        run(SETUP, 100, seed=2, path=path, force=True)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@posix_only
def test_renaming_it_during_a_run_is_named_and_loses_no_saved_game(path, monkeypatch):
    monkeypatch.setattr(driver, "_SAVE_SECONDS", 0)
    moved = path.with_name("moved.study")
    with pytest.raises(FileError, match="was renamed, moved or deleted during the run"):
        run(SETUP, 10**9, path=path, progress=lambda _: path.exists() and path.rename(moved))
    assert run(SETUP, 10**6, path=moved) == run(SETUP, 10**6, seed=1)


def test_a_write_ahead_study_opens_in_a_read_only_folder(path, monkeypatch):
    study = load_study(path)
    sql(path, "PRAGMA journal_mode = WAL")
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions do not stop root
    opened = database.connect(path)
    opened.execute("SELECT * FROM points").fetchall()
    assert list(path.parent.iterdir()) == [path]
    opened.close()
    assert load_study(path) == study


@posix_only
@pytest.mark.parametrize("error", [OSError(errno.ENOLCK, "No locks"), NotImplementedError()])
def test_without_locks_it_runs_with_a_notice(path, monkeypatch, caplog, error):
    monkeypatch.setattr(os, "lockf", failing(OSError(errno.ENOLCK, "No locks")))
    monkeypatch.setattr(filelock.FileLock, "acquire", failing(error))
    assert not database.has_locks(path)
    assert run(SETUP, 500, path=path) == load_study(path)[SETUP] == run(SETUP, 500, seed=1)
    assert "has no locks" in caplog.text


def test_a_name_without_its_suffix_is_told_the_whole_name(path, mafia):
    assert mafia("report s").err == "error: there is no s; try s.study\n"
