"""Estimating a game's win chances in the background, in a child process.

Compiling an engine takes seconds, holds the GIL and cannot be interrupted. In a separate process
it does not delay key presses, and it can be killed when the viewer closes. multiprocessing is not
used, because it would run the top level of the user's script a second time.
"""

import asyncio
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import monotonic

from mafia_engine.auditing.standings import Standings
from mafia_engine.compiled.win_chance import Continuation, RulesContinuation, WinChance
from mafia_engine.support.errors import MafiaError
from mafia_tui.model.lines import as_sentence
from mafia_tui.model.view_state import ViewState

_REDRAW_SECONDS = 0.3
_AFTER_A_MOVE_SECONDS = 0.6
_COMPILING = "Compiling the simulator for the win chance. This is only needed the first time."


class EstimatorError(MafiaError):
    """The child process failed to start or to return an estimate."""


class Estimator:
    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        # One thread, so that the reply to a cancelled request is read before the next is sent.
        self._thread = ThreadPoolExecutor(1)
        self.is_compiling = False

    async def estimate(self, rest: Continuation | RulesContinuation, games: int) -> WinChance:
        try:
            child = self._child = self._child or _start()
            loop = asyncio.get_running_loop()
            reply = await loop.run_in_executor(self._thread, self._exchange, child, (rest, games))
        except (OSError, EOFError, pickle.UnpicklingError):
            self._stop_child()
            raise EstimatorError("the simulator stopped") from None
        if not isinstance(reply, WinChance):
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
            while (reply := pickle.load(child.stdout)) is None:  # the real reply follows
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
    # Give the child this process's import path, without the implicit current directory.
    search_path = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "mafia_tui.estimator_child"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": search_path},
        # A low priority keeps the viewer responsive. On Unix, the child lowers its own.
        creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
    )


async def estimate_chances(
    view: ViewState, estimator: Estimator, redraw: Callable[[], None]
) -> None:
    """Estimate the curve, and the what-ifs at the cursor. If cancelled, the results are kept."""
    chances, next_redraw = view.chances, 0.0
    position, view.has_estimator_failed = view.position, False

    async def estimate(time: float, standings: Standings, executed: int | None = None) -> WinChance:
        rest = chances.continuation(time, standings, executed)
        pending = asyncio.ensure_future(estimator.estimate(rest, chances.games_at(time)))
        try:
            while not pending.done():
                await asyncio.wait([pending], timeout=_REDRAW_SECONDS)
                if estimator.is_compiling and view.chance_notice != _COMPILING:
                    view.chance_notice = _COMPILING
                    redraw()
        finally:
            pending.cancel()
        view.chance_notice = ""
        return pending.result()

    try:
        while True:
            is_urgent = view.is_waiting_for_estimate
            if (player := view.next_what_if()) is not None:
                key = view.what_if_key(player)
                view.what_ifs[key] = await estimate(view.time, view.scene.at_the_vote, player)
            elif (wanted := chances.next_wanted(view.chance_time)) is not None:
                # Use a thread, because a large game has to regenerate a day to get its standings.
                reader = view.game.for_another_thread()
                standings = await asyncio.to_thread(reader.standings_at_time, wanted)
                chances.record(wanted, await estimate(wanted, standings))
            else:
                break
            if view.position != position:
                # A move has just redrawn everything. Wait, so as not to delay the next key.
                position, next_redraw = view.position, monotonic() + _AFTER_A_MOVE_SECONDS
            if (is_urgent and not view.is_waiting_for_estimate) or monotonic() >= next_redraw:
                redraw()
                next_redraw = monotonic() + _REDRAW_SECONDS
    except EstimatorError as error:
        view.has_estimator_failed = True
        again = f"Press {view.keymap['spoilers']} twice to try again."
        view.chance_notice = f"No win chance: {as_sentence(error)} {again}"
    redraw()
