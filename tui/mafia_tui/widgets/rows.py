"""A list of any length that draws only the rows in sight."""

from typing import ClassVar

from textual import events
from textual.binding import BindingType
from textual.filter import LineFilter
from textual.geometry import Region, Size
from textual.scroll_view import ScrollView
from textual.strip import Strip

from mafia_tui.keys import LIST_KEYS
from mafia_tui.model.lines import Line
from mafia_tui.themes import PLAIN_PEN, filters_for, pen_for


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

    def get_line_filters(self) -> list[LineFilter]:
        return filters_for(self)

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
