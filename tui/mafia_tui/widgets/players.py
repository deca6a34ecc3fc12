"""The players: who they are, how suspected, and what became of them."""

from typing import NamedTuple

import numpy as np
from rich.cells import set_cell_size
from textual.content import Content

from mafia_engine.auditing.names import name_of
from mafia_engine.support.text import percent
from mafia_tui.model.lines import Line, shortened, thin_bar, with_style
from mafia_tui.model.table.picture import death_mark, format_points, role_mark
from mafia_tui.model.view_state import Order, ViewState
from mafia_tui.widgets.panel import ViewChanged
from mafia_tui.widgets.rows import RowList

_MIN_BAR_WIDTH = 12  # room for "executed R10"
_FULL_ROLE, _ROLE_MARK = 12, 2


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
    heading_lines = 1

    def __init__(self, view: ViewState) -> None:
        super().__init__()
        self.view, self.count = view, view.setup.players
        self._last_selected, self._order, self._hints = -1, view.order, ""

    def reload(self) -> bool:
        view, keys = self.view, self.view.keymap
        top = self.scroll_offset.y
        was_scrolled_to = 0 < top <= self.current < top + self.page
        self._roster = view.roster(view.order)
        self.current = int(np.argmax(self._roster == view.selected))
        hint = f"{keys['find']} find" if view.chosen is None else f"{keys['clear']} unselect"
        hints = f"{keys['sort']} sort · {hint}"
        order = view.scene.measure if view.order is Order.SUSPICION else view.order
        if self.has_class("tab"):  # a tab has no lower border for the hints
            self.set_title(f"Sorted by {order} · {hints}")
        else:
            self.set_title(f"Players, by {order}")
            if hints != self._hints:
                self._hints, self.border_subtitle = hints, Content(hints)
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

    def heading(self, width: int) -> list[Line]:
        order = self.view.order
        titles = self._titles(width)
        return [[(text, "strong" if sorts is order else "dim") for text, sorts in titles]]

    def heading_clicked(self, x: int) -> None:
        for text, order in self._titles(self.row_width):
            x -= len(text)
            if x <= 0:
                self.view.order = order
                self.redraw()
                return

    def _titles(self, width: int) -> list[tuple[str, Order]]:
        scene, columns = self.view.scene, _columns(self.view, width)
        return [
            ("# ".rjust(columns.number), Order.NUMBER),
            ("Name".ljust(columns.name), Order.NAME),
            (("Role" if columns.role > 4 else "").ljust(columns.role), Order.ROLE),
            (set_cell_size(scene.measure.title(), columns.bar + columns.score), Order.SUSPICION),
            (("Odds" if scene.has_odds else "Share").rjust(columns.odds), Order.SUSPICION),
        ]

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
            # The dead have no weight.
            has_score = not scene.fades and len(fate) <= columns.bar
            return with_style(
                [*who, (fate.ljust(columns.bar) + score if has_score else fate, "")], "faded"
            )
        # Up to four points the scale is fixed, or the first accusation would fill its bar.
        length = float(scene.suspicion[player]) / max(scene.top_suspicion, 4)
        share = scene.odds(player) if scene.has_odds else scene.shares[player]
        return [
            *who,
            (thin_bar(length, columns.bar), role or "accent"),
            (score + (percent(share) if share else "-").rjust(columns.odds), ""),
        ]

    def _sign(self, player: int) -> str:
        """What the current step does to this player."""
        scene = self.view.scene
        if player == scene.dying:
            return death_mark(self.view, player)
        if scene.gains[player]:
            return "↑"
        return "!" if player in scene.accusers else ""
