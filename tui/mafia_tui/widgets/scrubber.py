"""The timeline: a play button, and a track to click, drag or wheel along."""

from textual import events

from mafia_tui.autoplay import Autoplay
from mafia_tui.model.lines import Line
from mafia_tui.model.plots import column_of
from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.panel import Panel


class Scrubber(Panel):
    BUTTON_WIDTH = 15

    def __init__(self, viewing: ViewState, autoplay: Autoplay) -> None:
        super().__init__(viewing)
        self._autoplay = autoplay

    def draw(self, width: int, height: int) -> list[Line]:
        viewing, columns = self.viewing, max(2, width - self.BUTTON_WIDTH)
        cursor = column_of(viewing.time_of(viewing.position), viewing.span, columns)
        ahead = "─" if viewing.spoilers else "╌"
        track: Line = [("━", "accent")] * cursor + [(ahead, "faded")] * (columns - cursor)
        if viewing.spoilers and not viewing.game.is_whole:
            dealt = max(column_of(viewing.game.deaths.count, viewing.span, columns), cursor)
            track[dealt:] = [("╌", "rule")] * (columns - dealt)
        for position, moment in viewing.key_moments().items():
            column = column_of(viewing.time_of(position), viewing.span, columns)
            track[column] = ("▲", "good") if moment.after > moment.before else ("▼", "mafia")
        track[cursor] = "█", "accent"
        button = ("‖ " if self._autoplay.is_on else "▶ "), "key"
        speed = (
            self._autoplay.label.ljust(self.BUTTON_WIDTH - 2),
            "" if self._autoplay.is_on else "dim",
        )
        labels = "round ".rjust(self.BUTTON_WIDTH) + self.round_labels(columns)
        return [[button, speed, *track], [(labels, "faded")]]

    async def on_mouse_down(self, event: events.MouseDown) -> None:
        if event.get_content_offset_capture(self).x < self.BUTTON_WIDTH:
            await self.run_action("screen.play")
        else:
            self.capture_mouse()
            self._seek(event)

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if not event.button:  # the release can go astray, as outside the window
            self.release_mouse()
        elif self.app.mouse_captured is self:
            self._seek(event)

    async def on_mouse_scroll_down(self) -> None:
        await self.run_action(f"screen.step('{self._autoplay.stride}', 1)")

    async def on_mouse_scroll_up(self) -> None:
        await self.run_action(f"screen.step('{self._autoplay.stride}', -1)")

    def on_mouse_up(self) -> None:
        self.release_mouse()

    def _seek(self, event: events.MouseEvent) -> None:
        column = event.get_content_offset_capture(self).x - self.BUTTON_WIDTH
        share = column / max(1, self.size.width - self.BUTTON_WIDTH - 1)
        self.seek_time(share * self.viewing.span)
