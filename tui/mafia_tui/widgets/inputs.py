"""Widgets for choosing: a menu, and a form field with a few options."""

from collections.abc import Sequence
from typing import ClassVar

from textual import events
from textual.binding import BindingType
from textual.message import Message

from mafia_tui.keys import CHOICE_KEYS, MENU_KEYS
from mafia_tui.model.lines import Line, shortened
from mafia_tui.widgets.panel import LineWidget
from mafia_tui.widgets.rows import RowList


class Menu(RowList):
    BINDINGS: ClassVar[list[BindingType]] = [*MENU_KEYS]
    current = 0

    def chosen(self) -> None:
        raise NotImplementedError

    def action_choose(self) -> None:
        if self.count:
            self.chosen()

    def action_jump(self, direction: int) -> None:
        self.action_move(direction * self.count)

    def row_clicked(self, index: int) -> None:
        self.go_to(index)
        self.chosen()


class Choice(LineWidget, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [*CHOICE_KEYS]

    class Changed(Message):
        pass

    def __init__(self, words: Sequence[str], value: str, id: str) -> None:
        super().__init__()
        self._words, self.value, self.id = words, value, id

    def draw(self, width: int, height: int) -> list[Line]:
        chosen = "key marked" if self.has_focus else "strong"
        spans = (
            (f" ● {word} ", chosen) if word == self.value else (f" ○ {word} ", "dim")
            for word in self._words
        )
        return [list(spans)]

    def choose(self, word: str) -> None:
        if word != self.value:
            self.value = word
            self.redraw()
            self.post_message(self.Changed())

    def action_turn(self, direction: int) -> None:
        self.choose(self._words[(self._words.index(self.value) + direction) % len(self._words)])

    def on_click(self, event: events.Click) -> None:
        if (index := self.span_at(event.x)) < len(self._words):
            self.choose(self._words[index])

    def watch_has_focus(self, has_focus: bool) -> None:
        super().watch_has_focus(has_focus)
        self.redraw()


class LongChoice(Choice):
    """Has too many options to list, so it shows only the current one."""

    def draw(self, width: int, height: int) -> list[Line]:
        style = "key marked" if self.has_focus else "strong"
        return [[(f" ◂ {shortened(self.value, width - 6)} ▸ ", style)]]

    def on_click(self, event: events.Click) -> None:
        event.prevent_default()  # or else Textual would call Choice's handler too
        self.action_turn(-1 if event.x < 3 else 1)
