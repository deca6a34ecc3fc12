"""Install the project into a fresh environment outside the clone, and try it there.

    python scripts/check_install.py wheel|sdist|git [PYTHON]

It runs an ensemble, a recording, the viewer and a figure; first without the extras, then with them.
`git` installs the last commit.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]

# Textual's headless driver stands in for a terminal.
OPEN_THE_VIEWER = """
from importlib.resources import files
from unittest.mock import patch
from textual.app import App
import mafia_engine

async def look_and_leave(pilot):
    await pilot.app.workers.wait_for_complete()
    await pilot.press("end")
    await pilot.pause()
    shown.append(pilot.app.export_screenshot())
    pilot.app.exit()

shown, run = [], App.run
with (
    patch.object(App, "run", lambda app: run(app, headless=True, auto_pilot=look_and_leave)),
    patch("mafia_tui.launch.require_terminal"),
):
    mafia_engine.view("g.mafia")
assert "executed" in shown[0]
assert all((files(name) / "py.typed").is_file() for name in ("mafia_engine", "mafia_tui"))
"""

PLAY_ON_A_CLUSTER = """
from distributed import Client
from mafia_engine import Setup, run

local = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
with Client(n_workers=1, **local) as client:
    assert run(Setup(9, 2), 1000, seed=1, client=client) == run(Setup(9, 2), 1000, seed=1)
"""


class Environment:
    def __init__(self, folder: Path, python: str) -> None:
        subprocess.run([python, "-m", "venv", folder / "venv"], check=True)
        self._folder = folder
        self._programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")

    def run(self, program: str, *arguments: object, code: int = 0, says: str = "") -> None:
        command = [str(self._programs / program), *map(str, arguments)]
        ran = subprocess.run(command, cwd=self._folder, capture_output=True, text=True)
        if ran.returncode != code or says not in ran.stdout + ran.stderr:
            sys.exit(f"{command} ended with {ran.returncode}:\n{ran.stdout}{ran.stderr}")

    def install(self, requirement: str) -> None:
        self.run("python", "-m", "pip", "install", "-c", ROOT / "requirements.lock", requirement)

    def mafia(self, words: str, code: int = 0, says: str = "") -> None:
        self.run("mafia", *words.split(), code=code, says=says)


def source_url(kind: str, folder: Path) -> str:
    if kind == "git":
        return f"git+{ROOT.as_uri()}"
    # This builds the wheel from the sdist, so either check covers what the sdist holds.
    build = [sys.executable, "-m", "build", "--outdir", str(folder), str(ROOT)]
    built = subprocess.run(build, capture_output=True, text=True)
    if built.returncode:
        sys.exit(built.stdout + built.stderr)
    return next(folder.glob({"wheel": "*.whl", "sdist": "*.tar.gz"}[kind])).as_uri()


def try_without_extras(environment: Environment) -> None:
    environment.mafia("run -n 8..40:4 -m 2 --games 2k --seed 1 -o s.study", says="9 points")
    environment.mafia("pick s.study --longest -o g.mafia", says="Saved")
    environment.mafia("verify g.mafia")
    environment.mafia("plot s.study win -o win.png")
    environment.run("python", "-c", OPEN_THE_VIEWER)
    environment.mafia("report s.study -o s.parquet", code=2, says=".[parquet]")
    environment.mafia("run -n 9 -m 2 --scheduler 127.0.0.1:1", code=2, says=".[cluster]")


def try_with_extras(environment: Environment) -> None:
    environment.mafia("report s.study -o s.parquet", says="Saved")
    environment.run("python", "-c", PLAY_ON_A_CLUSTER)


def main(kind: str, python: str = sys.executable) -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        url, environment = source_url(kind, folder), Environment(folder, python)
        environment.install(f"mafia-engine @ {url}")
        try_without_extras(environment)
        environment.install(f"mafia-engine[cluster,parquet] @ {url}")
        try_with_extras(environment)
    print(f"The {kind} install works, with and without the extras.")


if __name__ == "__main__":
    if sys.argv[1:2] not in (["wheel"], ["sdist"], ["git"]):
        sys.exit(__doc__)
    main(*sys.argv[1:3])
