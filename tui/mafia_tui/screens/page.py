"""What every full screen offers to the app, and the messages by which it asks for things."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from textual.binding import Binding
from textual.message import Message
from textual.screen import Screen

from mafia_tui.model.sources import Game, SeededGame


@dataclass
class Tell(Message):
    news: str


@dataclass
class Open(Message):
    source: Path | SeededGame


@dataclass
class Save(Message):
    game: Game
    path: Path
    force: bool


@dataclass
class SetSpoilers(Message):
    spoilers: bool


class Page(Screen[None]):
    KEYS: ClassVar[dict[str, list[Binding]]] = {}  # its own, by heading, for help and palette
    spoilers = True  # the app keeps this up to date

    def spoilers_changed(self) -> None:
        """Catch up with `spoilers`."""

    def applies(self, action: str) -> bool:
        """Whether the command palette should offer this action now."""
        return True

    def tell(self, news: str) -> None:
        self.post_message(Tell(news))

    def action_back(self) -> None:
        if self.can_go_back:
            self.app.pop_screen()

    @property
    def can_go_back(self) -> bool:
        return any(isinstance(other, Page) and other is not self for other in self.app.screen_stack)
