"""The welcome screen: the game in three lines, and a form that starts one."""

from pathlib import Path
from typing import ClassVar

from textual import events, on
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Grid, Horizontal, Vertical
from textual.widgets import Button, Checkbox, Footer, Input, Label, Static

from mafia_engine.game.engine import check_recordable
from mafia_engine.game.setup import Execution, Setup
from mafia_engine.game.stream import choose_seed
from mafia_engine.support.errors import MafiaError
from mafia_engine.support.typed_numbers import parse_count
from mafia_tui.keys import COMMON_KEYS, FORM_KEYS
from mafia_tui.model.lines import as_sentence
from mafia_tui.model.sources import SeededGame
from mafia_tui.screens.page import Open, Page, SetSpoilers
from mafia_tui.screens.prompt import NO_CONTROL_CODES

_BANNER = """\
█▀▄▀█  ▄▀▀▄  █▀▀▀  ▀█▀  ▄▀▀▄
█ ▀ █  █▀▀█  █▀▀    █   █▀▀█
▀   ▀  ▀  ▀  ▀     ▀▀▀  ▀  ▀"""
_PITCH = """\
A few mafia hide among the good, and kill one of them each night.
Each day suspicion piles up, and the town executes a suspect.
Can it find them all before they are as many as the rest?"""
_FIELDS = {  # the label, the first value, and a hint
    "players": ("Players", "12", "in all"),
    "mafia": ("Mafia", "2", "they frame the good"),
    "detectives": ("Detectives", "1", "they point at the mafia"),
    "seed": ("Seed", "", "same seed, same game"),
}
# What a number can hold. Other keys are left free to be commands.
_NUMERALS = set("0123456789_,. ekKm")


class Number(Input):
    def check_consume_key(self, key: str, character: str | None) -> bool:
        return character in _NUMERALS

    async def on_key(self, event: events.Key) -> None:
        if event.is_printable and event.character not in _NUMERALS:
            event.prevent_default()


class Welcome(Page):
    KEYS = {"The form": FORM_KEYS}  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [*FORM_KEYS, *COMMON_KEYS]
    AUTO_FOCUS = "#players"

    def compose(self) -> ComposeResult:
        with Vertical(id="card"):
            yield Static(_BANNER, id="banner")
            yield Static(_PITCH, id="pitch")
            with Grid():
                for name, (label, value, hint) in _FIELDS.items():
                    yield Label(label)
                    yield Number(
                        value,
                        "" if value else "any",
                        restrict=NO_CONTROL_CODES,
                        id=name,
                        compact=True,
                    )
                    yield Label(hint, classes="hint")
            yield Checkbox("Execute by lot, ignoring suspicion", id="uniform", compact=True)
            hidden = not self.spoilers
            yield Checkbox(
                "No spoilers: hide roles and the future", hidden, id="hide", compact=True
            )
            yield Static(markup=False, classes="error")
            with Horizontal():
                yield Button("Watch a game (enter)", "primary", id="start", compact=True)
                yield Button("Open a replay or study", id="browse", compact=True)
        yield Footer(show_command_palette=False)

    def spoilers_changed(self) -> None:
        self.query_one("#hide", Checkbox).value = not self.spoilers

    @on(Checkbox.Changed, "#hide")
    def _hide(self, message: Checkbox.Changed) -> None:
        self.post_message(SetSpoilers(not message.checkbox.value))

    @on(Button.Pressed, "#browse")
    def _browse(self) -> None:
        self.post_message(Open(Path()))

    @on(Input.Submitted)
    @on(Button.Pressed, "#start")
    def _start(self) -> None:
        complaint = self.query_one(".error", Static)
        try:
            origin = self._seeded_game()
        except MafiaError as error:
            complaint.update(as_sentence(error))
        else:
            complaint.update("")
            self.post_message(Open(origin))

    def _seeded_game(self) -> SeededGame:
        typed = {name: self.query_one(f"#{name}", Input).value.strip() for name in _FIELDS}
        is_uniform = self.query_one("#uniform", Checkbox).value
        setup = Setup(
            parse_count("players", typed["players"]),
            parse_count("mafia", typed["mafia"]),
            parse_count("detectives", typed["detectives"] or "0"),
            Execution.UNIFORM if is_uniform else Execution.SUSPICION,
        )
        seed = parse_count("the seed", typed["seed"]) if typed["seed"] else None
        return SeededGame(check_recordable(setup), choose_seed(seed))
