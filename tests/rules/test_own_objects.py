"""Rules play the user's own objects, and all that can change their games is in the fingerprint."""

import importlib
import sys
import unicodedata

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
from tests.rules.files import write_rules

ODDS = "def odds(game, player):\n    s = game.suspicion[player]\n    return "
STRICT = ODDS + "0.0 if s < 3 else s"

# Each spells the rule STRICT in a way that a rebuilt copy of the code would get wrong.
SPELLINGS = {
    "a partial that looks like its function": """
from functools import partial, update_wrapper
def weight(s, evidence=0.0): return s if s >= evidence else 0.0
strict = update_wrapper(partial(weight, evidence=3.0), weight)
"""
    + ODDS
    + "strict(s)",
    "a decorator object": """
from functools import update_wrapper
class Strict:
    def __init__(self, function): update_wrapper(self, function)
    def __call__(self, *given): return self.__wrapped__(*given) * (self.__wrapped__(*given) >= 3)
@Strict
"""
    + ODDS
    + "s",
    "a signature for njit": """
from numba import njit
@njit("int64(float64)")
def whole(x): return x
"""
    + ODDS
    + "s if whole(s / 3) else 0.0",
    "one object under two names": "class Court: pass\nTRIAL = Court()\nCOURTS = [TRIAL]\n"
    + ODDS
    + "0.0 if COURTS[0] == TRIAL and s < 3 else s",
    "two objects that look alike": "class Court: pass\nA, B = Court(), Court()\n"
    + ODDS
    + "0.0 if A != B and s < 3 else s",
    "two classes with one name": """
class Court:
    def least(self): return 3
FIRST = Court()
class Court:
    def least(self): return 0
"""
    + ODDS
    + "0.0 if s < FIRST.least() else s",
    "a method that is replaced later": """
class Court:
    def least(self): return 0
Court.least = lambda self: 3
"""
    + ODDS
    + "0.0 if s < Court().least() else s",
    "a class in a closure": """
least = 0
def make(least):
    class Court:
        def least(self): return least
    return Court()
COURT = make(3)
"""
    + ODDS
    + "0.0 if s < COURT.least() else s",
    "a bound method and a ufunc": """
from scipy.special import exp2
class Court:
    def least(self): return exp2(1) + 1
least = Court().least
"""
    + ODDS
    + "0.0 if s < least() else s",
    "sets whose order is lost": "NEAR, POINTS = {1, 2}, {'a': 3, 'b': 1}\n"
    + ODDS
    + "0.0 if isinstance(NEAR, set) and s < max(POINTS[k] for k in set(POINTS)) else s",
    "libraries that note what they have computed": """
import pandas as pd, scipy.sparse
TABLE, GROUPS = scipy.sparse.csr_matrix([[0, 2]]), pd.Series([1.0, 1.0]).groupby([0, 0])
"""
    + ODDS
    + "0.0 if s < (TABLE.max() + GROUPS.mean()[0] if player == game.round else 3) else s",
    "a flag": ODDS.replace("player)", "player, strict=True)", 1)
    + "0.0 if strict is True and s < 3 else s",
    "caches and lookups": """
from collections import defaultdict
from functools import cache, cached_property
class Court:
    @cached_property
    def least(self): return 3
@cache
def count(n): return n and 1 + count(n - 1)
COURT, EXTRA, KINDS = Court(), defaultdict(int), {"a", "b"}
"""
    + ODDS
    + "0.0 if s < count(COURT.least) + EXTRA[player] and sorted(KINDS)[0] in {'a', 'c'} else s",
}


def executions(rules, **parameters):
    """The parameters are part of the seed, so compare only rules that have the same."""
    setup = Setup(20, 4, 4, rules=rules, parameters=parameters)
    return run(setup, 40, seed=1).outcomes, list(play(setup, 1))[1:]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_rule_plays_the_same_however_it_is_spelled(tmp_path, spelling):
    plain = STRICT.replace("player)", "player, strict=1)", 1) if spelling == "a flag" else STRICT
    expected = executions(write_rules(tmp_path, plain))
    assert executions(write_rules(tmp_path, SPELLINGS[spelling])) == expected


@pytest.mark.parametrize(
    ("spelling", "old", "new"),
    [
        ("a partial that looks like its function", "evidence=3.0", "evidence=4.0"),
        ("a decorator object", ">= 3", ">= 4"),
        ("a signature for njit", "int64(", "float64("),
        ("one object under two names", "[TRIAL]", "[Court()]"),
        ("two objects that look alike", "A, B = Court(), Court()", "A = B = Court()"),
        ("two classes with one name", "return 3", "return 4"),
        ("a method that is replaced later", "self: 3", "self: 4"),
        ("a class in a closure", "make(3)", "make(4)"),
        ("a flag", "strict=True", "strict=False"),
    ],
)
def test_what_changes_the_games_changes_the_fingerprint(tmp_path, spelling, old, new):
    before = load_rules(write_rules(tmp_path, SPELLINGS[spelling]))
    assert load_rules(write_rules(tmp_path, SPELLINGS[spelling].replace(old, new))) != before


