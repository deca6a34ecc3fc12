"""What the parts of the game screen share."""

from textual.geometry import Region, Size
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from mafia_tui.ink import PLAIN_PEN, pen_for
from mafia_tui.model.lines import Line
from mafia_tui.model.viewing import Viewing


class Changed(Message):
    """A panel has changed the `Viewing`, and the others must follow."""


class Drawn(Widget):
    """A widget that draws its few lines afresh when it is next seen after a change."""

    ALLOW_SELECT = False
    _pen = PLAIN_PEN

    def __init__(self, id: str | None = None) -> None:
        super().__init__(id=id)
        self._drawn: tuple[Size, list[Line]] = Size(), []

    def draw(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def follow(self) -> None:
        self._drawn = Size(), []
        self.refresh()

    def render_lines(self, crop: Region) -> list[Strip]:
        self._pen, size = pen_for(self), self.size
        if self._drawn[0] != size:
            self._drawn = size, self.draw(size.width, size.height)
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        size, lines = self._drawn
        return self._pen.strip(lines[y] if y < len(lines) else [], size.width)


class Panel(Drawn):
    def __init__(self, viewing: Viewing, id: str | None = None) -> None:
        super().__init__(id)
        self.viewing = viewing

    def seek_time(self, time: float) -> None:
        self.viewing.seek(self.viewing.position_at(time))
        self.post_message(Changed())
