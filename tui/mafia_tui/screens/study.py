"""A study: its points, and how the games of one of them ended. Any ending can be watched."""

import math
from pathlib import Path
from typing import ClassVar

from textual import events
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Container
from textual.content import Content
from textual.widgets import Footer

from mafia_engine.study.results import Outcome, Point, Study
from mafia_engine.support.text import counted, percent, printable
from mafia_tui.keys import BACK_KEY, COMMON_KEYS, LIST_KEYS, MENU_KEYS
from mafia_tui.model.lines import Line, bar, faction_label, fit
from mafia_tui.model.setup_columns import SetupColumns
from mafia_tui.model.sources import SeededGame
from mafia_tui.screens.page import Open, Page
from mafia_tui.widgets.menu import Menu

_SIDE_BY_SIDE = 160  # columns


class Endings(Menu):
    """The distribution of one point's games, by winner and length."""

    def __init__(self, page: "StudyScreen") -> None:
        super().__init__()
        self._page = page
        self._point: Point | None = None
        self._outcomes: tuple[Outcome, ...] = ()

    def show(self, point: Point) -> None:
        self._point, self._outcomes = point, point.outcomes if self._page.spoilers else ()
        self._commonest = max((outcome.games for outcome in self._outcomes), default=1)
        self.border_title = Content(f"How the games ended: {point.setup}")
        self.count = len(self._outcomes)
        self.follow()
        self.go_to(0)

    def heading(self, width: int) -> list[Line]:
        titles = f"{'Winner':<8}{'Round':>6}{'Games':>14}{'Share':>8}{'Opens game':>13}"
        return [[(titles if self.count else "", "dim")]]

    def row(self, index: int, width: int) -> Line:
        assert self._point
        outcome = self._outcomes[index]
        share = percent(outcome.games / self._point.games)
        figures = f"{outcome.round:>6,}{outcome.games:>14,}{share:>8}"
        return [
            *fit([faction_label(outcome.winner)], 8),
            (figures, ""),
            (f"{outcome.example:>13}  ", "dim"),
            (bar(outcome.games / self._commonest, max(1, width - 52)), outcome.winner),
        ]

    def when_empty(self) -> list[str]:
        if self._page.spoilers:
            return ["No games have been played yet."]
        return ["Endings are spoilers. Enter opens game 0 of a point, and > the next."]

    def chosen(self) -> None:
        assert self._point
        game = self._outcomes[self.current].example
        self.post_message(Open(SeededGame(self._point.setup, self._point.seed, game)))


class Points(Menu):
    def __init__(self, page: "StudyScreen", study: Study, endings: Endings) -> None:
        super().__init__()
        self._page, self._points, self._endings = page, study.points, endings
        self.count = len(study)
        self._columns = SetupColumns([point.setup for point in study.points])

    def heading(self, width: int) -> list[Line]:
        titles = f"{self._columns.heading}{'Games':>13} {'Length':>7}"
        return [[(f"{titles}{'Good win':>10}", "dim")]]

    def row(self, index: int, width: int) -> Line:
        point = self._points[index]
        line: Line = [
            (self._columns.row(point.setup), ""),
            (f"{point.games:>13,}{' ' if point.finished else '…'}", ""),
        ]
        if not self._page.spoilers:  # the fewer its games, the more a point tells of each
            return [*line, (f"{'?':>7}{'hidden':>10}", "dim")]
        if math.isnan(point.good_probability):
            return line
        low, high = point.interval
        return [
            *line,
            (f"{point.mean_length:>7,.1f}{point.good_probability:>10.1%}", ""),
            (f" ±{(high - low) / 2:<6.1%}", "dim"),
            (
                bar(point.good_probability, max(1, width - len(self._columns.heading) - 40)),
                "good-area mafia-area",
            ),
        ]

    def when_empty(self) -> list[str]:
        return ["This study has no points yet."]

    def go_to(self, index: int) -> None:
        super().go_to(index)
        self._endings.show(self._points[index])

    def row_clicked(self, index: int) -> None:
        self.go_to(index)

    def chosen(self) -> None:
        point = self._points[self.current]
        if self._endings.count:
            self._endings.focus()
        else:
            self.post_message(Open(SeededGame(point.setup, point.seed)))


class StudyScreen(Page):
    KEYS = {"The lists": [*MENU_KEYS, BACK_KEY, *LIST_KEYS]}  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [BACK_KEY, *COMMON_KEYS]

    def __init__(self, path: Path, study: Study) -> None:
        super().__init__()
        self._endings = Endings(self)
        self._points = Points(self, study, self._endings)
        title = f"{printable(path.name)}: {counted(len(study), 'point')}, seed {study.seed}"
        self._points.border_title = Content(title)

    def compose(self) -> ComposeResult:
        yield Container(self._points, self._endings)
        yield Footer(show_command_palette=False)

    def on_mount(self) -> None:
        self.spoilers_changed()

    def on_resize(self, event: events.Resize) -> None:
        self.set_class(event.size.width >= _SIDE_BY_SIDE, "wide")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "back" or self.can_go_back or self._endings.has_focus

    def action_back(self) -> None:
        if self._endings.has_focus:
            self._points.focus()
        else:
            super().action_back()

    def spoilers_changed(self) -> None:
        spoilers = self.spoilers
        self._points.border_subtitle = f"enter {'goes to its endings' if spoilers else 'plays'}"
        self._endings.border_subtitle = "enter opens a game that ended so" if spoilers else ""
        self._points.action_move(0)
        self._points.focus()