def test_wrappers_that_change_no_result_count_for_nothing_and_compile(tmp_path):
    source = "import functools, numba\n{}\ndef half(x): return x / 2\n{}\n" + ODDS + "half(s)"
    plain = load_rules(write_rules(tmp_path, source.format("", "")))
    for helper in ("@functools.cache", "@numba.njit", "@numba.njit('float64(float64)')"):
        wrapped = load_rules(write_rules(tmp_path, source.format(helper, "@numba.njit")))
        assert wrapped == plain and check_rules(wrapped).is_compiled


def test_a_flag_takes_true_and_false(mafia, tmp_path):
    write_rules(tmp_path, SPELLINGS["a flag"])
    command = "run -n 20 -m 4 -d 4 --rules mine.py --games 2k --seed 1 --set"
    assert mafia(command, "strict=False,true", "-o", "s.study").code == 0
    lenient, strict = (point.good_probability for point in load_study("s.study"))
    assert lenient < 0.6 < 0.7 < strict
    assert "strict must be true or false" in mafia(command, "strict=2").err


def test_a_class_is_copied_and_the_original_is_left_alone():
    class Court:
        least = 3

        def weight(self, s):
            return s * (s >= self.least)

    court, method = Court(), Court.weight

    def odds(game, player):
        return court.weight(game.suspicion[player])

    rules = Rules("court", odds=odds)
    Court.least = 0
    lenient = Rules("court", odds=odds)
    assert executions(rules) != executions(lenient)
    assert (Court.least, Court.weight) == (0, method)


@pytest.fixture
def importable(tmp_path, monkeypatch):
    """Writes a module, and imports it anew."""
    folders = {False: tmp_path / "own", True: tmp_path / "site-packages"}
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for folder in folders.values():
        folder.mkdir()
        monkeypatch.syspath_prepend(folder)

    def write(text, *, installed=False):
        (folders[installed] / "court.py").write_text(text)
        sys.modules.pop("court", None)
        importlib.invalidate_caches()
        return importlib.import_module("court")

    yield write
    sys.modules.pop("court", None)


def test_an_edit_that_was_never_reloaded_is_refused(importable, tmp_path):
    module = importable(STRICT)
    (tmp_path / "own" / "court.py").write_text(STRICT.replace("3", "4.0"))
    with pytest.raises(RulesError, match=r"court.py, line 1: `odds` has been edited .* reload"):
        Rules("mine", odds=module.odds)
    assert Rules("mine", odds=importlib.reload(module).odds).source.count("4.0")


@pytest.mark.parametrize("use", ["court.LEAST", "court.least()"])
def test_a_change_in_an_installed_package_is_noticed(importable, tmp_path, use):
    package = "import numba\nLEAST = {}\n@numba.njit\ndef least(): return LEAST"
    path = write_rules(tmp_path, f"import court\n{ODDS}0.0 if s < {use} else s")
    importable(package.format(0), installed=True)
    lenient = run(Setup(20, 4, 4, rules=path), 2000, seed=1, path=tmp_path / "s.study")
    importable(package.format(3), installed=True)
    with pytest.raises(UsageError, match="a module, a package or data that it uses has changed"):
        run(Setup(20, 4, 4, rules=path), 4000, path=tmp_path / "s.study")
    strict = run(Setup(20, 4, 4, rules=path), 2000, seed=1)
    assert lenient.good_probability < 0.6 < 0.7 < strict.good_probability


@pytest.mark.parametrize(
    ("source", "line", "name"),
    [
        ("class Pardon:\n    used = 0\n{}Pardon.used = 1", 6, "Pardon.used"),
        ("class Pardon: pass\nPARDON = Pardon()\n{}PARDON.used = True", 6, "PARDON"),
        ("import itertools\nTURNS = itertools.repeat(1, 9)\n{}next(TURNS)", 6, "TURNS"),
        ("def f(seen=[]): seen.append(1)\n{}f()", 2, "seen"),
        ("def f(): f.used = 1\n{}f()", 2, "f.used"),
        ("BIG = np.zeros(10**5)\n{}BIG[7] = 1", 5, "BIG"),
    ],
)
def test_state_that_outlives_even_a_rare_game_is_refused(tmp_path, source, line, name):
    if "itertools" in source and sys.version_info >= (3, 14):
        pytest.skip("iterators cannot be pickled")
    hook = "def begin(game):\n    if game.chance(0.005):\n        "
    rules = write_rules(tmp_path, source.format(hook))
    with pytest.raises(RulesError, match=f"mine.py, line {line}: `{name}` changes during a game"):
        run(Setup(4, 1, rules=rules), 5000, seed=1)


def test_state_is_noticed_even_if_the_next_game_clears_it(tmp_path):
    source = "class S:\n    on = False\ndef begin(game):\n    S.on = game.chance(0.005)"
    with pytest.raises(RulesError, match=r"line 5: `S\.on` changes"):
        run(Setup(4, 1, rules=write_rules(tmp_path, source)), 5000, seed=1)


def test_a_path_has_the_same_fingerprint_on_every_python(tmp_path):
    source = "from pathlib import Path\nDATA = Path('a/b.txt')\ndef begin(game): DATA"
    assert load_rules(write_rules(tmp_path, source)).fingerprint == "9e606f2b3c2f3809"


def test_an_accent_in_the_name_gives_the_same_games_however_it_is_stored(tmp_path):
    names = [unicodedata.normalize(form, "f\xe9e") for form in ("NFC", "NFD")]
    composed, decomposed = (executions(write_rules(tmp_path, STRICT, name)) for name in names)
    assert composed == decomposed
