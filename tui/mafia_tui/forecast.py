"""Filling in a game's win chances in the background."""

import asyncio
import time
from collections.abc import Callable

from mafia_tui.estimator import Estimator, EstimatorError
from mafia_tui.model.view_state import ViewState

_REDRAW_SECONDS = 0.3
_AFTER_A_MOVE_SECONDS = 0.6
_COMPILING = "Compiling the simulator for the win chance. This takes a while, the first time only."


async def forecast(viewing: ViewState, estimator: Estimator, redraw: Callable[[], None]) -> None:
    """Estimate until the curve is whole. Cancelled, it keeps what it has."""
    game, chances, due = viewing.game, viewing.chances, 0.0
    position, answer = viewing.position, None
    try:
        while (death := chances.next_wanted(viewing.deaths)) is not None:
            # On a thread, since in a large game it takes a deal.
            reader, where = game.for_another_thread(), int(game.deaths.positions[death])
            state = await asyncio.to_thread(reader.state_at, where)
            answer = asyncio.ensure_future(estimator.estimate(state, chances.games_at(death)))
            while not (await asyncio.wait([answer], timeout=_REDRAW_SECONDS))[0]:
                if estimator.is_compiling and chances.trouble != _COMPILING:
                    chances.trouble = _COMPILING
                    redraw()
            chances.record(death, answer.result())
            if viewing.position != position:
                # A move redraws everything, and the next key should not find us at it.
                position, due = viewing.position, time.monotonic() + _AFTER_A_MOVE_SECONDS
            if death == viewing.deaths or time.monotonic() >= due:
                redraw()
                due = time.monotonic() + _REDRAW_SECONDS
    except EstimatorError as error:
        again = f"Press {viewing.keymap['spoilers']} twice to try again."
        chances.trouble = f"No win chance: {error}. {again}"
    finally:
        if answer:
            answer.cancel()
    redraw()
