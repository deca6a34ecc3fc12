"""Which picture of the table has room for a game's players."""

from mafia_engine.game.events import GameEnded
from mafia_tui.model.table import ring
from mafia_tui.model.table.distribution import distribution
from mafia_tui.model.table.end_card import end_card
from mafia_tui.model.table.grid import cell_width, grid
from mafia_tui.model.table.picture import Picture
from mafia_tui.model.view_state import Viewing


def table_picture(viewing: Viewing, width: int, height: int) -> Picture:
    players = viewing.setup.players
    if isinstance(viewing.event, GameEnded):
        return end_card(viewing, width, height)
    if ring.fits(players, width, height):
        return ring.ring(viewing, width, height)
    if cell := cell_width(players, width, height):
        return grid(viewing, width, height, cell)
    return distribution(viewing, width, height)
