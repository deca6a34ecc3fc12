"""The good faction's chance of winning, as the share of the picture that is theirs."""

import textwrap

import numpy as np

from mafia_engine.support.text import percent, printable
from mafia_tui.model.lines import Line, first_that_fits
from mafia_tui.model.plots import Cells, area
from mafia_tui.widgets.chart import Chart

_HIDDEN = "Hidden: the win chance would give the roles away. Press x to show it."


class ChanceChart(Chart):
    BORDER_TITLE = "The good's chance of winning"

    def draw(self, width: int, height: int) -> list[Line]:
        chances = self.viewing.game.chances
        note = printable(chances.trouble) if self.viewing.spoilers else _HIDDEN
        if note:
            return [[], *([(f" {line}", "dim")] for line in textwrap.wrap(note, max(width - 2, 1)))]
        return super().draw(width, height)

    def legend(self, width: int) -> Line:
        chances = self.viewing.game.chances
        estimate, done = chances[self.viewing.deaths], chances.share_done
        if estimate is None:
            return [(" Estimating…", "dim")]
        now: Line = [(" Good win ", "good"), (percent(estimate.chance), "strong good")]
        if estimate.margin:
            now.append((f" ±{estimate.margin:.1%}", "dim"))
        if done < 1:
            return [*now, (f"  {int(done * 100)}% done", "dim")]
        source = f", by {chances.games:,} games played on from here" if estimate.margin else ""
        return first_that_fits(width, [*now, (source, "dim")], now)

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[float, str]]:
        values = self.viewing.game.chances.values
        known = np.flatnonzero(~np.isnan(values))
        # A chance holds from the column of its death up to that of the next.
        death_columns = np.round(self.known_times() * (columns - 1))
        deaths = np.searchsorted(death_columns, np.arange(columns), "right") - 1
        heights = np.full(columns, np.nan)
        if len(known):
            heights = np.interp(deaths, known, values[known], left=np.nan)
        return area(heights, rows), {0.5: "50%", 0: "0%", 1: "100%"}
