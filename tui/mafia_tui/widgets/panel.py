"""The base classes of widgets that draw lines of text."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, zip_longest

from textual.filter import ANSIToTruecolor, LineFilter
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from mafia_tui.model.lines import Line
from mafia_tui.model.view_state import ViewState
from mafia_tui.themes import renderer_for


class ViewChanged(Message):
    """A panel has changed the `ViewState`, so the others must redraw."""


class LineWidget(Widget):
    """A widget that recomputes all its lines after a change, and repaints those that differ."""

    ALLOW_SELECT = False
    _lines: Sequence[Line] = ()
    _drawn_for: tuple[int, ...] = ()  # the `window`; empty if the lines are out of date

    def draw(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    @property
    def window(self) -> tuple[int, ...]:
        """The width and height to draw, then anything else whose change calls for new lines."""
        return tuple(self.size)

    def redraw(self) -> None:
        if self._drawn_for and self.size and self.display:
            pairs = enumerate(zip_longest(self._lines, self._draw()))
            if changed := [Region(0, y, self.size.width, 1) for y, (a, b) in pairs if a != b]:
                self.refresh(*changed)
        else:
            self._drawn_for = ()  # draw it when it is next visible
            self.refresh()

    def _draw(self) -> Sequence[Line]:
        self._drawn_for = self.window
        self._lines = self.draw(*self._drawn_for[:2])
        return self._lines

    def span_at(self, x: int) -> int:
        """The index of the first line's span in this column, or past its end, their number."""
        return bisect_right([*accumulate(len(text) for text, _ in self._lines[0])], x)

    def get_line_filters(self) -> list[LineFilter]:
        """Our styles use true colours already, so skip Textual's conversion to them."""
        return [f for f in self.app.get_line_filters() if not isinstance(f, ANSIToTruecolor)]

    def render_lines(self, crop: Region) -> list[Strip]:
        self._renderer = renderer_for(self.rich_style, self.app.theme)
        if self._drawn_for != self.window:
            self._draw()
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        line = self._lines[y] if y < len(self._lines) else []
        return self._renderer.strip(line, self._drawn_for[0])


class GamePanel(LineWidget):
    def __init__(self, view: ViewState) -> None:
        super().__init__()
        self.view = view

    def seek_time(self, time: float) -> None:
        self.view.seek(self.view.position_at(time))
        self.post_message(ViewChanged())
