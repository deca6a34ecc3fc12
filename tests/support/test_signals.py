"""Signals from batch schedulers, sent to the real command at exact moments."""

import os
import subprocess
import sys

import pytest

from mafia_engine import load_study

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Windows has no such signals")

# The signal comes while a file is still a hidden draft.
DURING_A_WRITE = "os.fsync = lambda _: signal.raise_signal(NUMBER)"
# Only the last save stores any games, and the signal comes again just as that save begins.
DURING_A_RUN = """
from mafia_engine.ensemble import driver
from mafia_engine.storage.writer import StudyWriter

def stop_after_some_games(progress):
    if progress.games:
        print(progress.games, flush=True)
        signal.raise_signal(NUMBER)

def save_before_exit(self, tracks, save=StudyWriter.save_before_exit):
    signal.raise_signal(NUMBER)
    save(self, tracks)

driver._SAVE_SECONDS = float("inf")
driver.reporting = lambda *_: contextlib.nullcontext(stop_after_some_games)
StudyWriter.save_before_exit = save_before_exit
"""


def signalled(name, preparation, words, folder):
    script = (
        f"import contextlib, os, signal\nNUMBER = signal.{name}\n{preparation}\n"
        "from mafia_engine.cli.main import main\nmain()"
    )
    command = [sys.executable, "-c", script, *words.split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM"])
def test_a_stop_signal_leaves_no_draft(tmp_path, name):
    default = "signal.signal(NUMBER, signal.SIG_DFL)\n"  # in case the tests run under nohup
    ran = signalled(name, default + DURING_A_WRITE, "play -n 9 -m 2 -o g.mafia", tmp_path)
    assert (ran.returncode, ran.stderr, list(tmp_path.iterdir())) == (130, "", [])


@pytest.mark.parametrize("name", ["SIGUSR1", "SIGXCPU"])
def test_a_stop_signal_saves_every_game_even_if_it_is_repeated(tmp_path, name):
    # One worker: with more, progress also counts chunks that wait for an earlier one, unsaved.
    words = "run -n 20 -m 3 --games 3e7 --workers 1 -o s.study"
    ran = signalled(name, DURING_A_RUN, words, tmp_path)
    assert ran.returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["s.study"]
    assert [point.games for point in load_study(tmp_path / "s.study")] == [int(ran.stdout)]


def test_an_ignored_signal_stays_ignored(tmp_path):
    ignore = "signal.signal(NUMBER, signal.SIG_IGN)\n"
    ran = signalled("SIGUSR1", ignore + DURING_A_WRITE, "play -n 9 -m 2 -o g.mafia", tmp_path)
    assert ran.returncode == 0 and (tmp_path / "g.mafia").exists()
