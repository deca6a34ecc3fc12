"""Studies that are read-only, renamed, in write-ahead mode, or have a name that cannot be used."""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import suppress

import pytest

from mafia_engine import FileError, MafiaError, load_study, run, summarize
from mafia_engine.ensemble import driver
from mafia_engine.storage import database, reader, writer
from tests.storage.test_study import KILL_WITHIN_A_SAVE, SETUP, posix_only, sql


@pytest.fixture
def path(tmp_path):
    run(SETUP, 100, seed=1, path=tmp_path / "s.study")
    return tmp_path / "s.study"


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("trouble", ["read-only", "full disk", "too many points"])
def test_force_replaces_nothing_until_the_new_study_is_written(path, monkeypatch, trouble):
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


@posix_only
def test_a_study_put_in_its_place_during_a_run_is_not_written(path, monkeypatch):
    monkeypatch.setattr(driver, "_SAVE_SECONDS", 0)
    other = path.with_name("other.study")
    run(SETUP, 100, seed=2, path=other)

    def replace(_):
        path.unlink()
        shutil.copy(other, path)

    with pytest.raises(FileError, match="was renamed, moved or deleted during the run"):
        run(SETUP, 10**6, path=path, progress=replace)
    assert path.read_bytes() == other.read_bytes()


def test_a_run_follows_its_study_when_the_working_folder_changes(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    point = run(SETUP, 10**5, path=path.name, progress=lambda _: os.chdir(path.parent.parent))
    assert load_study(path)[SETUP] == point


def test_reading_a_write_ahead_study_needs_no_files_beside_it(path, monkeypatch):
    """So it opens in a read-only folder, which cannot be tested directly as root."""
    study, read_rows, seen = load_study(path), reader._read_rows, []
    sql(path, "PRAGMA journal_mode = WAL")

    def read_and_look(*arguments):
        rows = read_rows(*arguments)
        seen.extend(path.parent.iterdir())
        return rows

    monkeypatch.setattr(reader, "_read_rows", read_and_look)
    assert (load_study(path), seen) == (study, [path])


COUNT_GAMES = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1])
print(*database.execute("SELECT games FROM points").fetchone())
database.close()
"""


@pytest.mark.parametrize("look", [load_study, summarize, lambda path: path.read_bytes()])
def test_opening_a_write_ahead_study_in_the_writers_process_loses_no_save(path, monkeypatch, look):
    """If the writer lost a lock, another program would delete the log that it still writes to."""
    monkeypatch.setattr(driver, "_SAVE_SECONDS", 0)
    monkeypatch.setattr(driver, "_TICK_SECONDS", 0)
    sql(path, "PRAGMA journal_mode = WAL")
    played, saved = [], []

    def look_from_inside_and_outside(progress):
        if progress.games > max(played, default=0):
            with suppress(FileError):  # it is not a replay
                look(path)
            played.append(progress.games)
            saved.append(int(subprocess.check_output([sys.executable, "-c", COUNT_GAMES, path])))
        if len(played) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(SETUP, 10**9, path=path, workers=1, progress=look_from_inside_and_outside)
    assert saved == [100 + games for games in played]
    assert sql(path, "PRAGMA journal_mode") == [("wal",)]


@pytest.mark.parametrize("fails", [False, True])
def test_a_read_that_a_save_overlaps_is_repeated(path, monkeypatch, fails):
    sql(path, "PRAGMA journal_mode = WAL")  # so that no lock holds the writer back
    read_rows = reader._read_rows

    def read_during_a_save(*arguments):
        monkeypatch.undo()
        rows = read_rows(*arguments)
        run(SETUP, 200, path=path)
        if fails:
            raise FileError("half of a save was read")
        return rows

    monkeypatch.setattr(reader, "_read_rows", read_during_a_save)
    assert load_study(path)[SETUP].games == 200


def test_a_study_that_never_stops_changing_is_refused_with_advice(path, monkeypatch):
    monkeypatch.setattr(database, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(reader, "_read_rows", lambda *_: os.utime(path, (1, 1)))
    with pytest.raises(FileError, match=r"s\.study kept changing.*try again when"):
        load_study(path)


def test_no_room_for_a_private_copy_is_refused_with_advice(path, monkeypatch):
    subprocess.run([sys.executable, "-c", KILL_WITHIN_A_SAVE, path], check=True)
    monkeypatch.setattr(shutil, "copyfile", failing(OSError(errno.ENOSPC, "No space left")))
    with pytest.raises(FileError, match=r"s\.study to .*no space left.*set TMPDIR"):
        load_study(path)


def test_a_run_with_nothing_to_play_still_recovers_the_journal(path):
    before = path.read_bytes()
    subprocess.run([sys.executable, "-c", KILL_WITHIN_A_SAVE, path], check=True)
    run(SETUP, 100, path=path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@pytest.mark.parametrize(("name", "character"), [(":memory:", ":"), ("why?.study", "?")])
def test_a_name_that_windows_forbids_is_refused_there_with_the_cause(
    mafia, tmp_path, monkeypatch, name, character
):
    monkeypatch.setattr(writer, "_IS_WINDOWS", True)
    code, _, errors = mafia("run -n 12 -m 2 -o", name)
    assert code == 2 and f"Windows does not allow '{character}' in a file name" in errors
    assert list(tmp_path.iterdir()) == []


@posix_only
@pytest.mark.parametrize("spare", [0, 7])
def test_a_name_too_long_for_its_journal_can_be_read_but_not_run(mafia, path, spare):
    study = load_study(path)
    long = path.rename(path.with_name("x" * (os.pathconf(path, "PC_NAME_MAX") - spare)))
    code, _, errors = mafia("run -n 12 -m 2 -o", long)
    assert code == 2 and "choose a shorter name" in errors
    assert load_study(long) == study


def test_a_name_without_its_suffix_gets_the_full_name_as_a_hint(path, mafia):
    assert mafia("report s").err == "error: there is no s; try s.study\n"
