"""Rules files against C and Mesa, and their waits: `python -m bench.rules_files`.

Speeds are the CPU time of `run` with one worker, with all checks on, in turns with the others.
"""

import subprocess
import time
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import attrs
import numpy as np

from bench.fast_engine import FALSE_ALARM, Contender, agreement, race, timed
from bench.measure import c_compiler, command_cost, figure, print_machine, print_table, seconds
from mafia_engine import Rules, Setup, game_deaths, game_scores, load_rules, play, record, run
from mafia_engine.compiled.rules.engine_call import EngineCall
from mafia_engine.game.stream import ensemble_key
from mafia_engine.rules import Game, paper

SETUP = Setup(256, 4)
EXAMPLES = Path(__file__).parents[1] / "tests" / "data" / "examples"
TURNS = 5


def _meet_and_record(game: Game, a: int, b: int) -> None:
    paper.meet(game, a, b)
    game.record("alike", game.role[a] == game.role[b], player=b, by=a)


NO_HOOKS, MEASURES = Rules("no hooks"), load_rules(EXAMPLES / "measures.py")
# Each with the most time that it may take per player and day, relative to rules without hooks.
TARGETS = {
    NO_HOOKS: "",
    MEASURES: "1.25x",
    Rules("a record in every meeting", meet=_meet_and_record): "1.67x",
    **dict.fromkeys(map(load_rules, ("vigilante", "rumour", f"{EXAMPLES}/evidence.py")), "1.3x"),
    **dict.fromkeys(map(load_rules, ("doctor", "werewolf", "ballots", "herding", "ring")), ""),
}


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


def print_stream_race(compiler: str, folder: Path) -> None:
    program, source = folder / "rules_stream", Path(__file__).with_name("rules_stream.c")
    subprocess.run([compiler, "-O3", "-march=native", source, "-o", program], check=True)
    ours, rows = compiled(NO_HOOKS), []
    for sizes, games in {(24, 3, 2): 400_000, (200, 8, 4): 10_000, (300, 5, 0): 5000}.items():
        setup, ratios = Setup(*sizes, rules=NO_HOOKS), []
        for seed in range(TURNS):
            arguments = map(str, (*sizes, games, ensemble_key(setup, seed)))
            their_time, their_wins = subprocess.check_output([program, *arguments]).split()
            wins, our_time = ours(setup, games, seed)
            if wins != int(their_wins):
                raise SystemExit("rules_stream.c plays other games.")
            ratios.append(float(their_time) / our_time)
        rows.append([", ".join(map(str, sizes)), f"{median(ratios):.2f}x", "0.8x, 1x"])
    print_table(["N, m, d", "Speed without hooks, over rules_stream.c", "Minimum, target"], rows)


def player_days(rules: Rules) -> float:
    """The living, summed over the votes of a game."""
    point = run(attrs.evolve(SETUP, rules=rules), 4000, seed=1, suspicion=True)
    return float(np.sum(point.to_pandas("suspicion")["alive"])) / point.games


def print_speeds() -> None:
    timings = race({rules.name: compiled(rules) for rules in TARGETS}, SETUP)
    times = {rules: timings[rules.name].median_seconds for rules in TARGETS}
    costs = {rules: times[rules] / player_days(rules) for rules in TARGETS}
    rows = [
        [rules.name, figure(1e6 * times[rules]), f"{costs[rules] / costs[NO_HOOKS]:.2f}x", target]
        for rules, target in TARGETS.items()
    ]
    print_table(["Rules", "µs per game", "Time per player and day", "At most"], rows)


def print_herding_race() -> None:
    programs = {"compiled": compiled(load_rules("herding")), "as Python": as_python}
    if find_spec("mesa"):
        from bench import mesa_model

        programs["Mesa"] = timed(partial(mesa_model.good_wins, herding=0.5))
        measuring = {"ours": compiled(MEASURES), "Mesa": timed(mesa_model.measured_good_wins)}
        mine, theirs = (timing.median_seconds for timing in race(measuring, SETUP).values())
        print(f"\nMeasuring takes {figure(theirs / mine)} times as long in Mesa; the aim is 200.")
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
    for games in (1_000_000, 5_000_000):
        study = folder / f"{games}.study"
        options = "--rules", EXAMPLES / "measures.py", "--games", games, "-o", study
        cost = command_cost("run", "-n", 24, "-m", 3, *options)
        size = f"{cost}, {study.stat().st_size / 1000:.0f} kB"
        yield [f"A study of {games:,} games with records", size, "the same memory and size"]
    study = folder / "small.study"
    command_cost("run", "-n", 12, "-m", 2, "--games", 1)  # compiles
    playing = command_cost("run", "-n", 12, "-m", 2, "--games", "5M", "--workers", 1, "-o", study)
    ratio = command_cost("report", study, "--table", "games").seconds / playing.seconds
    yield ["The table of 5,000,000 games, over their run", f"{ratio:.1f}x", "2x; aim 1.3"]
    for players, rules in (256, "herding"), (2048, "doctor"):
        replay, game = folder / f"{rules}.mafia", ("-n", players, "-m", 8, "--rules", rules)
        command_cost("run", *game, "--games", 1)  # compiles
        tasks = {
            "play": ("play", *game, "--seed", 1, "-o", replay),
            "verify": ("verify", replay),
            "The page": ("audit", replay, "-o", replay.with_suffix(".html")),
        }
        for task, arguments in tasks.items():
            yield [f"{task}, {rules}, {players:,} players", str(command_cost(*arguments)), ""]


def recording_rows(folder: Path) -> Iterator[list[str]]:
    def cost(rules: Rules | None) -> float:
        """Scaled to a game of full length, since the two engines play different games."""
        start = time.process_time()
        game = record(Setup(512, 32, rules=rules), 1, path=folder / "g.mafia", force=True)
        share_of_longest = 1 - (1 - game.rounds / 256) ** 2
        return (time.process_time() - start) / share_of_longest

    for rules in NO_HOOKS, load_rules("herding"):
        ratio = median(cost(rules) / cost(None) for _ in range(TURNS))
        yield [f"Recording 512 players, {rules}, over the reference engine", f"{ratio:.1f}x", "3x"]
    setup = attrs.evolve(SETUP, rules="doctor")
    run(setup, 1)
    logged = median(seconds(lambda: list(play(setup, 1))) for _ in range(TURNS))
    both = median(
        seconds(lambda: (game_deaths(setup, 1), game_scores(setup, 1).suspicion_matrix()))
        for _ in range(TURNS)
    )
    yield ["Speed of game_deaths and game_scores, over play", f"{logged / both:.0f}x", "5x; aim 30"]


def main() -> None:
    print_machine()
    with TemporaryDirectory() as name:
        folder = Path(name)
        print_table(["", "Measured", "Target"], [*wait_rows(folder), *recording_rows(folder)])
        if compiler := c_compiler():
            print_stream_race(compiler, folder)
    print_speeds()
    print_herding_race()


if __name__ == "__main__":
    main()
