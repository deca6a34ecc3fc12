"""The table: the game itself. A click selects a player, and a double click asks why."""

from textual import events

from mafia_tui.model.lines import Line
from mafia_tui.model.table.choice import table_picture
from mafia_tui.model.table.picture import Picture
from mafia_tui.widgets.panel import Changed, Panel


class Table(Panel):
    BORDER_TITLE = "The table"
    _picture = Picture()

    def draw(self, width: int, height: int) -> list[Line]:
        self._picture = table_picture(self.viewing, width, height)
        return self._picture.lines

    async def on_click(self, event: events.Click) -> None:
        """A click on no seat lets go of the selection."""
        if (offset := event.get_content_offset(self)) is not None:
            self.viewing.chosen = self._picture.player_at(*offset)
            self.post_message(Changed())
            if event.chain == 2 and self.viewing.chosen is not None:
                await self.run_action("screen.why")
