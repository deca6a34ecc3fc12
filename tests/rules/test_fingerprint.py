"""What identifies a set of rules, and that the code which runs is the code that was identified."""

import importlib
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from mafia_engine import PlayerKilled, Rules, Setup, check_rules, load_rules, play
from mafia_engine.rules.definition import program_of
from mafia_engine.rules.loading.files import BUNDLED
from tests.rules.files import EVERYTHING, write_rules

# Released fingerprints must never change. To change bundled rules, give them a new name.
PINNED = {
    "paper": "0ee6829b39a5e939",
    "doctor": "49630e82e81996ed",
    "herding": "ca67d1ec0ce192e8",
    "zealots": "a4e0ceb7e741c3f8",
    "seer": "6fb8e7d6524c4e6e",
    "misled": "d68f343bc802345f",
    "cunning": "607a6ed1058f34ca",
    "ring": "0dfa2f83a9c9eb7e",
    "nightless": "d4370caea21da74c",
    "vigilante": "8917aaae654637ee",
    "ballots": "d7c7b8707e01922d",
    "rumour": "acd2dc440a18361a",
    "killer": "72755fe55392dc64",
    "werewolf": "665a7a77a013daae",
    "base": "2892bea47da1a271",
    "everything": "a0fee24423e9e11a",
    "syntax": "f0ea44896e0ab2be",
    "empty": "f44485085d9ac836",
}

BASE = """
import helpers
from math import sqrt
SIZE, TABLE = 2, np.array([[1.0, 2.0]])
def scale(x, by=2):
    return by * x * SIZE
def odds(game, player, power=1.0):
    return scale(sqrt(game.suspicion[player])) ** power + TABLE[0, 1] + helpers.floor(1)
"""
HELPERS = "LEVEL = 3\ndef floor(x):\n    return LEVEL * x\n"

SYNTAX = '''
from enum import IntEnum
from typing import NamedTuple
class Column(IntEnum):
    """Its members."""
    SEEN = 0
class Pair(NamedTuple):
    low: int
    high: float = 2.5
DATA = {"a": [1, 2.5, None, b"x", 1j], 2: {3, "b"}, Column.SEEN: (Pair(1), range(3), ...)}
NUMBERS = np.arange(3, dtype=">i2"), np.float32(0.1), np.sqrt, np.int64, len
def begin(game: "Game", /, *, k: int = 2) -> None:
    text: str = f"a{k!r:>{k}}" f"{k=}" "b" f""
    match [x for x in ()] if k < 0 else DATA:
        case {"a": [1, *rest]} if (size := len(rest)):
            del text
    try:
        assert NUMBERS[0][1:, ...].any() and (lambda y=-1: y)() < 0 <= k
    except (KeyError, TypeError) as error:
        raise ValueError from error
'''


def fingerprint(folder, source=BASE, helpers=HELPERS):
    (folder / "helpers.py").write_text(helpers)
    return load_rules(write_rules(folder, source)).fingerprint


def test_fingerprints_are_the_same_on_every_system_and_in_every_release(tmp_path):
    found = {name: load_rules(name).fingerprint for name in BUNDLED}
    sources = {"base": BASE, "everything": EVERYTHING, "syntax": SYNTAX, "empty": ""}
    found |= {name: fingerprint(tmp_path, source) for name, source in sources.items()}
    assert found == PINNED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("def odds", '# A comment.\n\n\n"""Text."""\ndef odds'),
        ("power=1.0):\n", 'power: float = 1.00) -> float:\n    """A docstring."""\n'),
        ("by * x * SIZE", "(\n        (by*x)\n  * SIZE)"),
        ("SIZE, TABLE = 2,", "UNUSED = 5\nSIZE, TABLE = 1 + 1,"),
        ("\n", "\r\n"),
    ],
)
def test_tidying_changes_nothing(tmp_path, old, new):
    assert old in BASE
    assert fingerprint(tmp_path, BASE.replace(old, new)) == fingerprint(tmp_path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("** power", "* power"),
        ("= 2, np", "= 2.0, np"),
        ("2.0]]", "2.5]]"),
        ("[[1.0, 2.0]]", "[[1.0], [2.0]]"),
        ("by=2", "by=3"),
        ("by * x", "by + x"),
        ("import sqrt", "import exp as sqrt"),
        ("import helpers", "import helpers\nMEMORY = 5"),
        ("LEVEL = 3", "LEVEL = 4"),
        ("LEVEL * x", "LEVEL + x"),
    ],
)
def test_a_change_to_any_code_or_constant_that_is_used_shows(tmp_path, old, new):
    before = fingerprint(tmp_path)
    assert fingerprint(tmp_path, BASE.replace(old, new), HELPERS.replace(old, new)) != before
    assert fingerprint(tmp_path) == before


def test_the_name_and_the_parameters_decide_the_games_and_the_code_does_not(tmp_path):
    def roles(name, source="def begin(game, p=1): pass", **parameters):
        setup = Setup(30, 9, rules=write_rules(tmp_path, source, name), parameters=parameters)
        return next(play(setup, 1)).roles

    assert roles("a") == roles("a", "def begin(g, p=2): x = 1", p=1)
    assert len({roles("a"), roles("b"), roles("a", p=2)}) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_as_editors_save_it(tmp_path, encoding):
    source = "# Caf\xe9\r\n" + load_rules("doctor").source.replace("\n", "\r\n").rstrip()
    (tmp_path / "doctor.py").write_bytes(source.encode(encoding))
    assert (
        load_rules(tmp_path / "doctor.py")
        == load_rules(tmp_path / "doctor")
        == load_rules("doctor")
    )


