"""The players: who they are, how suspected, and what became of them."""

import attrs
from textual.content import Content

from mafia_engine.support.text import percent, points
from mafia_tui.model.lines import SHAPES, Line, inked, thin_bar
from mafia_tui.model.names import name_of
from mafia_tui.model.viewing import Order, Viewing
from mafia_tui.widgets.panel import Changed
from mafia_tui.widgets.rows import Rows

_SHORTEST_BAR = 5


@attrs.frozen
class _Columns:
    """Widths. Where there is no room for `fate`, it is told in place of a dead player's bar."""

    number: int
    name: int
    role: int
    score: int
    odds: int
    fate: int
    bar: int

    @classmethod
    def fitting(cls, players: int, width: int) -> "_Columns":
        digits = len(str(players - 1))
        number, name = digits + 2, 8 if players <= 128 else 13
        score, odds = (6 if digits < 4 else 8), (6 if digits < 3 else digits + 4)
        fixed, fate = number + name + score + odds + 1, 12 + len(str(players // 2))
        for role, fate_width in ((12, fate), (12, 0), (6, 0), (2, 0)):
            room = width - fixed - role - fate_width
            if room >= _SHORTEST_BAR + 3 * bool(fate_width):
                break
        return cls(number, name, role, score, odds, fate_width, max(room, 1))


class Players(Rows):
    BORDER_SUBTITLE = "↑ ↓ select · s sort · # find"
    heading_lines = 1

    def __init__(self, viewing: Viewing) -> None:
        super().__init__()
        self.viewing, self.count = viewing, viewing.setup.players
        self._roster: list[int] = []
        self._revealed, self._order = viewing.selected, viewing.order

    def follow(self) -> None:
        viewing, state = self.viewing, self.viewing.state
        top = self.scroll_offset.y
        was_scrolled_to = 0 < top <= self.current < top + self.page
        self._roster = viewing.roster(viewing.order)
        self.current = self._roster.index(viewing.selected)
        in_play = (p for p in self._roster if state.alive[p] or p == viewing.dying)
        self._top_score = max((state.half_points[player] for player in in_play), default=0)
        self.border_title = Content(f"Players, by {viewing.order}")
        super().follow()
        # Seen from the top, the list stays on the top suspects, wherever a chosen player goes.
        if was_scrolled_to or self._revealed != viewing.selected:
            self.reveal()
        if self._order is not viewing.order:
            self.scroll_to(y=0, animate=False)
        self._revealed, self._order = viewing.selected, viewing.order

    def go_to(self, index: int) -> None:
        self.viewing.chosen = self._roster[index]
        self.follow()  # at once, since another key may be waiting
        self.post_message(Changed())

    def heading(self, width: int) -> list[Line]:
        order = self.viewing.order
        titles = self._titles(width)
        return [[(text, "strong" if sorts is order else "dim") for text, sorts in titles]]

    def heading_clicked(self, x: int) -> None:
        for text, order in self._titles(self.scrollable_content_region.width - 1):
            if (x := x - len(text)) <= 0:
                self.viewing.order = order
                self.follow()
                return

    def _titles(self, width: int) -> list[tuple[str, Order]]:
        columns = _Columns.fitting(self.count, width)
        return [
            ("# ".rjust(columns.number), Order.NUMBER),
            ("Name".ljust(columns.name), Order.NAME),
            (("Role" if columns.role > 4 else "").ljust(columns.role), Order.ROLE),
            ("Suspicion".ljust(columns.bar + columns.score), Order.SUSPICION),
            ("Odds".rjust(columns.odds), Order.SUSPICION),
            ("  Fate".ljust(columns.fate)[: columns.fate], Order.FATE),
        ]

    def row_ink(self, index: int) -> str:
        return "touched" if self._sign(self._roster[index]) != " " else super().row_ink(index)

    def row(self, index: int, width: int) -> Line:
        viewing, player = self.viewing, self._roster[index]
        columns, role = _Columns.fitting(self.count, width), viewing.role_of(player)
        words = {12: role or "hidden", 6: (role or "")[:3]}.get(columns.role, "")
        who: Line = [
            (f"{player} ".rjust(columns.number), "dim"),
            (name_of(player).ljust(columns.name - 2), ""),
            (f"{self._sign(player)} ", "accent"),
            (f"{SHAPES[role] if role else '?'} {words}".ljust(columns.role), role or "dim"),
        ]
        fate = viewing.fate_of(player)
        score = points(viewing.state.suspicion(player)).rjust(columns.score)
        if not viewing.state.alive[player] and player != viewing.dying:
            rest = f"{score:>{columns.bar + columns.score}}{'':{columns.odds}}  {fate}"
            return inked([*who, (rest if columns.fate else f"† {fate}", "")], "faded")
        # Up to four points the scale is fixed, or the first accusation would fill its bar.
        share = viewing.state.half_points[player] / max(self._top_score, 8)
        odds = viewing.odds(player) if viewing.state.winner is None else 0
        return [
            *who,
            (thin_bar(share, columns.bar), role or "accent"),
            (score + (percent(odds) if odds else "-").rjust(columns.odds), ""),
            (f"  {fate}" if columns.fate else "", "dim"),
        ]

    def _sign(self, player: int) -> str:
        """What the current step does to this player."""
        viewing = self.viewing
        if player == viewing.dying:
            return "†"
        if player in viewing.gains:
            return "↑"
        return "!" if player in viewing.accusers else " "
