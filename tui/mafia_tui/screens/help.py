"""The help: the rules in brief, and the keys as the bindings give them."""

from collections.abc import Mapping
from typing import ClassVar

from rich.table import Table
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Static

from mafia_engine.game.setup import Faction, Role
from mafia_tui.keys import spelled
from mafia_tui.model.lines import Line, faction_label, role_label
from mafia_tui.themes import as_text

_SIDES: Line = [
    ("The ", ""),
    role_label(Role.MAFIA),
    (" against the ", ""),
    faction_label(Faction.GOOD),
    (": each ", ""),
    role_label(Role.DETECTIVE),
    (" and ", ""),
    role_label(Role.CIVILIAN),
    (".", ""),
]
_RULES = {
    "Night": "The mafia kills one good player.",
    "Day": (
        "The living pair up, and each pair gives one point of suspicion. Civilians guess, the "
        "mafia frames the good, and detectives point at the mafia; a detective and a mafia "
        "member accuse each other. The odd one out gives half a point. Points are kept for ever."
    ),
    "Execution": "One player dies. Your odds are your share of all suspicion.",
    "The end": "The good win when no mafia is left; the mafia, when it is as many as the good.",
}
_SIGNS = {
    "! ↑ †": "In this step the player accuses, is accused, or dies.",
    "▲ ▼": "A key moment: the good's chance of winning rose or fell sharply.",
    "true": "An accusation of a mafia member.",
    "mistaken": "An accusation of a good player, by the good alone.",
    "planted": "An accusation of a good player that the mafia had a hand in.",
    "R3": "Round 3.",
    "Mouse": "Click the timeline, a chart, a row or a column's heading.",
}


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        ("escape,question_mark,q", "dismiss"),
        ("j", "scroll(1)"),
        ("k", "scroll(-1)"),
        ("space,J", "scroll(15)"),
        ("K", "scroll(-15)"),
    ]

    def __init__(self, keys: dict[str, list[Binding]]) -> None:
        super().__init__()
        self._keys = keys

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog") as dialog:
            dialog.border_title, dialog.border_subtitle = "Help", "↓ ↑ scroll · esc closes"
            yield self._section("The rules", {"Sides": _SIDES, **_RULES})
            sections = [
                self._section(heading, {spelled(key): key.tooltip for key in keys})
                for heading, keys in self._keys.items()
            ]
            yield Container(Container(*sections[::2]), Container(*sections[1::2]), classes="keys")
            yield self._section("Signs", _SIGNS)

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
