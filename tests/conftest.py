import os
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from mafia_engine.cli.main import run_command

# CI repeats the same examples, so that a red run can be reproduced; local runs keep exploring.
settings.register_profile(
    "project",
    deadline=None,
    derandomize=bool(os.environ.get("CI")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("project")


class Ran(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def mafia(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder: `mafia("play -n 7 -m 2 -o", path)`."""
    monkeypatch.chdir(tmp_path)

    def run(words, *more):
        code = run_command([*words.split(), *map(str, more)])
        return Ran(code, *capsys.readouterr())

    return run


def pytest_sessionstart(session):
    """Fill numba's cache first, or each test process would compile, and say so on stderr."""
    if not hasattr(session.config, "workerinput"):
        from mafia_engine import Setup, tail
        from mafia_engine.compiled.full.batch import play_full_batch
        from mafia_engine.compiled.full.single_game import FullEngineGame

        play_full_batch(Setup(5, 1), 0, 0, 1)
        FullEngineGame(Setup(5, 1), 0).next_round().rows()
        tail(Setup(5, 1), 1)
