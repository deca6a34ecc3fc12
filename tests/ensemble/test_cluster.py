"""A real Dask scheduler and workers, as processes on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import pytest
from distributed import Client

from mafia_engine import (
    ClusterError,
    RulesError,
    Setup,
    UsageError,
    find_fair,
    grid,
    load_rules,
    load_study,
    run,
    sweep,
    sweep_tails,
    tail,
)
from mafia_engine.ensemble import cluster, tasks
from tests.rules.files import write_rules

SETUP = Setup(30, 3, 1)
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Processes:
    def __init__(self, folder):
        self.folder, self.started = folder, []
        contact = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", contact)
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(contact.read_text())["address"]

    def start(self, *words):
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        self.started.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.started[-1]

    def worker(self, *words):
        return self.start("worker", self.address, "--nthreads", "1", "--no-nanny", *words)


@pytest.fixture
def dask(tmp_path):
    processes = Processes(tmp_path)
    yield processes
    for process in processes.started:
        process.kill()
        process.wait()


@pytest.fixture
def impatient_dask(monkeypatch, request):
    """It gives up on a task at the first death rather than the fourth."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    return request.getfixturevalue("dask")


def test_results_equal_the_local_ones_even_if_a_worker_is_killed(dask, mafia):
    doomed, _ = dask.worker(), dask.worker()
    points, killed_at = grid([30, 31], 3, [0, 1]), []

    def kill_midway(progress):
        if progress.games and not killed_at:
            doomed.kill()
            killed_at.append(progress.share)

    with Client(dask.address) as client:
        client.wait_for_workers(2, timeout=120)
        found = sweep(points, 600_000, seed=6, client=client, progress=kill_midway)
        assert killed_at[0] < 0.9
        assert found == sweep(points, 600_000, seed=6)
        assert run(SETUP, precision=0.003, seed=6, client=client) == run(
            SETUP, precision=0.003, seed=6
        )

    words = "run -n 8..12 -m 2 --games 5k --seed 6 --json"
    assert mafia(words, "--scheduler", dask.address) == mafia(words)


def test_searches_suspicion_records_variants_and_tails_equal_the_local_ones(dask):
    dask.worker()
    setups, on_cluster = grid(20, 3, 2, fade=[0, 0.5]), {"seed": 6, "client": dask.address}
    recording = Setup(12, 2, 1, rules="rumour")
    assert run(recording, 70_000, **on_cluster) == run(recording, 70_000, seed=6)
    assert sweep(setups, 70_000, suspicion=True, **on_cluster) == sweep(
        setups, 70_000, suspicion=True, seed=6
    )
    search = {"field": "players", "mafia": 2, "precision": 0.1}
    assert find_fair(**search, **on_cluster) == find_fair(**search, seed=6)
    assert sweep_tails(setups, precision=0.03, **on_cluster) == sweep_tails(
        setups, precision=0.03, seed=6
    )


OTHER_RELEASE = "from mafia_engine.ensemble import tasks; tasks.__version__ = '1.0.0'"
NO_PACKAGE = 'import sys; sys.modules["mafia_engine"] = None'


@pytest.mark.parametrize(
    ("preload", "cause"),
    [(OTHER_RELEASE, "worker at .* has mafia-engine 1.0.0"), (NO_PACKAGE, "ModuleNotFoundError")],
    ids=["other release", "no package"],
)
def test_a_worker_without_this_release_is_named_and_stays_up(dask, preload, cause):
    worker = dask.worker("--preload", preload)
    with pytest.raises(ClusterError, match=f"{cause}.* same version"):
        run(SETUP, 100, client=dask.address)
    assert worker.poll() is None


def test_a_frozen_worker_is_named_and_its_games_are_played_elsewhere(dask, monkeypatch, caplog):
    monkeypatch.setattr(tasks, "PATIENCE_SECONDS", 0.5)
    monkeypatch.setattr(cluster, "_CHECK_SECONDS", 0.2)
    frozen = dask.worker()
    with Client(dask.address) as client:
        client.wait_for_workers(1, timeout=120)
        [address] = client.nthreads()
        frozen.send_signal(signal.SIGSTOP)
        helpers = []

        def help_once_it_is_named(_):
            if f"worker at {address}; waiting" in caplog.text and not helpers:
                helpers.append(dask.worker())

        found = run(SETUP, 300_000, seed=6, client=client, progress=help_once_it_is_named)
        assert address in client.nthreads()  # so it was not Dask that gave up on it
    assert found == run(SETUP, 300_000, seed=6)


