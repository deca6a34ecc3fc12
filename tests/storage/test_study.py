"""Study files: resuming, extending, and what must never happen to one."""

import json
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from mafia_engine import FileError, Setup, UsageError, grid, load_study, record, run, sweep
from mafia_engine.ensemble import driver
from mafia_engine.storage import database as study_file

SETUP = Setup(12, 2, 1)
FROZEN = Path(__file__).parents[1] / "data" / "studies"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or limits")

# The real command, but saving at every chance, so that a kill often lands within a save.
EAGER = (
    "from mafia_engine.ensemble import driver; driver._SAVE_SECONDS = 0\n"
    "from mafia_engine.cli.main import main; main()"
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s.study"


@contextmanager
def running(path, words, **options):
    command = [sys.executable, "-c", EAGER, "run", *words.split(), "-o", path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def stored_games(path):
    return sum(point.games for point in load_study(path)) if path.exists() else 0


def wait_for_games(path, process, more_than=0):
    while stored_games(path) <= more_than and process.poll() is None:
        time.sleep(0.02)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def test_a_study_holds_what_the_run_returned(path):
    points = grid([2, 9, 30], [0, 1], [0, 1], ["suspicion", "uniform"])
    study = sweep(points, 2000, seed=2**64 - 1, path=path)
    assert load_study(path) == study == sweep(points, 2000, seed=2**64 - 1)
    assert list(path.parent.iterdir()) == [path]


def test_more_games_and_points_extend_it_under_the_stored_seed(path):
    seed = run(SETUP, 1234, path=path).seed
    other = Setup(9, 2)
    assert sweep([other, SETUP], 5000, path=path) == sweep([other, SETUP], 5000, seed=seed)
    assert run(SETUP, precision=0.004, path=path) == run(SETUP, precision=0.004, seed=seed)
    assert [point.setup for point in load_study(path)] == [SETUP, other]


def test_a_finished_study_is_neither_played_nor_written_again(path):
    first, reports = run(SETUP, 1000, seed=1, path=path), []
    before = path.read_bytes()
    assert run(SETUP, 1000, path=path, progress=reports.append) == first
    assert (reports[-1].games, path.read_bytes()) == (0, before)


def test_asking_for_fewer_games_loses_none(path, caplog):
    first = run(SETUP, 1000, seed=1, path=path)
    assert run(SETUP, 10, path=path) == first
    assert "more games than requested" in caplog.text


def test_another_seed_is_refused_unless_forced(path):
    run(SETUP, 100, seed=1, path=path)
    before = path.read_bytes()
    with pytest.raises(UsageError, match="seed 1, not 2"):
        run(SETUP, 100, seed=2, path=path)
    assert path.read_bytes() == before
    assert run(SETUP, 50, seed=2, path=path, force=True) == load_study(path)[SETUP]


def make_database(path):
    sql(path, "PRAGMA journal_mode = WAL")
    sql(path, "CREATE TABLE points (x)")


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (Path.touch, "not a study"),
        (lambda path: path.write_text("players,mafia\n"), "not a study"),
        (lambda path: record(SETUP, 1, path=path), "a replay"),
        (make_database, "not a study"),
    ],
)
def test_a_file_that_is_not_a_study_is_named_and_left_untouched(path, make, kind):
    make(path)
    before = path.read_bytes()
    with pytest.raises(UsageError, match=kind):
        run(SETUP, 100, path=path)
    with pytest.raises(FileError, match=kind):
        load_study(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 5", "format 5.*format 4"),
        ("UPDATE study SET stream_version = 2", "stream 2.*stream 1"),
        ("UPDATE study SET seed = '2'", "damaged"),
        ("UPDATE points SET players = 14", "damaged"),
        ("UPDATE points SET deaths = x'00'", "damaged"),
        ("UPDATE outcomes SET example = example + 1", "damaged"),
        ("DELETE FROM outcomes WHERE winner = 'good'", "damaged"),
        ("DELETE FROM points", "damaged"),
        ("DROP TABLE outcomes", "damaged"),
    ],
)
def test_an_altered_study_is_refused(path, change, message):
    run(SETUP, 100, seed=1, path=path)
    sql(path, change)
    with pytest.raises(FileError, match=message):
        load_study(path)


def test_a_cut_or_changed_byte_is_refused_or_harmless(path):
    study = sweep(grid([7, 12], 2), 100, seed=1, path=path)
    whole = path.read_bytes()
    used = [index for index, byte in enumerate(whole) if byte or index < 120]
    changed = (whole[:i] + bytes([whole[i] ^ 1 << i % 8]) + whole[i + 1 :] for i in used)
    for data in (*changed, *(whole[:size] for size in range(0, len(whole), 199))):
        path.write_bytes(data)
        try:
            assert load_study(path) == study
        except FileError:
            continue


def test_a_users_own_tables_and_columns_are_ignored_and_kept(path):
    study = sweep([SETUP], 5000, seed=1, path=path)
    sql(path, "CREATE TABLE notes (text)")
    for table in ("points", "outcomes"):
        sql(path, f"ALTER TABLE {table} ADD COLUMN note TEXT")
        sql(path, f"UPDATE {table} SET note = 'mine'")
    assert load_study(path) == study
    assert sweep([SETUP], 5001, path=path) == load_study(path) == sweep([SETUP], 5001, seed=1)
    assert sql(path, "SELECT note FROM points UNION SELECT note FROM outcomes") == [("mine",)]


