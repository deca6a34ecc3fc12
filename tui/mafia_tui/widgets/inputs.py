"""A list to choose from."""

from typing import ClassVar

from textual.binding import BindingType

from mafia_tui.keys import MENU_KEYS
from mafia_tui.widgets.rows import Rows


class Menu(Rows):
    BINDINGS: ClassVar[list[BindingType]] = [*MENU_KEYS]
    heading_lines = 1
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
