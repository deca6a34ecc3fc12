"""An error names the keyword or function in Python, and the flag or command on the command line."""

import re
from pathlib import Path

import pytest

import mafia_engine as me

SETUP = me.Setup(12, 2)


@pytest.fixture
def files(mafia):
    me.sweep([SETUP], 10, seed=1, path="s.study")
    me.record(SETUP, 1, path="g.mafia")


@pytest.mark.parametrize(
    ("call", "in_python", "words", "on_command_line"),
    [
        (
            lambda: me.record(SETUP, 1, path="g.mafia"),
            "with force=True",
            "play -n 12 -m 2 -o g.mafia",
            "with --force",
        ),
        (lambda: me.run(SETUP, 0), "games must be", "run -n 12 -m 2 --games 0", "--games must be"),
        (
            lambda: me.run(SETUP, seed=-1),
            "seed must be",
            "run -n 12 -m 2 --seed -1",
            "--seed must be",
        ),
        (lambda: me.Setup(0, 0), "players must be", "run -n 0 -m 0", "--players must be"),
        (
            lambda: me.Setup(9, 2, start="noon"),
            "start must be",
            "play -n 9 -m 2 --start noon",
            "--start must be",
        ),
        (
            lambda: me.run(SETUP, shard="1/2"),
            "needs seed=...",
            "run -n 12 -m 2 --shard 1/2",
            "needs --seed,",
        ),
        (
            lambda: me.run(SETUP, worker_timeout=5),
            "give client=...",
            "run -n 12 -m 2 --worker-timeout 5",
            "give --scheduler",
        ),
        (
            lambda: me.solve(SETUP),
            "run(), or solve the simpler game with execution='uniform'",
            "exact -n 12 -m 2",
            "`mafia run`, or solve the simpler game with --execution uniform",
        ),
        (
            lambda: me.plot("s.study", "win", mix_rules=True),
            "mix_rules=True is for",
            "plot s.study win --json --mix-rules",
            "--mix-rules is for",
        ),
        (lambda: me.load_study("g.mafia"), "read_replay()", "report g.mafia", "`mafia view`"),
        (
            lambda: me.study_table("s.study", "tail"),
            "tail(setup, path=...)",
            "report s.study --table tail",
            "mafia tail -n 12 -m 2 -o s.study",
        ),
    ],
)
def test_the_same_mistake_is_explained_in_the_callers_terms(
    mafia, files, call, in_python, words, on_command_line
):
    assert on_command_line in mafia(words).err
    with pytest.raises(me.MafiaError, match=re.escape(in_python)) as caught:
        call()  # after the command, which must not leave its wording behind
    assert not re.search("--[a-z]|`mafia", str(caught.value))


@pytest.mark.parametrize("name", ["a --force b", "a force=True b"])
def test_a_file_name_that_looks_like_an_option_is_left_alone(mafia, name):
    Path(name).touch()
    assert mafia("play -n 12 -m 2 -o", name).err.startswith(f"error: {name} already exists")
    with pytest.raises(me.UsageError, match=f"^{name} already exists"):
        me.record(SETUP, 1, path=name)
