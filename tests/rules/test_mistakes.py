"""A mistake in a rules file gets a short message with its file and line, and loses nothing."""

import re
import signal
import subprocess
import sys
import threading

import pytest

from mafia_engine import (
    Rules,
    RulesError,
    Setup,
    UsageError,
    check_rules,
    load_rules,
    load_study,
    play,
    run,
)
from mafia_engine.compiled.rules import engine_call
from tests.rules.files import write_rules

SETUP = "-n 12 -m 2 -d 1 --seed 1 --rules mine.py"
MEET = "def meet(game, a, b):\n    "
COLLECTIONS = "from collections import *; "
RANDOM = "only `game` may draw random numbers.*game.chance"

# The source, the line of the mistake, and what the message must say.
AT_ONCE = {
    "syntax": ("def meet(game, a, b)\n    pass", 2, "syntax error"),
    "failing import": ("x = 1\nimport no_such_module", 3, "ModuleNotFoundError"),
    "misspelled hook": ("def meat(game, a, b): pass", 2, "is `meet` meant"),
    "hook with a prefix": ("def odds(game, p): return 1\ndef on_night(game): pass", 3, "`night`"),
    "no hook": ("def vote(game): pass", 2, "the hooks are begin, night"),
    "hook that is no function": ("odds = 3", 2, "must be a function"),
    "too few arguments": ("def meet(game, a): pass", 2, r"meet\(game, a, b\)"),
    "parameter in their place": ("def odds(game, p=1): pass", 2, r"odds\(game, player\)"),
    "no default": ("def meet(game, a, b, p): pass", 2, "each with a default"),
    "star arguments": ("def meet(game, a, b, **p): pass", 2, r"without \*"),
    "text default": ("def meet(game, a, b, p='x'): pass", 2, "must be a number"),
    "two defaults": ("def begin(game, p=1): pass\ndef odds(game, x, p=1.0): pass", 3, "same"),
    "named like a column": ("def meet(game, a, b, Games=1): pass", 2, "already a field"),
    "named like a field": ("def meet(game, a, b, fade=0.5): pass", 2, "already a field"),
    "MEMORY": ("MEMORY = 2.5", 2, "MEMORY must be an integer"),
    "undefined name": (MEET + "game.choose(GOODS)", 3, "is `GOOD` meant"),
    "misspelled member": (MEET + "game.acuse(a)", 3, "is `accuse` meant"),
    "misspelled paper hook": (MEET + "paper.met(game, a, b)", 3, "is `meet` meant"),
    "write to suspicion": (MEET + "game.suspicion[a] += 1", 3, "read-only; use game.accuse"),
    "write through an alias": (MEET + "s = game.suspicion\n    s[a] = 1", 4, "read-only"),
    "new attribute": (MEET + "game.seen = a", 3, "game.memory"),
    "numpy's random": (MEET + "np.random.rand()", 3, RANDOM),
    "generator": ("rng = np.random.default_rng(1)\n" + MEET + "rng.random()", 4, RANDOM),
    "random": ("import random\n" + MEET + "random.choice([a, b])", 4, RANDOM),
    "imported random": ("from random import choice\n" + MEET + "choice([a, b])", 4, RANDOM),
    "random inside": (MEET + "import random", 3, RANDOM),
    "global": ("n = 0\n" + MEET + "global n\n    n += 1", 5, "`n` changes.*game.memory"),
    "changed list": (
        "SEEN = []\n" + MEET + "SEEN.append(a)",
        4,
        "changes during a game.*game.memory",
    ),
    "changed array": (
        "N = np.zeros(1)\n" + MEET + "N[0] += 1",
        4,
        "changes during a game.*game.memory",
    ),
    "open file": ("import sys; F = [open(sys.executable)]\n" + MEET + "F", 4, "cannot be stored"),
    "dead victim": (
        "def night(game):\n    if game.round > 1:\n        return int(np.argmin(game.alive))\n"
        "    return game.choose(GOOD)",
        4,
        r"already dead \(game 0, round 2\)",
    ),
    "mafia victim": ("def night(game):\n    return game.choose(MAFIA)", 3, "must be good"),
    "no return": ("def night(game):\n    game.choose(GOOD)", 3, "is a `return` missing"),
    "own partner": ("def partner(game, p):\n    return p", 3, "must be waiting"),
    "0.3 points": (MEET + "game.accuse(a, 0.3)", 3, "multiple of 0.5, not 0.3"),
    "no points": (MEET + "game.accuse(a, 0)", 3, "positive"),
    "NaN points": (MEET + "game.accuse(a, np.nan)", 3, "not nan"),
    "dead target": (MEET + "game.accuse(int(np.argmin(game.alive)))", 3, "is dead"),
    "no such player": (MEET + "game.accuse(12)", 3, "the players are 0 to 11"),
    "float player": (MEET + "game.accuse(game.memory[a, 0])", 3, r"int\(\)"),
    "huge accusation": (MEET + "game.accuse(a, 1e12)", 3, "too many to store"),
    "huge scores": (MEET + "game.accuse(a, 9e8)", 3, "too large to store"),
    "NaN odds": ("def odds(game, p):\n    return np.nan", 3, "finite"),
    "negative odds": ("def odds(game, p):\n    return -1", 3, "0 or more"),
    "percentage": (MEET + "game.chance(50)", 3, "from 0 to 1, not 50"),
    "empty range": (MEET + "game.below(0)", 3, "from 1"),
    "no such group": (MEET + "game.choose(7)", 3, "MAFIA, DETECTIVE"),
    "accusing by night": ("def night(game):\n    game.accuse(0)", 3, "only `meet` and `alone`"),
    "late title": (MEET + "game.title(a, 'x')", 3, "only `begin`"),
    "escape in a title": ("def begin(game):\n    game.title(0, '\\x1b[2J')", 3, "printable"),
    "lambda for a hook": ("oods = lambda game, p: 1", 2, "is `odds` meant"),
    "role as text": (MEET + "if game.role[a] == 'mafia': pass", 3, "never equals 'mafia'"),
    "role as an enum": (
        "from mafia_engine import Role\n" + MEET + "game.role[a] in (Role.MAFIA,)",
        4,
        "never equals",
    ),
    "group as a role": (MEET + "if GOOD != game.role[a]: pass", 3, "no role equals"),
    "group in a helper": (
        "def f(r, k): return r == k\n" + MEET + "f(game.role[a], GOOD)",
        2,
        "no role equals",
    ),
    "roles and a group": (MEET + "game.role[game.alive] == GOOD", 3, "no role equals"),
    "set of text": (MEET + "for kind in {'x', 'y'}: pass", 3, "another order in each run"),
    "keys as a set": ("D = {'x': 1, 'y': 2}\n" + MEET + "[*D.keys() - {1}]", 4, "another order"),
    "changed cache": (
        "import functools\n@functools.cache\ndef f(): return [0]\n" + MEET + "f()[0] += 1",
        6,
        "what `f` has cached changes",
    ),
    "constant set of text": ("S = {'x', 'y'}\n" + MEET + "list(S | {'z'})", 4, "another order"),
    "listed set of text": ("L = list({'x', 'y'})\n" + MEET + "L", 4, "`L` is .* set of text"),
    "no seed": ("X = np.random.rand(3)\n" + MEET + "X", 4, "`X` is different .* a seed"),
    "cached game": (
        "import functools\n@functools.cache\ndef f(g): pass\n" + MEET + "f(game)",
        6,
        "cannot be cached",
    ),
    "hook imported twice": (
        "from mafia_engine.rules.bundled.zealots import begin\n"
        "from mafia_engine.rules.bundled.doctor import begin",
        3,
        "replaces the `begin` of line 2. To use both",
    ),
    "hook defined twice": (MEET + "pass\n" + MEET + "pass", 4, "replaces the `meet` of line 2"),
    "returned target": (MEET + "return game.choose(GOOD)", 3, "call game.accuse"),
    "list for a group": (MEET + "game.choose([a, b])", 3, r"game.below\(len"),
    "data read late": (
        "import filecmp\n" + MEET + "filecmp.cmp(__file__, __file__, False)",
        4,
        "at the top",
    ),
    "rebound memory": (MEET + "game.memory *= 0.9", 3, r"game.memory\[:\]"),
    "too few columns": (MEET + "game.memory[a, 5] = 1", 3, "MEMORY to 6 or more"),
    "changed Counter": (COLLECTIONS + "C = Counter()\n" + MEET + "C[a] += 1", 4, "`C` changes"),
    "changed defaultdict": (
        COLLECTIONS + "D = defaultdict(list)\n" + MEET + "D[a].append(b)",
        4,
        "`D` changes",
    ),
    "exit": ("def begin(game):\n    raise SystemExit", 3, "SystemExit"),
}

