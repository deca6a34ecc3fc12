"""The layout of a game's panels on a small, a medium and a large screen."""

from enum import StrEnum

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.geometry import Size

from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.charts import ChanceChart
from mafia_tui.widgets.panel import GamePanel
from mafia_tui.widgets.players import Players
from mafia_tui.widgets.step_lists import Audit, Log, Moments, StepList
from mafia_tui.widgets.suspicion_chart import SuspicionChart
from mafia_tui.widgets.table import TablePanel
from mafia_tui.widgets.tabs import Tabs

PANELS: dict[str, type[GamePanel | Players | StepList]] = {
    "Table": TablePanel,
    "Players": Players,
    "Events": Log,
    "Win": ChanceChart,
    "Suspicion": SuspicionChart,
    "Moments": Moments,
    "Audit": Audit,
}


class ScreenSize(StrEnum):
    SMALL = "small"
    MEDIUM = "medium"
    LARGE = "large"

    @classmethod
    def of(cls, size: Size) -> "ScreenSize":
        if size.width >= 170 and size.height >= 42:
            return cls.LARGE
        return cls.MEDIUM if size.width >= 110 and size.height >= 30 else cls.SMALL


class PanelLayout(Vertical):
    """Panels have no state of their own, so they are recreated when `screen_size` changes."""

    def __init__(self, view: ViewState, screen_size: ScreenSize, tab: str) -> None:
        super().__init__()
        self.view, self.screen_size, self.tab = view, screen_size, tab
        self.is_ready = False  # a key press can arrive while the panels are being created

    def compose(self) -> ComposeResult:
        panels = {name: panel(self.view) for name, panel in PANELS.items()}
        if self.screen_size is ScreenSize.SMALL:
            yield Tabs(panels, self.tab)
            return
        stage = Vertical(panels.pop("Table"), panels.pop("Events"), id="stage")
        if self.screen_size is ScreenSize.MEDIUM:
            yield Horizontal(stage, Vertical(panels.pop("Win"), Tabs(panels, self.tab)))
        else:
            players, chance, suspicion, moments, audit = panels.values()
            lists = Vertical(players, audit, id="lists")
            yield Horizontal(stage, lists, Vertical(chance, moments, suspicion))

    def show(self, name: str) -> None:
        """Show a panel and, if it is a list, give it the focus."""
        self.tab = name
        if not self.is_ready:
            return
        for tabs in self.query(Tabs):
            if name in tabs.panels:
                tabs.show(name)
        panel = self.query_one(PANELS[name])
        if not panel.can_focus:
            panel = self.query_one(Players)
        self.screen.set_focus(panel if panel.display else None)

    def hide_empty_panels(self) -> None:
        """Without a win chance, there is neither its chart nor a key moment to show."""
        hidden = () if self.view.shows_chances else ("Win", "Moments")
        for name in ("Win", "Moments"):
            if not (panel := self.query_one(PANELS[name])).has_class("tab"):
                panel.display = name not in hidden
        for tabs in self.query(Tabs):
            tabs.line.names = [name for name in tabs.panels if name not in hidden]
            tabs.show(tabs.line.names[0] if tabs.line.shown in hidden else tabs.line.shown)
        if self.tab in hidden:
            self.show("Table" if self.screen_size is ScreenSize.SMALL else "Players")

    def show_if_hidden(self, name: str) -> None:
        if not self.is_ready or not self.query_one(PANELS[name]).display:
            self.show(name)

    def show_next(self, direction: int) -> None:
        if not self.is_ready:
            return
        if tabs := self.query(Tabs):
            self.show(tabs.first().next_name(direction))
        elif direction > 0:
            self.screen.focus_next()
        else:
            self.screen.focus_previous()
