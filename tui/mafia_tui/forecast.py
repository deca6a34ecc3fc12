"""Filling in a game's win chances in the background."""

import asyncio
import time
from collections.abc import Callable

from mafia_tui.estimator import Estimator, EstimatorError
from mafia_tui.model.viewing import Viewing

_REDRAW_SECONDS = 0.3
_AFTER_A_MOVE_SECONDS = 0.6
SLOW_START_SECONDS = 2.5  # loading a compiled kernel takes less
_COMPILING = "Compiling the simulator for the win chance. This takes a while, the first time only."


async def forecast(viewing: Viewing, estimator: Estimator, redraw: Callable[[], None]) -> None:
    """Estimate until the curve is whole. Cancelled, it keeps what it has."""
    chances, timeline, due = viewing.game.chances, viewing.timeline, 0.0

    def explain_the_wait() -> None:
        if not estimator.has_answered:
            chances.trouble = _COMPILING
            redraw()

    slow_start = asyncio.get_running_loop().call_later(SLOW_START_SECONDS, explain_the_wait)
    position = viewing.position
    try:
        while (death := chances.next_wanted(viewing.deaths)) is not None:
            state = timeline.state_at(timeline.censuses[death].position)
            chances.record(death, await estimator.estimate(state, chances.games))
            if viewing.position != position:
                # A move redraws everything, and the next key should not find us at it.
                position, due = viewing.position, time.monotonic() + _AFTER_A_MOVE_SECONDS
            if death == viewing.deaths or time.monotonic() >= due:
                redraw()
                due = time.monotonic() + _REDRAW_SECONDS
    except EstimatorError as error:
        chances.trouble = f"No win chance: {error}. Press x twice to try again."
    finally:
        slow_start.cancel()
    redraw()