RARELY = "if game.chance(1e-5):\n        "
# These pass the first check in Python, so the compiled code must notice them.
LATE = {
    "index": ("T = np.ones(5)\n" + MEET + RARELY + "game.accuse(a, T[a + 5])", 5, "IndexError"),
    "NOBODY": (MEET + RARELY + "a = NOBODY\n    game.accuse(b, 1 + game.role[a])", 5, "NOBODY"),
    "NOBODY in memory": (MEET + RARELY + "a = NOBODY\n    game.memory[a, 1] = 1", 5, "NOBODY"),
    "NOBODY in an array": (
        MEET + RARELY + "a = NOBODY\n    game.accuse(b, 1 + game.role[np.array([a, b])].sum())",
        5,
        "NOBODY",
    ),
    "NOBODY as a column": (MEET + "game.memory[a, -int(game.chance(1e-5))] = 1", 3, "NOBODY"),
    "group in a helper": (
        "def f(game, p, k): return game.role[p] == k\n" + MEET + RARELY + "f(game, a, GOOD)",
        2,
        "no role equals",
    ),
    "returned target": (MEET + RARELY + "return a", 4, "call game.accuse"),
    "assertion": (MEET + "x = game.random()\n    assert x > 1e-5, f'{x:.0f}!'", 4, "0!"),
    "unset variable": (
        MEET + "if game.chance(0.99999):\n        t = a\n    game.accuse(t)",
        5,
        "UnboundLocalError",
    ),
    "no return": (
        "def night(game):\n    if game.chance(0.99999):\n        return game.choose(GOOD)",
        3,
        "is a `return` missing",
    ),
    "division": ("def odds(game, p):\n    return 1 / game.below(100_000)", 3, "ZeroDivision"),
    "in begin": ("def begin(game):\n    " + RARELY + "game.memory[0, 4] = 1", 4, "round 0"),
}


