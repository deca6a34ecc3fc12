"""The selected player's audit. Choosing a line goes to the event behind it."""

from textual.content import Content

from mafia_engine.auditing.names import name_of
from mafia_engine.support.text import points
from mafia_tui.model.game import Positions
from mafia_tui.model.lines import Line, first_that_fits, role_label, spread
from mafia_tui.model.view_state import Viewing
from mafia_tui.widgets.step_lists import StepList


class Audit(StepList):
    BORDER_TITLE = "Audit"
    heading_lines = 1

    def __init__(self, viewing: Viewing) -> None:
        super().__init__(viewing)
        keys = viewing.keymap
        self.border_subtitle = Content(
            f"{keys['audit']} comes here · {keys['next_row']} next event"
        )

    def listed(self) -> Positions:
        self._history = self.viewing.history()
        return self.viewing.known(self._history.positions) if self._history else self.positions[:0]

    def heading(self, width: int) -> list[Line]:
        viewing, player = self.viewing, self.viewing.selected
        name: Line = [(name_of(player), "strong"), (f" #{player}  ", "dim")]
        role = viewing.role_of(player)
        who = [*name, role_label(role) if role else ("role hidden", "dim")]
        left = first_that_fits(width - 7, [*who, (f"  {viewing.fate_of(player)}", "dim")], who)
        return [spread(left, [("score", "dim")], width)]

    def told(self, position: int, width: int) -> Line:
        assert self._history
        score = points(self._history.score_at(position))
        return spread(self._history.line(position, width - len(score) - 1), [(score, "")], width)

    def seek(self, position: int) -> None:
        self.viewing.keep_selected()
        super().seek(position)

    def when_empty(self) -> list[str]:
        viewing = self.viewing
        if viewing.history() is None:
            return [
                f"Press {viewing.keymap['audit']} to follow this player through the whole game."
            ]
        return ["Nothing to tell." if viewing.spoilers else "Nothing so far."]
