"""The numbers of the living, over time."""

import numpy as np

from mafia_engine.game.setup import Role
from mafia_tui.model.lines import GOOD_SHAPE, NO_BREAK, SHAPES, Line, first_that_fits
from mafia_tui.model.plots import Cells, Curve, curves
from mafia_tui.widgets.charts import Chart, scale

_LARGEST_LINEAR = 64  # players; above it the mafia would lie flat on the axis


class PopulationChart(Chart):
    BORDER_TITLE = "The living"

    def legend(self, width: int) -> Line:
        state, setup = self.viewing.state, self.viewing.setup
        groups = [
            (GOOD_SHAPE, state.living_good, "good"),
            (SHAPES[Role.MAFIA], state.living_mafia, "mafia"),
            (SHAPES[Role.DETECTIVE], state.living_by_role[Role.DETECTIVE], "detective"),
        ][: 3 if setup.detectives else 2]
        in_full = [(f" {shape} {who}{NO_BREAK}{count:,} ", who) for shape, count, who in groups]
        note = " (log scale)" * (setup.players > _LARGEST_LINEAR), "dim"
        brief = [(f" {shape} {count:,} ", who) for shape, count, who in groups]
        return first_that_fits(width, [*in_full, note], in_full, [*brief, note], brief)

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        viewing, setup = self.viewing, self.viewing.setup
        last = viewing.game.deaths.count if viewing.spoilers else viewing.deaths
        deaths = np.append(np.arange(0, last, 1 + last // (4 * columns)), last)
        mafia, detectives, civilians = viewing.game.deaths.living[deaths].T
        series = [
            (detectives + civilians, GOOD_SHAPE, "good"),
            *[(detectives, SHAPES[Role.DETECTIVE], "detective")] * bool(setup.detectives),
            (mafia, SHAPES[Role.MAFIA], "mafia"),
        ]
        top = max(setup.players - setup.mafia, setup.mafia)
        top += top % 2  # so that the middle of the axis is a whole number
        is_linear, times = setup.players <= _LARGEST_LINEAR, deaths / viewing.span
        drawn = [
            Curve(times, count / top if is_linear else np.log1p(count) / np.log1p(top), mark, ink)
            for count, mark, ink in series
        ]
        middle = top / 2 if is_linear else round((top + 1) ** 0.5 - 1)
        return curves(drawn, columns, rows), scale(rows, "0", f"{middle:g}", str(top))
