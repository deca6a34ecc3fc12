"""The good faction's chance of winning, as the share of the picture that is theirs."""

import numpy as np

from mafia_engine.support.text import percent, printable
from mafia_tui.model.lines import Line, first_that_fits, wrap
from mafia_tui.model.plots import Cells, area, column_of
from mafia_tui.widgets.charts import Chart, scale


class ChanceChart(Chart):
    BORDER_TITLE = "The good's chance of winning"

    def draw(self, width: int, height: int) -> list[Line]:
        viewing = self.viewing
        note = printable(viewing.chances.trouble)
        if not viewing.spoilers:
            show = f"Press {viewing.keymap['spoilers']} to show it."
            note = f"Hidden: the win chance would give the roles away. {show}"
        elif not viewing.game.is_whole:
            note = "It is estimated once the whole game is dealt."
        if note:
            return [[], *wrap([(f" {note}", "dim")], max(width - 1, 1), indent=1)]
        return super().draw(width, height)

    def legend(self, width: int) -> Line:
        chances, deaths = self.viewing.chances, self.viewing.deaths
        estimate, done, games = chances[deaths], chances.share_done, chances.games_at(deaths)
        if estimate is None:
            return [
                (" Estimating…" if games else " Too many are alive to play on from here.", "dim")
            ]
        now: Line = [(" Good win ", "good"), (percent(estimate.chance), "strong good")]
        if estimate.margin:
            now.append((f" ±{estimate.margin:.1%}", "dim"))
        if done < 1:
            return [*now, ("  {} of {} points so far".format(*chances.points), "dim")]
        if not estimate.margin:
            return now
        sources = f", by {games:,} games played on from here", f", by {games:,} games", ""
        return first_that_fits(width, *([*now, (source, "dim")] for source in sources))

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        viewing, values = self.viewing, self.viewing.chances.values
        known = np.flatnonzero(~np.isnan(values))
        # A chance holds from the column of its death up to that of the next.
        death_columns = np.round(np.arange(len(values)) / viewing.span * (columns - 1))
        deaths = np.searchsorted(death_columns, np.arange(columns), "right") - 1
        heights = np.full(columns, np.nan)
        if len(known):
            heights = np.interp(deaths, known, values[known], left=np.nan)
            # A line across a wide gap would pass for a result.
            gaps = np.append(np.diff(known), 0)[np.searchsorted(known, deaths, "right") - 1]
            heights[(gaps > max(len(values) / 4, 8)) & ~np.isin(deaths, known)] = np.nan
        cells = area(heights, rows)
        for moment in viewing.chances.key_moments():
            column = column_of(moment.death, viewing.span, columns)
            # Just above the area; or where that is full, at its top.
            row = max(rows - 1 - int(np.ceil(np.nan_to_num(heights[column]) * rows - 0.06)), 0)
            is_full = cells[row][column][0] not in " ▁▂▃"
            arrow, ink = ("▲", "good") if moment.after > moment.before else ("▼", "mafia")
            cells[row][column] = arrow, "good-ground cursor" if is_full else f"mafia-ground {ink}"
        return cells, scale(rows, "0%", "50%", "100%")
