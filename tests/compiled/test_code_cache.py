"""No state of the cache changes a result or stops a run. These tests use a toy engine."""

import importlib
import logging
import os
import py_compile
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import numba
import pytest
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher

from mafia_engine.compiled import code_cache
from mafia_engine.compiled.compiler import compiled

ENGINE = "from toy.steps import step\n\ndef play(x):\n    return step(x) + 1\n"
STEPS = "import numba\nfrom toy import rules\n\nstep = numba.njit(lambda x: x * rules.FACTOR)\n"


class Toy:
    """`play(x)` is x * FACTOR + 1, from three files."""

    def __init__(self, folder, caplog):
        self.package, self.cache, self._caplog = folder / "toy", folder / "cache", caplog
        self.package.mkdir()
        self.write(__init__="", engine=ENGINE, steps=STEPS, rules="FACTOR = 10")

    def write(self, **sources):
        for name, source in sources.items():
            (self.package / f"{name}.py").write_text(source)
            os.utime(self.package / f"{name}.py", (0, 0))  # neither dates nor sizes may matter

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    def load(self):
        self.forget()
        return importlib.import_module("toy.engine").play

    def play(self, x=2, function=None):
        """The result, and whether it had to be compiled."""
        self._caplog.clear()
        answer = compiled(function or self.load(), (x,))(x)
        return answer, any(getattr(record, "compiling", False) for record in self._caplog.records)

    def entries(self):
        return sorted(path for path in self.cache.rglob("*") if path.is_file())


@pytest.fixture
def toy(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "mafia_engine")
    toy = Toy(tmp_path, caplog)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(toy.cache))
    yield toy
    toy.forget()


def test_it_compiles_again_only_when_something_that_it_imports_has_changed(toy):
    assert toy.play() == (21, True)
    toy.write(unrelated="FACTOR = 3")
    assert toy.play() == (21, False)
    toy.write(rules="FACTOR = 20")
    assert toy.play() == (41, True)
    toy.write(steps=STEPS.replace("*", "+"))
    assert toy.play() == (23, True)


def test_the_fields_of_an_argument_count_though_the_engine_does_not_import_them(toy):
    toy.write(engine="def play(x):\n    return x.good")
    assert toy.play(namedtuple("Sides", "good mafia")(5, 2)) == (5, True)
    assert toy.play(namedtuple("Sides", "mafia good")(5, 2)) == (2, True)
    assert len(toy.entries()) == 2


def test_code_compiled_under_other_settings_is_not_used(toy, monkeypatch):
    toy.play()
    monkeypatch.setattr(numba.config, "LOOP_VECTORIZE", 0)
    assert toy.play() == (21, True)


def test_a_full_disk_does_not_bring_the_old_code_back(toy, monkeypatch, caplog):
    def full(_):
        raise OSError(28, "No space left on device")

    toy.play()
    toy.write(rules="FACTOR = 20")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert toy.play() == (41, True)
        assert "cannot be saved" in caplog.text
    assert toy.play() == (41, True)
    assert toy.play() == (41, False)


@pytest.mark.parametrize("imported", ["toy.rules", "toy.engine"])
def test_an_upgrade_after_an_import_leaves_no_old_code_under_the_new_key(toy, imported):
    importlib.import_module(imported)
    toy.write(rules="FACTOR = 20")
    assert toy.play(function=importlib.import_module("toy.engine").play) == (21, True)
    assert toy.play() == (41, True)


def test_an_outdated_pyc_file_leaves_no_old_code_under_the_new_key(toy):
    bytecode = py_compile.compile(
        toy.package / "rules.py", invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP
    )
    toy.write(rules="FACTOR = 20")  # the same size and date, so Python does not notice
    assert toy.play() == (21, True)
    Path(bytecode).unlink()
    assert toy.play() == (41, True)


def test_a_step_compiled_before_a_reload_is_not_cached_with_the_new_constant(toy, caplog):
    play = toy.load()
    toy.play(function=play)
    toy.write(rules="FACTOR = 20")
    importlib.reload(sys.modules["toy.rules"])
    toy.play(function=importlib.reload(sys.modules["toy.engine"]).play)
    assert "has changed since it was first used" in caplog.text
    assert toy.play() == (41, True)


@pytest.mark.parametrize(
    ("rules", "expression"),
    [
        ("import numpy\nA = numpy.array([0] * 2000 + [{}] + [0] * 2000)", "rules.A[2000]"),
        ("import enum\nclass A(enum.IntEnum):\n    B = {}", "rules.A.B.value"),
        ("import typing\nclass A(typing.NamedTuple):\n    b: int\nB = A({})", "rules.B.b"),
        ("import numba\nf = numba.njit(lambda a={}: a)", "rules.f()"),
        ("import numba\nf = (lambda a: numba.njit(lambda: a))({})", "rules.f()"),
    ],
    ids=["array", "enum", "named tuple", "default", "closure"],
)
def test_every_kind_of_constant_is_part_of_the_key(toy, rules, expression):
    toy.write(engine=f"from toy import rules\ndef play(x):\n    return {expression}")
    for value, is_new in ((1, True), (2, True), (1, False)):
        toy.write(rules=rules.format(value))
        assert toy.play() == (value, is_new)


