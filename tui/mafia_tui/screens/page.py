"""The base class of full screens, and the message with which they open another."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from textual import events
from textual.binding import ActiveBinding, Binding
from textual.geometry import Size
from textual.message import Message
from textual.notifications import SeverityLevel
from textual.screen import Screen
from textual.widgets import Static

from mafia_engine.support.text import printable
from mafia_tui.keys import FOOTER_ORDER, Keymap
from mafia_tui.model.game import SeededGame
from mafia_tui.model.sources import Bookmark

SMALLEST = Size(60, 18)


@dataclass
class Open(Message):
    source: Path | SeededGame
    bookmark: Bookmark | None = None


class Page(Screen[None]):
    KEYS: ClassVar[dict[str, list[Binding]]] = {}  # this screen's keys, by heading in the help
    spoilers, keymap = True, Keymap()  # the app keeps these up to date

    async def on_resize(self, event: events.Resize) -> None:
        await self.query("#too-small").remove()
        width, height = event.size
        if width < SMALLEST.width or height < SMALLEST.height:
            needs = f"The viewer needs {SMALLEST.width}x{SMALLEST.height}."
            advice = f"Enlarge the terminal, or press {self.keymap['quit']}."
            text = f"Too small: {width}x{height}. {needs}\n{advice}"
            await self.mount(Static(text, markup=False, id="too-small"))

    @property
    def active_bindings(self) -> dict[str, ActiveBinding]:
        """What the footer shows. Textual would move a key that has been rebound to the end."""
        bindings = super().active_bindings
        keys = [key for key, (_, binding, *_) in bindings.items() if binding.show and binding.id]
        keys.sort(key=lambda key: FOOTER_ORDER.index(bindings[key].binding.id))
        return {key: bindings[key] for key in keys if self.applies(bindings[key].binding.action)}

    def spoilers_changed(self) -> None:
        """Called after `spoilers` has changed."""

    def applies(self, action: str) -> bool:
        """Whether the footer and the command palette should offer this action now."""
        return True

    def show_message(self, text: str, *, is_error: bool = False, is_long: bool = False) -> None:
        app = self.app
        severity: SeverityLevel = "error" if is_error else "information"
        seconds = app.NOTIFICATION_TIMEOUT * (5 if is_long else 3 if is_error else 1)
        app.clear_notifications()
        app.notify(printable(text), severity=severity, timeout=seconds, markup=False)

    def action_back(self) -> None:
        if self.can_go_back:
            self.app.pop_screen()

    @property
    def can_go_back(self) -> bool:
        return any(isinstance(other, Page) and other is not self for other in self.app.screen_stack)
