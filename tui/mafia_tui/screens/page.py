"""What every full screen offers to the app, and may ask of it."""

from typing import TYPE_CHECKING, ClassVar, cast

from textual.binding import Binding
from textual.screen import Screen

if TYPE_CHECKING:
    from mafia_tui.app import Viewer


class Page(Screen[None]):
    KEYS: ClassVar[dict[str, list[Binding]]] = {}  # its own, by heading, for help and palette

    @property
    def viewer(self) -> "Viewer":
        return cast("Viewer", self.app)

    def spoilers_changed(self) -> None:
        """Catch up with `viewer.spoilers`."""

    def applies(self, action: str) -> bool:
        """Whether the command palette should offer this action now."""
        return True

    def action_back(self) -> None:
        if self.can_go_back:
            self.app.pop_screen()

    @property
    def can_go_back(self) -> bool:
        return any(isinstance(other, Page) and other is not self for other in self.app.screen_stack)
