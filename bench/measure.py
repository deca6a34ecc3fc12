"""What the benchmarks share: timing a process, and printing Markdown."""

import compileall
import os
import platform
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
RELEASES = {"1.0": "b59a100", "1.1": "a2bb6dd"}
MAFIA = (sys.executable, "-m", "mafia_engine")
# An installed package has its bytecode cached, so let the timed clone cache its own too.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


class Cost(NamedTuple):
    seconds: float
    megabytes: float | None  # None if the system does not report it

    def __str__(self) -> str:
        memory = "" if self.megabytes is None else f", {self.megabytes:.0f} MB"
        return f"{self.seconds:.2f} s{memory}"


def command_cost(*arguments: object) -> Cost:
    """Wall time and peak memory of `mafia` in a process of its own, start-up included."""
    start, megabytes = time.perf_counter(), None
    command = [*MAFIA, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    if sys.platform != "win32":
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    if process.wait():
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(time.perf_counter() - start, megabytes)


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def released_source(release: str, folder: Path) -> Path | None:
    """A folder with an earlier release's package, to compare with in the same run."""
    source, archive = folder / f"release-{release}", folder / "release.zip"
    command = ["git", "archive", "-o", str(archive), RELEASES[release], "mafia_engine"]
    try:
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        print(f"\nSkipping the comparison with release {release}, which git cannot provide.")
        return None
    shutil.unpack_archive(archive, source)
    compileall.compile_dir(source, quiet=1)
    return source


def c_compiler() -> str | None:
    found = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")
    if not found:
        print("Skipping literal.c: there is no C compiler.")
    return found


def print_machine() -> None:
    processor, details = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if details.exists():
        names = [line for line in details.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].partition(": ")[2] if names else processor
    print(
        f"{processor}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, numba {version('numba')}"
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:#.3g}"
