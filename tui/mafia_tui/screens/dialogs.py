"""The base class of dialogs, and the one-line prompt."""

from collections.abc import Callable
from typing import ClassVar, TypeVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical
from textual.content import Content
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from mafia_engine.support.errors import MafiaError
from mafia_tui.model.lines import as_sentence

Result = TypeVar("Result")


class Dialog(ModalScreen[Result]):
    def action_close(self, result: Result | None = None) -> None:
        """Keys that were typed ahead can ask twice, and Textual fails on a second `dismiss`."""
        if self.is_active:
            self.dismiss(result)


# A field would send a pasted one to the terminal as it is.
NO_CONTROL_CODES = r"[^\x00-\x1f\x7f-\x9f]*"


class Prompt(Dialog[None]):
    """`accept` acts on the answer, or raises a `MafiaError`, which is shown so it can be mended."""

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
