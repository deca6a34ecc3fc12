"""Compiling and caching. Each case needs a process of its own, and most compile the kernel."""

import json
import os
import subprocess
import sys

from mafia_engine.ensemble.runner import sweep
from mafia_engine.study.grid import grid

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


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # Permissions do not stop root, so numba is held to one folder, which cannot be made.
    (tmp_path / "file").touch()
    notices = notices_of_a_correct_run(
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator",
        NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"),
    )
    assert "set NUMBA_CACHE_DIR" in notices
