"""The frame of a chart: a legend, two axes, the cursor, and seeking on a click."""

from textual import events

from mafia_tui.model.lines import Line, wrap
from mafia_tui.model.plots import Cells, column_of
from mafia_tui.widgets.panel import Panel

_GUTTER = 7


class Chart(Panel):
    def legend(self, width: int) -> Line:
        """It wraps if it is too long."""
        raise NotImplementedError

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        """The picture, and the labels of some of its rows."""
        raise NotImplementedError

    def legend_rows(self, width: int) -> int:
        """The same at every step, so that the picture does not jump."""
        return 1

    def draw(self, width: int, height: int) -> list[Line]:
        viewing, above = self.viewing, self.legend_rows(width)
        columns, rows = width - _GUTTER, height - 1 - above
        lines = [*wrap(self.legend(width), width, indent=1), []][:above]
        if columns < 2 or rows < 1:
            return lines
        cells, labels = self.plot(columns, rows)
        cursor = column_of(viewing.time_of(viewing.position), viewing.span, columns)
        for row, line in enumerate(cells):
            mark, inks = line[cursor]
            if mark == " " or (mark == "█" and "good-area" in inks):  # it hides no curve or edge
                line[cursor] = "│", f"{'good-ground' if mark == '█' else inks} cursor"
            elif ":" in inks:
                line[cursor] = mark, inks.partition(":")[0]  # a shade gives way to its full ink
            label = labels.get(row, [])
            gap = " " * (_GUTTER - 1 - sum(len(text) for text, _ in label))
            lines.append([(gap, ""), *label, ("┤" if label else "│", "faded"), *line])
        return [*lines, [("round ".rjust(_GUTTER) + self.round_labels(columns), "faded")]]

    def on_click(self, event: events.Click) -> None:
        offset, viewing = event.get_content_offset(self), self.viewing
        if offset is not None and offset.y > 0:
            share = (offset.x - _GUTTER) / max(1, self.size.width - _GUTTER - 1)
            self.seek_time(round(share * viewing.span))


def scale(rows: int, bottom: str, middle: str, top: str) -> dict[int, Line]:
    labels = {round((rows - 1) / 2): middle, rows - 1: bottom, 0: top}
    return {row: [(text, "faded")] for row, text in labels.items()}
