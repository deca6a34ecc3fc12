"""The cores and memory that this process may use, in a container or a batch job too."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP, _MOUNTS = Path("/proc/self/cgroup"), Path("/proc/self/mountinfo")


def usable_cores() -> int:
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    for folder in _cgroups("cpu"):
        # cgroup v2 has the quota and the period in one file. "max" or -1 means no limit.
        words = _words(folder / "cpu.max")
        if not words:
            words = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        with suppress(ValueError, ZeroDivisionError):
            quota, period = map(int, words)
            limits.append(math.ceil(quota / period))
    return min(limit for limit in limits if limit > 0)


def usable_memory() -> float:
    """In bytes; infinite where the system does not say."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for folder in _cgroups("memory"):
        words = _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes")
        limits += [int(word) for word in words if word.isdecimal()]
    return min(limit for limit in limits if limit > 0)


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of our cgroup and of all above it, since any of them may set the limit."""
    # By controller. Version 2 has one group for all controllers, and lists none.
    groups = {}
    for line in _read(_MEMBERSHIP).split("\n"):
        if line.count(":") >= 2:
            _, controllers, path = line.split(":", 2)
            groups.update(dict.fromkeys(controllers.split(","), PurePosixPath(path)))
    for version_2, root, mount_point in _mounts(controller):
        if group := groups.get("" if version_2 else controller):
            # A container may have only its own part of the hierarchy mounted.
            own = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from (Path(mount_point, folder) for folder in (own, *own.parents))


def _mounts(controller: str) -> Iterator[tuple[bool, str, str]]:
    """Yield (is cgroup v2, root group, folder) for each mount that may have this controller."""
    for line in _read(_MOUNTS).split("\n"):
        mount, _, file_system = line.partition(" - ")
        kind, *details = file_system.split(" ")
        if kind == "cgroup2" or (kind == "cgroup" and controller in details[-1].split(",")):
            root, mount_point = map(_unescaped, mount.split(" ")[3:5])
            yield kind == "cgroup2", root, mount_point


def _unescaped(path: str) -> str:
    """The list of mounts has spaces and backslashes as octal escapes."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _words(path: Path) -> list[str]:
    return _read(path).split()


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
