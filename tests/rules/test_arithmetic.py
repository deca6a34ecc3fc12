"""Compiled hooks compute what Python does, or raise, or are not compiled at all."""

import math
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from mafia_engine import RulesError, Setup, load_rules, run, sweep
from mafia_engine.compiled.rules.engine_call import EngineCall, compiled_for
from mafia_engine.rules.loading import python_hooks
from tests.rules.files import write_rules

CONSTANTS = """
import math
RANDOM = np.random.default_rng(1)
W = RANDOM.random(1000) * 10.0 ** RANDOM.integers(-3, 4, 1000)
TABLE, TIED, SMALL = W.reshape(100, 10), np.array([2, 1, 1]), np.array([200, 100], np.uint8)
INDEX = np.array([5, 7], np.int32)
def is_large(k): return W[k] > 0
"""
INTEGERS = st.integers(-5, 70) | st.integers(-(10**15), 10**15)
FLOATS = st.floats(-9, 9) | st.floats(allow_nan=False) | st.integers(-3, 3).map(float)


def rules_with(folder, cases):
    """Its `begin` runs one of the cases, which sets `r`, and stores that."""
    lines = [CONSTANTS, "def begin(game, case=0, i=0, j=0, u=0.0, v=0.0):"]
    for number, case in enumerate(cases):
        body = case if "r = " in case else f"r = {case}"
        body = re.sub(r"\b([rt])\b", rf"\g<1>{number}", body + "\ngame.memory[0, 0] = r")
        lines += [f"    if case == {number}:", *(f"        {line}" for line in body.split("\n"))]
    return load_rules(write_rules(folder, "\n".join(lines)))


def both_results(rules, **parameters):
    results = []
    for play in (EngineCall.play_in_python, EngineCall.play):
        call = EngineCall(Setup(5, 1, rules=rules, parameters=parameters), 0, range(1), last_time=0)
        try:
            with np.errstate(all="ignore"):
                results.append(play(call).memory[0])
        except RulesError as error:
            assert re.match(r".*mine\.py, line \d+: ", str(error)), error
            results.append(str(error))
    return results


def combined(forms, *kinds):
    return st.builds(str.format, st.sampled_from(forms), *kinds)


def integer_expressions(depth):
    leaves = st.sampled_from(["i", "j", "2", "7", "(i > j)"])
    if not depth:
        return leaves
    integers, floats = integer_expressions(depth - 1), float_expressions(depth - 1)
    forms = [f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "//", "%")]
    forms += [
        "({} ** min(0 + {}, 99))",
        "({} << min(0 + {}, 99))",
        "({} >> {})",
        "max(0 + {}, -{})",
    ]
    roundings = ["int({})", "round({})", "math.floor({})", "int({} < i * i)"]
    return combined(forms, integers, integers) | combined(roundings, floats) | leaves


def float_expressions(depth):
    leaves = st.sampled_from(["u", "v", "0.1", "(i / 3)"])
    if not depth:
        return leaves
    floats = float_expressions(depth - 1)
    forms = [f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "//", "%")]
    forms += ["(abs({}) ** {})", "sum([{}, {}, 0.3])", "min({}, 1.0 * {})"]
    functions = ["math.sqrt({})", "math.log({})", "math.exp({})", "({} ** 2)", "({} ** 3)"]
    numbers = floats | integer_expressions(depth - 1)
    return combined(forms, floats, numbers) | combined(functions, floats) | leaves


@settings(max_examples=8, phases=[Phase.generate])  # each step of shrinking would compile
@given(st.lists(integer_expressions(2) | float_expressions(2), min_size=12, max_size=12), st.data())
def test_any_arithmetic_is_equal_or_refused(tmp_path_factory, expressions, data):
    rules = rules_with(tmp_path_factory.mktemp("arithmetic"), expressions)
    assert compiled_for(rules)
    values = st.fixed_dictionaries({"i": INTEGERS, "j": INTEGERS, "u": FLOATS, "v": FLOATS})
    for parameters in data.draw(st.lists(values, min_size=10, max_size=10)):
        for case, expression in enumerate(expressions):
            python, compiled = both_results(rules, case=case, **parameters)
            if not isinstance(compiled, str):
                assert not isinstance(python, str), expression
                assert compiled == python or (math.isnan(python) and math.isnan(compiled))


SUMS = [
    "W[:i].sum()",
    "np.sum(W[3:i:2])",
    "W[:i].mean()",
    "W[:i].std()",
    "min(W[0] / (i - 1), float('inf'))",
    "(INDEX[1] - INDEX[0]) * W[np.argsort(np.floor(W[:i]))[0]]",
    "TABLE.sum() + TABLE[:i, 3].mean()",
    "sum(W[k] for k in range(i))",
    "t = W[:i].copy()\nt[1:] += t[:-1]\nr = t.sum()",
    "t = np.zeros((len([k for k in W[:i]]), 2))\nfor row in t:\n    row[0] = 0.1\nr = t.sum()",
]