RECORDS = """
import sys, numpy
from mafia_engine.compiled.compiler import compiled
from toy.engine import play

records = numpy.zeros(1, [("a", sys.argv[1])])
[result] = compiled(play, (records,)).overloads.values()
print(result.fndesc.mangled_name)
"""


def test_records_of_two_widths_get_different_symbols_in_separate_processes(toy):
    toy.write(engine="def play(x):\n    return x[0].a")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(toy.cache)}
    narrow, wide = (
        subprocess.check_output(
            [sys.executable, "-B", "-c", RECORDS, width], env=environment, cwd=toy.package.parent
        )
        for width in ("int16", "int32")
    )
    assert narrow != wide


def _ignore_our_cache(patch):
    unused = property(lambda _: numba.core.caching.NullCache(), lambda *_: None)
    patch.setattr(Dispatcher, "_cache", unused, raising=False)


def _remove_a_class(patch):
    patch.delitem(sys.modules, "mafia_engine.compiled.code_cache")
    patch.delattr(numba.core.caching, "FunctionCache")


CHANGES_TO_NUMBA = {
    "_cache": _ignore_our_cache,
    "_rebuild": lambda patch: patch.delattr(CompileResult, "_rebuild"),
    "_reduce": lambda patch: patch.delattr(CompileResult, "_reduce"),
    "an import": _remove_a_class,
    "cache_path": lambda patch: patch.setattr(code_cache, "FunctionCache", lambda _: None),
    "magic_tuple": lambda patch: patch.delattr(numba.core.codegen.CPUCodegen, "magic_tuple"),
    "a hook's arguments": lambda patch: patch.setattr(
        code_cache._CodeCache, "load_overload", lambda self: None
    ),
}


@pytest.mark.parametrize("part", CHANGES_TO_NUMBA)
def test_it_runs_with_a_notice_if_a_private_part_of_numba_changes(toy, monkeypatch, caplog, part):
    assert toy.play(2) == (21, True)
    assert "does not work" not in caplog.text
    CHANGES_TO_NUMBA[part](monkeypatch)
    x = 0.5 if part == "_reduce" else 2  # only new code is saved
    assert toy.play(x)[0] == 10 * x + 1
    assert caplog.text.count("The compile cache does not work with numba") == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: own[:1024] + bytes(512) + own[1536:],
        lambda own, other: own[:-1],
        lambda own, other: b"",
        lambda own, other: other,
    ],
    ids=["zeroed", "cut", "empty", "swapped"],
)
def test_a_damaged_entry_is_rebuilt(toy, damage):
    toy.play(2)
    [entry] = toy.entries()
    toy.play(0.5)
    [other] = set(toy.entries()) - {entry}
    entry.write_bytes(damage(entry.read_bytes(), other.read_bytes()))
    entry.chmod(0o444)
    assert toy.play() == (21, True)
    assert toy.play() == (21, False)


def test_it_runs_where_no_cache_can_be_written(toy, monkeypatch, caplog):
    def refuse(path, **_):
        raise PermissionError(13, "Permission denied", path)

    monkeypatch.setattr(os, "makedirs", refuse)  # real permissions would not stop root
    assert toy.play() == (21, True)
    assert "set NUMBA_CACHE_DIR" in caplog.text


def test_engines_in_different_folders_share_one_cache_folder(toy):
    (toy.package / "other").mkdir()
    toy.write(**{"other/engine": ENGINE.replace("+ 1", "+ 2")})
    assert toy.play() == (21, True)
    assert toy.play(function=importlib.import_module("toy.other.engine").play) == (22, True)
    first, second = toy.entries()
    assert first.parent == second.parent
    assert first.parent.name.startswith("compiled_")  # numba's name for mafia_engine/compiled/


def test_only_the_entries_last_used_are_kept(toy, monkeypatch):
    monkeypatch.setattr(code_cache, "MAX_ENTRIES", 2)
    toy.play(2)
    toy.play(0.5)
    for age, entry in enumerate(toy.entries()):
        os.utime(entry, (age, age))
    toy.play(2)
    toy.play(True)
    assert len(toy.entries()) == 2
    assert toy.play(2) == (21, False)


# Forking avoids importing numba in each process.
SIXTEEN_AT_ONCE = """
import multiprocessing
from numba.core.registry import cpu_target
from mafia_engine.compiled.compiler import compiled
from toy.engine import play

def work(x):
    start.wait()
    assert compiled(play, (x,))(x) == 10 * x + 1

cpu_target.target_context.refresh()
forking = multiprocessing.get_context("fork")
start = forking.Barrier(16)
processes = [forking.Process(target=work, args=(x,)) for x in [2, 0.5] * 8]
for process in processes:
    process.start()
for process in processes:
    process.join()
    assert process.exitcode == 0
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_sixteen_processes_start_together_on_an_empty_cache(toy, caplog):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(toy.cache)}
    command = [sys.executable, "-B", "-c", SIXTEEN_AT_ONCE]
    subprocess.run(command, env=environment, cwd=toy.package.parent, check=True)
    assert len(toy.entries()) == 2
    assert (toy.play(2), toy.play(0.5)) == ((21, False), (6, False))
