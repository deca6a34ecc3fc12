"""Studies where locks are missing or local to each node. A preloaded library imitates that."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from mafia_engine import Setup, load_study, run
from tests.storage.test_study import EAGER, sql

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and a C compiler"
)

SETUP, GAMES = Setup(12, 2), 300_000
RUN = f"run -n 12 -m 2 --games {GAMES} --seed 1 --workers 1 --json -o"
LOCKS = {"shared": None, "local": 0, "ENOLCK": errno.ENOLCK, "ENOSYS": errno.ENOSYS}


@pytest.fixture(scope="module")
def shim(tmp_path_factory):
    library = tmp_path_factory.mktemp("shim") / "cluster_shim.so"
    source = Path(__file__).with_name("cluster_shim.c")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
    return library


class Cluster:
    """Runs commands on one study. The temporary folder is on the same file system."""

    def __init__(self, shim, folder, locks):
        self.path = folder / "studies" / "s.study"
        self.path.parent.mkdir()
        self.environment = os.environ | {
            "LD_PRELOAD": str(shim),
            "SHIM_FOLDER": str(folder.resolve()),
            "TMPDIR": str(folder),
        }
        if LOCKS[locks] is not None:
            self.environment["SHIM_LOCKS"] = str(LOCKS[locks])

    @contextmanager
    def start(self, words, signal_in_save=None):
        extra = {"SHIM_SIGNAL": str(int(signal_in_save))} if signal_in_save else {}
        command = [sys.executable, "-c", EAGER, *words.split(), self.path]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=self.environment | extra, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()

    def mafia(self, words):
        with self.start(words) as process:
            return finish(process)

    def files(self):
        return {path.name: path.read_bytes() for path in self.path.parent.iterdir()}


def finish(process):
    """The point that the command printed, and its notices."""
    printed, notices = process.communicate()
    assert process.returncode == 0, notices
    [point] = json.loads(printed)["points"]
    return point, notices


def unbroken(games):
    return run(SETUP, games, seed=1).as_dict()


@pytest.mark.parametrize("log", ["journal", "wal"])
@pytest.mark.parametrize("locks", LOCKS)
def test_a_study_in_the_middle_of_a_save_is_read_untouched_and_resumed_after_a_kill(
    shim, tmp_path, locks, log
):
    cluster = Cluster(shim, tmp_path, locks)
    if log == "wal":
        run(SETUP, 100, seed=1, path=cluster.path)
        sql(cluster.path, "PRAGMA journal_mode = WAL")
    with cluster.start(RUN, signal.SIGSTOP) as writer:
        assert os.WIFSTOPPED(os.waitpid(writer.pid, os.WUNTRACED)[1])
        files = cluster.files()
        assert files[f"s.study-{log}"]
        live, _ = cluster.mafia("report --json")
        assert cluster.files() == files
    assert writer.returncode == -signal.SIGKILL

    # Only shared locks tell a dead writer from the stopped one, so this read needs no shim.
    assert load_study(cluster.path)[SETUP].as_dict() == live
    assert cluster.files() == files
    assert 0 < live["games"] < GAMES
    assert live["outcomes"] == unbroken(live["games"])["outcomes"]

    # What release 1.1 could leave after a kill on another node.
    cluster.path.with_name(".s.study.lock").write_text("4242\nanother-node\n")
    resumed, notices = cluster.mafia(RUN)
    assert resumed == unbroken(GAMES) == load_study(cluster.path)[SETUP].as_dict()
    assert f"s.study-{log}" not in cluster.files()
    assert ("has no locks" in notices) == bool(LOCKS[locks])
    assert "Warning" not in notices


def test_a_run_outlives_a_reader_on_another_node(shim, tmp_path):
    cluster = Cluster(shim, tmp_path, "local")
    with cluster.start(RUN, signal.SIGSTOP) as writer:
        assert os.WIFSTOPPED(os.waitpid(writer.pid, os.WUNTRACED)[1])
        cluster.mafia("report --json")
        writer.send_signal(signal.SIGCONT)
        assert finish(writer)[0] == unbroken(GAMES)
    assert load_study(cluster.path)[SETUP].as_dict() == unbroken(GAMES)
