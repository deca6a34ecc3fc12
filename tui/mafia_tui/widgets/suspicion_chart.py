"""Suspicion over time: the selected player's, and each faction's mean.

Each has its own lane, on a shared scale. On one chart they would overlap for most of a game.
"""

import numpy as np

from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import MAFIA, Floats
from mafia_engine.game.setup import Role
from mafia_engine.replay.event_rows import Integers
from mafia_engine.support.text import points
from mafia_tui.model.lines import GOOD_SHAPE, NO_BREAK, SHAPES, Line
from mafia_tui.model.plots import Cells, bars, round_up_nicely
from mafia_tui.model.table.picture import format_points
from mafia_tui.widgets.charts import Chart

_PLAYER_SHAPE = "■"
_BAR_SHADE = 3


class SuspicionChart(Chart):
    BORDER_TITLE = "Suspicion"

    def legend_rows(self, width: int) -> int:
        players = self.view.setup.players
        return 1 if width >= 44 + len(name_of(players - 1)) + 3 * len(str(players)) else 2

    def legend(self, width: int) -> Line:
        view, standings = self.view, self.view.standings
        groups = [(GOOD_SHAPE, "living", standings.total_half_points, standings.living, "dim")]
        if view.spoilers:
            theirs = standings.mafia_half_points
            groups = [
                (SHAPES[Role.MAFIA], "mafia", theirs, standings.living_mafia, "mafia"),
                (
                    GOOD_SHAPE,
                    "good",
                    standings.total_half_points - theirs,
                    standings.living_good,
                    "good",
                ),
            ]
        score = points(standings.suspicion(view.selected))
        entries = [(f"{_PLAYER_SHAPE} {name_of(view.selected)} {score}", "accent")] + [
            (f"{shape} {who} mean {total / 2 / count:,.1f}", style)
            for shape, who, total, count, style in groups
            if count
        ]
        return [(f" {text.replace(' ', NO_BREAK)} ", style) for text, style in entries]

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[int, Line]]:
        times, lanes = self._lanes()
        top = round_up_nicely(max(float(np.nan_to_num(values).max()) for values, _, _ in lanes))
        # Each value applies from the column of its death to that of the next.
        starts = np.round(times / self.view.span * (columns - 1))
        shown = np.searchsorted(starts, np.arange(columns), "right") - 1
        is_past = np.arange(columns) <= starts[-1]
        lanes = lanes[:rows]
        height = rows // len(lanes)
        cells: Cells = [[(" ", "")] * columns for _ in range(rows - height * len(lanes))]
        labels: dict[int, Line] = {}
        highest = f"{top:g}" if top < 10_000 else format_points(top, 4)
        for values, shape, style in lanes:
            labels[len(cells)] = [(highest, "faded")]
            cells += bars(
                np.where(is_past, values[shown], 0) / top, height, f"{style}:{_BAR_SHADE}"
            )
            zero = "0" if height > 1 else highest
            labels[len(cells) - 1] = [(f"{shape} ", style), (zero, "faded")]
        return cells, labels

    def _lanes(self) -> tuple[Floats, list[tuple[Floats, str, str]]]:
        """Points on the time axis, and each lane's values there, with its shape and style."""
        view, game, player = self.view, self.view.game, self.view.selected
        rows = np.array(list(game.scores.samples))  # of the table of deaths
        own = np.array([sample[player] / 2 for sample in game.scores.samples.values()])
        own[rows > (game.deaths.row_of_player[player] or np.inf)] = np.nan
        if not view.spoilers:
            is_past = rows <= game.last_death(view.position)
            rows, own = rows[is_past], own[is_past]
        times, living = game.deaths.times[rows], game.deaths.living[rows]
        on_mafia, on_all = game.scores.mafia[rows], game.scores.total[rows]
        everyone, mafia = living.sum(axis=1), living[:, MAFIA]
        if view.spoilers:
            return times.astype(float), [
                (own, _PLAYER_SHAPE, "accent"),
                (_mean(on_mafia, mafia), SHAPES[Role.MAFIA], "mafia"),
                (_mean(on_all - on_mafia, everyone - mafia), GOOD_SHAPE, "good"),
            ]
        # Add a point for the cursor, which may be later than the last death.
        standings = view.standings
        now = standings.suspicion(player) if view.scene.in_play[player] else np.nan
        means = _mean(
            np.append(on_all, standings.total_half_points), np.append(everyone, standings.living)
        )
        return np.append(times, view.time_of(view.position)), [
            (np.append(own, now), _PLAYER_SHAPE, "accent"),
            (means, GOOD_SHAPE, "dim"),
        ]


def _mean(half_points: Integers, count: Integers) -> Floats:
    return np.asarray(half_points / 2 / np.where(count > 0, count, np.nan), np.float64)
