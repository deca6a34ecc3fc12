"""The application. It opens files and games, and holds the state that all screens share."""

import gc
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from textual import work
from textual.app import App, SystemCommand
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.widget import AwaitMount

from mafia_engine.rules.definition import Rules
from mafia_engine.support.errors import MafiaError
from mafia_engine.support.progress_bar import OnProgress
from mafia_tui.estimator import Estimator
from mafia_tui.keys import COMMON_KEYS, Keymap, key_label
from mafia_tui.model import sources
from mafia_tui.model.game import SeededGame
from mafia_tui.model.lines import as_sentence
from mafia_tui.model.listings import is_folder, is_study, list_folder
from mafia_tui.model.scene import Score
from mafia_tui.model.sources import Bookmark
from mafia_tui.model.view_state import ViewState
from mafia_tui.process import on_compiling
from mafia_tui.screens.browsing import FolderScreen, StudyScreen
from mafia_tui.screens.dialogs import Help
from mafia_tui.screens.game import GameScreen
from mafia_tui.screens.page import Open, Page
from mafia_tui.screens.waiting import JobCancelledError, wait_for
from mafia_tui.screens.welcome import Welcome
from mafia_tui.themes import THEMES, theme_for

if sys.platform != "win32":
    from mafia_tui.unix_driver import UnixDriver

_COLLECT_DELAY_SECONDS = 1  # long enough for a closed screen's workers to finish


class Viewer(App[BaseException | None]):
    """`run` returns the error that ended the viewer, or None."""

    TITLE = "Mafia"
    NOTIFICATION_TIMEOUT = 3
    CSS_PATH = "viewer.tcss"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("ctrl+c", "interrupt", show=False, priority=True),
        Binding("ctrl+z", "suspend_process", show=False, priority=True),
    ]

    def __init__(
        self,
        source: Path | SeededGame | None = None,
        bookmark: Bookmark | None = None,
        *,
        spoilers: bool = True,
        estimator: Estimator | None = None,
        keymap: Keymap | None = None,
        rules: Sequence[Rules] = (),
    ) -> None:
        super().__init__()
        if sys.platform != "win32":
            self.driver_class = UnixDriver
        self._source, self._bookmark, self._rules = source, bookmark, rules
        self.spoilers, self.estimator = spoilers, estimator or Estimator()
        self.keymap, self._log_capture = keymap or Keymap(), ExitStack()
        self._scores: dict[SeededGame, Score] = {}
        for theme in THEMES:
            self.register_theme(theme)
        self.theme = theme_for(self.current_theme.dark, self).name

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return not (action == "suspend_process" and self.keymap.uses("ctrl+z"))

    def get_key_display(self, binding: Binding) -> str:
        return binding.key_display or key_label(binding.key)

    def on_mount(self) -> None:
        self.set_keymap(self.keymap.changes)
        self._log_capture.enter_context(on_compiling(lambda: self.call_later(self._on_compiling)))
        if self._source is None:
            self._push(Welcome(self._rules))
        else:
            self.open(self._source, self._bookmark)

    def on_unmount(self) -> None:
        self.estimator.close()
        self._log_capture.close()

    def _on_compiling(self) -> None:
        for page in self.pages:
            if isinstance(page, GameScreen):
                page.show_compiling()

    def on_open(self, message: Open) -> None:
        self.open(message.source, message.bookmark)

    @property
    def pages(self) -> list[Page]:
        return [screen for screen in self.screen_stack if isinstance(screen, Page)]

    @work(group="open", exclusive=True)
    async def open(self, source: Path | SeededGame, bookmark: Bookmark | None = None) -> None:
        title = f"Opening {source.name}" if isinstance(source, Path) else f"Playing {source.setup}"
        try:
            job = partial(self._read, source, bookmark or Bookmark())
            runs_hooks = isinstance(source, SeededGame) and source.setup.rules is not None
            # The fraction played would reveal the game's length.
            show_fraction = isinstance(source, Path) or self.spoilers
            make_page = await wait_for(
                self, title, job, show_fraction=show_fraction, runs_hooks=runs_hooks
            )
        except JobCancelledError:
            if not self.pages:
                self.exit()
        except MafiaError as error:
            if self.pages:
                self.pages[-1].show_message(as_sentence(error), is_error=True)
            else:
                self.exit(error)
        else:
            await self._show(make_page())

    def _read(
        self, source: Path | SeededGame, bookmark: Bookmark, progress: OnProgress
    ) -> Callable[[], Page]:
        """Load the source on a thread. Widgets cannot be created there, so return a factory."""
        if isinstance(source, Path) and is_folder(source):
            return partial(FolderScreen, source, list_folder(source))
        if isinstance(source, Path) and is_study(source):
            return partial(StudyScreen, source, sources.read_study(source, self._rules))
        if self.pages:
            gc.collect()  # closed screens still hold their games, in reference cycles
        game = sources.load(source, progress, self._rules)
        view = ViewState(game, self.spoilers, self.keymap, self._scores)
        view.chosen, view.order = bookmark.player, bookmark.order
        if bookmark.is_available(view):
            bookmark.go_to(view)
        return partial(GameScreen, view, self.estimator, bookmark)

    async def _show(self, page: Page) -> None:
        """Close any other game first, since one can take hundreds of megabytes."""
        self.clear_notifications()
        with self.batch_update():
            if isinstance(page, GameScreen):
                while any(isinstance(other, GameScreen) for other in self.pages):
                    await self.pop_screen()
                    # The closed game is held by reference cycles.
                    self.set_timer(_COLLECT_DELAY_SECONDS, gc.collect)
                if page.view.wants_no_spoilers == self.spoilers:  # toggled during loading
                    page.view.set_spoilers(self.spoilers)
            await self._push(page)

    def _push(self, page: Page) -> AwaitMount:
        page.spoilers, page.keymap = self.spoilers, self.keymap
        return self.push_screen(page)

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        if isinstance(screen, Page):
            for key in screen.BINDINGS:
                assert isinstance(key, Binding)
                if screen.applies(key.action) and key.action != "app.command_palette":
                    run = partial(screen.run_action, key.action)
                    yield SystemCommand(key.tooltip, f"Key: {self.keymap.describe(key)}", run)

    def action_spoilers(self) -> None:
        self.spoilers = not self.spoilers
        self.clear_notifications()
        for page in self.pages:
            page.spoilers = self.spoilers
            page.spoilers_changed()

    def action_switch_theme(self) -> None:
        self.theme = theme_for(not self.current_theme.dark, self).name

    def action_help(self) -> None:
        page = self.pages[-1]
        setup = page.view.setup if isinstance(page, GameScreen) else None
        self.push_screen(Help({**page.KEYS, "Anywhere": COMMON_KEYS}, self.keymap, setup))

    def action_welcome(self) -> None:
        if not any(isinstance(page, Welcome) for page in self.pages):
            self._push(Welcome(self._rules))
        while not isinstance(self.screen, Welcome):
            self.pop_screen()

    def action_interrupt(self) -> None:
        self.exit(KeyboardInterrupt())

    def action_suspend_process(self) -> None:
        if sys.platform != "win32" and isinstance(self._driver, UnixDriver):
            self._driver.suspend(whole_job=True)
