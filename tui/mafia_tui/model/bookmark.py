"""Where to open a game, and how to show it."""

import attrs
import numpy as np

from mafia_engine.game.setup import Role
from mafia_engine.support.errors import MafiaError
from mafia_tui.model.game import ROLES
from mafia_tui.model.view_state import Order, Viewing


@attrs.frozen
class Example:
    """A row of a study's final scores, which some player of its example game fits."""

    role: Role
    fate: str
    suspicion: float


@attrs.frozen
class Bookmark:
    round: int = 0
    player: int | None = None
    step: int = 0  # counted from the round's first
    example: Example | None = None
    order: Order = Order.SUSPICION
    view: str | None = None  # one of the panels

    def is_dealt(self, viewing: Viewing) -> bool:
        game = viewing.game
        return game.is_whole or (self.example is None and self.round <= game.rounds)

    def go_to(self, viewing: Viewing) -> None:
        if self.example is None:
            viewing.seek_round(self.round, self.step)
            return
        game, deaths = viewing.game, viewing.game.deaths
        rows = deaths.of_player
        fates = np.where(rows, np.where(deaths.executed[rows], "executed", "killed"), "survived")
        fits = (
            (game.role_codes == ROLES.index(self.example.role))
            & (fates == self.example.fate)
            & (np.array(game.state_at(game.last).half_points) == 2 * self.example.suspicion)
        )
        if not fits.any():
            raise MafiaError("the study's example game has no such player")
        viewing.chosen = int(fits.argmax())
        viewing.seek(deaths.position_of(viewing.chosen) or game.last)
