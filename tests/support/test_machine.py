import os

import pytest

from mafia_engine.support import machine

# Folder, top group, file system and options.
MOUNTS = [
    ("", "/", "cgroup2", "nsdelegate"),
    ("cpu", "/", "cgroup", "cpu"),
    ("cpu,cpuacct", "/", "cgroup", "cpu,cpuacct"),
]


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """A machine of 64 cores, whose cgroup files the test writes."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_MOUNTS", tmp_path / "mountinfo")
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)

    def mount_line(folder, root, kind, options):
        root, folder = (
            path.replace(" ", r"\040") for path in (root, (tmp_path / folder).as_posix())
        )
        return f"33 32 0:30 {root} {folder} rw,relatime shared:9 - {kind} {kind} rw,{options}"

    def write(files, mounts=MOUNTS):
        files = files | {"mountinfo": "\n".join(mount_line(*mount) for mount in mounts)}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n", newline="\n")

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
    ("membership", "mount", "root", "group_folder"),
    [
        ("3:cpuacct,cpu:/job", "cpu,cpuacct", "/", "job"),
        pytest.param(
            *("3:cpu,cpuacct:/my job: 1", "cpu,cpuacct", "/", "my job: 1"),
            marks=pytest.mark.skipif(os.name == "nt", reason="Windows forbids : in a name"),
        ),
        ("3:cpu,cpuacct:/job", "other place", "/", "job"),
        ("3:cpu,cpuacct:/my pod/job", "cpu", "/my pod", "job"),
        ("3:cpu,cpuacct:/", "cpu", "/pod", ""),
    ],
)
def test_a_version_1_quota_is_found_wherever_it_is_mounted(
    cgroups, membership, mount, root, group_folder
):
    folder = f"{mount}/{group_folder}"
    files = {f"{folder}/cpu.cfs_quota_us": 200000, f"{folder}/cpu.cfs_period_us": 100000}
    cgroups(
        files | {"cgroup": f"4:cpuset:/\n{membership}"}, [(mount, root, "cgroup", "cpuacct,cpu")]
    )
    assert machine.usable_cores() == 2


@pytest.mark.parametrize(
    ("value", "cores"), [("6", 6), ("100", 64), ("", 64), ("0", 64), ("x", 64)]
)
def test_cores_in_a_slurm_job(cgroups, monkeypatch, value, cores):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", value)
    assert machine.usable_cores() == cores


def test_memory_under_a_limit(cgroups):
    cgroups({"cgroup": "0::/my job", "my job/memory.max": 10**6, "memory.max": "max"})
    assert machine.usable_memory() == 10**6
