"""Charts over the course of a game: the win chance, and suspicion."""

from functools import lru_cache

import numpy as np
from textual import events

from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import MAFIA, Floats
from mafia_engine.game.setup import Role
from mafia_engine.replay.event_rows import Integers
from mafia_engine.support.text import percent
from mafia_tui.model.lines import (
    CONVERTED,
    GOOD_SHAPE,
    SHADES,
    SHAPES,
    Cells,
    Line,
    PlotLine,
    area,
    column_of,
    curves,
    first_that_fits,
    round_labels,
    swing_mark,
    width_of,
    wrap,
)
from mafia_tui.model.table.picture import death_mark, format_points, role_mark
from mafia_tui.model.view_state import ViewState
from mafia_tui.widgets.panel import GamePanel

_LONGEST_NAME = 5  # a player with a longer one is labelled by number


class Chart(GamePanel):
    GUTTER = 7

    def legend(self, width: int) -> Line:
        raise NotImplementedError

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        """The picture, and the labels of some of its rows."""
        raise NotImplementedError

    def draw(self, width: int, height: int) -> list[Line]:
        view, columns, rows = self.view, width - self.GUTTER, height - 2
        if columns < 2 or rows < 1:
            return [self.legend(width)]
        cells, labels = self.plot(columns, rows)
        lines = [self.legend(width)]  # it describes that plot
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
        if not curve.is_known(time):
            too_many = " Too many players to estimate it here."
            return [(" Estimating…" if curve.games_at(time) else too_many, "dim")]
        chance = percent(curve.estimates[time].good_probability)
        return [(" Good side wins ", "good"), (chance, "strong good")]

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
            column = min(int(starts[int(2 * moment.time)]), columns - 1)
            # The mark goes just above the area, or in the top row if the area reaches it.
            row = max(rows - 1 - int(np.ceil(np.nan_to_num(heights[column]) * rows - 0.06)), 0)
            is_full = cells[row][column][0] not in " ▁▂▃"
            arrow, style = swing_mark(moment)
            style = "good-background cursor" if is_full else f"mafia-background {style}"
            cells[row][column] = arrow, style
        labels = {rows // 2: "50%", rows - 1: "0%", 0: "100%"}
        return cells, {row: [(text, "faded")] for row, text in labels.items()}


class SuspicionChart(Chart):
    BORDER_TITLE = "Suspicion"
    GUTTER = 9

    def __init__(self, view: ViewState) -> None:
        super().__init__(view)
        self._notable = lru_cache(maxsize=1)(self._most_notable)
        self._darkest = 1.0  # the suspicion at the end of the heat map's scale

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
        scale = [("   0 ", "dim"), *ramp, (f" {format_points(self._darkest, 5)}", "dim")]
        return first_that_fits(width, full + scale, brief + scale, scale)

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        view, deaths, scores = self.view, self.view.game.deaths, self.view.game.scores
        now = scores.times[-1] if view.spoilers else view.time
        sampled = np.array([row for row in scores.samples if scores.times[row] <= now])
        times, living = scores.times[sampled] / view.span, view.game.history.living
        sides = self._sides(
            scores.mafia[sampled], scores.total[sampled], living[scores.times[sampled]]
        )
        lines = [PlotLine(times, means, shape, style) for shape, _, style, means in sides]
        players = self._players(rows - max(rows // 3, min(rows, 3)))
        above = rows - len(players)
        cells, top = curves(lines[::-1], columns, above, lowest_top=2)
        labels = {above - 1: [("0", "faded")], 0: [(format_points(top, 6), "faded")]}

        # A column shows the scores at the end of its phase, so gains appear on their own day.
        starts = np.round(times * (columns - 1))
        shown = starts.searchsorted(np.arange(int(starts[-1]) + 1))
        used, shown = np.unique(shown, return_inverse=True)
        heat = np.array([scores.samples[row][players] for row in sampled[used].tolist()]).T / 2
        died = deaths.times[deaths.row_of_player[players, None]]
        heat[(died > 0) & (died <= np.append(0, scores.times[sampled])[used])] = np.nan
        self._darkest = float(np.nan_to_num(heat).max(initial=1))
        levels = np.ceil(heat / self._darkest * (SHADES - 1))[:, shown]
        changes = view.game.history.conversions if view.spoilers else ()
        for player, row in zip(players.tolist(), levels, strict=True):
            line = [("▇", f"accent:{level:.0f}") for level in row[~np.isnan(row)].tolist()]
            for time, event, _ in (each for each in changes if each.event.player == player):
                column = min(column_of(time, view.span, columns), len(line) - 1)
                line[column] = CONVERTED, f"{event.role} marked"
            if (view.spoilers and deaths.row_of_player[player]) or not view.scene.alive[player]:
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
            players = self._notable(count, len(view.game.scores.times) - 1)
        else:
            players = view.roster(view.order)[:count]
        if len(players) and view.selected not in players:
            return np.append(players[:-1], view.selected)
        return players

    def _most_notable(self, count: int, last: int) -> Integers:
        """The highest final scores of each role in turn, and of converts, grouped by role."""
        history, scores = self.view.game.history, self.view.game.scores.samples[last]
        roles = 2 * history.last_roles + (history.last_roles != history.first_roles)
        order = np.lexsort((-scores.astype(float), roles))  # they may be unsigned
        ranks = np.arange(len(order)) - roles[order].searchsorted(roles[order])
        return order[np.sort(np.argsort(ranks, kind="stable")[:count])]

    def _label(self, player: int) -> Line:
        (shape, role), name = role_mark(self.view, player), name_of(player)
        name = name if len(name) <= _LONGEST_NAME else f"#{player}"
        return [(f"{shape} ", role), (name, "key match" if player == self.view.selected else "")]
