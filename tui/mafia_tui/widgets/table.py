"""The panel that shows the players. A click selects one, and a double click asks why."""

from textual import events

from mafia_engine.game.events import GameEnded
from mafia_tui.model.lines import Line
from mafia_tui.model.table import ring
from mafia_tui.model.table.distribution import distribution
from mafia_tui.model.table.end_card import end_card
from mafia_tui.model.table.grid import cell_width, grid
from mafia_tui.model.table.picture import Picture
from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.panel import GamePanel, ViewChanged


def table_picture(view: ViewState, width: int, height: int) -> Picture:
    players = view.setup.players
    if isinstance(view.event, GameEnded):
        return end_card(view, width, height)
    if ring.fits(players, width, height):
        return ring.ring(view, width, height)
    if cell := cell_width(players, width, height):
        return grid(view, width, height, cell)
    return distribution(view, width, height)


class TablePanel(GamePanel):
    BORDER_TITLE = "The table"
    _picture = Picture()

    def draw(self, width: int, height: int) -> list[Line]:
        self._picture = table_picture(self.view, width, height)
        return self._picture.lines

    async def on_click(self, event: events.Click) -> None:
        """A click outside the seats clears the selection."""
        if (offset := event.get_content_offset(self)) is not None:
            self.view.chosen = self._picture.player_at(*offset)
            self.post_message(ViewChanged())
            if event.chain == 2 and self.view.chosen is not None:
                await self.run_action("screen.why")
