import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from mafia_engine import Setup, UsageError, record
from mafia_tui.launch import view
from mafia_tui.model.game import SeededGame
from tests.tui.driving import GAME


def test_without_a_terminal_it_points_to_show(mafia):
    ran = mafia("view", GAME)
    assert (ran.code, ran.out) == (2, "")
    assert "needs a terminal" in ran.err
    assert "mafia show" in ran.err


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("missing.mafia", 1, "cannot read missing.mafia"),
        ("empty.mafia", 1, "empty.mafia is empty"),
        ("g.mafia -n 9 -m 2", 2, "not both"),
        ("g.mafia --seed 1", 2, "goes with a setup"),
        ("--game 3", 2, "goes with a setup"),
        ("-n 9", 2, "--mafia is missing"),
        ("-n 100001 -m 2", 2, "at most 100,000 players"),
        ("g.mafia --player Zed", 2, "no player 'Zed'"),
        ("g.mafia --step -1", 2, "step must be from 0"),
        ("g.mafia --player 14", 2, "player must be from 0 to 13"),
        ("g.mafia --round -1", 2, "round must be from 0"),
        ("g.mafia --round x", 2, "--round must be an integer"),
        (". --round 1", 2, "needs one game"),
    ],
)
def test_invalid_arguments_are_refused_before_the_viewer_starts(mafia, words, code, message):
    Path("g.mafia").write_bytes(GAME.read_bytes())
    Path("empty.mafia").touch()
    ran = mafia(f"view {words}")
    assert (ran.code, ran.out) == (code, "")
    assert message in ran.err


def test_python_callers_are_told_what_can_be_viewed():
    with pytest.raises(UsageError, match="a path or a Setup"):
        view(12)


def test_a_result_opens_its_game(monkeypatch):
    opened = []

    def run(viewer):
        opened.append(viewer._source)
        viewer.exit()

    monkeypatch.setattr("mafia_tui.launch.require_terminal", lambda: None)
    monkeypatch.setattr("mafia_tui.app.Viewer.run", run)
    view(record(Setup(9, 2), 4, 7))
    assert opened == [SeededGame(Setup(9, 2), 4, 7)]


def in_a_terminal(arguments, *script):
    """Run the real command, and answer each cue in the script with keys or a signal."""
    ours, theirs = os.openpty()
    viewer = subprocess.Popen(
        [sys.executable, "-m", "mafia_engine", "view", *map(str, arguments)],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONUTF8": "1"},
    )
    os.close(theirs)
    shown, script = b"", list(script)
    try:
        while select.select([ours], [], [], 120)[0] and (more := os.read(ours, 1 << 16)):
            shown += more
            if script and script[0][0] in shown:
                _, then = script.pop(0)
                viewer.send_signal(then) if isinstance(then, int) else os.write(ours, then)
    except OSError:  # how Linux says that the other end has closed
        pass
    finally:
        try:
            viewer.wait(60)
        finally:
            viewer.kill()
            os.close(ours)
    return viewer.returncode, shown.decode()


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
class TestInATerminal:
    @pytest.mark.parametrize(("ending", "code"), [(b"q", 0), (b"\x03", 130), (signal.SIGTERM, 130)])
    def test_it_opens_where_asked_and_restores_the_screen(self, ending, code):
        arguments = [GAME, "--round", 2, "--player", 7, "--no-spoilers"]
        exit_code, shown = in_a_terminal(arguments, (b"Quit", ending))
        assert exit_code == code
        for words in ("Round 2", "#7", "No spoilers", "\x1b[?1049l"):
            assert words in shown
        assert "Traceback" not in shown

    def test_an_answer_typed_ahead_reaches_its_question(self):
        _, shown = in_a_terminal([GAME, "--no-spoilers"], (b"Quit", b"r3\r"), (b"Round 3", b"\x03"))
        assert "kills" in shown

    def test_a_round_past_the_end_is_a_usage_error(self):
        code, shown = in_a_terminal([GAME, "--round", 7])
        assert code == 2
        assert "error: this game has no round 7; its last is 6" in shown
