"""The frame of a chart: a legend, two axes, the cursor, and seeking on a click."""

import numpy as np
from textual import events

from mafia_tui.model.lines import Line
from mafia_tui.model.plots import Cells, Values, column_of, round_labels
from mafia_tui.widgets.panel import Panel

_GUTTER = 6


class Chart(Panel):
    def legend(self, width: int) -> Line:
        raise NotImplementedError

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[float, str]]:
        """The picture, and labels for heights from 0 to 1."""
        raise NotImplementedError

    def draw(self, width: int, height: int) -> list[Line]:
        viewing, columns, rows = self.viewing, width - _GUTTER, height - 2
        if columns < 2 or rows < 1:
            return [self.legend(width)]
        cells, scale = self.plot(columns, rows)
        labels = {round((1 - level) * (rows - 1)): text for level, text in scale.items()}
        cursor = column_of(viewing.time_of(viewing.position), viewing.span, columns)
        lines = [self.legend(width)]
        for row, line in enumerate(cells):
            mark, inks = line[cursor]
            if mark in " █":  # it hides no curve, and no edge of an area
                line[cursor] = "│", f"{'good-ground' if mark == '█' else inks} cursor"
            label = f"{labels[row]}┤" if row in labels else "│"
            lines.append([(label.rjust(_GUTTER), "faded"), *line])
        return [*lines, [("round ".rjust(_GUTTER) + round_labels(viewing.span, columns), "faded")]]

    def known_times(self) -> Values:
        """Where on the axis, from 0 to 1, lie the start and the deaths that may be shown."""
        viewing = self.viewing
        count = len(viewing.timeline.censuses) if viewing.spoilers else viewing.deaths + 1
        return np.arange(count) / viewing.span

    def on_click(self, event: events.Click) -> None:
        offset, viewing = event.get_content_offset(self), self.viewing
        if offset is not None and offset.y > 0:
            share = (offset.x - _GUTTER) / max(1, self.size.width - _GUTTER - 1)
            self.seek_time(round(share * viewing.span))