def check_message(result, line, words):
    message = result.err.splitlines()[-1]
    assert (result.code, result.out) == (1, "")
    assert re.match(rf"error: mine.py, line {line}: .*{words}", message), message
    assert len(message) < 300
    return message


@pytest.mark.parametrize("command", ["run -o s.study", "play -o g.mafia"])
@pytest.mark.parametrize("mistake", AT_ONCE)
def test_a_mistake_is_located_and_leaves_no_file(mafia, tmp_path, command, mistake):
    source, line, words = AT_ONCE[mistake]
    write_rules(tmp_path, source)
    check_message(mafia(f"{command} {SETUP}"), line, words)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]


@pytest.mark.parametrize("mistake", LATE)
def test_a_rare_mistake_is_located_and_can_be_reproduced(mafia, tmp_path, mistake):
    source, line, words = LATE[mistake]
    rules = load_rules(write_rules(tmp_path, source))
    message = check_message(mafia(f"run {SETUP} --games 5M"), line, words)
    assert engine_call.compiled_for(rules)
    found, command = message.split(". To debug it: mafia ")
    assert int(command.split()[-1]) > 20
    assert mafia(command).err.splitlines() == [found]


def test_a_failure_keeps_the_games_before_it_and_force_does_not_lose_a_study(mafia, tmp_path):
    write_rules(tmp_path, "def begin(game):\n    " + RARELY.replace("5", "6") + "game.below(0)")
    failed = mafia(f"run {SETUP} --games 50M --workers 1 -o s.study")
    game = int(failed.err.split()[-1])
    [point] = load_study("s.study")
    assert 0 < point.games <= game and not point.finished
    write_rules(tmp_path, "def begin(game):\n    game.below(0)")
    assert mafia(f"run {SETUP} -o s.study --force").code == 1
    assert load_study("s.study").points == (point,)


def test_a_misspelled_or_wrong_parameter_is_refused(mafia):
    for words, advice in {
        "--rules herding --set hearding=1": "their parameters are herding",
        "--rules doctor --set herding=1": "they have none",
        "--set herding=1": "give --rules too",
        "--rules herding --set fade=0.5": "set it with --fade",
        "--rules herding --set herding": "NAME=VALUE",
        "--rules herding --set herding=much": "must be one number",
        "--rules zealots --set zealots=1.5": "must be an integer",
        "--rules hearding": "is `herding` meant",
    }.items():
        for command in ("run", "play"):
            code, _, error = mafia(f"{command} -n 9 -m 2 {words}")
            assert code == 2 and advice in error, error


