"""`view` leaves the process of a Python caller as it found it."""

import asyncio
import io
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from mafia_engine import MafiaError, UsageError
from mafia_tui.app import Viewer
from mafia_tui.launch import view
from tests.tui.driving import GAME


class Screen(io.StringIO):
    encoding = "utf-8"

    def isatty(self):
        return True


@pytest.fixture
def view_in_a_terminal(monkeypatch):
    """Calls `view` with a fake viewer that changes the signal handlers as Textual's driver does."""

    def take_signals(viewer):
        for name in ("SIGTSTP", "SIGCONT", "SIGWINCH"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), print)
        viewer.exit()

    def run(run_viewer=take_signals):
        with monkeypatch.context() as patch:
            for name in ("stdin", "stdout", "stderr"):
                patch.setattr(sys, name, Screen())
                patch.setattr(sys, f"__{name}__", Screen())
            patch.setenv("TERM", "xterm")
            patch.setattr(Viewer, "run", run_viewer)
            view(GAME)

    return run


def test_signal_handlers_are_restored(view_in_a_terminal):
    def settings():
        return [signal.getsignal(number) for number in signal.valid_signals()]

    before = settings()
    view_in_a_terminal()
    assert settings() == before


def test_a_viewer_that_ends_without_being_closed_has_failed(view_in_a_terminal):
    with pytest.raises(MafiaError, match="the viewer failed"):
        view_in_a_terminal(lambda viewer: None)


@pytest.mark.parametrize("encoding", ["latin-1", "ascii", "cp1252", "euc_jp", "utf-16"])
def test_another_encoding_is_refused_with_advice(view_in_a_terminal, monkeypatch, encoding):
    monkeypatch.setattr(Screen, "encoding", encoding)
    with pytest.raises(UsageError, match=f"is {encoding}; set PYTHONIOENCODING=utf-8"):
        view_in_a_terminal()


@pytest.mark.parametrize("encoding", ["UTF-8", "utf8", "cp65001"])
def test_every_spelling_of_utf_8_is_accepted(view_in_a_terminal, monkeypatch, encoding):
    monkeypatch.setattr(Screen, "encoding", encoding)
    runs = []
    view_in_a_terminal(lambda viewer: runs.append(viewer.exit()))
    assert len(runs) == 1


def test_a_call_from_a_thread_is_refused(view_in_a_terminal):
    with ThreadPoolExecutor(1) as pool, pytest.raises(UsageError, match="from the main thread"):
        pool.submit(view_in_a_terminal).result()


def test_a_call_from_async_code_is_refused(view_in_a_terminal):
    async def call():
        view_in_a_terminal()

    with pytest.raises(UsageError, match="outside async code"):
        asyncio.run(call())
