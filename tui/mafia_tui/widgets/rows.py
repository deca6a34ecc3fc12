"""A list of any length that draws only the rows in sight."""

from typing import ClassVar

from textual import events
from textual.binding import BindingType
from textual.geometry import Region, Size
from textual.scroll_view import ScrollView
from textual.strip import Strip

from mafia_tui.ink import PLAIN_PEN, pen_for
from mafia_tui.keys import LIST_KEYS
from mafia_tui.model.lines import Line, inked
from mafia_tui.model.story import Positions, count_through
from mafia_tui.model.viewing import Viewing
from mafia_tui.widgets.panel import Changed


class Rows(ScrollView, can_focus=True, inherit_bindings=False):
    """Rows under a fixed heading. One row is `current`; subclasses say what moving to one means."""

    ALLOW_SELECT = False
    ALLOW_MAXIMIZE = False
    BINDINGS: ClassVar[list[BindingType]] = [*LIST_KEYS]
    heading_lines = 0
    count = 0
    current = -1
    _pen, _row_width = PLAIN_PEN, 80

    def heading(self, width: int) -> list[Line]:
        return []

    def row(self, index: int, width: int) -> Line:
        raise NotImplementedError

    def row_ink(self, index: int) -> str:
        return "chosen" if index == self.current else ""

    def when_empty(self) -> list[str]:
        return []

    def go_to(self, index: int) -> None:
        self.current = index
        self.reveal()

    def follow(self) -> None:
        """Catch up with a change in what the list shows."""
        self.virtual_size = Size(0, self.count + self.heading_lines)
        self.refresh()

    def reveal(self) -> None:
        """Show the current row and a little on either side; after a jump, in the middle."""
        is_near = -1 <= self.current - self.scroll_offset.y <= self.page
        middle = (self.page - 1) // 2
        margin = min(2, middle) if is_near else middle
        top = max(self.scroll_offset.y, self.current + margin + 1 - self.page)
        self.scroll_to(y=max(0, min(top, self.current - margin)), animate=False, force=True)
        self.refresh()

    @property
    def page(self) -> int:
        return max(1, self.size.height - self.heading_lines)

    def action_move(self, rows: int) -> None:
        if self.count:
            self.go_to(min(max(self.current + rows, 0), self.count - 1))

    def action_page(self, direction: int) -> None:
        self.action_move(direction * self.page)

    def on_mount(self) -> None:
        self.follow()

    def on_resize(self) -> None:
        self.reveal()

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if offset is None:
            return
        index = offset.y - self.heading_lines + self.scroll_offset.y
        if offset.y < self.heading_lines:
            self.heading_clicked(offset.x)
        elif index < self.count:
            self.row_clicked(index)

    def heading_clicked(self, x: int) -> None:
        pass

    def row_clicked(self, index: int) -> None:
        self.go_to(index)

    def render_lines(self, crop: Region) -> list[Strip]:
        self._pen, self._row_width = pen_for(self), self.scrollable_content_region.width
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        width, line, ink = self._row_width, [], ""
        index = y - self.heading_lines + self.scroll_offset.y
        if y < self.heading_lines:
            line = [(" ", ""), *self.heading(width - 1)[y]]
        elif index < self.count:
            line = [("▶" if index == self.current else " ", "accent"), *self.row(index, width - 1)]
            ink = self.row_ink(index)
        elif not self.count and index < len(note := self.when_empty()):
            line = [(f" {note[index]}", "dim")]
        return self._pen.strip(line, width, ink)


class Steps(Rows):
    """Rows that are steps of the game. The current one is the latest; moving to one seeks."""

    def __init__(self, viewing: Viewing, id: str | None = None) -> None:
        super().__init__(id=id)
        self.viewing = viewing
        self.positions = viewing.story.steps[:0]

    def listed(self) -> Positions:
        raise NotImplementedError

    def told(self, position: int, width: int) -> Line:
        raise NotImplementedError

    def follow(self) -> None:
        self.positions = self.listed()
        self.count = len(self.positions)
        self.current = count_through(self.positions, self.viewing.position) - 1
        super().follow()
        self.reveal()

    def row(self, index: int, width: int) -> Line:
        position = int(self.positions[index])
        label = f"R{self.viewing.timeline.round_at(position)}".ljust(self.label_width)
        line = [(label, "dim"), *self.told(position, width - len(label))]
        return inked(line, "faded") if position > self.viewing.position else line

    @property
    def label_width(self) -> int:
        """From the setup, since the game's own length is a spoiler."""
        return len(str(self.viewing.setup.players // 2)) + 2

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
