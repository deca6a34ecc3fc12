"""The base classes of widgets that draw lines of text."""

from itertools import zip_longest

from textual.filter import LineFilter
from textual.geometry import Region, Size
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from mafia_tui.model.lines import Line
from mafia_tui.model.plots import round_labels
from mafia_tui.model.view_state import ViewState
from mafia_tui.themes import DEFAULT_RENDERER, filters_for, renderer_for


class ViewChanged(Message):
    """A panel has changed the `ViewState`, so the others must redraw."""


class LineWidget(Widget):
    """A widget that recomputes all its lines after a change, and repaints those that differ."""

    ALLOW_SELECT = False
    _renderer = DEFAULT_RENDERER

    def __init__(self) -> None:
        super().__init__()
        self._drawn: tuple[Size, list[Line]] = Size(), []

    def draw(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def redraw(self) -> None:
        size, before = self._drawn
        if not (size and self.display and size == self.size):
            self._drawn = Size(), []  # draw it when it is next visible
            self.refresh()
            return
        lines = self.draw(size.width, size.height)
        self._drawn = size, lines
        refresh_changed(self, before, lines)

    def get_line_filters(self) -> list[LineFilter]:
        return filters_for(self)

    def render_lines(self, crop: Region) -> list[Strip]:
        self._renderer, size = renderer_for(self), self.size
        if self._drawn[0] != size:
            self._drawn = size, self.draw(size.width, size.height)
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        size, lines = self._drawn
        return self._renderer.strip(lines[y] if y < len(lines) else [], size.width)


def refresh_changed(widget: Widget, before: list[Line], after: list[Line]) -> None:
    changed = [y for y, (old, new) in enumerate(zip_longest(before, after)) if old != new]
    if changed:
        width = widget.size.width
        widget.refresh(*(Region(0, y, width, 1) for y in changed))


class GamePanel(LineWidget):
    def __init__(self, view: ViewState) -> None:
        super().__init__()
        self.view = view

    def seek_time(self, time: float) -> None:
        self.view.seek(self.view.position_at(time))
        self.post_message(ViewChanged())

    def round_labels(self, columns: int) -> str:
        return round_labels(self.view.span, columns)
