"""Install the project into a fresh environment outside the clone, and try it there.

    python scripts/check_install.py wheel|sdist|git [PYTHON]

It runs every command, first without the extras and then with them.
`git` installs the last commit.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]

# Textual's headless driver replaces the terminal.
OPEN_THE_VIEWER = """
from importlib.resources import files
from unittest.mock import patch
from textual.app import App
import mafia_engine

async def take_screenshot(pilot):
    await pilot.app.workers.wait_for_complete()
    await pilot.press("end")
    await pilot.pause()
    shown.append(pilot.app.export_screenshot())
    pilot.app.exit()

shown, run = [], App.run
with (
    patch.object(App, "run", lambda app: run(app, headless=True, auto_pilot=take_screenshot)),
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
        # Without PYTHONPATH, so that the clone cannot supply a file that the install lacks.
        self._variables = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
        self.commands_tried: set[str] = set()

    def write(self, name: str, content: bytes) -> None:
        (self._folder / name).write_bytes(content)

    def read(self, name: str) -> bytes:
        return (self._folder / name).read_bytes()

    def run(self, program: str, *arguments: object, code: int = 0, says: str = "") -> str:
        command = [str(self._programs / program), *map(str, arguments)]
        ran = subprocess.run(
            command, cwd=self._folder, env=self._variables, capture_output=True, text=True
        )
        if ran.returncode != code or says not in ran.stdout + ran.stderr:
            sys.exit(f"{command} ended with {ran.returncode}:\n{ran.stdout}{ran.stderr}")
        return ran.stdout

    def install(self, requirement: str) -> None:
        self.run("python", "-m", "pip", "install", "-c", ROOT / "requirements.lock", requirement)

    def mafia(self, words: str, code: int = 0, says: str = "") -> None:
        self.run("mafia", *words.split(), code=code, says=says)
        self.commands_tried.add(words.split()[0])


def source_url(kind: str, folder: Path) -> str:
    if kind == "git":
        # The pip bundled with Python 3.11 refuses a URL without a host.
        return f"git+{ROOT.as_uri().replace('///', '//localhost/', 1)}"
    # This builds the wheel from the sdist, so either check covers what the sdist holds.
    build = [sys.executable, "-m", "build", "--outdir", str(folder), str(ROOT)]
    built = subprocess.run(build, capture_output=True, text=True)
    if built.returncode:
        sys.exit(built.stdout + built.stderr)
    return next(folder.glob({"wheel": "*.whl", "sdist": "*.tar.gz"}[kind])).as_uri()


def try_studies(environment: Environment) -> None:
    for shard in (1, 2):
        sweep = "run -n 8..40:4 -m 2,3 --games 2k --seed 1 --suspicion"
        environment.mafia(f"{sweep} --shard {shard}/2 -o {shard}.study", says="18 setups")
    environment.mafia("merge 1.study 2.study -o s.study")
    environment.mafia("tail -n 40 -m 3 -o s.study")
    environment.mafia("report s.study -o s.csv", says="Saved")
    environment.mafia("run --points s.csv --games 100", says="18 setups")
    for kind in ("win", "heatmap", "suspicion -n 40 -m 3", "extinction -n 40"):
        environment.mafia(f"plot s.study {kind} -o figure.png --force", says="Saved")
    environment.mafia("fair -n 12 --accuracy 75%", says="The fairest")
    environment.mafia("fair -m 2 --find players --precision 0.2 --json", says="crossings")
    environment.mafia("exact -n 7 -m 2 -d 1", says="7 players")
    environment.mafia("paper -o paper --games 100", says="report.md")


def try_games(environment: Environment) -> None:
    environment.mafia("play -n 12 -m 2 --fade 0.5 -o faded.mafia", says="Saved")
    environment.mafia("pick s.study --longest -o g.mafia", says="Saved")
    environment.mafia("verify g.mafia faded.mafia")
    environment.mafia("show g.mafia", says="The town executes")
    environment.mafia("audit g.mafia -o g.html", says="Saved")
    environment.write("cut.mafia", environment.read("g.mafia")[:-100])
    environment.mafia("recover cut.mafia -o recovered.mafia")
    environment.mafia("view g.mafia", code=2, says="needs a terminal")
    environment.run("python", "-c", OPEN_THE_VIEWER)


def try_rules(environment: Environment) -> None:
    environment.write("mine.py", environment.run("mafia", "rules", "herding", "--source").encode())
    environment.mafia("rules mine.py", says="ok: it compiles")
    environment.mafia("run -n 12 -m 2 --games 1k --rules mine.py,doctor", says="2 setups")
    for path in (ROOT / "mafia_engine" / "rules" / "bundled").glob("[a-z]*.py"):
        environment.mafia(f"play -n 12 -m 2 -d 1 --rules {path.stem}", says=path.stem)


def try_without_extras(environment: Environment) -> None:
    try_rules(environment)
    try_studies(environment)
    try_games(environment)
    listed = re.findall(r"^  ([a-z]+)  +[A-Z]", environment.run("mafia", "--help"), re.MULTILINE)
    if mismatched := environment.commands_tried.symmetric_difference(listed):
        sys.exit(f"These commands are listed but not tried, or the reverse: {sorted(mismatched)}")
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
