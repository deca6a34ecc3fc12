"""The games that `mafia audit` is given: replays, or one game by its setup, seed and number."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mafia_engine.auditing.names import one_player
from mafia_engine.cli.options import notify_unfinished, with_remedy
from mafia_engine.game.setup import Setup
from mafia_engine.support.errors import DamagedReplayError
from mafia_engine.support.progress_bar import ShowProgress, progress_bar

if TYPE_CHECKING:
    from mafia_engine.auditing.game_audit import GameAudit


class Games(ExitStack):
    """Yields one audit at a time, so that any number fit in memory.

    An audit may deal its game again at any time, with a progress bar: `close` hides that.
    """

    def __init__(
        self, source: list[Path] | tuple[Setup, int, int], player: int | str | None
    ) -> None:
        super().__init__()
        self._source, self.player = source, player
        self.files = source if isinstance(source, list) else []
        self.labels: list[str | None] = [*map(str, self.files)] or [None]
        self._bar: ShowProgress | None = None
        self._share, self._passes = 1.0, 0

    def __iter__(self) -> Iterator["GameAudit"]:
        from mafia_engine.auditing.game_audit import audit

        if not isinstance(self._source, list):
            self._check_player(self._source[0], "this game")
            yield audit(*self._source, progress=self.show_pass)
        for done, file in enumerate(self.files):
            yield self._audit_file(file, done)

    def _audit_file(self, file: Path, done: int) -> "GameAudit":
        from mafia_engine.auditing.game_audit import audit_replay
        from mafia_engine.replay.reader import open_replay

        try:
            with open_replay(file, partial(self._show_file, done)) as replay:
                self._check_player(replay.started.setup, str(file))
                game = audit_replay(replay)
        except DamagedReplayError as damage:
            raise with_remedy(damage, file) from None
        if game.winner is None:
            notify_unfinished(file, game.rounds)
        return game

    def _check_player(self, setup: Setup, game: str) -> None:
        if self.player is not None:
            one_player(str(self.player), setup.players, game)

    def _show_file(self, done: int, share: float) -> None:
        self._show((done + share) / len(self.files), "")

    def show_pass(self, share: float) -> None:
        self._passes += share < self._share
        self._share = share
        self._show(share, f"of pass {self._passes} through the game")

    def _show(self, share: float, detail: str) -> None:
        if self._bar is None:
            self._bar = self.enter_context(progress_bar("Auditing"))
            self.callback(setattr, self, "_bar", None)
        self._bar(share, detail)
