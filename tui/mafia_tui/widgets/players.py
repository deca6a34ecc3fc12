"""The players, as a picture of the table and as a list."""

from typing import NamedTuple

import numpy as np
from rich.cells import set_cell_size
from textual import events

from mafia_engine.auditing.names import name_of
from mafia_engine.game.events import GameEnded, PlayerExecuted
from mafia_engine.support.text import percent
from mafia_tui.model.lines import (
    CONVERTED,
    Line,
    bar,
    centred,
    first_that_fits,
    key_hints,
    shortened,
    with_style,
)
from mafia_tui.model.table import ring
from mafia_tui.model.table.crowd import cell_width, distribution, grid, grid_legend
from mafia_tui.model.table.picture import Picture, death_mark, format_points, role_mark
from mafia_tui.model.table.vote import STRIP_ROWS, end_card, strip, vote_card
from mafia_tui.model.view_state import Order, ViewState
from mafia_tui.widgets.panel import GamePanel, ViewChanged
from mafia_tui.widgets.rows import RowList

_MIN_BAR_WIDTH = 12  # room for "executed R10"
_FULL_ROLE, _ROLE_MARK = 12, 2
_COLUMN_ORDERS = Order.NUMBER, Order.NAME, Order.ROLE, Order.SUSPICION, Order.SUSPICION


class _Columns(NamedTuple):
    """Column widths. A dead player's fate is shown in place of their bar."""

    number: int
    name: int
    role: int
    bar: int
    score: int
    odds: int


def _columns(view: ViewState, width: int) -> _Columns:
    players = view.setup.players
    digits = len(str(players - 1))
    name = 8 if players <= 128 else 13 if players <= 8192 else 16
    score = 6 if digits < 4 else 8 if digits < 5 else 9
    odds = max(6, digits + 4)
    free = width - digits - 1 - name - score - odds
    role = _FULL_ROLE if view.spoilers and free >= _FULL_ROLE + _MIN_BAR_WIDTH else _ROLE_MARK
    return _Columns(digits + 1, name, role, max(free - role, 1), score, odds)


class Players(RowList):
    def __init__(self, view: ViewState) -> None:
        super().__init__()
        self.view, self.count = view, view.setup.players
        self._last_selected, self._order = -1, view.order

    def reload(self) -> bool:
        view, keys = self.view, self.view.keymap
        top = self.scroll_offset.y
        was_scrolled_to = 0 < top <= self.current < top + self.page
        self._roster = view.roster(view.order)
        self.current = int(np.argmax(self._roster == view.selected))
        hint = f"{keys['find']} find" if view.chosen is None else f"{keys['clear']} unselect"
        hints = f"{keys['sort']} sort · {hint}"
        order = view.scene.measure if view.order is Order.SUSPICION else view.order
        is_tab = self.has_class("tab")  # which has no lower border for the hints
        self.set_titles(f"Sorted by {order} · {hints}" if is_tab else f"Players, by {order}", hints)
        # A list that is scrolled to the top stays there, even if the chosen player's row moves.
        moved = was_scrolled_to or self._last_selected != view.selected
        if self._order is not view.order:
            self.scroll_to(y=0, animate=False, immediate=True)
            moved = False
        self._last_selected, self._order = view.selected, view.order
        return moved

    def go_to(self, index: int) -> None:
        self._choose(int(self._roster[index]))

    def row_clicked(self, index: int) -> None:
        """Clicking the chosen player again unselects them."""
        player = int(self._roster[index])
        self._choose(None if player == self.view.chosen else player)

    def _choose(self, player: int | None) -> None:
        self.view.chosen = player
        self.redraw()  # immediately, because another key press may be queued
        self.post_message(ViewChanged())

    def heading(self, width: int) -> Line:
        scene, columns = self.view.scene, _columns(self.view, width)
        titles = (
            "# ".rjust(columns.number),
            "Name".ljust(columns.name),
            ("Role" if columns.role == _FULL_ROLE else "").ljust(columns.role),
            set_cell_size(scene.measure.title(), columns.bar + columns.score),
            ("Odds" if scene.has_odds else "Share").rjust(columns.odds),
        )
        styles = ("strong" if order is self.view.order else "dim" for order in _COLUMN_ORDERS)
        return list(zip(titles, styles, strict=True))

    def heading_clicked(self, column: int) -> None:
        if column < len(_COLUMN_ORDERS):
            self.view.order = _COLUMN_ORDERS[column]
            self.redraw()

    def row(self, index: int, width: int) -> Line:
        view, scene, player = self.view, self.view.scene, int(self._roster[index])
        columns, role, sign = _columns(view, width), view.role_of(player), self._sign(player)
        words = (view.title_of(player) or role) if columns.role == _FULL_ROLE else ""
        shape, style = role_mark(view, player)
        who: Line = [
            (f"{player} ".rjust(columns.number), "dim"),
            (name_of(player).ljust(columns.name - 2), "strong" if sign else ""),
            (sign.ljust(2), "key"),
            (set_cell_size(shortened(f"{shape} {words}", _FULL_ROLE - 1), columns.role), style),
        ]
        score = format_points(scene.suspicion[player], columns.score - 1).rjust(columns.score)
        if not scene.in_play[player]:
            fate = view.fate_of(player)
            if not scene.fades and len(fate) <= columns.bar:  # the dead have no weight
                fate = fate.ljust(columns.bar) + score
            return with_style([*who, (fate, "")], "faded")
        # Up to four points the scale is fixed, or the first accusation would fill its bar.
        length = float(scene.suspicion[player]) / max(scene.top_suspicion, 4)
        share = scene.odds(player) if scene.has_odds else scene.shares[player]
        return [
            *who,
            (bar(length, columns.bar), role or "accent"),
            (score + (percent(share) if share else "-").rjust(columns.odds), ""),
        ]

    def _sign(self, player: int) -> str:
        """What the current step does to this player."""
        scene = self.view.scene
        if player == scene.dying:
            return death_mark(self.view, player)
        if player == scene.converting:
            return CONVERTED
        if scene.gains[player]:
            return "↑"
        return "!" if player in scene.accusers else ""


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
    legend = grid_legend(view, width, cell) if cell else []
    notes: list[Line] = [[], _selection(view, width), legend]
    foot = strip(view, width)[0] if is_vote else Picture([centred(note, width) for note in notes])
    return Picture(picture.lines + foot.lines, picture.seats + foot.lowered(rows).seats)


def _selection(view: ViewState, width: int) -> Line:
    """A line about the selected player, for pictures that have no space for names."""
    player, scene = view.selected, view.scene
    shape, role = role_mark(view, player)
    score = f"{scene.measure} {format_points(scene.suspicion[player])}"
    facts = ", ".join(filter(None, [view.title_of(player), view.fate_of(player) or score]))
    line = [(f"{shape} ", role), (name_of(player), "strong"), (f" #{player}: {facts}", "")]
    hint = key_hints((view.keymap["why"], "why?"))
    return first_that_fits(width, [*line, ("   ", ""), *hint], line)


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
