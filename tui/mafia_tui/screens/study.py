"""The study screen: its setups, and the results of one. An ending or a score opens a game."""

from pathlib import Path
from typing import ClassVar

import attrs
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Container
from textual.content import Content
from textual.widgets import Footer

from mafia_engine.game.result import GameResult
from mafia_engine.results.study import Study
from mafia_engine.support.text import counted, printable
from mafia_tui.keys import BACK_KEY, COMMON_KEYS, LIST_KEYS, MENU_KEYS, VIEW_KEYS
from mafia_tui.model.bookmark import Bookmark
from mafia_tui.model.game import SeededGame
from mafia_tui.screens.page import Open, Page
from mafia_tui.widgets.study_lists import (
    DetailList,
    Endings,
    GameChosen,
    Points,
    Scores,
    TailRounds,
    results_of,
)
from mafia_tui.widgets.suspicion_figure import SuspicionFigure
from mafia_tui.widgets.tabs import Tabs

_HINTS = {
    "Endings": "{choose} opens a game that ended this way",
    "Suspicion": "{next_row} {previous_row} or a click selects another round",
    "Scores": "{choose} opens a game with such a player",
    "Tail": "{choose} opens game 0",
}


class StudyScreen(Page):
    KEYS = {"The lists": [*MENU_KEYS, BACK_KEY, *VIEW_KEYS, *LIST_KEYS]}  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [BACK_KEY, *VIEW_KEYS, *COMMON_KEYS]
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (160, "wide")]  # noqa: RUF012

    def __init__(self, path: Path, study: Study) -> None:
        super().__init__()
        self._seed, self._results = study.seed, results_of(study, path)
        self._points = Points(self._results)
        contents = [counted(len(study), "setup")] if study.points or not study.tails else []
        contents += [counted(len(study.tails), "tail")] if study.tails else []
        self._heading = f"{printable(path.name)}: {', '.join(contents)}, seed {study.seed}"
        self._details: dict[str, DetailList | SuspicionFigure] = {
            "Endings": Endings(),
            "Suspicion": SuspicionFigure(),
            "Scores": Scores(),
            "Tail": TailRounds(),
        }
        first = "Suspicion" if any(point.suspicion for point in study) else "Endings"
        self._tabs = Tabs(self._details, "Tail" if study.tails and not study.points else first)

    def compose(self) -> ComposeResult:
        yield Container(self._points, self._tabs)
        yield Footer(show_command_palette=False)

    def on_mount(self) -> None:
        self.spoilers_changed()

    def on_points_moved(self) -> None:
        if self._results:
            results = attrs.evolve(self._results[self._points.current], spoilers=self.spoilers)
            self._detail.show(results)
            self._tabs.border_title = Content(str(results.setup))
        hint = _HINTS[self._tabs.line.shown].format_map(self.keymap)
        self._tabs.border_subtitle = Content(hint if self._detail.count else "")

    def on_points_chosen(self) -> None:
        if self._detail.count:
            self._detail.focus()
        else:
            self.on_game_chosen(GameChosen(0))

    def on_game_chosen(self, message: GameChosen) -> None:
        results = self._results[self._points.current]
        origin = results.setup, self._seed, message.number
        endings = results.point.outcomes if results.point else ()
        known = (GameResult(*origin, o.winner, o.round) for o in endings if o.example == origin[2])
        game = SeededGame(*origin, next(known, None))
        self.post_message(Open(game, Bookmark(example=message.example)))

    def action_show_panel(self, name: str) -> None:
        had_focus = self._detail.has_focus
        self._tabs.show(name)
        self.on_points_moved()
        self.set_focus(self._detail if had_focus and self._detail.count else self._points)

    def action_next_panel(self, direction: int) -> None:
        self.action_show_panel(self._tabs.next_name(direction))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "back" or self.can_go_back or self._detail.has_focus

    def action_back(self) -> None:
        if self._detail.has_focus:
            self._points.focus()
        else:
            super().action_back()

    def spoilers_changed(self) -> None:
        effect = "goes to its results" if self.spoilers else "plays"
        self._points.spoilers = self.spoilers
        self._points.set_titles(self._heading, f"{self.keymap['choose']} {effect}")
        self._points.redraw()
        self.on_points_moved()
        self._points.focus()

    @property
    def _detail(self) -> DetailList | SuspicionFigure:
        return self._details[self._tabs.line.shown]
