"""The answer to "why?"."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll
from textual.content import Content
from textual.widgets import Static

from mafia_engine.auditing.names import name_of
from mafia_tui.keys import VERDICT_KEYS
from mafia_tui.model.lines import Line, key_hints, wrap
from mafia_tui.model.player_history import PlayerHistory
from mafia_tui.model.view_state import ViewState
from mafia_tui.screens.dialogs import Dialog
from mafia_tui.themes import as_text

_WIDEST, _FRAME = 69, 7  # columns


class WhyDialog(Dialog[str]):
    """Its result is the action that the game screen is to go on with."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape,enter,q", "close"), *VERDICT_KEYS]

    def __init__(self, viewing: ViewState, history: PlayerHistory, sentences: list[Line]) -> None:
        super().__init__()
        self._player, self._sentences = history.player, sentences
        leads = {
            "death": "the death" * (viewing.known_death() is not None),
            "fatal": "the fatal accusation" * (history.fatal is not None),
            "audit": "the audit",
        }
        self._leads = {action: words for action, words in leads.items() if words}
        self._hints = key_hints(*((viewing.keymap[a], words) for a, words in self._leads.items()))

    def compose(self) -> ComposeResult:
        width = min(_WIDEST, self.app.size.width - _FRAME)
        with VerticalScroll(classes="dialog") as dialog:
            dialog.border_title = Content(f"Why? {name_of(self._player)}, player {self._player}")
            dialog.border_subtitle = "esc closes"
            for sentence in self._sentences:
                yield Static(as_text(self.app, *wrap(sentence, width)), classes="sentence")
            yield Static(as_text(self.app, *wrap(self._hints, width)))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action not in ("death", "fatal") or action in self._leads

    def action_death(self) -> None:
        self.action_close("death")

    def action_fatal(self) -> None:
        self.action_close("fatal")

    def action_audit(self) -> None:
        self.action_close("audit")
