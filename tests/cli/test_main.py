"""What every command has in common, mostly as real processes."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import typer

from mafia_engine import __version__, load_study
from mafia_engine.cli.app import JOBS, app

MAFIA = [sys.executable, "-m", "mafia_engine"]
COMMANDS = list(typer.main.get_command(app).commands)
HEAVY = {
    "distributed",
    "matplotlib",
    "numba",
    "numpy",
    "pyarrow",
    "rich",
    "scipy.linalg",
    "textual",
}


def loaded_by(*words, folder):
    command = [sys.executable, "-X", "importtime", "-m", "mafia_engine", *words]
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return HEAVY & {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}


def test_commands_load_only_what_they_use(mafia, tmp_path):
    mafia("run -n 9 -m 2 --games 10 -o s.study")
    assert loaded_by("--help", folder=tmp_path) == set()
    assert loaded_by("play", "-n", "9", "-m", "2", "-o", "g.mafia", folder=tmp_path) == set()
    assert loaded_by("show", "g.mafia", folder=tmp_path) == set()
    assert loaded_by("report", "s.study", folder=tmp_path) == {"numpy"}
    assert "scipy.linalg" not in loaded_by("run", "-n", "9", "-m", "2", folder=tmp_path)


def test_version(mafia):
    assert mafia("--version") == (0, f"mafia-engine {__version__}\n", "")


def test_each_command_is_listed_once_under_its_job_with_its_whole_summary(mafia):
    sections = mafia("--help").out.rstrip().split("\n\n")[-len(JOBS) :]
    assert [section.partition(":")[0] for section in sections] == list(JOBS)
    assert re.findall(r"^  (\w+) ", "\n".join(sections), re.M) == COMMANDS
    assert "..." not in "".join(sections)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("help", "--help"),
        ("help help", "--help"),
        ("help run", "run --help"),
        ("Play -N 20 -M4 -D 1 --Seed=1", "play -n 20 -m 4 -d 1 --seed 1"),
    ],
)
def test_other_spellings_work(mafia, typed, meant):
    assert mafia(typed) == mafia(meant) and mafia(typed).code == 0


def test_help_on_an_unknown_command_names_the_nearest(mafia):
    code, _, errors = mafia("help rnu")
    assert code == 2 and "'run'" in errors


@pytest.mark.parametrize("games", ["-n 9", "-n 9..400"], ids=["buffered", "large"])
def test_a_closed_pipe_is_quiet(games):
    command = [*MAFIA, "run", *games.split(), "-m", "2", "--games", "10", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("files", [1, 500])
def test_a_closed_pipe_does_not_hide_a_failed_check(tmp_path, files):
    command = [*MAFIA, "verify", *[tmp_path / "missing.mafia"] * files]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 1)


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
@pytest.mark.parametrize("redirection", ["", ">&-", "2>&-"])
def test_a_run_continues_when_stderr_is_closed(tmp_path, redirection):
    words = [*MAFIA, "run", "-n", "3,20", "-m", "4", "--games", "100", "-o", tmp_path / "s.study"]
    command = ["sh", "-c", f'"$@" {redirection}', "sh", *words]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        process.stderr.close()
        assert process.wait() == 0
    assert [point.games for point in load_study(tmp_path / "s.study")] == [100]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_cannot_be_written_is_an_error():
    with Path("/dev/full").open("w") as full:
        command = [*MAFIA, "play", "-n9", "-m2"]
        ran = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ran.returncode == 1
    assert ran.stderr == "error: cannot write the output: no space left on device\n"


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_console_that_lacks_characters_still_gets_its_answer(tmp_path, encoding):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    for words in ("run -n 9 -m 2 --games 99", "play -n 9 -m 2 -o 研.mafia", "audit 研.mafia"):
        ran = subprocess.run(
            [*MAFIA, *words.split()], env=environment, cwd=tmp_path, capture_output=True
        )
        assert (ran.returncode, ran.stderr) == (0, b"")
        assert b"9 players" in ran.stdout


def test_a_file_name_cannot_send_escape_codes(mafia):
    code, _, err = mafia("report", "\x1b[2J[red]x")
    assert code == 1 and r"\x1b[2J[red]x" in err and "\x1b" not in err


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("mafia re", ["recover", "report"]), ("mafia run --pr", ["--precision"]),
     ("mafia pick s --winner g", ["good"])],
)  # fmt: skip
def test_shell_completion(typed, offered):
    request = {
        "_MAFIA_COMPLETE": "complete_bash",
        "COMP_WORDS": typed,
        "COMP_CWORD": str(typed.count(" ")),
    }
    program = Path(sysconfig.get_path("scripts"), "mafia")
    assert (
        subprocess.check_output([program], env=os.environ | request, text=True).split() == offered
    )


def test_a_setting_that_stops_a_library_from_loading_is_one_line():
    clash = dict.fromkeys(["NPY_ENABLE_CPU_FEATURES", "NPY_DISABLE_CPU_FEATURES"], "AVX2")
    ran = subprocess.run(
        [*MAFIA, "run", "-n9", "-m2"], env=os.environ | clash, capture_output=True, text=True
    )
    assert ran.returncode == 1 and ran.stderr.count("\n") == 1
    assert ran.stderr.startswith("error: a library cannot be loaded") and "NPY_" in ran.stderr