def test_force_keeps_the_old_study_if_the_rules_fail_early(mafia, tmp_path):
    write_rules(tmp_path, "def begin(game):\n    " + RARELY.replace("5", "3") + "game.below(0)")
    old = run(Setup(12, 2), 100, seed=1, path="s.study")
    failed = mafia(f"run {SETUP} -o s.study --force")
    assert failed.code == 1 and int(failed.err.split()[-1]) > 20
    assert load_study("s.study").points == (old,)
    assert mafia(f"run {SETUP} -o s.study --force --games 20").code == 0
    assert [point.games for point in load_study("s.study")] == [20]


@pytest.mark.parametrize("command", ["run", "play", "audit"])
def test_no_output_replaces_the_rules_or_their_modules(mafia, tmp_path, command):
    (tmp_path / "helper.py").write_text("def f(): pass")
    path = write_rules(tmp_path, "from helper import f\ndef begin(game): f()")
    for output in (path, tmp_path / "helper.py"):
        before = output.read_bytes()
        assert mafia(f"{command} {SETUP} --force -o", output).code == 2
        assert output.read_bytes() == before


def test_an_option_that_the_hooks_ignore_is_refused(mafia, tmp_path):
    write_rules(tmp_path, MEET + "game.accuse(a)\ndef odds(game, player): return 1")
    for command in ("run", "play"):
        assert "line 2: --accuracy has no effect" in mafia(f"{command} {SETUP} --accuracy 0.5").err
        assert "line 4: --fade has no effect" in mafia(f"{command} {SETUP} --fade 0.5").err


def test_a_hook_that_depends_on_the_clock_is_refused(mafia, tmp_path):
    write_rules(tmp_path, "import time\ndef odds(game, p):\n    return time.time_ns() % 999")
    check_message(mafia(f"run {SETUP}"), 3, "different results each time")


def test_common_idioms_compile(tmp_path):
    source = """
        from collections import namedtuple
        WEIGHTS, SIZES = [2, 0.5, 1], namedtuple("Sizes", "small large")(1, 2)
        def odds(game, p):
            print("%d" % int(p), "{}".format(game.random()))
            total = sum(game.suspicion[q] for q in game.living(GOOD))
            return WEIGHTS[game.role[p]] * SIZES.large + total
    """
    assert check_rules(write_rules(tmp_path, source)).is_compiled


def test_a_failed_check_mentions_its_sizes_and_a_passed_one_keeps_them(mafia, tmp_path):
    write_rules(tmp_path, "def begin(game):\n    game.memory[7, 0] = 1")
    assert re.fullmatch(r"error: [^\\]*add -n.\n", mafia("rules mine.py").err)
    assert "mafia view -n 8 " in mafia("rules mine.py -n 8").out


@pytest.mark.parametrize(
    ("source", "line"),
    [
        ("import statistics\n" + MEET + "x = 1\n    game.accuse(statistics.mode([a, b]))", 5),
        ("def f(n):\n    return n and f(n - 1)\n" + MEET + "game.accuse(a + f(2))", 2),
    ],
    ids=["library", "recursion"],
)
def test_code_that_numba_rejects_runs_as_python_with_a_notice(mafia, tmp_path, source, line):
    plain = Setup(12, 2, 1, rules=Rules("mine", meet=lambda game, a, b: game.accuse(a)))
    rules = load_rules(write_rules(tmp_path, source))
    code, _, notice = mafia(f"run {SETUP} --games 300 -o s.study")
    assert code == 0 and re.search(rf"mine.py, line {line}: .* times more slowly", notice)
    assert engine_call.compiled_for(rules) is None
    assert load_study("s.study").points[0].outcomes == run(plain, 300, seed=1).outcomes


