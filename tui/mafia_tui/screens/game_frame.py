"""The base class of the game screen: its panels and its background work, without the actions."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from enum import StrEnum
from functools import partial

from textual import events, work
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.geometry import Size
from textual.widgets import Footer
from textual.worker import Worker

from mafia_engine.auditing.chance_curve import ChanceCurve
from mafia_engine.auditing.regenerated_history import Scan
from mafia_engine.game.events import GameEnded, PlayerExecuted
from mafia_engine.support.errors import MafiaError
from mafia_tui.autoplay import Autoplay
from mafia_tui.estimator import Estimator, estimate_chances
from mafia_tui.model.lines import as_sentence
from mafia_tui.model.sources import Bookmark
from mafia_tui.model.view_state import ViewState
from mafia_tui.screens.page import Page
from mafia_tui.screens.waiting import JobCancelledError, Scans
from mafia_tui.widgets.charts import ChanceChart, SuspicionChart
from mafia_tui.widgets.header import Caption, Notice, Scrubber, Status, Title
from mafia_tui.widgets.panel import GamePanel, LineWidget, Tabs
from mafia_tui.widgets.players import Players, TablePanel
from mafia_tui.widgets.step_lists import Audit, EventList, Moments, StepList

PANELS: dict[str, type[GamePanel | Players | StepList]] = {
    "Table": TablePanel,
    "Players": Players,
    "Events": EventList,
    "Win": ChanceChart,
    "Suspicion": SuspicionChart,
    "Moments": Moments,
    "Audit": Audit,
}

_REDRAW_SECONDS = 0.4  # while a large game is scanned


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


class GameFrame(Page):
    AUTO_FOCUS = ""  # the layout gives the focus to a visible list

    def __init__(self, view: ViewState, estimator: Estimator, bookmark: Bookmark) -> None:
        super().__init__()
        self.view, self._estimator, self._bookmark = view, estimator, bookmark
        self.autoplay = Autoplay(view, self, self.redraw)
        self._estimation: Worker[None] | None = None
        self._spoilers_shown, self._was_over = view.spoilers, False
        self._widgets: list[LineWidget] = []
        self.scans, self._status = Scans(self.app, view), Status(view)
        is_audit = bookmark.player is not None and view.game.is_logged
        panel = bookmark.panel or ("Audit" if is_audit else "Table")
        self.panels = PanelLayout(view, ScreenSize.of(self.app.size), panel)

    def compose(self) -> ComposeResult:
        view = self.view
        self.add_class(self.panels.screen_size)
        yield Title(view)
        if view.game.notice(view.spoilers):
            yield Notice(view)
        yield self._status
        yield Scrubber(view, self.autoplay)
        yield Caption(view)
        yield self.panels
        yield Footer(show_command_palette=False)

    def on_mount(self) -> None:
        self._find_widgets()
        self.panels.show(self.panels.tab)
        self.call_after_refresh(self._start_background_work)

    def _start_background_work(self) -> None:
        """Runs after the first frame has been painted."""
        if self.view.game.is_whole:
            self._restart_estimation()
            return
        self._play_in_background()
        if not self._bookmark.is_available(self.view):
            self.go_to_bookmark(self._bookmark)

    async def on_resize(self, event: events.Resize) -> None:
        panels, screen_size = self.panels, ScreenSize.of(event.size)
        if panels.screen_size is not screen_size:
            had_focus = [name for name, kind in PANELS.items() if isinstance(self.focused, kind)]
            panels.is_ready = False
            self.remove_class(panels.screen_size).add_class(screen_size)
            panels.screen_size = screen_size
            await panels.recompose()
            self._find_widgets()
            tab = panels.tab
            panels.show(had_focus[0] if had_focus and screen_size is not ScreenSize.SMALL else tab)
            panels.tab = tab
            self.redraw()

    def _find_widgets(self) -> None:
        self._widgets = [w for w in self.walk_children() if isinstance(w, LineWidget)]
        self.panels.is_ready = True
        self.panels.hide_empty_panels()

    def on_screen_suspend(self) -> None:
        self.autoplay.stop()

    def on_screen_resume(self) -> None:
        self.redraw()

    def on_view_changed(self) -> None:
        self.redraw()

    def action_show_panel(self, name: str) -> None:
        self.panels.show(name)

    def redraw(self, *kinds: type[LineWidget]) -> None:
        """Redraw the panels of these kinds, or all of them."""
        view = self.view
        if not self.panels.is_ready:
            return
        if view.spoilers != self._spoilers_shown:
            self._show_spoilers()
        was_over, self._was_over = self._was_over, isinstance(view.event, GameEnded)
        if self._was_over and not was_over and not isinstance(self.focused, StepList):
            self.panels.show_if_hidden("Table")  # to show the end card
        for widget in self._widgets:
            if not kinds or isinstance(widget, kinds):
                widget.redraw()
        is_idle = self._estimation and self._estimation.is_finished and not view.chance_notice
        if is_idle and view.spoilers and view.is_waiting_for_estimate:
            self._restart_estimation()

    def spoilers_changed(self) -> None:
        self.view.set_spoilers(self.spoilers)
        self.redraw()

    def _show_spoilers(self) -> None:
        view = self.view
        self._spoilers_shown = view.spoilers
        self.panels.hide_empty_panels()
        self.refresh_bindings()
        if view.spoilers and view.marks.score and not isinstance(view.event, GameEnded):
            self.show_message(f"Your marks: {view.marks.score}", is_long=True)
        for notice in self.query(Notice):
            notice.refresh(layout=True)
        self._restart_estimation()

    def show_compiling(self) -> None:
        self._status.is_compiling = True
        self.redraw(Status)

    def go_to_bookmark(self, bookmark: Bookmark) -> None:
        view = self.view
        self.once_played(partial(bookmark.go_to, view), partial(bookmark.is_available, view))

    def once_played(self, action: Callable[[], object], is_enough: Callable[[], bool]) -> None:
        """Wait until enough of a large game has been simulated, or all of it, and then act."""

        async def job() -> None:
            await self.scans.until_played(is_enough)
            action()

        self.scan(job)

    @work(group="scan", exclusive=True)
    async def scan(self, job: Callable[[], Awaitable[object]]) -> None:
        """Run a job that may have to wait for `scans`, and then redraw."""
        self.autoplay.stop()
        try:
            await job()
        except JobCancelledError:
            pass
        except MafiaError as error:
            self.show_message(as_sentence(error))
        self.redraw()

    @work(group="play")
    async def _play_in_background(self) -> None:
        """Scan a large game to its end, while its first rounds are already being watched."""
        game, next_redraw = self.view.game, 0.0
        try:
            scan = await asyncio.to_thread(Scan, game.history)
            while not game.is_whole:
                game.update(await asyncio.to_thread(scan.advance))
                if not game.is_whole and time.monotonic() >= next_redraw:
                    self._status.is_compiling = False
                    self.redraw(Status, Scrubber)
                    next_redraw = time.monotonic() + _REDRAW_SECONDS
        except MafiaError as error:
            self.scans.failure = error
            self.show_message(as_sentence(error))
        else:
            self.view.chances = ChanceCurve(game.history)
            self._restart_estimation()
            self.redraw()

    def _restart_estimation(self) -> None:
        self.workers.cancel_group(self, "estimation")
        if self.view.spoilers and self.view.game.is_whole:
            job = partial(estimate_chances, self.view, self._estimator, self._redraw_chances)
            self._estimation = self.run_worker(job, group="estimation")

    def _redraw_chances(self) -> None:
        card = [TablePanel] if isinstance(self.view.event, GameEnded | PlayerExecuted) else []
        self.redraw(Status, Scrubber, Caption, ChanceChart, Moments, *card)
