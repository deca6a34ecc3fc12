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
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from mafia_engine.game.state import GameState
from mafia_engine.support.errors import MafiaError
from mafia_tui.model.chances import Estimate
from mafia_tui.model.view_state import ViewState


class EstimatorError(MafiaError):
    """The child process could not start, or could not answer."""


class Estimator:
    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        # One thread, so that an abandoned question is still answered before the next is put.
        self._thread = ThreadPoolExecutor(1)
        self.is_compiling = False

    async def estimate(self, state: GameState, games: int) -> Estimate:
        try:
            child = self._child = self._child or _start()
            loop = asyncio.get_running_loop()
            reply = await loop.run_in_executor(self._thread, self._exchange, child, (state, games))
        except (OSError, EOFError, pickle.UnpicklingError):
            self._stop_child()
            raise EstimatorError("the simulator stopped") from None
        if not isinstance(reply, Estimate):
            raise EstimatorError(str(reply))
        return reply

    def close(self) -> None:
        self._stop_child()
        self._thread.shutdown(cancel_futures=True)

    def _exchange(self, child: "subprocess.Popen[bytes]", request: object) -> object:
        assert child.stdin and child.stdout
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        try:
            while (reply := pickle.load(child.stdout)) is None:
                self.is_compiling = True
            return reply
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


_REDRAW_SECONDS = 0.3
_AFTER_A_MOVE_SECONDS = 0.6
_COMPILING = "Compiling the simulator for the win chance. This takes a while, the first time only."


async def estimate_chances(
    view: ViewState, estimator: Estimator, redraw: Callable[[], None]
) -> None:
    """Estimate until the curve is whole. Cancelled, it keeps what it has."""
    game, chances, next_redraw = view.game, view.chances, 0.0
    position, pending = view.position, None
    try:
        while (death := chances.next_wanted(view.deaths)) is not None:
            # On a thread, since in a large game it takes a deal.
            reader, death_position = game.for_another_thread(), int(game.deaths.positions[death])
            state = await asyncio.to_thread(reader.state_at, death_position)
            pending = asyncio.ensure_future(estimator.estimate(state, chances.games_at(death)))
            while not (await asyncio.wait([pending], timeout=_REDRAW_SECONDS))[0]:
                if estimator.is_compiling and chances.trouble != _COMPILING:
                    chances.trouble = _COMPILING
                    redraw()
            chances.record(death, pending.result())
            if view.position != position:
                # A move redraws everything, and the next key should not find us at it.
                position, next_redraw = view.position, time.monotonic() + _AFTER_A_MOVE_SECONDS
            if death == view.deaths or time.monotonic() >= next_redraw:
                redraw()
                next_redraw = time.monotonic() + _REDRAW_SECONDS
    except EstimatorError as error:
        again = f"Press {view.keymap['spoilers']} twice to try again."
        chances.trouble = f"No win chance: {error}. {again}"
    finally:
        if pending:
            pending.cancel()
    redraw()
