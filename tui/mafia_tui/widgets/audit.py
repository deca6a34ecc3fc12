"""The selected player's audit. Choosing a line goes to the event behind it."""

from mafia_engine.support.text import points
from mafia_tui.model.lines import Line, first_that_fits, role_label, spread
from mafia_tui.model.names import name_of
from mafia_tui.model.story import Positions
from mafia_tui.widgets.step_list import StepList


class Audit(StepList):
    BORDER_TITLE = "Audit"
    BORDER_SUBTITLE = "a comes here · ↑ ↓ or a click goes to the event"
    heading_lines = 1

    def listed(self) -> Positions:
        return self.viewing.known(self.viewing.history().positions)

    def heading(self, width: int) -> list[Line]:
        viewing, player = self.viewing, self.viewing.selected
        name: Line = [(name_of(player), "strong"), (f" #{player}  ", "dim")]
        role = viewing.role_of(player)
        who = [*name, role_label(role) if role else ("role hidden", "dim")]
        left = first_that_fits(width - 9, [*who, (f"  {viewing.fate_of(player)}", "dim")], who)
        return [spread(left, [("score ", "dim")], width)]

    def told(self, position: int, width: int) -> Line:
        history = self.viewing.history()
        score = f"{points(history.score_at(position))} "
        return spread(history.line(position, width - len(score) - 1), [(score, "")], width)

    def seek(self, position: int) -> None:
        self.viewing.keep_selected()
        super().seek(position)

    def when_empty(self) -> list[str]:
        return ["Nothing to tell." if self.viewing.spoilers else "Nothing so far."]