ENDLESS = """
    def begin(game):
        is_stuck = game.chance(2e-6)
        while is_stuck:
            pass
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_ends_an_endless_hook_and_saves_the_study(tmp_path):
    write_rules(tmp_path, ENDLESS)
    script = (
        "from mafia_engine.compiled.rules import engine_call as e; e.PATIENCE_SECONDS = 0.2\n"
        # A background job inherits an ignored Ctrl-C.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from mafia_engine.cli.main import main; main()"
    )
    words = f"run {SETUP} --games 100M --workers 1 -o s.study".split()
    command = [sys.executable, "-c", script, *words]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        notice = next(line for line in process.stderr if "Ctrl-C" in line)
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 130
    game = int(re.fullmatch(r"mine.py, line 4: this loop .*\(game (\d+), round 0\).*\n", notice)[1])
    assert 0 < load_study(tmp_path / "s.study").points[0].games <= game


def test_in_python_an_interrupted_run_leaves_no_thread_in_the_loop(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(engine_call, "PATIENCE_SECONDS", 0)

    def interrupt(_):
        if "this loop has run" in caplog.text:
            raise KeyboardInterrupt

    setup = Setup(12, 2, 1, rules=write_rules(tmp_path, ENDLESS))
    with pytest.raises(KeyboardInterrupt):
        run(setup, 10**8, seed=1, workers=1, progress=interrupt)
    for thread in threading.enumerate():
        if thread.name.startswith("mafia-"):
            thread.join(30)
            assert not thread.is_alive()


def test_ctrl_c_in_a_python_loop_names_its_line(tmp_path, caplog):
    rules = write_rules(tmp_path, "def begin(game):\n    raise KeyboardInterrupt")
    with pytest.raises(KeyboardInterrupt):
        list(play(Setup(5, 1, rules=rules), 0))
    assert "mine.py, line 3 (game 0, round 0)" in caplog.text


def test_print_and_breakpoint_work_under_play_and_are_silent_elsewhere(
    mafia, tmp_path, monkeypatch
):
    stops = []
    monkeypatch.setattr(sys, "breakpointhook", lambda: stops.append(sys._getframe(1).f_lineno))
    write_rules(tmp_path, "def begin(game):\n    print(f'hi {game.random():.0}')\n    breakpoint()")
    assert mafia(f"play {SETUP}").out.startswith("hi ") and stops == [4]
    assert mafia(f"play {SETUP} --json").out.startswith("{")
    _, printed, notices = mafia(f"run {SETUP} --games 100 --json -o s.study")
    assert "hi " not in mafia("pick s.study --rules mine.py -o g.mafia").out
    assert printed.startswith("{") and stops == [4, 4]
    assert "hi " not in notices and "only in `mafia play`" in notices and "slowly" not in notices


def test_an_unused_function_gets_a_notice(mafia, tmp_path):
    write_rules(tmp_path, "def begin(game): pass\ndef plot_odds(): pass")
    code, _, notice = mafia(f"play {SETUP}")
    assert code == 0 and notice.startswith("mine.py, line 3: `plot_odds` is not a hook")


def test_a_file_without_hooks_gets_a_notice(mafia, tmp_path):
    (tmp_path / "mine.py").touch()
    code, _, notice = mafia(f"play {SETUP}")
    assert code == 0 and "defines no hook" in notice


def test_limits_are_refused_at_once(mafia, tmp_path):
    write_rules(tmp_path, "MEMORY = 100_000\ndef begin(game): pass")
    (tmp_path / "long.py").write_text("#" * 500_001)
    for words, limit in {
        "run -n 100001 -m 2 --rules doctor": "100,000",
        "play -n 8193 -m 2 --rules doctor": "8,192",
        "run -n 2000 -m 2 --rules mine.py": "100,000,000",
        "run -n 9 -m 2 --rules long.py": "500,000",
        "tail -n 9 -m 2 --rules doctor": "rules file",
    }.items():
        code, _, error = mafia(words)
        assert code == 2 and limit in error and error.count("\n") == 1, error


def test_uniform_execution_is_refused_only_with_odds_of_their_own():
    own = Rules("own", odds=lambda game, player: game.suspicion[player])
    with pytest.raises(UsageError, match=r"`odds` hook .* has no effect"):
        Setup(9, 2, execution="uniform", rules=own)
    assert Setup(9, 2, execution="uniform", rules="paper").rules.hooks == ()


def test_a_hook_without_source_is_refused():
    scope = {}
    exec("def begin(game): pass", scope)
    with pytest.raises(RulesError, match="source of `begin` cannot be found"):
        Rules("lost", begin=scope["begin"])


def test_a_role_that_a_helper_compares_with_a_group_is_noticed_in_a_rare_game(mafia, tmp_path):
    hook = MEET + "if game.chance(1e-3):\n        f(game.role[a])"
    write_rules(tmp_path, "def f(role): return role == GOOD\n" + hook)
    check_message(mafia(f"run {SETUP} --games 5k"), 2, "no role equals")
