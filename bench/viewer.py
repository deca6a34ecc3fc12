"""The viewer's speed and memory, measured on `mafia view` in a 200x50 pseudo-terminal.

Each time runs from the command or key press to the last byte of the resulting frame, while win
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

from bench.measure import MAFIA, print_machine, print_table, seconds
from mafia_engine import Setup, record
from mafia_engine.auditing.history import History
from mafia_engine.auditing.player_audit import trace_players
from mafia_engine.auditing.regenerated_history import Scan, before_scan
from mafia_engine.game.sentences import game_flags

COLUMNS, ROWS = 200, 50
REPLAYS = {Setup(512, 8, 2): 1.5, Setup(4096, 16, 2): 15.0}  # and the seconds allowed to open each
SMALL, LARGE = Setup(512, 8, 2), Setup(100_000, 300, 100)  # opened by setup and seed
KEY_TARGETS = {512: "60 ms; aim 30", 100_000: "200 ms"}  # of the median
OPENING_RATIO_TARGET, MEMORY_TARGET_MB = 3, 1000
WHY_TARGET = "1x; aim 0.25x"  # following a player uses every core
# Output that marks a frame: the heading of the player list, and a cursor move to the first line of
# the caption, which background work never changes.
FIRST_FRAME, NEXT_FRAME = b"Share", b"\x1b[5;"
TIMELINE_ROW, TIMELINE_START = 3, 17
TIMEOUT_SECONDS = 240
OPENINGS = 3

Row = tuple[str, str, str]  # description, measurement and target


class Terminal:
    def __init__(self, arguments: list[str]) -> None:
        import termios

        self._master, slave = os.openpty()
        termios.tcsetwinsize(slave, (ROWS, COLUMNS))
        sizes = {"TERM": "xterm-256color", "COLUMNS": str(COLUMNS), "LINES": str(ROWS)}
        self._viewer = subprocess.Popen(
            [*MAFIA, "view", *arguments],
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env=os.environ | sizes,
        )
        os.close(slave)

    def seconds_to_frame(self, keys: str = "", mark: bytes = FIRST_FRAME) -> float:
        start, seen = time.perf_counter(), b""
        os.write(self._master, keys.encode())
        while mark not in seen:
            more = self._read(TIMEOUT_SECONDS)
            if not more or time.perf_counter() > start + TIMEOUT_SECONDS:
                self._viewer.kill()
                raise SystemExit(f"the viewer did not answer {keys!r}")
            seen = seen[-len(mark) :] + more
        end = time.perf_counter()
        while self._read(0.005):
            end = time.perf_counter()
        return end - start

    def wait(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            self._read(left)

    def quit(self) -> tuple[float, float]:
        """The seconds it takes, and the peak memory in MB of the larger of its two processes."""
        start = time.perf_counter()
        os.write(self._master, b"q")
        while not (ended := os.wait4(self._viewer.pid, os.WNOHANG))[0]:
            self._read(0.01)
        os.close(self._master)
        unit = 1 if sys.platform == "darwin" else 1024
        return time.perf_counter() - start, ended[2].ru_maxrss * unit / 1e6

    def _read(self, timeout: float) -> bytes:
        try:
            readable, _, _ = select.select([self._master], [], [], timeout)
            return os.read(self._master, 1 << 16) if readable else b""
        except OSError:  # the viewer has exited
            return b""


def moves() -> list[str]:
    """Steps of every size in both directions, between clicks all over the timeline."""
    columns = random.Random(1).sample(range(TIMELINE_START + 5, COLUMNS - 5), 20)
    clicks = [f"\x1b[<0;{x};{TIMELINE_ROW}M\x1b[<0;{x};{TIMELINE_ROW}m" for x in columns]
    return [move for click in clicks for move in (click, *"l.]h,[")]


def seconds_to_open(arguments: list[str]) -> float:
    times = []
    for _ in range(OPENINGS):
        terminal = Terminal(arguments)
        times.append(terminal.seconds_to_frame())
        terminal.quit()
    return statistics.median(times)


def watch(setup: Setup, arguments: list[str]) -> list[Row]:
    terminal = Terminal(arguments)
    terminal.seconds_to_frame()
    playing = terminal.seconds_to_frame("G", b"Game over")
    waits: dict[str, list[float]] = {"step": [], "seek": []}
    for move in moves():
        terminal.wait(0.15)
        wait = 1000 * terminal.seconds_to_frame(move, NEXT_FRAME)
        waits["step" if len(move) == 1 else "seek"].append(wait)
    rows = [("playing to the end", f"{playing:.1f} s", "")] if setup == LARGE else []
    for kind, times in waits.items():
        target = KEY_TARGETS.get(setup.players, "") if kind == "step" else ""
        rows.append(
            (f"{kind}, median of {len(times)}", f"{statistics.median(times):.0f} ms", target)
        )
        rows.append((f"{kind}, slowest", f"{max(times):.0f} ms", ""))
    if setup == LARGE:
        terminal.seconds_to_frame("r1000\r", b"Round 1,000")
        terminal.wait(1)
        why = terminal.seconds_to_frame("i", b"closes")
        rows.append(("why? of round 1,000's top suspect", f"{why:.1f} s", ""))
        rows.append(("why? against playing to the end", f"{why / playing:.2f}x", WHY_TARGET))
        terminal.seconds_to_frame("\r")
    quitting, megabytes = terminal.quit()
    memory = f"{megabytes:.0f} MB", f"{MEMORY_TARGET_MB:,} MB"
    return [*rows, ("quitting", f"{quitting:.2f} s", ""), ("peak memory", *memory)]


def measure_replay(setup: Setup, folder: Path) -> list[Row]:
    replay = folder / f"{setup.players}.mafia"
    record(setup, seed=1, path=replay)
    opening = f"{seconds_to_open([str(replay)]):.2f} s", f"{REPLAYS[setup]:g} s"
    return [(f"first frame, median of {OPENINGS}", *opening), *watch(setup, [str(replay)])]


def measure_large_game() -> list[Row]:
    small, large = (game_flags(setup, 1, 0).split() for setup in (SMALL, LARGE))
    seconds, base = seconds_to_open(large), seconds_to_open(small)
    ratio = f"{seconds / base:.1f}x", f"{OPENING_RATIO_TARGET}x"
    return [
        (f"first frame, median of {OPENINGS}", f"{seconds:.2f} s", ""),
        (f"against {SMALL.players} players named by seed", *ratio),
        *watch(LARGE, large),
    ]


def measure_longest_why() -> list[Row]:
    """The worst case, which is the last player to die, without the viewer around it."""

    def play(setup: Setup) -> History:
        history = before_scan(setup, 1, 0)
        scan = Scan(history)
        while not history.winner:
            history = scan.advance()
        return history

    # Compile first, with the wider integers of a large game too.
    trace_players(play(Setup(LARGE.players, LARGE.players // 2 - 2)), [0])
    start = time.perf_counter()
    history = play(LARGE)
    playing = time.perf_counter() - start
    following = seconds(lambda: trace_players(history, [int(history.deaths.players[-1])]))
    return [
        ("following the last to die", f"{following:.1f} s", ""),
        ("against playing the game", f"{following / playing:.2f}x", WHY_TARGET),
    ]


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            (f"{s.players:,}, replay", *r) for s in REPLAYS for r in measure_replay(s, Path(folder))
        ]
    large = measure_large_game() + measure_longest_why()
    rows += [(f"{LARGE.players:,}, regenerated", *row) for row in large]
    print_table(["Players", "", "Measured", "Target"], rows)


if __name__ == "__main__":
    main()
