"""Compiling the real kernel, in processes of its own."""

import json
import os
import subprocess
import sys

import numba
import pytest

from mafia_engine.compiled.compiler import compiled
from mafia_engine.ensemble.runner import sweep
from mafia_engine.study.grid import grid
from mafia_engine.support.errors import MafiaError

WORDS = ["run", "-n", "9,40,301", "-m", "3", "-d", "2", "--games", "2000", "--seed", "1", "--json"]


def notices_of_a_correct_run(**environment):
    command = [sys.executable, "-m", "mafia_engine", *WORDS]
    ran = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert json.loads(ran.stdout) == sweep(grid([9, 40, 301], 3, 2), 2000, seed=1).as_dict()
    return ran.stderr


def test_a_generic_processor_compiles_once_and_mends_a_corrupt_cache(tmp_path):
    generic = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    assert notices_of_a_correct_run(**generic).count("Compiling the kernel") == 1
    assert "Compiling" not in notices_of_a_correct_run(**generic)

    cached = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert cached
    for path in cached:
        path.write_bytes(path.read_bytes()[:100])
    assert "Compiling the kernel" in notices_of_a_correct_run(**generic)
    assert "Compiling" not in notices_of_a_correct_run(**generic)


def test_the_command_compiles_although_numba_is_switched_off():
    settings = {"NUMBA_DISABLE_JIT": "1", "NUMBA_NUM_THREADS": "0", "NUMBA_DEBUG": "yes"}
    assert notices_of_a_correct_run(**settings) == ""


def test_the_library_says_that_numba_is_switched_off(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(MafiaError, match="NUMBA_DISABLE_JIT"):
        compiled(lambda: 1, ())
