"""A study's suspicion by round: each role's mean, and the chance that a vote hits the mafia."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from textual import events
from textual.binding import BindingType

from mafia_engine.game.setup import Role
from mafia_engine.results.suspicion import RoleSuspicion
from mafia_engine.support.rounding import plus_minus_text
from mafia_engine.support.text import counted, percent
from mafia_tui.keys import LIST_KEYS
from mafia_tui.model.lines import NO_BREAK, SHAPES, Line, first_that_fits, wrap
from mafia_tui.model.plots import PlotLine, column_of, curves, round_labels
from mafia_tui.widgets.panel import LineWidget
from mafia_tui.widgets.study_lists import SetupResults

_GUTTER = 7
_ROUNDS_PER_PAGE = 10


class SuspicionFigure(LineWidget, can_focus=True):
    """The legends give the values for the round at the cursor."""

    BINDINGS: ClassVar[list[BindingType]] = [*LIST_KEYS]
    count = 0  # of rounds
    _notes: Sequence[str] = ()

    def show(self, results: SetupResults) -> None:
        suspicion = results.point.suspicion if results.point and results.spoilers else None
        self._notes, self.count = results.how_to_add_scores(), 0
        if suspicion:
            self._notes = ["No game had an execution."]
            self._games, self.count = suspicion.executions, len(suspicion.executions)
            self._roles = [suspicion.of(role) for role in suspicion.roles]
            self._span = max(self.count - 1, 1)  # the axis runs from round 1
            # The last round that half the games reach.
            self._cursor = int(np.count_nonzero(2 * self._games >= suspicion.games) or 1) - 1
        self.redraw()

    def draw(self, width: int, height: int) -> list[Line]:
        if not self.count:
            notes = (wrap([(f" {note}", "dim")], width, indent=1) for note in self._notes)
            return [[], *(line for note in notes for line in note)]
        means, mafia = self._means(width), self._roles[0]
        rows, times = max(height - len(means) - 3, 2), np.arange(self.count) / self._span
        upper = [PlotLine(times, r.mean, SHAPES[r.role], r.role) for r in self._roles[::-1]]
        lower = [
            PlotLine(times, 100 * mafia.share_of_living, "·", "dim"),
            PlotLine(times, 100 * mafia.execution_chance, SHAPES[Role.MAFIA], "mafia"),
        ]
        below = max(2 * rows // 5, 1)
        axis = round_labels(2 * self._span, width - _GUTTER, shift=2)
        return [
            self._heading(width),
            *means,
            *self._plot(upper, "", width, rows - below),
            self._execution_legend(),
            *self._plot(lower, "%", width, below),
            [("round ".rjust(_GUTTER) + axis, "faded")],
        ]

    def action_move(self, rounds: int) -> None:
        if self.count:
            self._cursor = min(max(self._cursor + rounds, 0), self.count - 1)
            self.redraw()

    def action_page(self, direction: int) -> None:
        self.action_move(direction * _ROUNDS_PER_PAGE)

    def on_click(self, event: events.Click) -> None:
        if self.count:
            share = (event.x - _GUTTER) / max(self.size.width - _GUTTER - 1, 1)
            self.action_move(round(share * self._span) - self._cursor)

    def _heading(self, width: int) -> Line:
        games = counted(int(self._games[self._cursor]), "game")
        round = f" Round {self._cursor + 1:,}"
        when: Line = [(round, "strong"), (f", in the {games} that reached it", "")]
        keys = ": mean suspicion ± 95% margin (spread)", ": mean ±95% (spread)", ""
        return first_that_fits(width, *([*when, (key, "dim")] for key in keys))

    def _means(self, width: int) -> list[Line]:
        line: Line = [(f" {self._role_legend(role)} ", role.role) for role in self._roles]
        return [*wrap(line, width, indent=1), []][: 1 if width >= 34 * len(self._roles) else 2]

    def _role_legend(self, role: RoleSuspicion) -> str:
        name, at = f"{SHAPES[role.role]} {role.role}", self._cursor
        if np.isnan(role.mean[at]):
            return f"{name} none alive".replace(" ", NO_BREAK)
        mean = plus_minus_text(role.mean[at], role.high[at] - role.mean[at], " ±")
        return f"{name} {mean} ({role.sd[at]:,.1f})".replace(" ", NO_BREAK)

    def _execution_legend(self) -> Line:
        mafia, at = self._roles[0], self._cursor
        return [
            (f" {SHAPES[Role.MAFIA]} The execution hits the mafia ", "mafia"),
            (percent(mafia.execution_chance[at]), "strong mafia"),
            (f"   · by pure chance {percent(mafia.share_of_living[at])}", "dim"),
        ]

    def _plot(self, series: list[PlotLine], unit: str, width: int, rows: int) -> list[Line]:
        columns = max(width - _GUTTER, 2)
        cells, top = curves(series, columns, rows, lowest_top=0.1)
        cursor, lines = column_of(self._cursor, self._span, columns), []
        labels = {rows - 1: f"0{unit}┤", 0: f"{top:g}{unit}┤"}
        for row, line in enumerate(cells):
            line[cursor] = ("│", "cursor") if line[cursor][0] == " " else line[cursor]
            lines.append([(labels.get(row, "│").rjust(_GUTTER), "faded"), *line])
        return lines
