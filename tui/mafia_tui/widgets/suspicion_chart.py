"""Suspicion over time: the selected player's, and each faction's mean.

Each has its own lane, on a shared scale. On one chart they would overlap for most of a game.
"""

import numpy as np

from mafia_engine.auditing.names import name_of
from mafia_engine.game.setup import Role
from mafia_engine.support.text import points
from mafia_tui.model.game import MAFIA, Numbers, Values
from mafia_tui.model.lines import GOOD_SHAPE, NO_BREAK, SHAPES, Line
from mafia_tui.model.plots import Cells, bars, round_up_nicely
from mafia_tui.widgets.charts import Chart

_PLAYER_SHAPE = "■"
_BAR_SHADE = 3


class SuspicionChart(Chart):
    BORDER_TITLE = "Suspicion"

    def legend_rows(self, width: int) -> int:
        players = self.view.setup.players
        return 1 if width >= 44 + len(name_of(players - 1)) + 3 * len(str(players)) else 2

    def legend(self, width: int) -> Line:
        view, state = self.view, self.view.state
        groups = [(GOOD_SHAPE, "living", state.total_half_points, state.living, "dim")]
        if view.spoilers:
            mafia = np.flatnonzero(view.scene.alive & (view.game.role_codes == MAFIA))
            theirs = sum(map(state.half_points.__getitem__, mafia.tolist()))
            groups = [
                (SHAPES[Role.MAFIA], "mafia", theirs, state.living_mafia, "mafia"),
                (GOOD_SHAPE, "good", state.total_half_points - theirs, state.living_good, "good"),
            ]
        score = points(state.suspicion(view.selected))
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
        for values, shape, style in lanes:
            labels[len(cells)] = [(f"{top:g}", "faded")]
            cells += bars(
                np.where(is_past, values[shown], 0) / top, height, f"{style}:{_BAR_SHADE}"
            )
            zero = "0" if height > 1 else f"{top:g}"
            labels[len(cells) - 1] = [(f"{shape} ", style), (zero, "faded")]
        return cells, labels

    def _lanes(self) -> tuple[Values, list[tuple[Values, str, str]]]:
        """Points on the time axis, and each lane's values there, with its shape and style."""
        view, game, player = self.view, self.view.game, self.view.selected
        known = view.spoilers | (game.totals.deaths <= view.deaths)
        deaths = game.totals.deaths[known]
        on_mafia, on_all = game.totals.mafia[known], game.totals.everyone[known]
        living = game.deaths.living[deaths]
        everyone, mafia = living.sum(axis=1), living[:, MAFIA]
        died = game.deaths.of_player[player] or np.inf
        own = np.where(deaths <= died, game.scores_of(player)[known], np.nan)
        if view.spoilers:
            return deaths.astype(float), [
                (own, _PLAYER_SHAPE, "accent"),
                (_mean(on_mafia, mafia), SHAPES[Role.MAFIA], "mafia"),
                (_mean(on_all - on_mafia, everyone - mafia), GOOD_SHAPE, "good"),
            ]
        # Add a point for the cursor, which may be later than the last death.
        state = view.state
        now = state.suspicion(player) if view.scene.in_play[player] else np.nan
        means = _mean(np.append(on_all, state.total_half_points), np.append(everyone, state.living))
        return np.append(deaths, view.time_of(view.position)), [
            (np.append(own, now), _PLAYER_SHAPE, "accent"),
            (means, GOOD_SHAPE, "dim"),
        ]


def _mean(half_points: Values, count: Numbers) -> Values:
    return np.asarray(half_points / 2 / np.where(count > 0, count, np.nan), np.float64)
