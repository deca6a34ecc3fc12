"""Rules files against literal.c and Mesa, and their waits: `python -m bench.rules_files`.

Speeds are the CPU time of `run` with one worker, with all checks on, in turns with the others.
"""

import time
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import attrs

from bench.fast_engine import FALSE_ALARM, Contender, agreement, compiled_literal, race, timed
from bench.measure import c_compiler, command_cost, figure, print_machine, print_table, seconds
from mafia_engine import Rules, Setup, load_rules, record, run
from mafia_engine.compiled.rules.engine_call import EngineCall

SETUP = Setup(256, 4)
# The minimum and the target for the speed relative to literal.c.
TARGETS = {
    "no hooks": (0.25, 0.5),
    "doctor": (0.25, 0.5),
    "herding": (0.1, 0.25),
    "ring": (0.1, 0.25),
}
TURNS = 5


def rules_named(name: str) -> Rules:
    return Rules(name) if name == "no hooks" else load_rules(name)


def compiled(rules: Rules) -> Contender:
    def play(setup: Setup, games: int, seed: int) -> tuple[int, float]:
        start = time.process_time()
        point = run(attrs.evolve(setup, rules=rules), games, seed=seed, workers=1)
        return point.good_wins, time.process_time() - start

    play(SETUP, 1, 0)  # compiles
    return play


def as_python(setup: Setup, games: int, seed: int) -> tuple[int, float]:
    """What `herding` would cost if numba rejected it."""
    call = EngineCall(attrs.evolve(setup, rules="herding"), seed, range(games))
    took = seconds(call.play_in_python)
    return sum(ending % 2 == 0 for ending in call.job.endings), took


def print_speeds(literal: Contender) -> None:
    programs = {"literal.c": literal} | {name: compiled(rules_named(name)) for name in TARGETS}
    times = {name: timing.median_seconds for name, timing in race(programs, SETUP).items()}
    rows = [
        [
            name,
            figure(1e6 * times[name]),
            f"{times['literal.c'] / times[name]:.2f}x",
            f"{low}x, {aim}x",
        ]
        for name, (low, aim) in TARGETS.items()
    ]
    rows.append(["literal.c", figure(1e6 * times["literal.c"]), "1x", ""])
    print_table(["Rules", "µs per game", "Speed", "Minimum, target"], rows)


def print_herding_race() -> None:
    programs = {"compiled": compiled(load_rules("herding")), "as Python": as_python}
    if find_spec("mesa"):
        from bench import mesa_model

        programs["Mesa"] = timed(partial(mesa_model.good_wins, herding=0.5))
    else:
        print("Skipping Mesa: it is not installed. `make bench` installs it.")
    timings = race(programs, SETUP)
    ours = timings["compiled"].median_seconds
    rows = [
        [name, figure(1e6 * timing.median_seconds), f"{figure(timing.median_seconds / ours)}x"]
        for name, timing in timings.items()
    ]
    print_table(["`herding`", "µs per game", "Time"], rows)
    if "Mesa" in programs:
        # Herding matters most in a small game with detectives, where Mesa can also play many.
        small = race({name: programs[name] for name in ("compiled", "Mesa")}, Setup(24, 3, 3))
        p_value = agreement(*small.values())
        print(f"\nMesa's model has the same win probability at 24 players: p = {p_value:.2g}.")
        if p_value < FALSE_ALARM:
            raise SystemExit("They disagree on the win probability.")


def wait_rows(folder: Path) -> Iterator[list[str]]:
    """Run this first: a child process's peak memory starts from that of its parent."""
    path, source = folder / "mine.py", load_rules("herding").source
    small = "run", "-n", 256, "-m", 4, "--games", 1000, "--workers", 1

    def after_edit() -> float:
        path.write_text(source.replace("= 0.5", f"= 0.{time.time_ns() % 10**9}"), encoding="utf-8")
        return command_cost(*small, "--rules", path).seconds

    after_edit()  # compiles the engine itself, if that has never been done
    edited = median(after_edit() for _ in range(TURNS))
    unchanged = median(command_cost(*small, "--rules", path).seconds for _ in range(TURNS))
    yield ["From an edit to the result of 1,000 games", f"{edited:.1f} s", "8 s; aim 3"]
    yield ["The same with the file unchanged", f"{unchanged:.1f} s", "no compiling"]
    for players in (1000, 10_000, 100_000):
        # So many mafia end the game early, and its memory does not depend on its length.
        one_game = "-n", players, "-m", players // 2 - 20, "--games", 1, "--workers", 1
        cost = command_cost("run", *one_game, "--rules", path)
        yield [f"A short game of {players:,} players", str(cost), "linear memory"]


def recording_rows(folder: Path) -> Iterator[list[str]]:
    def cost(rules: Rules | None) -> float:
        """Scaled to a game of full length, since the two engines play different games."""
        start = time.process_time()
        game = record(Setup(512, 32, rules=rules), 1, path=folder / "g.mafia", force=True)
        share_of_longest = 1 - (1 - game.rounds / 256) ** 2
        return (time.process_time() - start) / share_of_longest

    for name in TARGETS:
        ratio = median(cost(rules_named(name)) / cost(None) for _ in range(TURNS))
        yield [f"Recording 512 players, {name}, over the reference engine", f"{ratio:.1f}x", "3x"]


def main() -> None:
    print_machine()
    with TemporaryDirectory() as name:
        folder = Path(name)
        print_table(["", "Measured", "Target"], [*wait_rows(folder), *recording_rows(folder)])
        if compiler := c_compiler():
            print_speeds(compiled_literal(compiler, folder))
    print_herding_race()


if __name__ == "__main__":
    main()
