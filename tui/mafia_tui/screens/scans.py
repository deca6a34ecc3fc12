"""What may take a pass through a large game. Each shows its progress, and can be cancelled."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from textual.app import App

from mafia_engine.auditing.names import name_of
from mafia_engine.replay.reader import OnProgress
from mafia_engine.support.errors import MafiaError
from mafia_tui.model.large_game import LargeGame
from mafia_tui.model.lines import Line
from mafia_tui.model.player_history import PlayerHistory
from mafia_tui.model.search import Query, look_further
from mafia_tui.model.view_state import ViewState
from mafia_tui.screens.waiting import wait_for

_LOOK_SECONDS = 0.02


class ScanCancelledError(Exception):
    """The user would not wait."""


class Scans:
    def __init__(self, app: App[Any], viewing: ViewState) -> None:
        self._app, self._viewing = app, viewing
        self.failure: MafiaError | None = None  # of the deal

    async def until_dealt(self, is_enough: Callable[[], bool] = lambda: False) -> None:
        game = self._viewing.game

        def watch(progress: OnProgress) -> None:
            assert isinstance(game, LargeGame)
            while not (game.is_whole or is_enough()):
                if self.failure:
                    raise self.failure
                progress(game.share_dealt)
                time.sleep(_LOOK_SECONDS)

        if not (game.is_whole or is_enough()):
            await self._wait("Dealing the game", watch)

    async def history(self, player: int) -> PlayerHistory:
        game = self._viewing.game
        await self.until_dealt()
        record = game.record_of(player) or await self._wait(
            f"Following {name_of(player)} through the game", partial(game.trace, player)
        )
        return PlayerHistory(self._viewing.story, player, record)

    async def verdict(self, history: PlayerHistory) -> list[Line]:
        cursor = self._viewing.position
        verdict: list[Line] = await self._wait("Judging", lambda _: history.verdict(cursor))
        return verdict

    async def next_line(self, query: Query, start: int, direction: int) -> int | None:
        """The nearest step past `start` that passes the filter, and any query."""
        viewing = self._viewing
        if direction > 0:
            await self.until_dealt()
        job = partial(look_further, viewing.story, viewing.filter, query, start, direction)
        found: int | None = await self._wait("Searching the game", job)
        return found

    async def _wait(self, title: str, job: Callable[[OnProgress], Any]) -> Any:
        # How far a bar gets would tell the game's length.
        is_measured = self._viewing.spoilers
        done = await wait_for(self._app, title, lambda hear: [job(hear)], is_measured=is_measured)
        if done is None:
            raise ScanCancelledError
        return done[0]
