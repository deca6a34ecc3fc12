"""The players: who they are, how suspected, and what became of them."""

from functools import lru_cache

import attrs
import numpy as np
from rich.cells import set_cell_size
from textual.content import Content

from mafia_engine.auditing.names import name_of
from mafia_engine.game.setup import Setup, longest_game
from mafia_engine.game.state import Phase
from mafia_engine.support.text import percent
from mafia_tui.model.lines import Line, shortened, thin_bar, with_style
from mafia_tui.model.table.picture import death_mark, format_points, role_mark
from mafia_tui.model.view_state import Order, ViewState
from mafia_tui.widgets.panel import ViewChanged
from mafia_tui.widgets.rows import RowList

_MIN_BAR_WIDTH = 4
_FULL_ROLE, _ROLE_MARK = 12, 2


@attrs.frozen
class _Columns:
    """Column widths. If `fate` is 0, a dead player's fate is shown in place of their bar."""

    number: int
    name: int
    role: int
    score: int
    odds: int
    fate: int
    bar: int
    has_long_fate: bool


@lru_cache(maxsize=4)
def _columns(setup: Setup, width: int) -> _Columns:
    players, round_digits = setup.players, len(str(longest_game(setup)))
    digits = len(str(players - 1))
    number = digits + 1
    name = 8 if players <= 128 else 13 if players <= 8192 else 16
    score = 6 if digits < 4 else 8 if digits < 5 else 9
    odds = max(6, digits + 4)
    fixed, marked = number + name + score + odds, 5 + max(round_digits, 2)
    long_fate = 12 + round_digits
    for role, fate in (
        (_FULL_ROLE, long_fate),
        (_FULL_ROLE, marked),
        (_ROLE_MARK, marked),
        (_ROLE_MARK, 0),
    ):
        bar_width = width - fixed - role - fate
        if bar_width >= _MIN_BAR_WIDTH:
            break
    return _Columns(number, name, role, score, odds, fate, max(bar_width, 1), fate == long_fate)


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
        if self.has_class("tab"):  # a tab has no lower border for the hints
            self.set_title(f"Sorted by {view.order} · {hints}")
        else:
            self.set_title(f"Players, by {view.order}")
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
        columns = _columns(self.view.setup, width)
        bar_width = columns.bar + columns.score
        suspicion = "Suspicion left" if self.view.scene.fades and bar_width >= 14 else "Suspicion"
        return [
            ("# ".rjust(columns.number), Order.NUMBER),
            ("Name".ljust(columns.name), Order.NAME),
            (("Role" if columns.role > 4 else "").ljust(columns.role), Order.ROLE),
            (suspicion.ljust(bar_width)[:bar_width], Order.SUSPICION),
            ("Odds".rjust(columns.odds), Order.SUSPICION),
            ("  Fate".ljust(columns.fate)[: columns.fate], Order.FATE),
        ]

    def row_style(self, index: int) -> str:
        return (
            "involved" if self._sign(int(self._roster[index])) != " " else super().row_style(index)
        )

    def row(self, index: int, width: int) -> Line:
        view, scene, player = self.view, self.view.scene, int(self._roster[index])
        columns, role = _columns(self.view.setup, width), view.role_of(player)
        words = (view.title_of(player) or role or "hidden") if columns.role == _FULL_ROLE else ""
        shape, style = role_mark(view, player)
        who: Line = [
            (f"{player} ".rjust(columns.number), "dim"),
            (name_of(player).ljust(columns.name - 2), ""),
            (f"{self._sign(player)} ", "accent"),
            (set_cell_size(shortened(f"{shape} {words}", _FULL_ROLE - 1), columns.role), style),
        ]
        death = view.death_of(player)
        marked = f"{death_mark(view, player)} R{death[1]}" if death else "alive"
        fate = view.fate_of(player) if columns.has_long_fate else marked
        score = format_points(scene.suspicion[player], columns.score - 1).rjust(columns.score)
        if not scene.in_play[player]:
            if scene.fades:  # the column shows faded suspicion, which the dead do not have
                score = ""
            rest = f"{score:>{columns.bar + columns.score}}{'':{columns.odds}}  {fate}"
            return with_style([*who, (rest if columns.fate else view.fate_of(player), "")], "faded")
        # Up to four points the scale is fixed, or the first accusation would fill its bar.
        share = float(scene.suspicion[player]) / max(scene.top_suspicion, 4)
        odds = scene.odds(player) if view.scene.phase is not Phase.OVER else 0
        chance = "-" if not odds else percent(odds) if scene.knows_odds else "?"
        return [
            *who,
            (thin_bar(share, columns.bar), role or "accent"),
            (score + chance.rjust(columns.odds), ""),
            (f"  {fate}" if columns.fate else "", "dim"),
        ]

    def _sign(self, player: int) -> str:
        """What the current step does to this player."""
        scene = self.view.scene
        if player == scene.dying:
            return death_mark(self.view, player)
        if scene.gains[player]:
            return "↑"
        return "!" if player in scene.accusers else " "
