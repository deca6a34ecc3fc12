"""The game screen: it turns keys into changes of a `Viewing`, which the panels follow."""

from enum import StrEnum
from functools import partial
from typing import ClassVar, TypeVar

import numpy as np
from textual import events, work
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import Footer, Input
from textual.worker import Worker

from mafia_engine.game.stream import MAX_GAME_NUMBER
from mafia_tui.autoplay import Autoplay
from mafia_tui.estimator import Estimator
from mafia_tui.forecast import forecast
from mafia_tui.keys import COMMON_KEYS, GAME_KEYS, LIST_KEYS
from mafia_tui.model.lines import plain
from mafia_tui.model.names import name_of
from mafia_tui.model.search import Kind
from mafia_tui.model.sources import SeededGame
from mafia_tui.model.story import Stride
from mafia_tui.model.viewing import Viewing
from mafia_tui.screens import questions
from mafia_tui.screens.page import Open, Page, Save
from mafia_tui.screens.prompt import Prompt
from mafia_tui.widgets.chance_chart import ChanceChart
from mafia_tui.widgets.header import Caption, Notice, Status, Title
from mafia_tui.widgets.layout import PanelLayout, ScreenSize
from mafia_tui.widgets.log import Log
from mafia_tui.widgets.moments import Moments
from mafia_tui.widgets.panel import Drawn
from mafia_tui.widgets.players import Players
from mafia_tui.widgets.rows import Rows
from mafia_tui.widgets.scrubber import Scrubber
from mafia_tui.widgets.tabs import TabChosen

Choice = TypeVar("Choice", bound=StrEnum)


