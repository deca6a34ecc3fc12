"""Compiling the real engines, in separate processes."""

import json
import os
import subprocess
import sys
from unittest.mock import Mock

import numba
import pytest

from mafia_engine import MafiaError, grid, sweep
from mafia_engine.compiled.compiler import compiled
from mafia_engine.compiled.fast import batch
from mafia_engine.compiled.steps import if_supported
from mafia_engine.support.process import usable_cores

COMMAND = "run -n 9,40,301 -m 3 -d 2 --games 2000 --seed 1 --json"


def notices_of_a_correct_run(**environment):
    command = [sys.executable, "-m", "mafia_engine", *COMMAND.split()]
    ran = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert json.loads(ran.stdout) == sweep(grid([9, 40, 301], 3, 2), 2000, seed=1).as_dict()
    # On a slow machine, a progress line appears too.
    return "".join(line for line in ran.stderr.splitlines(True) if not line.startswith("Playing:"))


def test_a_generic_processor_compiles_once_and_repairs_a_corrupt_cache(tmp_path):
    generic = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    assert notices_of_a_correct_run(**generic).count("Compiling the fast engine") == 1
    assert "Compiling" not in notices_of_a_correct_run(**generic)

    cached = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert cached
    for path in cached:
        path.write_bytes(path.read_bytes()[:100])
    assert "Compiling the fast engine" in notices_of_a_correct_run(**generic)
    assert "Compiling" not in notices_of_a_correct_run(**generic)


@pytest.mark.skipif(usable_cores() < 2, reason="one core compiles one engine at a time")
def test_a_first_run_with_suspicion_gets_the_fast_engine_from_a_second_process(tmp_path):
    words = ["run", "-n", "9", "-m", "2", "--games", "50", "--seed", "1", "--suspicion", "--json"]
    ran = subprocess.run(
        [sys.executable, "-m", "mafia_engine", *words],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert json.loads(ran.stdout) == sweep(grid(9, 2), 50, seed=1, suspicion=True).as_dict()
    assert "Compiling the full engine" in ran.stderr and "fast engine" not in ran.stderr


@pytest.mark.parametrize("program", ["python-that-is-missing", "an-application", None])
def test_no_second_process_is_needed(program, monkeypatch):
    monkeypatch.setattr(sys, "executable", program)
    monkeypatch.setattr(subprocess, "Popen", popen := Mock(side_effect=FileNotFoundError))
    monkeypatch.setattr(batch, "usable_cores", lambda: 2)
    with batch.compiling_fast_engine(9):
        assert popen.called == (program == "python-that-is-missing")


def test_an_interrupted_compilation_stops_the_second_process(monkeypatch):
    sleeper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
    monkeypatch.setattr(batch, "_start", lambda players: sleeper)
    with pytest.raises(KeyboardInterrupt), batch.compiling_fast_engine(9):
        raise KeyboardInterrupt
    assert sleeper.returncode not in (None, 0)


def test_a_numba_that_is_switched_off_gets_a_clear_error(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(MafiaError, match="unset NUMBA_DISABLE_JIT"):
        compiled(lambda: 1, ())


EVERY_ENGINE = """
import mafia_engine as m

m.run(m.Setup(5, 1), 1), m.run(m.Setup(5, 1, fade=0.5), 1), m.tail(m.Setup(5, 1), 1)
m.game_scores(m.Setup(5, 1), 0)
"""


def test_this_numba_has_every_private_part_that_we_use():
    """If not, there is a warning, or an engine is compiled on every run."""
    command = [sys.executable, "-c", f"import logging; logging.basicConfig(level=20){EVERY_ENGINE}"]
    for _ in range(2):  # the first run may have to fill the cache
        notices = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        assert "WARNING" not in notices
        if "Compiling" not in notices:
            return
    pytest.fail("an engine was compiled again")


def test_an_option_that_numba_has_dropped_is_left_out_with_a_notice(monkeypatch, caplog):
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    assert if_supported(**options) == options
    assert not caplog.messages
    assert if_supported(_nrt=False, _dropped=True) == {"_nrt": False}
    assert "Compiling without _dropped" in caplog.text
    monkeypatch.setitem(sys.modules, "numba.core.cpu", None)
    assert if_supported(**options) == {}


WITHOUT_OPTIONS = """
import sys
from numba.core.cpu import CPUTargetOptions

sys.modules["mafia_engine.compiled.inlining"] = None  # importing it now fails
for owner in CPUTargetOptions.__mro__:
    for name in {"_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"} & set(vars(owner)):
        delattr(owner, name)

from mafia_engine.compiled import compiler, steps

@steps.step
def double(x):
    return 2 * x

print(compiler.compiled(lambda x: double(x), (4,))(4))
"""


def test_steps_compile_without_numbas_undocumented_options(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    ran = subprocess.run([sys.executable, "-c", WITHOUT_OPTIONS], capture_output=True, text=True)
    assert ran.stdout == "8\n"
    assert "Compiling without _nrt" in ran.stderr
    assert "Compiling without our pipeline" in ran.stderr