DYING = """
import os, sys, types
dying = types.SimpleNamespace(play_on_worker=lambda *_: os._exit(1))
sys.modules["mafia_engine.ensemble.tasks"] = dying
"""


def test_a_task_that_dask_gives_up_is_resubmitted_until_too_many_workers_have_died(
    impatient_dask, monkeypatch
):
    dask = impatient_dask
    workers = [dask.worker("--preload", DYING)]

    def replace_the_dead(_):
        if workers[-1].poll() is not None:
            workers.append(dask.worker(*["--preload", DYING] * (len(workers) < 3)))

    monkeypatch.setattr(cluster, "MAX_DEATHS", 2)
    with pytest.raises(ClusterError, match="2 workers died"):
        run(SETUP, 100, client=dask.address, progress=replace_the_dead)
    found = run(SETUP, 100, seed=6, client=dask.address, progress=replace_the_dead)
    assert len(workers) == 4 and found == run(SETUP, 100, seed=6)


def test_a_scheduler_that_dies_ends_the_run_and_keeps_the_study(dask, tmp_path):
    dask.worker()
    path = tmp_path / "s.study"

    def kill_scheduler(progress):
        if progress.games:
            dask.scheduler.kill()

    with pytest.raises(ClusterError, match=r"did not answer|has stopped"):
        run(SETUP, 10**9, seed=6, client=dask.address, path=path, progress=kill_scheduler)
    saved = load_study(path)[SETUP]
    assert saved.outcomes == run(SETUP, saved.games, seed=6).outcomes


