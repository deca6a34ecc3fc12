"""Win chances from a child process.

Compiling the kernel takes seconds, holds the interpreter's lock and cannot be interrupted. In a
process of its own it delays no key, and leaving the viewer simply ends it. multiprocessing is no
use here: it would run the top level of the user's script a second time.
"""

import asyncio
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from mafia_engine.game.state import GameState
from mafia_engine.support.errors import MafiaError
from mafia_tui.model.chances import Estimate


class EstimatorError(MafiaError):
    """The child process could not start, or could not answer."""


class Estimator:
    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        # One thread, so that an abandoned question is still answered before the next is put.
        self._asker = ThreadPoolExecutor(1)
        self.is_compiling = False

    async def estimate(self, state: GameState, games: int) -> Estimate:
        try:
            child = self._child = self._child or _start()
            loop = asyncio.get_running_loop()
            answer = await loop.run_in_executor(self._asker, self._ask, child, (state, games))
        except (OSError, EOFError, pickle.UnpicklingError):
            self._stop_child()
            raise EstimatorError("the simulator stopped") from None
        if not isinstance(answer, Estimate):
            raise EstimatorError(str(answer))
        return answer

    def close(self) -> None:
        self._stop_child()
        self._asker.shutdown(cancel_futures=True)

    def _ask(self, child: "subprocess.Popen[bytes]", question: object) -> object:
        assert child.stdin and child.stdout
        pickle.dump(question, child.stdin)
        child.stdin.flush()
        try:
            while (answer := pickle.load(child.stdout)) is None:
                self.is_compiling = True
            return answer
        finally:
            self.is_compiling = False

    def _stop_child(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            with suppress(OSError), child:
                child.kill()


def _start() -> "subprocess.Popen[bytes]":
    # The child imports from where this process does, and never from the current folder alone.
    search_path = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "mafia_tui.estimator_child"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": search_path},
        # Keys come first. Where there is no such flag, the child lowers its own priority.
        creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
    )
