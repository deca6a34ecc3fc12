"""The base classes of widgets that draw lines of text, and tabs that share an area among them."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate, zip_longest

from textual import events
from textual.app import ComposeResult
from textual.containers import Vertical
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


class TabLine(LineWidget):
    def __init__(self, names: list[str]) -> None:
        super().__init__()
        self.names, self.shown = names, names[0]

    def draw(self, width: int, height: int) -> list[Line]:
        gap = " " * min(3, max(1, (width - len("".join(self.names))) // len(self.names)))
        line: Line = []
        for name in self.names:
            line += [(gap, ""), (name, "key match" if name == self.shown else "dim")]
        return [line]

    async def on_click(self, event: events.Click) -> None:
        if (index := self.span_at(event.x) // 2) < len(self.names):
            await self.run_action(f"screen.show_panel('{self.names[index]}')")


class Tabs(Vertical):
    def __init__(self, panels: Mapping[str, LineWidget], shown: str) -> None:
        super().__init__(id="tabs")
        self.panels, self.line = panels, TabLine(list(panels))
        for panel in panels.values():
            panel.add_class("tab")
        self.show(shown if shown in panels else self.line.shown)

    def compose(self) -> ComposeResult:
        yield self.line
        yield from self.panels.values()

    def show(self, shown: str) -> None:
        self.line.shown = shown
        self.line.redraw()
        for name, panel in self.panels.items():
            panel.display = name == shown
        if self.is_mounted:
            self.panels[shown].redraw()

    def next_name(self, direction: int) -> str:
        names = self.line.names
        return names[(names.index(self.line.shown) + direction) % len(names)]