@pytest.mark.parametrize(
    "name",
    ["a b#c%20.study", "étude 研究.db", "it's;--"]
    + ([] if os.name == "nt" else ["a b?c#d%20.study", ":memory:"]),  # Windows forbids ? and :
)
def test_any_file_name_is_accepted(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert sweep([SETUP], 100, path=name) == load_study(name)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@posix_only
@pytest.mark.parametrize(
    ("words", "goal"),
    [("--games 3M", {"games": 3_000_000}), ("--precision 5e-4", {"precision": 5e-4})],
)
def test_a_run_killed_at_random_moments_ends_like_an_uninterrupted_one(path, words, goal):
    words, moments, seen = f"-n 20,21 -m 3 -d 1 --seed 4 --workers 1 {words}", random.Random(0), []
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        with running(path, words) as process:
            wait_for_games(path, process, more_than=stored_games(path))
            time.sleep(moments.uniform(0, 0.05))
            process.send_signal(stop)
            _, errors = process.communicate()
        assert process.returncode in (0, -stop if stop == signal.SIGKILL else 130)
        assert "Traceback" not in errors
        seen.append(load_study(path))
    assert not all(point.finished for point in seen[0])
    points = grid([20, 21], 3, 1)
    assert sweep(points, **goal, path=path) == load_study(path) == sweep(points, **goal, seed=4)


KILL_WITHIN_A_SAVE = """
import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1])
database.execute("PRAGMA cache_size = 1")
database.execute("UPDATE points SET games = 0, deaths = zeroblob(100000)")
os._exit(0)
"""


def test_a_kill_within_a_save_is_rolled_back_but_never_into_a_new_file(path):
    study = sweep([SETUP], 100, seed=1, path=path)
    before = path.read_bytes()
    subprocess.run([sys.executable, "-c", KILL_WITHIN_A_SAVE, path], check=True)
    assert path.read_bytes() != before
    assert load_study(path) == study

    subprocess.run([sys.executable, "-c", KILL_WITHIN_A_SAVE, path], check=True)
    path.unlink()
    assert sweep([SETUP], 50, seed=2, path=path) == load_study(path) == sweep([SETUP], 50, seed=2)


@posix_only
def test_a_full_disk_is_an_error_and_the_run_can_be_resumed(path):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    with running(path, "-n 100..139 -m 3 --games 5k --seed 4", preexec_fn=small_disk) as process:
        _, errors = process.communicate()
    assert process.returncode == 1
    assert errors.startswith("error: cannot write") and len(errors.splitlines()) == 1
    assert 0 < sum(point.finished for point in load_study(path)) < 40
    points = grid(range(100, 140), 3)
    assert sweep(points, 5000, path=path) == sweep(points, 5000, seed=4)


def test_a_running_study_can_be_read_but_has_one_writer(path):
    with running(path, "-n 12,14 -m 2 -d 1 --games 1e12 --seed 4 --workers 1") as process:
        wait_for_games(path, process)
        for force in (False, True):
            with pytest.raises(FileError, match="another run is writing"):
                run(SETUP, 10, path=path, force=force)
        begun, waiting = load_study(path)
    assert (begun.finished, waiting.finished, waiting.games) == (False, False, 0)
    assert begun.outcomes == run(SETUP, begun.games, seed=4).outcomes


def test_a_slow_reader_does_not_stop_the_run(path, monkeypatch):
    monkeypatch.setattr(driver, "_SAVE_SECONDS", 0)
    run(SETUP, 10, seed=4, path=path)
    with closing(sqlite3.connect(path)) as reader:
        reports = []

        def read_for_a_while(progress):
            reports.append(progress)
            if len(reports) == 1:
                reader.execute("BEGIN").execute("SELECT * FROM points").fetchall()
            elif len(reports) == 3 or progress.share == 1:
                reader.rollback()

        point = run(SETUP, 500_000, path=path, workers=1, progress=read_for_a_while)
    assert point == load_study(path)[SETUP] == run(SETUP, 500_000, seed=4)


def test_an_interruption_does_not_wait_for_a_reader_and_says_what_it_lost(path, caplog):
    run(SETUP, 10, seed=4, path=path)
    with closing(sqlite3.connect(path)) as reader:

        def read_and_interrupt(progress):
            if progress.games:
                reader.execute("BEGIN").execute("SELECT * FROM points").fetchall()
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            run(SETUP, 10**9, path=path, progress=read_and_interrupt)
    assert "the latest games could not be saved" in caplog.text


TRY_TO_READ = (
    "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('PRAGMA user_version')"
)


def test_a_reader_in_the_writers_process_does_not_break_its_lock(path):
    study = sweep([SETUP], 10, seed=4, path=path)
    outcomes = []
    with ThreadPoolExecutor() as pool:

        def save(database):
            database.execute("BEGIN EXCLUSIVE")
            reading = pool.submit(load_study, path)
            wait([reading], timeout=0.3)
            outsider = subprocess.run(
                [sys.executable, "-c", TRY_TO_READ, path], capture_output=True
            )
            outcomes.extend([reading, outsider.stderr])

        study_file.transact(path, save, patience=0)
        reading, outsider_errors = outcomes
        assert b"database is locked" in outsider_errors
        assert reading.result() == study


def test_the_frozen_study_opens_and_can_be_resumed(path):
    shutil.copy(FROZEN / "format-1.study", path)
    study = load_study(path)
    twin = json.loads((FROZEN / "format-1.json").read_text(encoding="utf-8"))
    keys = twin["points"][0]  # later releases may add to them
    assert [{key: point[key] for key in keys} for point in study.as_dict()["points"]] == twin[
        "points"
    ]
    assert study.seed == twin["seed"]
    assert {point.finished for point in study} == {True, False}
    points = [point.setup for point in study]
    assert sweep(points, 70_000, path=path) == sweep(points, 70_000, seed=study.seed)
