"""What a run does, and says, when it cannot do quite what was asked."""

import json
import threading

import pytest

from mafia_engine import MafiaError, Setup, load_study, run, sweep
from mafia_engine.ensemble import chunks
from mafia_engine.support.process import usable_cores

SETUP = Setup(12, 2, 1)


def test_a_point_that_runs_out_of_memory_is_named_and_the_others_are_kept(mafia, monkeypatch):
    play = chunks._play

    def short_of_memory(chunk, workspace):
        if chunk.setup.players == 20:
            raise MemoryError
        return play(chunk, workspace)

    monkeypatch.setattr(chunks, "_play", short_of_memory)
    code, printed, errors = mafia("run -n 10,20,30 -m 2 --games 1000 --seed 1 -o s.study --json")
    assert code == 1 and errors.startswith(
        "error: out of memory at (20 players, 2 mafia); the other"
    )
    assert [point["games"] for point in json.loads(printed)["points"]] == [1000, 0, 1000]
    assert [point.finished for point in load_study("s.study")] == [True, False, True]
    with pytest.raises(MemoryError):
        run(Setup(20, 2), 10)


def test_points_that_stop_at_the_cap_are_named_in_text_and_json(mafia):
    words = "run -n 4,12 -m 2 --games 3000 --precision 0.001 --seed 1 -o s.study"
    mafia(words.replace("--precision 0.001", ""))
    _, printed, errors = mafia(words)
    assert "limit of 3,000 games before the precision 0.001: (12 players, 2 mafia)." in errors
    assert [line.endswith("fell short") for line in printed.splitlines()[3:5]] == [False, True]
    for command in (words, "report s.study"):
        points = json.loads(mafia(command, "--json").out)["points"]
        assert [point["fell_short"] for point in points] == [False, True]


def test_repeated_setups_are_dropped_with_a_notice(caplog):
    assert len(sweep([SETUP, Setup(9, 2), SETUP], 10)) == 2
    assert caplog.messages[0].startswith("Skipped 1 repeated setup,")


def test_a_system_that_allows_no_thread_gets_a_clear_error(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(MafiaError, match="new thread; lower workers"):
        run(SETUP, 10)


@pytest.mark.parametrize(("value", "cores"), [("3", 3), ("99", 8), ("0", 8), ("many", 8)])
def test_a_slurm_job_limits_the_cores(monkeypatch, value, cores):
    monkeypatch.setattr("loky.cpu_count", lambda: 8)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", value)
    assert usable_cores() == cores
