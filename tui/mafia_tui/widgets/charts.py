"""Charts over the course of a game: their base class, and the win chance."""

import numpy as np
from textual import events

from mafia_engine.auditing.chance_curve import margin_of
from mafia_engine.support.rounding import at_most
from mafia_engine.support.text import percent
from mafia_tui.model.lines import Line, first_that_fits, swing_mark, width_of, wrap
from mafia_tui.model.plots import Cells, area, column_of, round_labels
from mafia_tui.widgets.panel import GamePanel


class Chart(GamePanel):
    GUTTER = 7

    def legend(self, width: int) -> Line:
        raise NotImplementedError

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        """The picture, and the labels of some of its rows."""
        raise NotImplementedError

    def draw(self, width: int, height: int) -> list[Line]:
        view, lines = self.view, [self.legend(width)]
        columns, rows = width - self.GUTTER, height - 2
        if columns < 2 or rows < 1:
            return lines
        cells, labels = self.plot(columns, rows)
        cursor = column_of(view.time_of(view.position), view.span, columns)
        for row, line in enumerate(cells):
            mark, styles = line[cursor]
            # The cursor never covers a line or the edge of an area.
            if mark == " " or (mark == "█" and "good-area" in styles):
                line[cursor] = "│", f"{'good-background' if mark == '█' else styles} cursor"
            elif ":" in styles:  # a cell of the heat map
                line[cursor] = "│", f"{styles}:background cursor"
            label = labels.get(row, [])
            gap = " " * (self.GUTTER - 1 - width_of(label))
            lines.append([(gap, ""), *label, ("┤" if label else "│", "faded"), *line])
        axis = round_labels(view.span, columns)
        return [*lines, [("round ".rjust(self.GUTTER) + axis, "faded")]]

    def on_click(self, event: events.Click) -> None:
        offset, view = event.get_content_offset(self), self.view
        if offset is not None and offset.y > 0:
            share = (offset.x - self.GUTTER) / max(1, self.size.width - self.GUTTER - 1)
            self.seek_time(round(share * view.span))


class ChanceChart(Chart):
    BORDER_TITLE = "The good side's chance"

    def draw(self, width: int, height: int) -> list[Line]:
        note = self.view.chance_notice
        if not self.view.game.is_whole:
            note = "It is estimated once the whole game is simulated."
        if note:
            return [[], *wrap([(f" {note}", "dim")], max(width - 1, 1), indent=1)]
        return super().draw(width, height)

    def legend(self, width: int) -> Line:
        curve, time = self.view.chances, self.view.chance_time
        games = curve.games_at(time)
        if not curve.is_known(time):
            return [(" Estimating…" if games else " Too many players to estimate it here.", "dim")]
        estimate = curve.estimates[time]
        chance = percent(estimate.good_probability)
        now: Line = [(" Good side wins ", "good"), (chance, "strong good")]
        margin = margin_of(estimate)
        if margin:
            now.append((f" ±{at_most(100 * margin)}%", "dim"))
        if not curve.is_complete:
            return [*now, (f"  {curve.points_done} of {len(curve.plan)} estimates done", "dim")]
        if not margin:
            return now
        source = f" (95%), from {games:,} games"
        sources = f"{source} simulated from here", source, " (95%)", ""
        return first_that_fits(width, *([*now, (source, "dim")] for source in sources))

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        view = self.view
        rows -= 1 - rows % 2  # with an odd number, 50% is in the middle of a row
        values = np.full(2 * view.chances.last_time + 1, np.nan)  # by half-phase
        for time, estimate in view.chances.estimates.items():
            values[int(2 * time)] = estimate.good_probability
        # Without an estimate at its vote, a phase keeps the chance that it began with.
        values[1::2] = np.where(np.isnan(values[1::2]), values[:-1:2], values[1::2])
        known = np.flatnonzero(~np.isnan(values))
        # Each estimate applies from its own column to that of the next.
        starts = np.round(np.arange(len(values)) / 2 / view.span * (columns - 1))
        times = np.searchsorted(starts, np.arange(columns), "right") - 1
        heights = np.full(columns, np.nan)
        if len(known):
            heights = np.interp(times, known, values[known], left=np.nan)
            # Leave wide gaps blank, since interpolation would look like a result.
            gaps = np.append(np.diff(known), 0)[np.searchsorted(known, times, "right") - 1]
            heights[(gaps > max(len(values) / 4, 16)) & ~np.isin(times, known)] = np.nan
        cells = area(heights, rows)
        for moment in view.chances.highlights.key_moments:
            column = int(starts[int(2 * moment.time)])
            # The mark goes just above the area, or in the top row if the area reaches it.
            row = max(rows - 1 - int(np.ceil(np.nan_to_num(heights[column]) * rows - 0.06)), 0)
            is_full = cells[row][column][0] not in " ▁▂▃"
            arrow, style = swing_mark(moment)
            style = "good-background cursor" if is_full else f"mafia-background {style}"
            cells[row][column] = arrow, style
        labels = {rows // 2: "50%", rows - 1: "0%", 0: "100%"}
        return cells, {row: [(text, "faded")] for row, text in labels.items()}
