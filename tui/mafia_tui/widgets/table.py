"""The panel that shows the players. A click selects one, and a double click asks why."""

from textual import events

from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import GameEnded, PlayerExecuted
from mafia_tui.model.lines import Line, centred, key_hints
from mafia_tui.model.table import ring
from mafia_tui.model.table.distribution import distribution
from mafia_tui.model.table.end_card import end_card
from mafia_tui.model.table.grid import cell_width, grid, grid_legend
from mafia_tui.model.table.picture import Picture, format_points, role_mark
from mafia_tui.model.table.vote import STRIP_ROWS, strip, vote_card
from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.panel import GamePanel, ViewChanged


def table_picture(view: ViewState, width: int, height: int) -> Picture:
    if isinstance(view.event, GameEnded):
        return end_card(view, width, height)
    has_ring = ring.fits(view.setup.players, width, height)
    is_vote = isinstance(view.event, PlayerExecuted) and view.scene.knows_odds
    if is_vote and (has_ring or view.has_what_if):
        return vote_card(view, width, height)
    if has_ring:
        return ring.ring(view, width, height)
    # The strip takes the place of the notes, so that the picture does not jump at a vote.
    rows = max(height - STRIP_ROWS, 1)
    cell = cell_width(view.setup.players, width, rows)
    picture = grid(view, width, rows, cell) if cell else distribution(view, width, rows)
    notes: list[Line] = [[], _selection(view), grid_legend(view, width, cell) if cell else []]
    foot = strip(view, width)[0] if is_vote else Picture([centred(note, width) for note in notes])
    return Picture(picture.lines + foot.lines, picture.seats + foot.lowered(rows).seats)


def _selection(view: ViewState) -> Line:
    """A line about the selected player, for pictures that have no space for names."""
    player, scene = view.selected, view.scene
    shape, role = role_mark(view, player)
    score = f"{scene.measure} {format_points(scene.suspicion[player])}"
    facts = view.title_of(player), view.fate_of(player) or score
    return [
        (f"{shape} ", role),
        (name_of(player), "strong"),
        (f": {', '.join(filter(None, facts))}   ", ""),
        *key_hints((view.keymap["why"], "why?")),
    ]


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
