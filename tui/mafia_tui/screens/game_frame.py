"""The game screen without its keys: its panels, and the background work that they follow."""

from collections.abc import Awaitable, Callable
from functools import partial

from textual import events, work
from textual.app import ComposeResult
from textual.widgets import Footer
from textual.worker import Worker

from mafia_engine.game.events import GameEnded
from mafia_engine.support.errors import MafiaError
from mafia_tui.autoplay import Autoplay
from mafia_tui.background_deal import deal_to_the_end
from mafia_tui.estimator import Estimator
from mafia_tui.forecast import forecast
from mafia_tui.model.bookmark import Bookmark
from mafia_tui.model.lines import as_sentence
from mafia_tui.model.view_state import ViewState
from mafia_tui.screens.page import Page
from mafia_tui.screens.scans import ScanCancelledError, Scans
from mafia_tui.widgets.charts import ChanceChart
from mafia_tui.widgets.header import Caption, Notice, Status, Title
from mafia_tui.widgets.layout import PANELS, PanelLayout, ScreenSize
from mafia_tui.widgets.panel import Drawn
from mafia_tui.widgets.rows import Rows
from mafia_tui.widgets.scrubber import Scrubber
from mafia_tui.widgets.step_lists import Moments, StepList
from mafia_tui.widgets.table import Table
from mafia_tui.widgets.tabs import TabChosen


class GameFrame(Page):
    AUTO_FOCUS = ""  # the layout knows which list is in sight

    def __init__(self, viewing: ViewState, estimator: Estimator, bookmark: Bookmark) -> None:
        super().__init__()
        self.viewing, self._estimator, self._bookmark = viewing, estimator, bookmark
        self.autoplay = Autoplay(viewing, self, self.follow)
        self._forecast: Worker[None] | None = None
        self._spoilers_shown, self._was_over = viewing.spoilers, False
        self._followers: list[Drawn | Rows] = []
        self.scans, self._status = Scans(self.app, viewing), Status(viewing)
        is_audit = bookmark.player is not None and viewing.game.is_logged
        view = bookmark.view or ("Audit" if is_audit else "Table")
        self.panels = PanelLayout(viewing, ScreenSize.of(self.app.size), view)

    def compose(self) -> ComposeResult:
        viewing = self.viewing
        self.add_class(self.panels.room).set_class(not viewing.spoilers, "veiled")
        yield Title(viewing)
        if viewing.game.notice(viewing.spoilers):
            yield Notice(viewing)
        yield self._status
        yield Scrubber(viewing, self.autoplay)
        yield Caption(viewing)
        yield self.panels
        yield Footer(show_command_palette=False)

    def on_mount(self) -> None:
        self._find_followers()
        self.panels.show(self.panels.tab)
        self.call_after_refresh(self._begin)

    def _begin(self) -> None:
        """Once the first frame is out."""
        if self.viewing.game.is_whole:
            self._restart_forecast()
            return
        self._deal()
        if not self._bookmark.is_dealt(self.viewing):
            self.go_to_bookmark(self._bookmark)

    async def on_resize(self, event: events.Resize) -> None:
        panels, room = self.panels, ScreenSize.of(event.size)
        if panels.room is not room:
            had_keys = [name for name, kind in PANELS.items() if isinstance(self.focused, kind)]
            panels.is_ready = False
            self.remove_class(panels.room).add_class(room)
            panels.room = room
            await panels.recompose()
            self._find_followers()
            tab = panels.tab
            panels.show(had_keys[0] if had_keys and room is not ScreenSize.SMALL else tab)
            panels.tab = tab
            self.follow()

    def _find_followers(self) -> None:
        self._followers = [w for w in self.walk_children() if isinstance(w, Drawn | Rows)]
        self.panels.is_ready = True

    def on_screen_suspend(self) -> None:
        self.autoplay.stop()

    def on_screen_resume(self) -> None:
        self.follow()

    def on_changed(self) -> None:
        self.follow()

    def on_tab_chosen(self, message: TabChosen) -> None:
        self.panels.show(message.name)

    def follow(self, *kinds: type[Drawn | Rows]) -> None:
        """Redraw the panels of these kinds, or all of them."""
        viewing = self.viewing
        if not self.panels.is_ready:
            return
        if viewing.spoilers != self._spoilers_shown:
            self._show_spoilers()
        was_over, self._was_over = self._was_over, isinstance(viewing.event, GameEnded)
        if self._was_over and not was_over and not isinstance(self.focused, StepList):
            self.panels.bring_up("Table")  # for its card
        for widget in self._followers:
            if not kinds or isinstance(widget, kinds):
                widget.follow()
        is_idle = self._forecast and self._forecast.is_finished and not viewing.chances.trouble
        if is_idle and viewing.spoilers and viewing.chances.is_wanted(viewing.deaths):
            self._restart_forecast()

    def spoilers_changed(self) -> None:
        self.viewing.set_spoilers(self.spoilers)
        self.follow()

    def _show_spoilers(self) -> None:
        spoilers = self._spoilers_shown = self.viewing.spoilers
        self.set_class(not spoilers, "veiled")
        if not spoilers and self.panels.tab in ("Win", "Moments"):
            self.panels.show("Table" if self.panels.room is ScreenSize.SMALL else "Players")
        for notice in self.query(Notice):
            notice.refresh(layout=True)
        self._restart_forecast()

    def compiling(self) -> None:
        self._status.is_compiling = True
        self.follow(Status)

    def go_to_bookmark(self, bookmark: Bookmark) -> None:
        async def go() -> None:
            await self.scans.until_dealt(partial(bookmark.is_dealt, self.viewing))
            bookmark.go_to(self.viewing)

        self.scan(go)

    @work(group="scan", exclusive=True)
    async def scan(self, job: Callable[[], Awaitable[object]]) -> None:
        """Do something that may have to wait for `scans`, and then follow it."""
        self.autoplay.stop()
        try:
            await job()
        except ScanCancelledError:
            pass
        except MafiaError as error:
            self.tell(as_sentence(error))
        self.follow()

    @work(group="deal")
    async def _deal(self) -> None:
        def redraw() -> None:
            self._status.is_compiling = False
            self.follow(Status, Scrubber)

        try:
            await deal_to_the_end(self.viewing, redraw)
        except MafiaError as error:
            self.scans.failure = error
            self.tell(as_sentence(error))
        else:
            self._restart_forecast()
            self.follow()

    def _restart_forecast(self) -> None:
        self._forecast = self._run_forecast()

    @work(group="forecast", exclusive=True)
    async def _run_forecast(self) -> None:
        if self.viewing.spoilers and self.viewing.game.is_whole:
            await forecast(self.viewing, self._estimator, self._follow_chances)

    def _follow_chances(self) -> None:
        card = [Table] * isinstance(self.viewing.event, GameEnded)
        self.follow(Status, Scrubber, Caption, ChanceChart, Moments, *card)
