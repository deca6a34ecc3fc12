"""The help dialog: the rules in brief, the keys and the symbols."""

from collections.abc import Mapping
from typing import ClassVar

from rich.table import Table
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, VerticalScroll
from textual.widgets import Static

from mafia_engine.game.setup import Faction, Role, Setup
from mafia_tui.keys import Keymap
from mafia_tui.model.lines import SHAPES, Line, faction_label, role_label
from mafia_tui.model.narration import rules_of
from mafia_tui.screens.dialogs import Dialog
from mafia_tui.themes import as_text

_SIDES: Line = [
    ("The ", ""),
    role_label(Role.MAFIA),
    (" against the ", ""),
    faction_label(Faction.GOOD),
    (" side: ", ""),
    (f"{SHAPES[Role.DETECTIVE]} detectives", Role.DETECTIVE),
    (" and ", ""),
    (f"{SHAPES[Role.CIVILIAN]} civilians", Role.CIVILIAN),
    (".", ""),
]
_SYMBOLS = {
    "! ↑": "In this step the player accuses, or is accused.",
    "☾ †": "Killed in the night; executed.",
    "▲ ▼": "A key moment: the good side's chance rose or fell sharply.",
    "✓ true": "An accusation of a mafia member.",
    "✗ mistaken": "An accusation of a good player, by good players alone.",
    "⚑ planted": "An accusation of a good player that a mafia member took part in.",
    "◇": "Without spoilers: a player whom you have marked as mafia.",
    "R3": "Round 3.",
    "Mouse": "Click a seat, a chart, a row or a heading. Click, drag or scroll the timeline.",
}


class Help(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        ("escape,question_mark,q", "close"),
        ("j", "scroll(1)"),
        ("k", "scroll(-1)"),
        ("space,J", "scroll(15)"),
        ("K", "scroll(-15)"),
    ]

    def __init__(self, keys: dict[str, list[Binding]], keymap: Keymap, setup: Setup | None) -> None:
        super().__init__()
        self._keys, self._keymap, self._rules = keys, keymap, rules_of(setup)

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog") as dialog:
            dialog.border_title, dialog.border_subtitle = "Help", "↓ ↑ scroll · esc closes"
            yield self._section("The rules", {"Sides": _SIDES, **self._rules})
            sections = [
                self._section(heading, {self._keymap.describe(key): key.tooltip for key in keys})
                for heading, keys in self._keys.items()
            ]
            yield Container(Container(*sections[::2]), Container(*sections[1::2]), classes="keys")
            yield self._section("Symbols", _SYMBOLS)

    def _section(self, heading: str, rows: Mapping[str, str | Line]) -> Static:
        table = Table.grid(padding=(0, 1))
        table.add_column(no_wrap=True, min_width=6)
        for term, meaning in rows.items():
            line = [(meaning, "")] if isinstance(meaning, str) else meaning
            table.add_row(as_text(self.app, [(term, "key")]), as_text(self.app, line))
        section = Static(table, classes="section")
        section.border_title = heading
        return section

    def action_scroll(self, lines: int) -> None:
        self.query_one(VerticalScroll).scroll_relative(y=lines, animate=False)
