"""The viewer's speed and memory, as a user meets them: `mafia view` in a 200x50 pseudo-terminal.

A time runs from the command or the key to the last byte of the frame that answers it, while win
chances are estimated in the background. Pseudo-terminals need Linux or macOS.
"""

import os
import random
import select
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench.measure import MAFIA, print_machine, print_table
from mafia_engine.game.setup import Setup
from mafia_engine.replay.recording import record

COLUMNS, ROWS = 200, 50
GAMES = {Setup(512, 8, 2): 1.5, Setup(4096, 16, 2): 15.0}  # and the seconds allowed to open each
KEY_TARGET_MS, MEMORY_TARGET_MB = 100, 1000
# The heading of the players, which every move redraws and no background work does.
FRAME_MARK = b"Odds"
TIMELINE_ROW, TIMELINE_START = 4, 17
PATIENCE_SECONDS = 180
OPENINGS = 3


class Terminal:
    def __init__(self, replay: Path) -> None:
        import termios

        self._ours, theirs = os.openpty()
        termios.tcsetwinsize(theirs, (ROWS, COLUMNS))
        sizes = {"TERM": "xterm-256color", "COLUMNS": str(COLUMNS), "LINES": str(ROWS)}
        self._viewer = subprocess.Popen(
            [*MAFIA, "view", str(replay)],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env=os.environ | sizes,
        )
        os.close(theirs)

    def seconds_to_frame(self, keys: str = "") -> float:
        start, seen = time.perf_counter(), b""
        os.write(self._ours, keys.encode())
        while FRAME_MARK not in seen:
            if not (more := self._read(PATIENCE_SECONDS)):
                raise SystemExit(f"the viewer did not answer {keys!r}")
            seen = seen[-len(FRAME_MARK) :] + more
        end = time.perf_counter()
        while self._read(0.005):
            end = time.perf_counter()
        return end - start

    def rest(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            self._read(left)

    def quit(self) -> tuple[float, float]:
        """The seconds it takes, and the peak memory in MB of the larger of its two processes."""
        start = time.perf_counter()
        os.write(self._ours, b"q")
        while not (ended := os.wait4(self._viewer.pid, os.WNOHANG))[0]:
            self._read(0.01)
        os.close(self._ours)
        unit = 1 if sys.platform == "darwin" else 1024
        return time.perf_counter() - start, ended[2].ru_maxrss * unit / 1e6

    def _read(self, timeout: float) -> bytes:
        try:
            return (
                os.read(self._ours, 1 << 16)
                if select.select([self._ours], [], [], timeout)[0]
                else b""
            )
        except OSError:  # the viewer has gone
            return b""


def moves() -> list[str]:
    """Steps of every size in both directions, between clicks all over the timeline."""
    columns = random.Random(1).sample(range(TIMELINE_START + 5, COLUMNS - 5), 20)
    clicks = [f"\x1b[<0;{x};{TIMELINE_ROW}M\x1b[<0;{x};{TIMELINE_ROW}m" for x in columns]
    return [move for click in clicks for move in (click, *"l.]h,[")] + ["G", "g"]


def seconds_to_open(replay: Path) -> float:
    terminal = Terminal(replay)
    seconds = terminal.seconds_to_frame()
    terminal.quit()
    return seconds


def measure(setup: Setup, folder: Path) -> list[tuple[str, str, str]]:
    replay = folder / f"{setup.players}.mafia"
    record(setup, seed=1, path=replay)
    opening = statistics.median(seconds_to_open(replay) for _ in range(OPENINGS))
    terminal = Terminal(replay)
    terminal.seconds_to_frame()
    waits = []
    for move in moves():
        terminal.rest(0.15)
        waits.append(1000 * terminal.seconds_to_frame(move))
    leaving, megabytes = terminal.quit()
    is_largest = setup == max(GAMES)
    key_target = "" if is_largest else f"{KEY_TARGET_MS} ms"
    return [
        (f"first frame, median of {OPENINGS}", f"{opening:.2f} s", f"{GAMES[setup]:g} s"),
        (f"step or seek, median of {len(waits)}", f"{statistics.median(waits):.0f} ms", key_target),
        ("step or seek, slowest", f"{max(waits):.0f} ms", key_target),
        ("quitting", f"{leaving:.2f} s", ""),
        ("peak memory", f"{megabytes:.0f} MB", f"{MEMORY_TARGET_MB:,} MB" * is_largest),
    ]


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        rows = ((f"{s.players:,}", *row) for s in GAMES for row in measure(s, Path(folder)))
        print_table(["Players", "", "Measured", "Target"], rows)


if __name__ == "__main__":
    main()