def test_sums_and_means_agree_to_the_last_bit(tmp_path):
    rules = rules_with(tmp_path, SUMS)
    assert compiled_for(rules)
    for length in (1, 7, 8, 9, 100, 128, 129, 257, 1000):
        for case in range(len(SUMS)):
            python, compiled = both_results(rules, case=case, i=length)
            assert isinstance(python, float) and python == compiled, (SUMS[case], length)


def test_sum_adds_in_order_on_every_python(tmp_path):
    assert both_results(rules_with(tmp_path, ["sum([1e100, 1.0, -u])"]), u=1e100) == [0, 0]


# With i = 3 and j = -1.
REFUSED = {
    "(i * 10**18) * 4 % 7": "exceeds 64 bits",
    "2**j": "negative power",
    "math.sqrt(j)": "ValueError",
    "W[0] // (j + 1)": "divides by zero",
    "INDEX[0] * 10**9 // 7": "int32 overflows",
    "(is_large(0) + is_large(1))": "True \\+ True is True",
    "int(game.role[0]) == GOOD": "no role equals them",
    "(W[0] > 0) + (W[1] > 0)": "True \\+ True is True",
    "np.median(W[:3] * math.nan)": "NaN",
    "max(u * math.inf, 1.0)": "NaN",
    "t = np.zeros(2)\nt += W[:i]\nr = 0": "broadcast",
    "W[np.array([0, 1000 * i])][0]": "IndexError",
    "TIED[W[:4] > 0][0]": "IndexError",
    "if j > 0:\n    t = [1]\nr = [k for k in t][0]": "UnboundLocalError",
    "if j > 0:\n    t = 1\nr = [k + t for k in range(2)][0]": "(Name|UnboundLocal)Error",
    "game.role[0] in (MAFIA, GOOD)": "no role equals them",
}


def test_where_numba_would_differ_the_line_and_the_cause_are_given(tmp_path):
    rules = rules_with(tmp_path, list(REFUSED))
    assert compiled_for(rules)
    for case, cause in enumerate(REFUSED.values()):
        assert re.search(cause, str(both_results(rules, case=case, i=3, j=-1)[1])), cause


@pytest.mark.parametrize(
    ("case", "cause", "answer"),
    [
        ("len({i, 3})", "a set", 1),
        ("try:\n    r = 1 / u\nexcept ZeroDivisionError:\n    r = 2", "`try`", 2),
        ("t = [0]\nt[0] += 0.5\nr = t[0]", "start with 0.0", 0.5),
        ("SMALL[0] + SMALL[1]", "uint8", 44),
        ("round(2.675 + u, 2)", "`round`", 2.67),
        ("if i > 0 and (t := 2) > 0:\n    pass\nr = t", "`:=`", 2),
        ("np.clip(TIED, 1.5, 9)[1]", "`clip`", 1.5),
        ("(i is True) + 0", "`is`", 0),
        ("np.average(TIED, weights=TIED)", "`average`", 1.5),
    ],
)
def test_what_cannot_be_made_safe_runs_as_python(tmp_path, caplog, case, cause, answer):
    assert both_results(rules_with(tmp_path, [case]), i=3) == [answer, answer]
    assert re.search(rf"mine.py, line \d+: .*{cause}.* played in Python", caplog.text)


def test_indices_are_checked_whatever_numba_is_told(tmp_path):
    write_rules(tmp_path, "def begin(game):\n    game.memory[0, 4 * game.chance(1e-4)] = 1")
    script = "from mafia_engine import *; run(Setup(4, 1, rules='mine.py'), 10**5, seed=1)"
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "0"}
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True
    )
    assert b"line 3: game.memory has no column 4" in ran.stderr


@pytest.fixture
def unfaithful(tmp_path, monkeypatch):
    """Rules whose Python side is made to differ, in the rounds from `first` to `last`."""
    monkeypatch.setattr(python_hooks, "_sum_in_order", lambda items: 0.999 * sum(items))

    def load(statement):
        hook = "def odds(game, player, first=0, last=0):\n    w = 1.0\n"
        differing = f"    if first <= game.round <= last:\n        {statement}\n    return w"
        return load_rules(write_rules(tmp_path, hook + differing))

    return load


@pytest.mark.parametrize(
    ("statement", "what"),
    [("w = sum([1.0])", "the odds"), ("game.memory[0, 0] = sum([1.0])", "game.memory")],
)
def test_every_setup_is_checked_every_time(unfaithful, statement, what):
    rules = unfaithful(statement)
    setups = [Setup(n, 2, rules=rules, parameters={"last": 99 * (n == 13)}) for n in range(9, 20)]
    run(setups[0], 10)
    for games in (1, 1000):
        with pytest.raises(RulesError, match=f"line 2: .* the first to differ are {what}"):
            sweep(setups, games, seed=1)


@pytest.mark.parametrize(("players", "first", "last"), [(2000, 400, 700), (256, 110, 128)])
def test_the_middle_and_the_end_of_a_large_game_are_checked(unfaithful, players, first, last):
    rules = unfaithful(f"w = sum([{players}.0])")
    setup = Setup(players, 12, rules=rules, parameters={"first": first, "last": last})
    with pytest.raises(RulesError, match="in Python and compiled") as raised:
        run(setup, 1, seed=1)
    assert first <= int(re.search(r"round (\d+)", str(raised.value))[1]) <= last
