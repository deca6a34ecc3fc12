"""A folder of replays, as a list."""

import asyncio
from pathlib import Path
from typing import ClassVar

from rich.cells import cell_len
from textual import work
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import Footer

from mafia_engine.game.setup import STANDARD_FIELDS
from mafia_engine.replay.reader import ReplaySummary
from mafia_engine.support.errors import DamagedReplayError
from mafia_engine.support.text import counted, printable
from mafia_tui.keys import BACK_KEY, COMMON_KEYS, LIST_KEYS, MENU_KEYS
from mafia_tui.model.folder_entries import Entry, EntryKind
from mafia_tui.model.lines import Line, faction_label, fit
from mafia_tui.model.setup_columns import SetupColumns
from mafia_tui.screens.page import Open, Page
from mafia_tui.widgets.inputs import Menu

_RESULT = f"  {'Winner':<10}{'Rounds':>6}"


class Files(Menu):
    indent = 2

    def __init__(self, page: "FolderScreen", entries: list[Entry]) -> None:
        super().__init__()
        self._page, self._entries, self.count = page, entries, len(entries)
        self._longest = max((cell_len(printable(e.name)) for e in entries), default=0)

    def reload(self) -> bool:
        summaries = (entry.summary for entry in self._entries)
        setups = {summary.setup for summary in summaries if isinstance(summary, ReplaySummary)}
        self._columns = SetupColumns(list(setups), STANDARD_FIELDS)
        return False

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
