"""Charts over the course of a game: their base class, the win chance and the living players."""

import numpy as np
from textual import events

from mafia_engine.auditing.chance_curve import margin_of
from mafia_engine.auditing.standings import DETECTIVE
from mafia_engine.game.setup import Role
from mafia_engine.support.rounding import at_most
from mafia_engine.support.text import percent
from mafia_tui.model.lines import (
    GOOD_SHAPE,
    NO_BREAK,
    SHAPES,
    Line,
    first_that_fits,
    swing_mark,
    wrap,
)
from mafia_tui.model.plots import Cells, PlotLine, area, column_of, curves
from mafia_tui.widgets.panel import GamePanel

_GUTTER = 7


class Chart(GamePanel):
    def legend(self, width: int) -> Line:
        """The legend above the chart. It wraps if it is too long."""
        raise NotImplementedError

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        """The picture, and the labels of some of its rows."""
        raise NotImplementedError

    def legend_rows(self, width: int) -> int:
        """The legend's height. It is the same at every step, so that the chart does not jump."""
        return 1

    def draw(self, width: int, height: int) -> list[Line]:
        view, above = self.view, self.legend_rows(width)
        columns, rows = width - _GUTTER, height - 1 - above
        lines = [*wrap(self.legend(width), width, indent=1), []][:above]
        if columns < 2 or rows < 1:
            return lines
        cells, labels = self.plot(columns, rows)
        cursor = column_of(view.time_of(view.position), view.span, columns)
        for row, line in enumerate(cells):
            mark, styles = line[cursor]
            # The cursor never covers a line or the edge of an area.
            if mark == " " or (mark == "█" and "good-area" in styles):
                line[cursor] = "│", f"{'good-background' if mark == '█' else styles} cursor"
            elif ":" in styles:
                line[cursor] = mark, styles.partition(":")[0]  # full colour instead of a shade
            label = labels.get(row, [])
            gap = " " * (_GUTTER - 1 - sum(len(text) for text, _ in label))
            lines.append([(gap, ""), *label, ("┤" if label else "│", "faded"), *line])
        return [*lines, [("round ".rjust(_GUTTER) + self.round_labels(columns), "faded")]]

    def on_click(self, event: events.Click) -> None:
        offset, view = event.get_content_offset(self), self.view
        if offset is not None and offset.y > 0:
            share = (offset.x - _GUTTER) / max(1, self.size.width - _GUTTER - 1)
            self.seek_time(round(share * view.span))


def scale(rows: int, bottom: str, middle: str, top: str) -> dict[int, Line]:
    labels = {round((rows - 1) / 2): middle, rows - 1: bottom, 0: top}
    return {row: [(text, "faded")] for row, text in labels.items()}


class ChanceChart(Chart):
    BORDER_TITLE = "The good side's chance"

    def draw(self, width: int, height: int) -> list[Line]:
        view = self.view
        note = view.chance_notice
        if not view.spoilers:
            show = f"Press {view.keymap['spoilers']} to show it."
            note = f"Hidden: the win chance would give the roles away. {show}"
        elif not view.game.is_whole:
            note = "It is estimated once the whole game is simulated."
        if note:
            return [[], *wrap([(f" {note}", "dim")], max(width - 1, 1), indent=1)]
        return super().draw(width, height)

    def legend(self, width: int) -> Line:
        curve, time = self.view.chances, self.view.chance_time
        games = curve.games_at(time)
        if not curve.is_known(time):
            return [
                (" Estimating…" if games else " Too many are alive to play on from here.", "dim")
            ]
        estimate = curve.estimates[time]
        now: Line = [(" Good win ", "good"), (percent(estimate.good_probability), "strong good")]
        margin = margin_of(estimate)
        if margin:
            now.append((f" ±{at_most(100 * margin)}%", "dim"))
        if not curve.is_complete:
            return [*now, (f"  {curve.points_done} of {len(curve.plan)} points so far", "dim")]
        if not margin:
            return now
        source = f" (95%), by {games:,} games"
        sources = f"{source} played on from here", source, " (95%)", ""
        return first_that_fits(width, *([*now, (source, "dim")] for source in sources))

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        view = self.view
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
            cells[row][column] = (
                arrow,
                "good-background cursor" if is_full else f"mafia-background {style}",
            )
        return cells, scale(rows, "0%", "50%", "100%")


_LARGEST_LINEAR = 64  # players; above this, a linear scale would flatten the mafia's line


class PopulationChart(Chart):
    BORDER_TITLE = "The living"

    def legend(self, width: int) -> Line:
        standings, setup = self.view.standings, self.view.setup
        groups = [
            (GOOD_SHAPE, standings.living_good, "good"),
            (SHAPES[Role.MAFIA], standings.living_mafia, "mafia"),
            (SHAPES[Role.DETECTIVE], standings.living_by_role[DETECTIVE], "detective"),
        ][: 3 if setup.detectives else 2]
        in_full = [(f" {shape} {who}{NO_BREAK}{count:,} ", who) for shape, count, who in groups]
        note = " (log scale)" if setup.players > _LARGEST_LINEAR else "", "dim"
        brief = [(f" {shape} {count:,} ", who) for shape, count, who in groups]
        return first_that_fits(width, [*in_full, note], in_full, [*brief, note], brief)

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        view, setup = self.view, self.view.setup
        deaths = view.game.deaths
        last = int(deaths.times[-1]) if view.spoilers else view.time
        sampled = np.append(np.arange(0, last, 1 + last // (4 * columns)), last)
        mafia, detectives, civilians = deaths.living[deaths.row_at(sampled)].T
        series = [
            (detectives + civilians, GOOD_SHAPE, "good"),
            (detectives, SHAPES[Role.DETECTIVE], "detective"),
            (mafia, SHAPES[Role.MAFIA], "mafia"),
        ]
        if not setup.detectives:
            del series[1]
        top = max(setup.players - setup.mafia, setup.mafia)
        top += top % 2  # so that the middle of the axis is an integer
        is_linear, times = setup.players <= _LARGEST_LINEAR, sampled / view.span
        drawn = [
            PlotLine(
                times, count / top if is_linear else np.log1p(count) / np.log1p(top), mark, style
            )
            for count, mark, style in series
        ]
        middle = top / 2 if is_linear else round((top + 1) ** 0.5 - 1)
        return curves(drawn, columns, rows), scale(rows, "0", f"{middle:g}", str(top))
