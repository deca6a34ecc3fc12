"""Several panels that share one area, under a line of tabs."""

from collections.abc import Mapping

from textual import events
from textual.app import ComposeResult
from textual.containers import Vertical

from mafia_tui.model.lines import Line
from mafia_tui.widgets.panel import LineWidget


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
