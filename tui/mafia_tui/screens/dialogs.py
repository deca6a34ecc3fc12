"""Dialogs: their base class, the one-line prompt, the answer to "why?", and the help."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import starmap
from typing import ClassVar, TypeVar

from rich.table import Table
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Vertical, VerticalScroll
from textual.content import Content
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from mafia_engine.auditing.names import name_of
from mafia_engine.game.setup import Faction, Role, Setup
from mafia_engine.support.errors import MafiaError
from mafia_tui.keys import VERDICT_KEYS, Keymap
from mafia_tui.model.lines import (
    SHAPES,
    Line,
    as_sentence,
    faction_label,
    key_hints,
    role_label,
    wrap,
)
from mafia_tui.model.narration import rules_of
from mafia_tui.model.player_history import PlayerHistory
from mafia_tui.model.view_state import ViewState
from mafia_tui.themes import as_text

Result = TypeVar("Result")
_MAX_WIDTH, _FRAME_WIDTH = 69, 7  # columns

_FIRST_KEYS = (
    *("play", "next_event", "previous_event", "next_moment"),
    *("why", "next_view", "spoilers", "quit"),
)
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
    "☾ †": "Killed; executed.",
    "⇄ »": "In this step the player changes role, or is the subject of a record.",
    "▲ ▼": "A key moment: the good side's chance rose or fell sharply.",
    "✓ true": "An accusation of a mafia member.",
    "✗ mistaken": "An accusation of a good player, by good players alone.",
    "⚑ planted": "An accusation of a good player that a mafia member took part in.",
    "◇": "Without spoilers: a player whom you have marked as mafia.",
    "Win chance": (
        "The rest of the game is played 10,000 times, which gives a 95% interval of ±1%. A large "
        "game is played as few as 25 times, for ±20%."
    ),
    "R3": "Round 3.",
    "Mouse": "Click a seat, a chart, a row or a heading. Click, drag or scroll the timeline.",
}


class Dialog(ModalScreen[Result]):
    def action_close(self, result: Result | None = None) -> None:
        """Typed-ahead keys can call this twice, and Textual fails on a second `dismiss`."""
        if self.is_active:
            self.dismiss(result)


# An input field would send a pasted control code to the terminal unchanged.
NO_CONTROL_CODES = r"[^\x00-\x1f\x7f-\x9f]*"


class Prompt(Dialog[None]):
    """`accept` acts on the answer. A `MafiaError` from it is shown, and the prompt stays open."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "close")]

    def __init__(
        self, question: str, hint: str, accept: Callable[[str], None], answer: str = ""
    ) -> None:
        super().__init__()
        self._question, self._hint, self._accept, self._answer = question, hint, accept, answer

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as dialog:
            dialog.border_title = Content(self._question)
            dialog.border_subtitle = Content("enter accepts · esc cancels")
            yield Input(self._answer, compact=True, max_length=4096, restrict=NO_CONTROL_CODES)
            yield Static(self._hint, markup=False, classes="hint")

    def on_input_submitted(self, message: Input.Submitted) -> None:
        if not self.is_active:  # a second enter, typed ahead
            return
        try:
            self._accept(message.value.strip())
        except MafiaError as error:
            self.query_one(".hint", Static).add_class("error").update(as_sentence(error))
            self.query_one(Input).select_all()
        else:
            self.action_close()


class WhyDialog(Dialog[str]):
    """Shows a player's verdict. Its result is the action for the game screen to run next."""

    BINDINGS: ClassVar[list[BindingType]] = [
        ("escape,enter,q", "close"),
        *(replace(key, action=f"close('{key.action}')") for key in VERDICT_KEYS),
    ]

    def __init__(self, view: ViewState, history: PlayerHistory, sentences: list[Line]) -> None:
        super().__init__()
        self._player, self._sentences = history.player, sentences
        self._links = {}
        if view.known_death() is not None:
            self._links["death"] = "the death"
        if history.fatal is not None:
            self._links["fatal"] = "the fatal accusation"
        self._links["audit"] = "the audit"
        self._hints = key_hints(*((view.keymap[a], words) for a, words in self._links.items()))

    def compose(self) -> ComposeResult:
        width = min(_MAX_WIDTH, self.app.size.width - _FRAME_WIDTH)
        with VerticalScroll(classes="dialog") as dialog:
            dialog.border_title = Content(f"Why? {name_of(self._player)}, player {self._player}")
            dialog.border_subtitle = "esc closes"
            for sentence in self._sentences:
                yield Static(as_text(self.app, *wrap(sentence, width)), classes="sentence")
            yield Static(as_text(self.app, *wrap(self._hints, width)))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "close" or all(link in self._links for link in parameters)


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
            keys = {key.id: key for listed in self._keys.values() for key in listed}
            if "next_event" in keys:
                yield self._keys_section("To begin", [keys[name] for name in _FIRST_KEYS])
            yield self._section("The rules", {"Sides": _SIDES, **self._rules})
            sections = list(starmap(self._keys_section, self._keys.items()))
            yield Container(Container(*sections[::2]), Container(*sections[1::2]), classes="keys")
            yield self._section("Symbols", _SYMBOLS)

    def _keys_section(self, heading: str, keys: list[Binding]) -> Static:
        return self._section(heading, {self._keymap.describe(key): key.tooltip for key in keys})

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
