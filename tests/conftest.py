import os
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from mafia_engine.cli.main import run_command

# CI repeats the same examples, so that a failure can be reproduced. Local runs try new ones.
settings.register_profile(
    "project",
    deadline=None,
    derandomize=bool(os.environ.get("CI")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("project")


class CommandResult(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def mafia(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder: `mafia("play -n 7 -m 2 -o", path)`."""
    monkeypatch.chdir(tmp_path)

    def run(words, *more):
        code = run_command([*words.split(), *map(str, more)])
        return CommandResult(code, *capsys.readouterr())

    return run


def pytest_sessionstart(session):
    """Compile the engines first. Otherwise each test process would, with a notice on stderr."""
    if not hasattr(session.config, "workerinput"):
        from mafia_engine import Setup, run, tail
        from mafia_engine.compiled.full.single_game import FullEngineGame
        from mafia_engine.rules.loading.files import BUNDLED

        run(Setup(5, 1), 1, suspicion=True)
        run(Setup(5, 1, fade=0.5), 1)
        FullEngineGame(Setup(5, 1), 0).next_round().rows()
        tail(Setup(5, 1), 1)
        for rules in BUNDLED:
            run(Setup(5, 1, rules=rules), 1)
