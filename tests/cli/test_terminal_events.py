"""Bad input, signals, job control and a closing terminal, on a real pseudo-terminal."""

import os
import select
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.tui.driving import GAME

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
termios = pytest.importorskip("termios")

VIEW = [sys.executable, "-m", "mafia_engine", "view", str(GAME), "--no-spoilers"]
HIDE_CURSOR, SHOW_CURSOR, LEAVE_SCREEN = "\x1b[?25l", "\x1b[?25h", "\x1b[?1049l"
PATIENCE = 60  # seconds; only a failing test waits this long


class Terminal:
    """A program in a new session. The terminal is not its controlling one, so sends no SIGHUP."""

    def __init__(self, command):
        self.fd, theirs = os.openpty()
        self.unread = b""
        settings = {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONUTF8": "1"}
        self.process = subprocess.Popen(
            command,
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env=os.environ | settings | {"PS1": "prompt> ", "HISTFILE": ""},
            start_new_session=True,
        )
        os.close(theirs)

    def send(self, keys):
        os.write(self.fd, keys if isinstance(keys, bytes) else keys.encode())

    def read_until(self, text):
        while text.encode() not in self.unread:
            assert select.select([self.fd], [], [], PATIENCE)[0], self.unread[-1000:]
            more = os.read(self.fd, 1 << 16)
            assert more, self.unread[-1000:]
            self.unread += more
        before, _, self.unread = self.unread.partition(text.encode())
        return before.decode()

    @property
    def echoes(self):
        return bool(termios.tcgetattr(self.fd)[3] & termios.ECHO)

    def close(self):
        if self.fd is not None:
            os.close(self.fd)
            self.fd = None


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    terminals = []

    def start_in_terminal(command):
        terminals.append(Terminal(command))
        return terminals[-1]

    yield start_in_terminal
    for terminal in terminals:
        terminal.close()  # a shell passes the hangup on to its jobs
        with suppress(subprocess.TimeoutExpired):
            terminal.process.wait(5)
        terminal.process.kill()
        terminal.process.wait()


@pytest.fixture
def shell(start):
    if not shutil.which("bash"):
        pytest.skip("needs bash")
    login = "import os, sys; os.login_tty(0); os.execvp('bash', sys.argv[1:])"
    # With -b, bash reports at once that a job has stopped or ended.
    terminal = start([sys.executable, "-c", login, "bash", "--norc", "--noediting", "-ib"])
    terminal.read_until("prompt> ")
    return terminal


def test_the_viewer_survives_input_that_it_cannot_decode(start):
    terminal = start(VIEW)
    terminal.read_until("Quit")
    terminal.send(b"\xe9\xff\xc3r3\r")
    terminal.read_until("Round 3")
    terminal.send(b"\xe9]\x1b[99999999u")  # no character has this number
    terminal.read_until("Round 4")
    terminal.send("q")
    terminal.read_until(LEAVE_SCREEN)
    assert terminal.process.wait(PATIENCE) == 0


@pytest.mark.parametrize("keys", ["", "x++++ "], ids=["idle", "playing"])
def test_the_viewer_and_its_child_end_when_the_terminal_closes(start, keys):
    terminal = start(VIEW)
    terminal.read_until("Quit")
    if keys:
        terminal.send(keys)  # with spoilers, a child process estimates the win chance
        terminal.read_until("Round 1")
    terminal.close()
    assert terminal.process.wait(PATIENCE) == 130
    with pytest.raises(ProcessLookupError):
        os.killpg(terminal.process.pid, 0)


def test_any_signal_that_interrupts_python_closes_the_viewer_cleanly(start):
    script = f"""
import signal
from mafia_engine import view
from mafia_tui.app import Viewer

signal.signal(signal.SIGVTALRM, signal.default_int_handler)
# The signal arrives at the worst moment: in the middle of Textual's work.
Viewer.action_help = lambda self: (signal.raise_signal(signal.SIGVTALRM), steps.append("finished"))
steps = []
try:
    view({str(GAME)!r}, spoilers=False)
except KeyboardInterrupt:
    print("interrupted", steps, "end")
"""
    terminal = start([sys.executable, "-c", script])
    terminal.read_until("Quit")
    terminal.send("?")
    terminal.read_until(LEAVE_SCREEN)
    assert "interrupted ['finished']" in terminal.read_until(" end")
    assert terminal.echoes


def test_the_viewer_follows_job_control(shell):
    shell.send(shlex.join(VIEW) + " &\n")
    assert HIDE_CURSOR not in shell.read_until("Stopped")
    shell.send("fg\n")
    shell.read_until("Quit")
    assert not shell.echoes

    shell.send("\x1a")
    shell.read_until(LEAVE_SCREEN)
    assert SHOW_CURSOR in shell.read_until("Stopped")
    shell.send("bg\n")
    assert "\x1b" not in shell.read_until("Stopped")

    shell.send("fg\n")
    shell.read_until("Quit")
    shell.send("r3\r")
    shell.read_until("Round 3")

    shell.send("\x1a")
    shell.read_until("Stopped")
    shell.send("kill %1\n")
    assert "\x1b" not in shell.read_until("Exit 130")


def test_ctrl_z_does_not_freeze_a_viewer_that_no_shell_could_resume(start):
    terminal = start(VIEW)
    terminal.read_until("Quit")
    terminal.send("\x1a")
    terminal.read_until(LEAVE_SCREEN)
    terminal.read_until("Quit")
    terminal.process.send_signal(signal.SIGTERM)
    terminal.read_until(LEAVE_SCREEN)
    assert terminal.process.wait(PATIENCE) == 130


BAR_SCRIPT = """
import signal
from mafia_engine.support import progress_bar as bars

bars._QUIET_SECONDS = bars._REDRAW_SECONDS = 0
with bars.progress_bar("Working") as show:
    for stage in ("first", "second", "third", "fourth"):
        show(0.5, f"{stage} bar")
        bars.notify(f"{stage} notice")
        if stage != "fourth":
            signal.raise_signal(signal.SIGTSTP)
"""


def test_a_progress_bar_is_drawn_only_in_the_foreground(shell, tmp_path):
    script = tmp_path / "job.py"
    script.write_text(BAR_SCRIPT)
    shell.send(shlex.join([sys.executable, str(script)]) + " &\n")
    first = shell.read_until("Stopped")
    shell.send("fg\n")
    second = shell.read_until("Stopped")
    shell.send("fg\n")
    third = shell.read_until("Stopped")
    shell.send("bg\n")
    fourth = shell.read_until("Done")

    for stage, shown in (("second", second), ("third", third)):
        assert f"{stage} bar" in shown
        assert f"{stage} notice" in shown
        assert HIDE_CURSOR not in shown
    for stage, shown in (("first", first), ("fourth", fourth)):
        assert f"{stage} notice" in shown
        assert "Working" not in shown
        assert "\x1b" not in shown


def test_work_under_a_progress_bar_continues_when_the_terminal_closes(start):
    script = """
import select
from mafia_engine.support import progress_bar as bars

bars._QUIET_SECONDS = bars._REDRAW_SECONDS = 0
with bars.progress_bar("Working") as show:
    show(0.25, "started")
    select.select([0], [], [])  # returns when the terminal closes
    show(0.5)
"""
    terminal = start([sys.executable, "-c", script])
    terminal.read_until("started")
    terminal.close()
    assert terminal.process.wait(PATIENCE) == 0
