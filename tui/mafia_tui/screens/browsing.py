"""The screens that lead to a game: a folder of replays, and a study's setups and results."""

import asyncio
from pathlib import Path
from typing import ClassVar

import attrs
from rich.cells import cell_len
from textual import work
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Container
from textual.content import Content
from textual.widgets import Footer

from mafia_engine.game.engine import GameResult
from mafia_engine.game.setup import STANDARD_FIELDS
from mafia_engine.replay.reader import ReplaySummary
from mafia_engine.results.study import Study
from mafia_engine.support.errors import DamagedReplayError
from mafia_engine.support.text import counted, printable
from mafia_tui.keys import BACK_KEY, COMMON_KEYS, LIST_KEYS, MENU_KEYS, VIEW_KEYS
from mafia_tui.model.game import SeededGame
from mafia_tui.model.lines import Line, faction_label, fit
from mafia_tui.model.listings import Entry, EntryKind, SetupColumns
from mafia_tui.model.sources import Bookmark
from mafia_tui.screens.page import Open, Page
from mafia_tui.widgets.panel import Tabs
from mafia_tui.widgets.rows import Menu
from mafia_tui.widgets.study import (
    DetailList,
    Endings,
    GameChosen,
    Points,
    RecordList,
    Scores,
    SuspicionFigure,
    TailRounds,
    results_of,
)

_HINTS = {
    "Endings": "{choose} opens a game that ended this way",
    "Suspicion": "{next_row} {previous_row} or a click selects another round",
    "Scores": "{choose} opens a game with such a player",
    "Records": "{choose} opens the game with the largest total",
    "Tail": "{choose} opens game 0",
}

_MIN_NAME_WIDTH = 16
_RESULT = f"  {'Winner':<10}{'Rounds':>6}"


class StudyScreen(Page):
    KEYS = {"The lists": [*MENU_KEYS, BACK_KEY, *VIEW_KEYS, *LIST_KEYS]}  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [BACK_KEY, *VIEW_KEYS, *COMMON_KEYS]
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (160, "wide")]  # noqa: RUF012

    def __init__(self, path: Path, study: Study) -> None:
        super().__init__()
        self._seed, self._results = study.seed, results_of(study)
        self._points = Points(self._results)
        contents = [counted(len(study), "setup")] if study.points or not study.tails else []
        contents += [counted(len(study.tails), "tail")] if study.tails else []
        self._heading = f"{printable(path.name)}: {', '.join(contents)}, seed {study.seed}"
        self._details: dict[str, DetailList | SuspicionFigure] = {}
        if study.points or not study.tails:
            self._details["Endings"] = Endings()
        if any(point.suspicion for point in study):
            self._details |= {"Suspicion": SuspicionFigure(), "Scores": Scores()}
        if any(point.records for point in study):
            self._details["Records"] = RecordList()
        if study.tails:
            self._details["Tail"] = TailRounds()
        self._tabs = Tabs(self._details, "Suspicion")  # or else the first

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


class Files(Menu):
    indent = 2

    def __init__(self, page: "FolderScreen", entries: list[Entry]) -> None:
        super().__init__()
        self._page, self._entries, self.count = page, entries, len(entries)
        self._longest = max((cell_len(printable(e.name)) for e in entries), default=0)

    def reload(self) -> bool:
        summaries = (entry.summary for entry in self._entries)
        setups = {summary.setup for summary in summaries if isinstance(summary, ReplaySummary)}
        self._all = SetupColumns(list(setups), STANDARD_FIELDS)
        self._brief = SetupColumns(list(setups), is_brief=True)
        return False

    @property
    def _columns(self) -> SetupColumns:
        """The names and the results matter more than a setup's details."""
        needed = min(self._longest + 2, _MIN_NAME_WIDTH) + len(self._all.heading + _RESULT)
        return self._all if needed < self.row_width else self._brief

    def heading(self, width: int) -> Line:
        titles = self._columns.heading + (_RESULT if self._page.spoilers else ""), "dim"
        return [*fit([("File", "dim")], self._name_width(width)), titles]

    def row(self, index: int, width: int) -> Line:
        entry = self._entries[index]
        is_folder = entry.kind is EntryKind.FOLDER
        text = printable(entry.name)
        name = (f"{text}/", "dim") if is_folder else (text, "")
        line = fit([*fit([name], self._name_width(width)), *self._details(entry)], width)
        return [*line, (f" {entry.story}", "dim")] if self._page.spoilers else line

    def chosen(self) -> None:
        self.post_message(Open(self._entries[self.current].path))

    def _name_width(self, width: int) -> int:
        return max(12, min(self._longest + 2, width - len(self._columns.heading + _RESULT) - 1))

    def _details(self, entry: Entry) -> Line:
        summary, spoilers = entry.summary, self._page.spoilers
        if entry.kind is not EntryKind.REPLAY:
            return [(f" {entry.kind.name.lower()}", "dim")]
        if summary is None:
            return [(" …", "dim")]
        if isinstance(summary, DamagedReplayError):
            when = f" after round {summary.intact_rounds:,}" if spoilers else ""
            return [(f" ! damaged{when}", "accent")]
        if not isinstance(summary, ReplaySummary):
            return [(" ! not a readable replay", "accent")]
        line: Line = [(f"{self._columns.row(summary.setup)}  ", "")]
        if not spoilers:
            return line
        winner = faction_label(summary.winner) if summary.winner else ("unfinished", "accent")
        return [*line, *fit([winner], 10), (f"{summary.rounds:>6,}", "")]


class FolderScreen(Page):
    KEYS = {"The list": [*MENU_KEYS, BACK_KEY, *LIST_KEYS[:-1]]}  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [BACK_KEY, *COMMON_KEYS]

    def __init__(self, folder: Path, entries: list[Entry]) -> None:
        super().__init__()
        self._folder, self._files = folder, Files(self, entries)
        self._replays = [entry for entry in entries if entry.kind is EntryKind.REPLAY]

    def compose(self) -> ComposeResult:
        name = printable(self._folder.resolve().name or self._folder)
        title = f"{name}: {counted(len(self._replays), 'replay')}"
        self._files.set_titles(title, f"{self.keymap['open']} starts a new game")
        yield self._files
        yield Footer(show_command_palette=False)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "back" or self.can_go_back

    def spoilers_changed(self) -> None:
        self._files.redraw()

    @work
    async def on_mount(self) -> None:
        for entry in self._replays:
            await asyncio.to_thread(entry.read)
            self._files.redraw()
