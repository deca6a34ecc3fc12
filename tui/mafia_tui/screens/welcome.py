"""The welcome screen: the game in three lines, and a form that starts one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from textual import events, on
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Grid, Horizontal, Vertical
from textual.widgets import Button, Footer, Input, Label, Static

from mafia_engine.game.field import Field, parameter
from mafia_engine.game.setup import FIELDS, Setup, is_open, winner_among
from mafia_engine.game.stream import choose_seed
from mafia_engine.rules.definition import Rules
from mafia_engine.rules.loading.files import BUNDLED, optional_rules
from mafia_engine.rules.names import NO_RULES
from mafia_engine.support.errors import MafiaError, UsageError, option
from mafia_engine.support.numbers import parse_count
from mafia_tui.keys import COMMON_KEYS, FORM_KEYS, NUMBER_CHARACTERS
from mafia_tui.model.game import SeededGame
from mafia_tui.model.lines import as_sentence
from mafia_tui.model.narration import paragraphs_of
from mafia_tui.model.sources import check_viewable
from mafia_tui.screens.dialogs import NO_CONTROL_CODES
from mafia_tui.screens.page import Open, Page
from mafia_tui.widgets.rows import Choice, LongChoice

_BANNER = """\
█▀▄▀█  ▄▀▀▄  █▀▀▀  ▀█▀  ▄▀▀▄
█ ▀ █  █▀▀█  █▀▀    █   █▀▀█
▀   ▀  ▀  ▀  ▀     ▀▀▀  ▀  ▀"""
_INTRODUCTION = """\
A few mafia hide in a town, and kill a good player each night.
Each day suspicion piles up, and the town executes a suspect.
Can it find them all before they are as many as the rest?"""
_FIRST_SETUP = Setup(12, 2, 1)
_HINTS = {name: field.help for name, field in FIELDS.items()} | {
    "seed": "The same seed gives the same game. Leave it empty for a random one.",
    "roles": "Hide the roles to guess the mafia from what the town knows.",
}
_ALREADY_OVER = "That game is already over. It needs some mafia, and more good players than mafia"


class Number(Input):
    def check_consume_key(self, key: str, character: str | None) -> bool:
        return character in NUMBER_CHARACTERS

    async def on_key(self, event: events.Key) -> None:
        if event.is_printable and event.character not in NUMBER_CHARACTERS:
            event.prevent_default()


class Welcome(Page):
    KEYS = {"The form": FORM_KEYS}  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [*FORM_KEYS, *COMMON_KEYS]
    AUTO_FOCUS = "#players"

    def __init__(self, given: Sequence[Rules]) -> None:
        super().__init__()
        self._given = {rules.name: rules for rules in given}
        names = list(dict.fromkeys([*self._given, NO_RULES, *BUNDLED]))
        self._choice = LongChoice(names, names[0], "rules-name")
        self._rules: Rules | None = None
        self._parameters: dict[str, Number] = {}

    def compose(self) -> ComposeResult:
        with Vertical(id="card"):
            yield Static(_BANNER, id="banner")
            yield Static(_INTRODUCTION, id="pitch")
            with Horizontal(id="form"):
                with Grid(id="town") as town:
                    town.border_title = "The game"
                    for field in FIELDS.values():
                        if field.symbol:
                            yield from _entry(field)
                    yield from (Label("Seed"), _number("seed", "", "any"))
                    yield from (Label("Roles"), Choice(("shown", "hidden"), self._roles, "roles"))
                with Grid(id="rules") as rules:
                    rules.border_title = "The rules"
                    for field in FIELDS.values():
                        if not field.symbol:
                            yield from _entry(field)
                    yield from (Label("Rules"), self._choice)
            yield Static(markup=False, id="note")
            with Horizontal(id="buttons"):
                yield Button("Watch a game (enter)", "primary", id="start-game", compact=True)
                yield Button("Open a replay or study", id="browse", compact=True)
        yield Footer(show_command_palette=False)

    @property
    def _roles(self) -> str:
        return "shown" if self.spoilers else "hidden"

    def spoilers_changed(self) -> None:
        self.query_one("#roles", Choice).choose(self._roles)

    async def on_mount(self) -> None:
        await self._show_parameters()

    async def on_choice_changed(self) -> None:
        if self._typed("roles") != self._roles:
            await self.run_action("app.spoilers")
        await self._show_parameters()

    async def _show_parameters(self) -> None:
        """Give each parameter of the chosen rules a field."""
        rules = self._given.get(self._choice.value) or optional_rules(self._choice.value)
        if rules == self._rules:
            return
        self._rules, self._parameters, widgets = rules, {}, list[Label | Number]()
        for name, default in rules.parameters.items() if rules else ():
            text = parameter(name).text(default)
            self._parameters[name] = _number(None, text, text)
            widgets += Label(f" {name}", markup=False), self._parameters[name]
        self._describe_rules()
        await self.query(".parameter").remove()
        await self.query_one("#rules").mount_all(each.add_class("parameter") for each in widgets)

    def _describe_rules(self) -> None:
        hint = f"← and → choose other rules than the paper's. {option('rules', ...)} adds your own."
        self._note(paragraphs_of(self._rules)[0] if self._rules else hint)

    def on_descendant_focus(self, event: events.DescendantFocus) -> None:
        if event.widget.id in _HINTS:
            self._note(_HINTS[event.widget.id])
        elif event.widget is self._choice or event.widget.has_class("parameter"):
            self._describe_rules()

    @on(Button.Pressed, "#browse")
    def _browse(self) -> None:
        self.post_message(Open(Path()))

    @on(Input.Submitted)
    @on(Button.Pressed, "#start-game")
    def action_start(self) -> None:
        try:
            values = {name: self._value(field) for name, field in FIELDS.items()}
            typed = {name: entry.value.strip() for name, entry in self._parameters.items()}
            parameters: dict[str, Any] = {name: text for name, text in typed.items() if text}
            setup = Setup(**values, rules=self._rules, parameters=parameters)
            if not is_open(setup) and winner_among(setup.mafia, setup.players - setup.mafia):
                raise UsageError(_ALREADY_OVER)
            typed_seed = self._typed("seed")
            seed = parse_count("the seed", typed_seed) if typed_seed else None
            game = SeededGame(check_viewable(setup), choose_seed(seed))
        except MafiaError as error:
            self._note(as_sentence(error), is_error=True)
        else:
            self._note("")
            self.post_message(Open(game))

    def _typed(self, name: str) -> str:
        entry = self.query_one(f"#{name}")
        assert isinstance(entry, Number | Choice)
        return entry.value.strip()

    def _value(self, field: Field) -> Any:
        typed = self._typed(field.name)
        return field.parse(field.name, typed) if typed or field.default is None else field.default

    def _note(self, text: str, is_error: bool = False) -> None:
        self.query_one("#note", Static).set_class(is_error, "error").update(text)


def _entry(field: Field) -> ComposeResult:
    first = field.text(getattr(_FIRST_SETUP, field.name))
    yield Label(field.name.capitalize())
    if field.choices:
        yield Choice(field.choices, first, field.name)
    else:
        yield _number(field.name, first, "" if field.default is None else field.text(field.default))


def _number(name: str | None, value: str, placeholder: str) -> Number:
    return Number(value, placeholder, restrict=NO_CONTROL_CODES, id=name, compact=True)
