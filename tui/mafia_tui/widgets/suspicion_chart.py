"""Suspicion over time: each side's mean, above a heat map of the players by round."""

from functools import lru_cache

import numpy as np

from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import MAFIA, Floats
from mafia_engine.game.setup import Role
from mafia_engine.replay.event_rows import Integers
from mafia_tui.model.lines import GOOD_SHAPE, SHADES, SHAPES, Line, first_that_fits
from mafia_tui.model.plots import Cells, PlotLine, curves
from mafia_tui.model.table.picture import death_mark, format_points, role_mark
from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.charts import Chart

_LONGEST_NAME = 5  # a player with a longer one is labelled by number


class SuspicionChart(Chart):
    BORDER_TITLE = "Suspicion"
    GUTTER = 9

    def __init__(self, view: ViewState) -> None:
        super().__init__(view)
        self._notable = lru_cache(maxsize=1)(self._most_notable)

    def legend(self, width: int) -> Line:
        now = self.view.standings
        sides = self._sides(now.mafia_half_points, now.total_half_points, now.living_by_role)
        full: Line = [(" Mean", "dim")]
        brief = full.copy()
        for shape, who, style, mean in sides:
            if not np.isnan(mean):
                full.append((f"  {shape} {who} {mean:,.1f}", style))
                brief.append((f"  {shape} {mean:,.1f}", style))
        ramp = [("■", f"accent:{level}") for level in range(SHADES)]
        scale = [("   0 ", "dim"), *ramp, (" the highest so far", "dim")]
        return first_that_fits(width, full + scale, full, brief)

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        view, deaths, scores = self.view, self.view.game.deaths, self.view.game.scores
        known = deaths.count if view.spoilers else view.game.last_death(view.position)
        sampled = np.array([row for row in scores.samples if row <= known])  # rows of `deaths`
        times = deaths.times[sampled] / view.span
        sides = self._sides(scores.mafia[sampled], scores.total[sampled], deaths.living[sampled])
        lines = [PlotLine(times, means, shape, style) for shape, _, style, means in sides]
        players = self._players(rows - max(rows // 3, min(rows, 3)))
        above = rows - len(players)
        cells, top = curves(lines[::-1], columns, above, lowest_top=2)
        labels = {above - 1: [("0", "faded")], 0: [(format_points(top, 6), "faded")]}

        # A column shows the scores at the next death, so a day's gains appear during that day.
        starts = np.round(times * (columns - 1))
        shown = starts.searchsorted(np.arange(int(starts[-1]) + 1))
        used, shown = np.unique(shown, return_inverse=True)
        heat = np.array([scores.samples[row][players] for row in sampled[used].tolist()]).T / 2
        died = deaths.row_of_player[players, None]
        heat[(died > 0) & (died <= np.append(0, sampled)[used])] = np.nan
        highest = np.nan_to_num([*heat, *(means[used] for *_, means in sides)]).max(axis=0)
        levels = np.rint(heat / np.maximum.accumulate(highest).clip(1) * (SHADES - 1))[:, shown]
        for player, row in zip(players.tolist(), levels, strict=True):
            line = [("▇", f"accent:{level:.0f}") for level in row[~np.isnan(row)].tolist()]
            if 0 < deaths.row_of_player[player] <= known:
                line[-1] = death_mark(view, player), "dim"
            labels[len(cells)] = self._label(player)
            cells.append(line + [(" ", "")] * (columns - len(line)))
        return cells, labels

    def _sides(
        self, on_mafia: Integers | int, on_all: Integers | int, living: Integers | tuple[int, ...]
    ) -> list[tuple[str, str, str, Floats]]:
        """Each side's shape, name, style and mean suspicion. `living` is by role."""
        everyone, mafia = np.sum(living, axis=-1), np.take(living, MAFIA, axis=-1)
        sides = [(GOOD_SHAPE, "living", "dim", on_all, everyone)]
        if self.view.spoilers:
            sides = [
                (SHAPES[Role.MAFIA], "mafia", "mafia", on_mafia, mafia),
                (GOOD_SHAPE, "good", "good", on_all - on_mafia, everyone - mafia),
            ]
        return [
            (shape, who, style, half_points / 2 / np.where(count > 0, count, np.nan))
            for shape, who, style, half_points, count in sides
        ]

    def _players(self, count: int) -> Integers:
        """The rows of the heat map. The selected player always has one."""
        view = self.view
        if view.spoilers:
            players = self._notable(count, view.game.deaths.count)
        else:
            players = view.roster(view.order)[:count]
        if len(players) and view.selected not in players:
            return np.append(players[:-1], view.selected)
        return players

    def _most_notable(self, count: int, last_death: int) -> Integers:
        """The highest final scores of each role in turn, grouped by role."""
        roles, scores = self.view.game.role_codes, self.view.game.scores.samples[last_death]
        order = np.lexsort((-scores.astype(float), roles))  # they may be unsigned
        ranks = np.arange(len(order)) - roles[order].searchsorted(roles[order])
        return order[np.sort(np.argsort(ranks, kind="stable")[:count])]

    def _label(self, player: int) -> Line:
        (shape, role), name = role_mark(self.view, player), name_of(player)
        name = name if len(name) <= _LONGEST_NAME else f"#{player}"
        return [(f"{shape} ", role), (name, "key match" if player == self.view.selected else "")]
