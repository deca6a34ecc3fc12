"""A list of any length that draws only its visible rows, and the menus and fields built on it."""

from collections.abc import Sequence
from functools import cache
from typing import ClassVar

from textual import events
from textual.binding import BindingType
from textual.content import Content
from textual.geometry import Size
from textual.message import Message
from textual.scroll_view import ScrollView

from mafia_tui.keys import CHOICE_KEYS, LIST_KEYS, MENU_KEYS
from mafia_tui.model.lines import Line, fit, shortened, with_style, wrap
from mafia_tui.widgets.panel import LineWidget


class RowList(ScrollView, LineWidget, can_focus=True, inherit_bindings=False):
    """Rows under a fixed heading. One row is `current`; subclasses define what moving does.

    It scrolls by whole rows, so that only the visible ones need to be wrapped.
    """

    ALLOW_MAXIMIZE = False
    BINDINGS: ClassVar[list[BindingType]] = [*LIST_KEYS]
    heading_lines = 1  # or 0
    count = 0
    current = -1
    indent: int | None = None  # of a long row's continuation lines; None truncates the row instead
    _titles = "", ""

    def __init__(self) -> None:
        super().__init__()
        self._indexes: list[int] = []  # the row on each line below the heading
        self._row_lines = cache(self._wrapped)

    def heading(self, width: int) -> Line:
        return []

    def row(self, index: int, width: int) -> Line:
        raise NotImplementedError

    def row_style(self, index: int) -> str:
        return "chosen" if index == self.current else ""

    def empty_text(self) -> list[str]:
        return []

    def reload(self) -> bool:
        """Reload the list's data. Return True to scroll to the current row."""
        return False

    def set_titles(self, title: str, hints: str) -> None:
        """Setting a title repaints the whole list, even if it is the same."""
        if (title, hints) != self._titles:
            self._titles = title, hints
            self.border_title, self.border_subtitle = Content(title), Content(hints)

    def go_to(self, index: int) -> None:
        self.current = index
        self._row_lines.cache_clear()
        self.scroll_to_current()

    def redraw(self) -> None:
        if not self.display:
            return
        self._row_lines.cache_clear()
        moved = self.reload()
        self._fit_scrollbar()
        if moved:
            self.scroll_to_current()
        else:
            super().redraw()

    def scroll_to_current(self) -> None:
        """Show the current row with a margin on either side. After a jump, centre it."""
        top, page = self.scroll_offset.y, self.page
        is_near = -1 <= self.current - top <= page
        margin = min(2, (page - 1) // 2) if is_near else (page - 1) // 2
        latest = self._first_row_that_fits(page - margin, ending_at=self.current)
        earliest = self._first_row_that_fits(margin, ending_at=self.current - 1, at_least=0)
        wanted = min(max(top, latest), max(earliest, latest))
        self._fit_scrollbar()
        self.scroll_to(y=max(0, wanted), animate=False, force=True, immediate=True)
        super().redraw()

    @property
    def page(self) -> int:
        return max(1, self.size.height - self.heading_lines)

    def action_move(self, rows: int) -> None:
        if self.count:
            self.go_to(min(max(self.current + rows, 0), self.count - 1))

    def action_page(self, direction: int) -> None:
        self.action_move(direction * self.page)

    def on_mount(self) -> None:
        self.redraw()

    def on_resize(self) -> None:
        self._row_lines.cache_clear()
        if self.display:
            self.scroll_to_current()

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if offset is None:
            return
        if offset.y < self.heading_lines:
            self.heading_clicked(max(self.span_at(offset.x) - 1, 0))
        elif offset.y - self.heading_lines < len(self._indexes):
            self.row_clicked(self._indexes[offset.y - self.heading_lines])

    def heading_clicked(self, column: int) -> None:
        pass

    def row_clicked(self, index: int) -> None:
        self.go_to(index)

    @property
    def row_width(self) -> int:
        """Excludes the pointer and the scrollbar, whose column is reserved so rows never shift."""
        return max(self.container_size.width - 2, 1)

    @property
    def window(self) -> tuple[int, ...]:
        return self.row_width + 1, self.size.height, self.scroll_offset.y

    def _wrapped(self, index: int, width: int) -> list[Line]:
        row = self.row(index, width)
        lines = [row] if self.indent is None else wrap(row, width, self.indent)
        pointers = ["▶" if index == self.current else " ", *" " * len(lines)]
        lines = [[(sign, "accent"), *line] for sign, line in zip(pointers, lines, strict=False)]
        style = self.row_style(index)
        return [with_style(fit(line, width + 1), style) for line in lines] if style else lines

    def _first_row_that_fits(self, lines: int, ending_at: int, at_least: int = 1) -> int:
        """The first row such that the rows from it to `ending_at` fit in this many lines."""
        if self.indent is None or not self.size:
            return max(ending_at + 1 - max(lines, at_least), 0)
        first = ending_at + 1
        while first > 0:
            lines -= len(self._row_lines(first - 1, self.row_width))
            if lines < 0:
                break
            first -= 1
        return max(min(first, ending_at + 1 - at_least), 0)

    def _fit_scrollbar(self) -> None:
        """Set the scrollable height. Wrapped rows near the end need extra, to be reachable."""
        rows = self.count
        if (
            self.indent is not None
            and max(self.current, self.scroll_offset.y) + 2 * self.page > rows
        ):
            last_top = self._first_row_that_fits(self.page, ending_at=rows - 1)
            rows = last_top + self.page if last_top else rows
        if (size := Size(0, rows + self.heading_lines)) != self.virtual_size:
            self.virtual_size = size

    def draw(self, width: int, height: int) -> list[Line]:
        width, self._indexes = self.row_width, []
        lines = [[(" ", ""), *self.heading(width)]][: self.heading_lines]
        for index in range(self.scroll_offset.y, self.count):
            if len(self._indexes) >= self.page:
                break
            row = self._row_lines(index, width)
            lines += row
            self._indexes += [index] * len(row)
        for note in [] if self.count else self.empty_text():
            lines += [[(" ", ""), *line] for line in wrap([(note, "dim")], width)]
        return lines


class Menu(RowList):
    BINDINGS: ClassVar[list[BindingType]] = [*MENU_KEYS]
    current = 0

    def chosen(self) -> None:
        raise NotImplementedError

    def action_choose(self) -> None:
        if self.count:
            self.chosen()

    def action_jump(self, direction: int) -> None:
        self.action_move(direction * self.count)

    def row_clicked(self, index: int) -> None:
        self.go_to(index)
        self.chosen()


class Choice(LineWidget, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [*CHOICE_KEYS]

    class Changed(Message):
        pass

    def __init__(self, words: Sequence[str], value: str, id: str) -> None:
        super().__init__()
        self._words, self.value, self.id = words, value, id

    def draw(self, width: int, height: int) -> list[Line]:
        chosen = "key marked" if self.has_focus else "strong"
        spans = (
            (f" ● {word} ", chosen) if word == self.value else (f" ○ {word} ", "dim")
            for word in self._words
        )
        return [list(spans)]

    def choose(self, word: str) -> None:
        if word != self.value:
            self.value = word
            self.redraw()
            self.post_message(self.Changed())

    def action_turn(self, direction: int) -> None:
        self.choose(self._words[(self._words.index(self.value) + direction) % len(self._words)])

    def on_click(self, event: events.Click) -> None:
        if (index := self.span_at(event.x)) < len(self._words):
            self.choose(self._words[index])

    def watch_has_focus(self, has_focus: bool) -> None:
        super().watch_has_focus(has_focus)
        self.redraw()


class LongChoice(Choice):
    """Has too many options to list, so it shows only the current one."""

    def draw(self, width: int, height: int) -> list[Line]:
        style = "key marked" if self.has_focus else "strong"
        return [[(f" ◂ {shortened(self.value, width - 6)} ▸ ", style)]]

    def on_click(self, event: events.Click) -> None:
        event.prevent_default()  # or else Textual would call Choice's handler too
        self.action_turn(-1 if event.x < 3 else 1)
