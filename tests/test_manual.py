"""The commands and code in the README and the manual run as they are written."""

import os
import re
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import typer

import mafia_engine
from mafia_engine.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "replays" / "README.md"])
# The viewer needs a terminal, and the replay format's example has a test of its own.
NOT_SCRIPTS = {"viewer.md", "replay-format.md"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def named_files(page):
    """A block whose first line is a comment such as `# mine.py` is a file to be saved."""
    found = [(re.match(r"# (\w+\.\w+)\n", b), b) for b in blocks(page, "(?:python|text)")]
    return {match[1]: block for match, block in found if match}


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return [pytest.param(page, id=page.name) for page in found]


@pytest.fixture
def clone(tmp_path, page):
    for name, text in named_files(page).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    shutil.copytree(ROOT / "replays", tmp_path / "replays")
    return tmp_path


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands_run(mafia, clone, page):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        assert program == "mafia"
        code, _, errors = mafia("", *words)
        assert "needs a terminal" in errors if words[0] == "view" else code == 0, (line, errors)


@pytest.mark.parametrize("page", pages_with("console"))
def test_transcripts_show_what_the_commands_print(mafia, clone, page):
    """Those that take minutes, a cluster or a file of the reader's are only parsed."""
    commands = typer.main.get_command(app).commands
    for block in blocks(page, "console"):
        for line, shown in re.findall(r"^\$ mafia (.*)\n((?:[^$].*\n|\n)*)", block, re.M):
            name, *words = shlex.split(line, comments=True)
            commands[name].make_context(name, words.copy())
            if name in ("exact", "audit", "fair") or page.name == "quickstart.md":
                code, printed, _ = mafia(name, *words)
                assert code == 0 and printed.startswith(shown)


@pytest.mark.parametrize("page", [p for p in pages_with("python") if p.id not in NOT_SCRIPTS])
def test_code_runs_as_a_plain_script(clone, page):
    code = [block for block in blocks(page, "python") if block not in named_files(page).values()]
    (clone / "example.py").write_text("\n".join(code), encoding="utf-8")
    environment = os.environ | {"PYTHONWARNINGS": "error::RuntimeWarning"}
    ran = subprocess.run(
        [sys.executable, "example.py"], cwd=clone, env=environment, capture_output=True
    )
    assert (ran.returncode, ran.stderr) == (0, b"")


def test_the_sql_example_gives_the_win_probabilities(tmp_path):
    study = mafia_engine.sweep(mafia_engine.grid([4, 9, 12], 2), 1000, path=tmp_path / "s.study")
    [query] = blocks(ROOT / "docs" / "study-format.md", "sql")
    with closing(sqlite3.connect(tmp_path / "s.study")) as database:
        assert [row[-1] for row in database.execute(query)] == [p.good_probability for p in study]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_citation_has_this_version():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {mafia_engine.__version__}\n" in citation