class GameScreen(Page):
    KEYS = GAME_KEYS | {"Lists": LIST_KEYS}
    BINDINGS: ClassVar[list[BindingType]] = [
        *(key for keys in GAME_KEYS.values() for key in keys),
        *COMMON_KEYS,
    ]
    AUTO_FOCUS = "Players"

    def __init__(self, viewing: Viewing, estimator: Estimator) -> None:
        super().__init__()
        self.viewing, self._estimator = viewing, estimator
        self.autoplay = Autoplay(viewing, self, self.follow)
        self._forecast: Worker[None] | None = None

    def compose(self) -> ComposeResult:
        viewing, room = self.viewing, ScreenSize.of(self.app.size)
        self.add_class(room).set_class(not viewing.spoilers, "veiled")
        yield Title(viewing)
        if viewing.game.notice(viewing.spoilers):
            yield Notice(viewing)
        yield Status(viewing)
        yield Scrubber(viewing, self.autoplay)
        yield Caption(viewing)
        yield PanelLayout(viewing, room)
        yield Footer(show_command_palette=False)

    def on_mount(self) -> None:
        self.call_after_refresh(self._restart_forecast)

    async def on_resize(self, event: events.Resize) -> None:
        layout, room = self.query_one(PanelLayout), ScreenSize.of(event.size)
        if layout.room is not room:
            had_keys = type(self.focused) if self.focused else Players
            self.remove_class(layout.room).add_class(room)
            layout.room = room
            await layout.recompose()
            again = self.query_one(had_keys)
            (again if again.display else self.query_one(Players)).focus()

    def on_screen_suspend(self) -> None:
        self.autoplay.stop()

    def on_screen_resume(self) -> None:
        self.follow()

    def on_changed(self) -> None:
        self.follow()

    def on_tab_chosen(self, message: TabChosen) -> None:
        self.query_one(PanelLayout).show(message.name)

    def follow(self, *kinds: type[Drawn | Rows]) -> None:
        """Redraw the panels of these kinds, or all of them."""
        for widget in self.walk_children():
            if isinstance(widget, kinds or (Drawn, Rows)) and widget.is_mounted:
                widget.follow()
        chances = self.viewing.game.chances
        is_wanted = self.viewing.spoilers and chances[self.viewing.deaths] is None
        if is_wanted and not chances.trouble and self._forecast and self._forecast.is_finished:
            self._restart_forecast()

    def seek(self, position: int | None, otherwise: str = "") -> None:
        if position is None:
            self.tell(otherwise)
        else:
            self.viewing.seek(position)
        self.follow()

    def spoilers_changed(self) -> None:
        self.viewing.set_spoilers(self.spoilers)
        self.set_class(not self.spoilers, "veiled")
        if not self.spoilers and self.query_one(PanelLayout).tab in ("Win", "Moments"):
            self.query_one(PanelLayout).show("Suspicion")
        self.follow()
        self._restart_forecast()

    def _restart_forecast(self) -> None:
        self._forecast = self._run_forecast()

    @work(exclusive=True)
    async def _run_forecast(self) -> None:
        if self.viewing.spoilers:
            redraw = partial(self.follow, Status, Scrubber, ChanceChart, Moments)
            await forecast(self.viewing, self._estimator, redraw)

    def applies(self, action: str) -> bool:
        viewing = self.viewing
        return {
            "fatal": viewing.fatal_accusation() is not None,
            "moment": viewing.spoilers,
            "match": bool(viewing.query),
        }.get(action.partition("(")[0], True)

    def action_step(self, stride: str, direction: int) -> None:
        self.autoplay.stop()
        self.viewing.step(Stride(stride), direction)
        self.follow()

    def action_start(self) -> None:
        self.seek(0)

    def action_end(self) -> None:
        self.seek(self.viewing.timeline.last)

    def action_play(self) -> None:
        self.autoplay.toggle()
        self.follow()

    def action_speed(self, notches: int) -> None:
        self.autoplay.change_speed(notches)
        self.follow(Scrubber)

    def action_moment(self, direction: int) -> None:
        viewing = self.viewing
        moments = np.array(list(viewing.key_moments()), np.intp)
        none = f"No {'later' if direction > 0 else 'earlier'} key moment"
        if not viewing.spoilers:
            none = "Key moments are spoilers; x shows them"
        elif viewing.game.chances.share_done < 1:
            none += " has been found yet"
        self.autoplay.stop()
        self.seek(viewing.neighbour(moments, direction), f"{none}.")

    def action_fatal(self) -> None:
        none = "Go to an execution first: it draws the fatal accusation."
        hidden = "Accusers are spoilers; x shows them."
        if (fatal := self.viewing.fatal_accusation()) is not None:
            self.viewing.keep_selected()
        self.seek(fatal, none if self.viewing.spoilers else hidden)

    def action_match(self, direction: int) -> None:
        matches = self.viewing.matches()
        found = self.viewing.neighbour(matches, direction)
        if found is None and len(matches):
            found = int(matches[0 if direction > 0 else -1])
        self.seek(found, "No match." if self.viewing.query else "Search first, with /.")

    def action_next_panel(self) -> None:
        self.query_one(PanelLayout).show_next()

    def action_audit(self) -> None:
        self.query_one(PanelLayout).show("Audit")

    def action_sort(self) -> None:
        self.viewing.order = _after(self.viewing.order)
        self.follow()

    def action_filter_kind(self) -> None:
        self.viewing.kind = _after(self.viewing.kind)
        self.query_one(Log).focus()
        self.follow()

    def action_filter_player(self) -> None:
        self.viewing.keep_selected()
        self.viewing.only_selected = not self.viewing.only_selected
        self.follow()

    def action_copy(self) -> None:
        viewing = self.viewing
        line = viewing.story.line(viewing.position, _with_number, viewing.about)
        text = f"Round {viewing.state.round}: {plain(line)}"
        self.app.copy_to_clipboard(text)
        self.tell(f"Copied: {text}")

    def action_back(self) -> None:
        viewing = self.viewing
        if (viewing.kind, viewing.only_selected, viewing.query) == (Kind.ALL, False, ""):
            super().action_back()
        viewing.kind, viewing.only_selected, viewing.query = Kind.ALL, False, ""
        self.follow()

    def action_other_game(self, direction: int) -> None:
        origin = self.viewing.game.origin
        if 0 <= origin.game + direction <= MAX_GAME_NUMBER:
            self.post_message(Open(SeededGame(origin.setup, origin.seed, origin.game + direction)))
        else:
            self.tell(f"This is the {'last' if direction > 0 else 'first'} game of its seed.")

    async def action_ask_round(self) -> None:
        await self._ask(questions.which_round(self.viewing))

    async def action_ask_player(self) -> None:
        await self._ask(questions.which_player(self.viewing))

    async def action_ask_query(self) -> None:
        await self._ask(questions.what_to_find(self.viewing))

    async def action_ask_path(self) -> None:
        game = self.viewing.game
        await self._ask(
            questions.where_to_save(game, lambda *how: self.post_message(Save(game, *how)))
        )

    async def _ask(self, prompt: Prompt) -> None:
        await self.app.push_screen(prompt)
        prompt.set_focus(prompt.query_one(Input))


def _after(choice: Choice) -> Choice:
    choices = list(type(choice))
    return choices[(choices.index(choice) + 1) % len(choices)]


def _with_number(player: int) -> str:
    """Numbers are what `mafia show` and `mafia audit` go by."""
    return f"{name_of(player)} (#{player})"
