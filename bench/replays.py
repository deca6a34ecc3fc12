"""Recording and reading replays: `python -m bench.replays`, on an otherwise idle machine.

Each command runs as a user would run it, in a process of its own, start-up included.
"""

import argparse
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.measure import MAFIA, Cost, command_cost, print_machine, print_table
from mafia_engine import Setup, game_deaths, read_replay, summarize

# Enough mafia that some survive to the end, so that a game is nearly as long as possible.
LARGE_MAFIA = "32"
VERIFY_TARGET = "1x; aim 0.5x"  # at 4,096 players
PAGE_TARGET = "2x; aim 1.2x"  # at 20,000 players. The page's win chances use every core.


def ratio(cost: Cost, base: Cost) -> str:
    return f"{cost.seconds / base.seconds:.2f}x"


def seconds_to_head(path: Path) -> float:
    """The time that `mafia show | head` takes."""
    start = time.perf_counter()
    with subprocess.Popen([*MAFIA, "show", str(path)], stdout=subprocess.PIPE) as show:
        assert show.stdout
        for _ in range(10):
            show.stdout.readline()
        show.stdout.close()
    return time.perf_counter() - start


def measure(folder: Path, players: int) -> Iterator[tuple[str, object, str]]:
    small, path = folder / "small.mafia", folder / "large.mafia"
    recording = command_cost("play", "-n", 512, "-m", LARGE_MAFIA, "--seed", 1, "-o", small)
    yield f"Record 512 players ({summarize(small).rounds} rounds)", recording, "about 1 s"

    recording = command_cost("play", "-n", players, "-m", LARGE_MAFIA, "--seed", 1, "-o", path)
    start = time.perf_counter()
    rounds = summarize(path).rounds
    summarizing = time.perf_counter() - start
    start = time.perf_counter()
    events = sum(1 for _ in read_replay(path))
    reading = time.perf_counter() - start
    size = path.stat().st_size

    title = f"Record {players:,} players ({rounds:,} rounds, {events:,} events)"
    yield title, recording, "60 s, 300 MB" if players == 4096 else ""
    yield "Recording rate", f"{events / recording.seconds:,.0f} events/s", ""
    yield "Reading rate", f"{events / reading:,.0f} events/s", ""
    yield "Size", f"{size / events:.1f} bytes/event, {size / 1e6:.1f} MB", ""
    yield "`summarize`", f"{summarizing:.2f} s", ""
    yield "`show`, first ten lines", f"{seconds_to_head(path):.2f} s", "at once"
    for format in ("text", "jsonl", "csv"):
        yield f"`show --format {format}`", command_cost("show", path, "--format", format), "streams"
    verifying = command_cost("verify", path)
    yield "`verify`", verifying, "streams"
    yield "`verify` against the recording", ratio(verifying, recording), VERIFY_TARGET
    yield "`audit`", command_cost("audit", path), ""
    yield "`audit -o page.html`", command_cost("audit", path, "-o", folder / "page.html"), ""


def measure_without_file(folder: Path, players: int) -> Iterator[tuple[str, object, str]]:
    game, page = ("audit", "-n", players, "-m", LARGE_MAFIA, "--seed", 1), folder / "large.html"
    last = game_deaths(Setup(players, int(LARGE_MAFIA)), 1)[-1].player
    plain = command_cost(*game)
    yield f"`audit` of {players:,} players, without a file", plain, "O(N) memory"
    yield "Its `--player`, for the last to die", command_cost(*game, "--player", last), ""
    cost = command_cost(*game, "-o", page)
    yield f"Its page ({page.stat().st_size / 1e3:.0f} kB)", cost, ""
    yield "The page against the audit", ratio(cost, plain), PAGE_TARGET


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--players", type=int, default=4096, help="in the large game")
    parser.add_argument("--no-file", type=int, default=20_000, help="players, up to 100000")
    sizes = parser.parse_args()
    print_machine()
    with TemporaryDirectory() as name:
        folder = Path(name)
        # Compile first, so that no measurement includes it.
        command_cost("audit", "-n", 600, "-m", 280, "--seed", 1, "-o", folder / "first.html")
        rows = [*measure(folder, sizes.players), *measure_without_file(folder, sizes.no_file)]
    print_table(["", "Measured", "Target"], rows)


if __name__ == "__main__":
    main()
