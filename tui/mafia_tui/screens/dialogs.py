"""What the dialogs share."""

from typing import TypeVar

from textual.screen import ModalScreen

Result = TypeVar("Result")


class Dialog(ModalScreen[Result]):
    def action_close(self, result: Result | None = None) -> None:
        """Keys that were typed ahead can ask twice, and Textual fails on a second `dismiss`."""
        if self.is_active:
            self.dismiss(result)
