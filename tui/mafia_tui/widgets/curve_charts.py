"""Suspicion and the living, over time."""

import numpy as np

from mafia_engine.game.setup import Role
from mafia_tui.model.lines import GOOD_SHAPE, SHAPES, Line, first_that_fits
from mafia_tui.model.names import name_of
from mafia_tui.model.plots import Cells, Curve, Values, curves, tidy_ceiling
from mafia_tui.widgets.chart import Chart

_PLAYER_SHAPE = "■"
_LARGEST_LINEAR = 64  # players; above it the mafia would lie flat on the axis


class SuspicionChart(Chart):
    BORDER_TITLE = "Suspicion"

    def legend(self, width: int) -> Line:
        viewing, state = self.viewing, self.viewing.state
        name = name_of(viewing.selected)
        if not viewing.spoilers:
            groups = [(GOOD_SHAPE, "living", state.total_half_points, state.living, "dim")]
        else:
            mafia = (p for p, role in enumerate(state.roles) if role is Role.MAFIA)
            theirs = sum(state.half_points[player] for player in mafia if state.alive[player])
            groups = [
                (SHAPES[Role.MAFIA], "mafia", theirs, state.living_mafia, "mafia"),
                (GOOD_SHAPE, "good", state.total_half_points - theirs, state.living_good, "good"),
            ]
        own = f" {_PLAYER_SHAPE} {name} {state.suspicion(viewing.selected):g}", "accent"
        in_full = [
            (f"  {shape} {who} mean {total / 2 / count:.1f}", ink)
            for shape, who, total, count, ink in groups
            if count
        ]
        brief = [(f"  {shape} {who}", ink) for shape, who, _, _, ink in groups]
        return first_that_fits(
            width, [own, *in_full], [own, *brief], [(f" {_PLAYER_SHAPE} {name}", "accent"), *brief]
        )

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[float, str]]:
        viewing, times = self.viewing, self.known_times()
        living, on_mafia, on_all = (part[: len(times)] for part in viewing.game.censuses)
        everyone, mafia = living.sum(axis=1), living[:, 0]
        own = viewing.history().scores_at(viewing.story.landmarks[: len(times)])
        if viewing.spoilers:
            series = [
                (_mean(on_all - on_mafia, everyone - mafia), GOOD_SHAPE, "good"),
                (_mean(on_mafia, mafia), SHAPES[Role.MAFIA], "mafia"),
            ]
        else:
            # The past ends at the cursor, which may be a day later than the last death.
            state, now = viewing.state, viewing.time_of(viewing.position) / viewing.span
            times = np.append(times, now)
            own = np.append(own, viewing.history().scores_at(np.array([viewing.position])))
            means = _mean(
                np.append(on_all, state.total_half_points), np.append(everyone, state.living)
            )
            series = [(means, GOOD_SHAPE, "dim")]
        series.append((own, _PLAYER_SHAPE, "accent"))
        top = tidy_ceiling(max(float(np.nan_to_num(values).max()) for values, _, _ in series))
        drawn = [Curve(times, values / top, mark, ink) for values, mark, ink in series]
        return curves(drawn, columns, rows), {0.5: f"{top / 2:g}", 0: "0", 1: f"{top:g}"}


class PopulationChart(Chart):
    BORDER_TITLE = "The living"

    def legend(self, width: int) -> Line:
        state, setup = self.viewing.state, self.viewing.setup
        groups = [
            (GOOD_SHAPE, state.living_good, "good"),
            (SHAPES[Role.MAFIA], state.living_mafia, "mafia"),
            (SHAPES[Role.DETECTIVE], state.living_by_role[Role.DETECTIVE], "detective"),
        ][: 3 if setup.detectives else 2]
        in_full = [(f" {shape} {who} {count:,} ", who) for shape, count, who in groups]
        scale = " (log scale)" * (setup.players > _LARGEST_LINEAR), "dim"
        brief = [(f" {shape} {who}", who) for shape, _, who in groups]
        return first_that_fits(width, [*in_full, scale], in_full, brief)

    def plot(self, columns: int, rows: int) -> tuple[Cells, dict[float, str]]:
        setup, times = self.viewing.setup, self.known_times()
        mafia, detectives, civilians = self.viewing.game.censuses.living[: len(times)].T
        series = [
            (detectives + civilians, GOOD_SHAPE, "good"),
            *[(detectives, SHAPES[Role.DETECTIVE], "detective")] * bool(setup.detectives),
            (mafia, SHAPES[Role.MAFIA], "mafia"),
        ]
        top = max(setup.players - setup.mafia, setup.mafia)
        top += top % 2  # so that the middle of the axis is a whole number
        is_linear = setup.players <= _LARGEST_LINEAR
        drawn = [
            Curve(times, count / top if is_linear else np.log1p(count) / np.log1p(top), mark, ink)
            for count, mark, ink in series
        ]
        middle = top / 2 if is_linear else round((top + 1) ** 0.5 - 1)
        return curves(drawn, columns, rows), {0.5: f"{middle:g}", 0: "0", 1: f"{top:,}"}


def _mean(half_points: Values, count: Values) -> Values:
    return half_points / 2 / np.where(count > 0, count, np.nan)