class Clock:
    """Replaces the cluster's clock, so that hours can pass between two progress reports."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        monkeypatch.setattr(cluster, "time", self)

    def monotonic(self):
        return self.now


def test_a_run_waits_for_workers_at_the_start_and_after_losing_them_all(dask, monkeypatch, caplog):
    clock, workers, hours_waited = Clock(monkeypatch), [], {1: 0, 2: 0}

    def start_workers_late(progress):
        clock.now += 3600
        wait = caplog.text.count("no workers; waiting until one joins")
        if wait > len(workers):
            hours_waited[wait] += 1
            if hours_waited[wait] == 5:
                workers.append(dask.worker())
        elif len(workers) == 1 and progress.games and "A worker has joined" in caplog.text:
            workers[0].kill()

    found = run(SETUP, 2_000_000, seed=6, client=dask.address, progress=start_workers_late)
    assert hours_waited == {1: 5, 2: 5}
    assert caplog.text.count("A worker has joined") == 2
    assert found == run(SETUP, 2_000_000, seed=6)


def test_the_worker_timeout_counts_from_the_loss_of_the_last_worker_and_keeps_the_study(
    dask, monkeypatch, caplog, tmp_path
):
    clock, path, workers, times = Clock(monkeypatch), tmp_path / "s.study", [], []

    def lose_the_worker(progress):
        if not workers:
            workers.append(dask.worker())
        if caplog.text.count("waiting up to 30 min") == 2:
            times.append(clock.now)
        if progress.games:
            clock.now += 600
            if "A worker has joined" in caplog.text:
                workers[0].kill()

    options = {"client": dask.address, "worker_timeout": "30m", "progress": lose_the_worker}
    with pytest.raises(ClusterError, match="no workers for 30 min"):
        run(SETUP, 10**9, seed=6, path=path, **options)
    assert clock.now - times[0] == 1800
    saved = load_study(path)[SETUP]
    assert saved.outcomes == run(SETUP, saved.games, seed=6).outcomes


def test_every_command_with_a_scheduler_takes_a_worker_timeout(dask, mafia):
    for words in ("run -n 9 -m 2", "tail -n 9 -m 2", "paper -o paper --quick"):
        code, _, errors = mafia(f"{words} --worker-timeout 0 --scheduler", dask.address)
        assert code == 1 and "has had no workers for 0 s" in errors
    for function in (run, tail):
        with pytest.raises(ClusterError, match="no workers for 0 s"):
            function(SETUP, client=dask.address, worker_timeout=0)


@pytest.mark.parametrize("command", ["run -n 9 -m 2 -o s", "tail -n 9 -m 2 -o s", "paper -o paper"])
def test_a_wrong_worker_timeout_is_refused_before_any_work(mafia, tmp_path, command):
    code, _, errors = mafia(f"{command} --worker-timeout 1h")
    assert code == 2 and "give --scheduler" in errors
    code, _, errors = mafia(f"{command} --worker-timeout soon --scheduler 127.0.0.1:1")
    assert code == 2 and "such as 90s, 30m or 2h, not 'soon'" in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="cannot send Ctrl-C to a single process")
def test_ctrl_c_ends_the_wait_for_workers(dask):
    words = ["run", "-n9", "-m2", "--scheduler", dask.address]
    # If the tests run as a background job, the command would inherit an ignored SIGINT.
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from mafia_engine.cli.main import main; main()"
    )
    command = [sys.executable, "-c", script, *words]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        dask.started.append(process)
        assert "no workers" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert process.stderr.read().startswith("Interrupted.")


@pytest.mark.parametrize("accepts", [True, False])
def test_a_port_that_never_answers_is_an_error(mafia, monkeypatch, tmp_path, accepts):
    monkeypatch.setattr(cluster, "ANSWER_SECONDS", 0.5)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if accepts:
            port.listen()
        address = f"127.0.0.1:{port.getsockname()[1]}"
        code, _, errors = mafia("run -n 9 -m 2 -o s.study --scheduler", address)
    assert code == 1
    assert errors.startswith(f"error: the scheduler at {address} did not answer")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "client", ["", "localhost", "nonsense://127.0.0.1:1", "127.0.0.1:99999", 8786]
)
def test_an_invalid_address_is_refused(client):
    with pytest.raises(UsageError, match="address"):
        run(SETUP, 100, client=client)


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(UsageError, match=r'pip install "\.\[cluster\]"'):
        run(SETUP, 100, client="127.0.0.1:1")


def test_workers_need_no_copy_of_a_rules_file_and_report_its_mistakes(dask, tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    (folder / "amounts.py").write_text("import numpy\nPOINTS = numpy.array([0.5, 2])")
    source = """
        import amounts
        def meet(game, a, b, slip=0.0):
            game.accuse(a, amounts.POINTS[game.below(2) + 2 * game.chance(slip)])
    """
    rules = load_rules(write_rules(folder, source))
    shutil.rmtree(folder)
    dask.worker()
    setup = Setup(12, 2, rules=rules)
    assert run(setup, 100_000, seed=1, client=dask.address) == run(setup, 100_000, seed=1)
    with pytest.raises(RulesError, match=r"mine\.py, line 4: IndexError"):
        run(Setup(12, 2, rules=rules, parameters={"slip": 1e-5}), 10**6, client=dask.address)


@pytest.mark.parametrize("start", ["", "{}"], ids=["compiled", "as Python"])
def test_an_endless_loop_is_reported_and_an_interruption_frees_the_worker(
    dask, tmp_path, caplog, start
):
    hurry = "from mafia_engine.compiled.rules import engine_call as e; e.PATIENCE_SECONDS = 0"
    dask.worker("--preload", hurry)
    source = f"def begin(game):\n    stuck = game.chance(1e-3); {start}\n    while stuck: pass"

    def interrupt(_):
        if "mine.py, line 4: this loop has run" in caplog.text:
            raise KeyboardInterrupt

    setup = Setup(12, 2, rules=write_rules(tmp_path, source))
    with pytest.raises(KeyboardInterrupt):
        run(setup, 10**4, seed=1, client=dask.address, progress=interrupt)
    assert run(SETUP, 100, seed=1, client=dask.address).games == 100
