"""No folder named `~` is created, as could happen in a container whose user has no home."""

import os
import subprocess
import sys

import pytest

FOLDER_SETTINGS = "NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"
HOME_SETTINGS = "HOME", "USERPROFILE", "HOMEPATH"

# The user has no entry in /etc/passwd, and cannot write in the installed package. Only the cache's
# folder matters here, so the script stops where it would begin to compile.
RESTRICTED_MAIN = """
import os, sys
if os.name == "posix":
    import pwd
    pwd.getpwuid = {}.__getitem__

def makedirs(path, *args, makedirs=os.makedirs, **keywords):
    if "__pycache__" in str(path):
        raise PermissionError(path)
    makedirs(path, *args, **keywords)

def stop_at_compiling(line):
    print(line, file=sys.stderr)
    if line.startswith("Compiling"):
        os._exit(0)

from mafia_engine.cli import main
os.makedirs, main.notify = makedirs, stop_at_compiling
main.main()
"""


@pytest.fixture
def restricted(tmp_path):
    """Run a command, and check that the working directory is still empty."""
    folder = tmp_path / "work"
    folder.mkdir()

    def run(*words, **settings):
        unset = (*FOLDER_SETTINGS, *HOME_SETTINGS)
        environment = {name: value for name, value in os.environ.items() if name not in unset}
        command = [sys.executable, "-u", "-c", RESTRICTED_MAIN, *words]
        ran = subprocess.run(
            command, cwd=folder, env=environment | settings, capture_output=True, text=True
        )
        assert list(folder.iterdir()) == []
        return ran

    return run


def test_compiled_code_is_not_cached_in_the_working_directory(restricted):
    ran = restricted("run", "-n9", "-m2")
    assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("words", ["paper -o ~/paper --quick", "play -n9 -m2 -o ~/g.mafia"])
def test_an_output_in_an_unknown_home_is_refused(restricted, words):
    ran = restricted(*words.split())
    assert ran.returncode == 2 and "the home folder is unknown" in ran.stderr