def test_rules_keep_the_helpers_and_constants_that_they_were_made_with():
    targets = [0]

    def target():
        return targets[0]

    def odds(game, player):
        return player == target()

    def first_executed(rules):
        events = play(Setup(9, 2, start="day", rules=rules), 0)
        return next(event.player for event in events if hasattr(event, "fatal"))

    before = Rules("mine", odds=odds)
    targets[0] = 5
    after = Rules("mine", odds=odds)
    assert (first_executed(before), first_executed(after)) == (0, 5) and before != after
    assert first_executed(pickle.loads(pickle.dumps(after))) == 5
    assert "targets = [5]" in after.source and "def target():" in after.source


def test_hooks_can_be_redefined_in_a_notebook(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    hook = "def odds(game, player):\n    return game.role[player] {} MAFIA"
    use = "run(Setup(9, 2, rules=Rules('mine', odds=odds)), 100, seed=1).good_wins"
    cells = ["from mafia_engine import *\nfrom mafia_engine.rules import MAFIA"]
    cells += [hook.format("=="), use, hook.format("!="), use, hook.format("- 1 +"), use]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, allow_errors=True).execute(cwd=tmp_path)
    first, second, failed = (cell.outputs[-1] for cell in notebook.cells[2::2])
    assert (first.data["text/plain"], second.data["text/plain"]) == ("100", "0")
    assert failed.ename == "RulesError" and failed.evalue.startswith("line 2 of a notebook cell")


def test_classes_and_other_objects_work_after_pickling(tmp_path):
    source = """
        from dataclasses import dataclass
        from fractions import Fraction
        @dataclass
        class Rule:
            points: Fraction
            def apply(self, game, player):
                game.accuse(player, self.points * ONE.points)
        ONE, RULES = Rule(Fraction(1)), {"all": Rule(Fraction(3, 2))}
        def meet(game, a, b):
            RULES["all"].apply(game, a)
    """
    rules = pickle.loads(pickle.dumps(load_rules(write_rules(tmp_path, source))))
    events = play(Setup(6, 1, start="day", rules=rules), 0)
    assert [event.amount for event in events if hasattr(event, "amount")][:3] == [1.5] * 3


def test_bundled_hooks_can_be_combined(tmp_path):
    source = """
        from mafia_engine.rules.bundled.doctor import begin, night
        from mafia_engine.rules.bundled.herding import meet
        odds = paper.odds
    """
    rules = load_rules(write_rules(tmp_path, source))
    assert (rules.hooks, rules.parameters) == (("begin", "night", "meet"), {"herding": 0.5})
    assert list(next(play(Setup(9, 2, rules=rules), 0)).titles.values()) == ["doctor"]


def test_two_hooks_of_one_name_are_combined_by_calling_both(tmp_path):
    source = """
        from mafia_engine.rules.bundled import doctor
        from mafia_engine.rules.bundled.zealots import begin, meet
        first_begin, night = begin, doctor.night
        def begin(game, zealots=3):
            first_begin(game, zealots)
            doctor.begin(game)
    """
    rules = load_rules(write_rules(tmp_path, source))
    assert set(next(play(Setup(30, 2, rules=rules), 0)).titles.values()) == {"doctor", "zealot"}
    assert check_rules(rules).is_compiled


def test_only_a_change_of_code_compiles_again(tmp_path):
    def compiles(source):
        write_rules(tmp_path, source)
        words = [
            "-m",
            "mafia_engine",
            "run",
            "-n",
            "9",
            "-m",
            "2",
            "--games",
            "100",
            "--rules",
            "mine.py",
            "--set",
            "p=0,1",
        ]
        ran = subprocess.run([sys.executable, *words], cwd=tmp_path, capture_output=True, text=True)
        assert ran.returncode == 0
        return ran.stderr.count("Compiling")

    never_seen = f"def begin(game, p=1):\n    x = {tmp_path.stat().st_mtime_ns}"
    assert compiles(never_seen) == 1
    assert compiles((tmp_path / "mine.py").read_text().replace("\n", "\n# Tidied.\n")) == 0


def test_attributes_set_after_a_definition_are_used_and_counted(tmp_path):
    def rules(calm):
        source = f"""
            class Settings:
                calm = 0
            Settings.calm = {calm}
            def night(game):
                return NOBODY if game.chance(Settings.calm) else game.choose(GOOD)
        """
        return load_rules(write_rules(tmp_path, source))

    assert rules(0.5).fingerprint != rules(1).fingerprint
    assert not any(isinstance(e, PlayerKilled) for e in play(Setup(9, 2, rules=rules(1)), 1))


def test_a_file_imports_its_own_neighbour_even_if_another_has_that_name(tmp_path, monkeypatch):
    for folder, points in ("here", 1), ("there", 2):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "amounts.py").write_text(f"POINTS = {points}")
    path = write_rules(
        tmp_path / "there", "from amounts import *\ndef odds(game, p): return POINTS"
    )
    alone = load_rules(path)
    monkeypatch.syspath_prepend(tmp_path / "here")
    imported = importlib.import_module("amounts")
    with ThreadPoolExecutor(8) as threads:
        assert set(threads.map(load_rules, [path] * 16)) == {alone}
    assert sys.modules.pop("amounts") is imported


@pytest.mark.parametrize(
    ("statement", "is_affected"),
    [
        ("game.living(GOOD)[0]", True),
        ("game.living(game.below(5))", True),
        ("len(game.living(EVERYONE)), game.living(MAFIA)[0]", False),
        ("for role in (DETECTIVE, CIVILIAN): game.living(role)", False),
    ],
)
def test_only_files_that_may_see_the_order_of_both_roles_are_marked(
    tmp_path, statement, is_affected
):
    rules = load_rules(write_rules(tmp_path, f"def begin(game):\n    {statement}"))
    assert (program_of(rules).fingerprint_without_extras != rules.fingerprint) == is_affected
