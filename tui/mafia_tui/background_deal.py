"""Dealing a large game in the background, while its first rounds are being watched."""

import asyncio
import time
from collections.abc import Callable

from mafia_tui.model.chances import Chances
from mafia_tui.model.dealing import Dealing
from mafia_tui.model.large_game import LargeGame
from mafia_tui.model.view_state import ViewState

_REDRAW_SECONDS = 0.4


async def deal_to_the_end(viewing: ViewState, redraw: Callable[[], None]) -> None:
    game, due = viewing.game, 0.0
    assert isinstance(game, LargeGame)
    dealing = await asyncio.to_thread(Dealing, game.origin)
    while not game.is_whole:
        game.add(dealing.start, await asyncio.to_thread(dealing.next_stretch))
        if not game.is_whole and time.monotonic() >= due:
            redraw()
            due = time.monotonic() + _REDRAW_SECONDS
    viewing.chances = Chances(game)
