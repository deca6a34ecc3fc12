"""A list whose rows are steps of the game."""

from mafia_engine.game.setup import longest_game
from mafia_tui.model.game import Positions, count_through
from mafia_tui.model.lines import Line, inked
from mafia_tui.model.view_state import Viewing
from mafia_tui.widgets.panel import Changed
from mafia_tui.widgets.rows import Rows


class StepList(Rows):
    """The current row is the latest; moving to one seeks."""

    def __init__(self, viewing: Viewing) -> None:
        super().__init__()
        self.viewing = viewing
        self.positions = viewing.game.landmarks[:0]
        # From the setup, since the game's own length is a spoiler.
        self.label_width = len(str(longest_game(viewing.setup))) + 2

    def listed(self) -> Positions:
        raise NotImplementedError

    def told(self, position: int, width: int) -> Line:
        raise NotImplementedError

    def catch_up(self) -> bool:
        self.positions = self.listed()
        self.count = len(self.positions)
        self.current = count_through(self.positions, self.viewing.position) - 1
        return True

    def row(self, index: int, width: int) -> Line:
        position = int(self.positions[index])
        label = f"R{self.viewing.game.round_at(position)}".ljust(self.label_width)
        line = [(label, "dim"), *self.told(position, width - len(label))]
        return inked(line, "faded") if position > self.viewing.position else line

    def row_ink(self, index: int) -> str:
        return "chosen" if self.positions[index] == self.viewing.position else ""

    def action_move(self, rows: int) -> None:
        is_between_rows = self.current >= 0 and not self.row_ink(self.current)
        super().action_move(rows + (rows < 0 and is_between_rows))

    def go_to(self, index: int) -> None:
        self.seek(int(self.positions[index]))

    def seek(self, position: int) -> None:
        self.viewing.seek(position)
        self.follow()  # at once, since another key may be waiting
        self.post_message(Changed())
