import os

import pytest

from mafia_engine.support import machine


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """A machine of 64 cores, whose cgroup files the test writes."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"cgroup": "0::/", "cpu.max": "max 100000"}, 64),
        ({"cgroup": "0::/", "cpu.max": "250000 100000"}, 3),
        ({"cgroup": "0::/", "cpu.max": "5000 100000"}, 1),
        ({"cgroup": "0::/a/b", "a/b/cpu.max": "max 100000", "a/cpu.max": "400000 100000"}, 4),
        ({"cgroup": "0::/", "cpu.max": "nonsense"}, 64),
        (
            {
                "cgroup": "3:cpu,cpuacct:/pod",
                "cpu,cpuacct/cpu.cfs_quota_us": 200000,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
            2,
        ),
        ({"cgroup": "3:cpu:/", "cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
    ],
)
def test_cores_under_a_quota(cgroups, files, cores):
    cgroups(files)
    assert machine.usable_cores() == cores


@pytest.mark.parametrize(
    ("value", "cores"), [("6", 6), ("100", 64), ("", 64), ("0", 64), ("x", 64)]
)
def test_cores_in_a_slurm_job(cgroups, monkeypatch, value, cores):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", value)
    assert machine.usable_cores() == cores


def test_memory_under_a_limit(cgroups):
    cgroups({"cgroup": "0::/job", "job/memory.max": 10**6, "memory.max": "max"})
    assert machine.usable_memory() == 10**6
