"""Where the panels of a game go, on a small, a middling and a large screen."""

from enum import StrEnum
from typing import Self

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.geometry import Size
from textual.widget import Widget

from mafia_tui.model.viewing import Viewing
from mafia_tui.widgets.audit import Audit
from mafia_tui.widgets.chance_chart import ChanceChart
from mafia_tui.widgets.curve_charts import PopulationChart, SuspicionChart
from mafia_tui.widgets.log import Log
from mafia_tui.widgets.moments import Moments
from mafia_tui.widgets.players import Players
from mafia_tui.widgets.tabs import Tabs

PANELS: dict[str, type[ChanceChart | SuspicionChart | PopulationChart | Moments | Audit]] = {
    "Win": ChanceChart,
    "Suspicion": SuspicionChart,
    "Living": PopulationChart,
    "Moments": Moments,
    "Audit": Audit,
}


class ScreenSize(StrEnum):
    SMALL = "small"
    MIDDLING = "middling"
    LARGE = "large"

    @classmethod
    def of(cls, size: Size) -> Self:
        if size.width >= 170 and size.height >= 42:
            return cls(cls.LARGE)
        return cls(cls.MIDDLING if size.width >= 110 and size.height >= 30 else cls.SMALL)


class PanelLayout(Vertical):
    """Panels keep nothing of their own, so they are simply made again for another `room`."""

    def __init__(self, viewing: Viewing, room: ScreenSize) -> None:
        super().__init__()
        self.viewing, self.room = viewing, room
        self.tab = "Win" if viewing.spoilers else "Suspicion"
        if viewing.chosen is not None:
            self.tab = "Audit"

    def compose(self) -> ComposeResult:
        players, log = Players(self.viewing), Log(self.viewing)
        panels: dict[str, Widget] = {name: panel(self.viewing) for name, panel in PANELS.items()}
        if self.room is ScreenSize.SMALL:
            yield Horizontal(players, Tabs(panels, self.tab))
            yield log
        elif self.room is ScreenSize.MIDDLING:
            chance = panels.pop("Win")
            left, right = Vertical(players, log), Vertical(chance, Tabs(panels, self.tab))
            yield Horizontal(left.add_class("wider"), right)
        else:
            chance, suspicion, living, moments, audit = panels.values()
            yield Horizontal(
                Vertical(players, audit),
                Vertical(moments, log).add_class("wider"),
                Vertical(chance, suspicion, living),
            )

    def show(self, name: str) -> None:
        """Bring a panel into sight, and if it is a list, give it the keys."""
        for tabs in self.query(Tabs):
            if name in tabs.panels:
                self.tab = name
                tabs.show(name)
        panel = self.query_one(PANELS[name])
        (panel if panel.can_focus else self.query_one(Players)).focus()

    def show_next(self) -> None:
        for tabs in self.query(Tabs):
            names = tabs.line.names
            self.show(names[(names.index(tabs.line.shown) + 1) % len(names)])
