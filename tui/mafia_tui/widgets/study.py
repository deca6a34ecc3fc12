"""A study's widgets: its setups, and the endings, scores, tail and suspicion of one."""

import math
from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import attrs
import numpy as np
from textual import events
from textual.binding import BindingType
from textual.message import Message

from mafia_engine.game.setup import Faction, Role, Setup, has_hook
from mafia_engine.results.records import extreme_games, headline, winner_label
from mafia_engine.results.study import Point, Study
from mafia_engine.results.suspicion import RoleSuspicion
from mafia_engine.results.tail import Tail
from mafia_engine.rules.names import COUNT
from mafia_engine.support.text import (
    counted,
    from_log10,
    percent,
    plus_minus_text,
    points,
    printable,
    rounded_from_log10,
)
from mafia_tui.keys import LIST_KEYS
from mafia_tui.model.lines import (
    NO_BREAK,
    SHAPES,
    THICK,
    Line,
    PlotLine,
    bar,
    column_of,
    curves,
    faction_label,
    first_that_fits,
    fit,
    role_label,
    round_labels,
    wrap,
)
from mafia_tui.model.listings import SetupColumns
from mafia_tui.model.sources import Example
from mafia_tui.widgets.panel import LineWidget
from mafia_tui.widgets.rows import Menu

_GUTTER = 7
_ROUNDS_PER_PAGE = 10


@attrs.frozen
class SetupResults:
    """A study's results for one setup, and whether they may be shown."""

    setup: Setup
    point: Point | None
    tail: Tail | None
    spoilers: bool = True

    def why_empty(self, what: str) -> str:
        if self.spoilers:
            return f"This setup has no {what}."
        return f"{what.capitalize()} are spoilers. Choosing a setup opens its game 0."


def results_of(study: Study) -> list[SetupResults]:
    tails = {tail.setup: tail for tail in study.tails}
    played = [SetupResults(point.setup, point, tails.pop(point.setup, None)) for point in study]
    return played + [SetupResults(setup, None, tail) for setup, tail in tails.items()]


@dataclass
class GameChosen(Message):
    number: int
    example: Example | None = None


class Points(Menu):
    class Moved(Message):
        pass

    class Chosen(Message):
        pass

    spoilers = True

    def __init__(self, results: list[SetupResults]) -> None:
        super().__init__()
        self._results, self.count = results, len(results)
        self._columns = SetupColumns([each.setup for each in results])
        most = max((each.point.games for each in results if each.point), default=0)
        self._games_width = max(len(f"{most:,}"), len("a tail")) + 2

    def heading(self, width: int) -> Line:
        titles: Line = [(f"{self._columns.heading}{'Games':>{self._games_width}}", "dim")]
        if not self.spoilers:
            return titles
        titles.append((f" {'Length':>7}{'Good win':>10}", "dim"))
        return first_that_fits(width, [*titles, (" ±95% interval", "dim")], titles)

    def row(self, index: int, width: int) -> Line:
        setup, point, tail, *_ = attrs.astuple(self._results[index], recurse=False)
        line: Line = [(self._columns.row(setup), "")]
        games = f"{point.games:,}" if point else "a tail"
        line.append((f"{games:>{self._games_width}}{' ' if (point or tail).finished else '…'}", ""))
        if not self.spoilers:  # a setup with few games would reveal their outcomes
            return line
        if point is None or math.isnan(point.good_probability):
            logs = tail.extinction.log10.tolist() if tail else []
            unseen = "unknown" if tail and math.isnan(tail.good_probability) else ""
            return [*line, (f"{from_log10(logs[-1]) if logs else unseen:>17}", "")]
        low, high = point.interval
        in_percent = plus_minus_text(100 * point.good_probability, 50 * (high - low))
        chance, _, margin = in_percent.partition(" ± ")
        bar_width = width - len(self._columns.heading) - self._games_width - 27
        return [
            *line,
            (f"{point.mean_length:>7,.1f}{chance:>9}%", ""),
            (f" ±{margin or 0}%".ljust(9 if bar_width > 0 else 0), "dim"),
            (bar(point.good_probability, max(0, bar_width), THICK), "good-area mafia-background"),
        ]

    def empty_text(self) -> list[str]:
        return ["This study has no setups yet."]

    def go_to(self, index: int) -> None:
        super().go_to(index)
        self.post_message(self.Moved())

    def row_clicked(self, index: int) -> None:
        self.go_to(index)

    def chosen(self) -> None:
        self.post_message(self.Chosen())


class DetailList(Menu):
    """A list of results for the current setup."""

    WHAT = HEADING = ""
    results: SetupResults | None = None

    def heading(self, width: int) -> Line:
        return [(self.HEADING if self.count else "", "dim")]

    def read(self, results: SetupResults) -> int:
        """Store the data to list, and return the number of rows."""
        raise NotImplementedError

    def show(self, results: SetupResults) -> None:
        self.results = results
        self.count = self.read(results) if results.spoilers else 0
        self.go_to(0)

    def empty_text(self) -> list[str]:
        return [self.results.why_empty(self.WHAT)] if self.results else []


class Endings(DetailList):
    """The distribution of one setup's games, by winner and length."""

    WHAT = "endings"
    HEADING = f"{'Winner':<8}{'Round':>6}{'Games':>14}{'Share':>8}{'Opens game':>13}"

    def read(self, results: SetupResults) -> int:
        self._outcomes = results.point.outcomes if results.point else ()
        self._largest_count = max((outcome.games for outcome in self._outcomes), default=1)
        self._games = sum(outcome.games for outcome in self._outcomes)
        return len(self._outcomes)

    def row(self, index: int, width: int) -> Line:
        outcome = self._outcomes[index]
        share = percent(outcome.games / self._games)
        return [
            *fit([faction_label(outcome.winner)], 8),
            (f"{outcome.round:>6,}{outcome.games:>14,}{share:>8}", ""),
            (f"{outcome.example:>13}  ", "dim"),
            (bar(outcome.games / self._largest_count, max(1, width - 52), THICK), outcome.winner),
        ]

    def chosen(self) -> None:
        self.post_message(GameChosen(self._outcomes[self.current].example))


class Scores(DetailList):
    """How many players of each role and fate ended on each score."""

    WHAT = "scores"
    HEADING = f"{'Role':<13}{'Fate':<9}{'Score':>8}{'Players':>14}{'Opens game':>13}"

    def read(self, results: SetupResults) -> int:
        if not (results.point and results.point.suspicion):
            return 0
        self._table = table = results.point.suspicion.final_scores()
        self._largest_count = {
            role: table["count"][table["role"] == role].max() for role in set(table["role"])
        }
        return len(table["count"])

    def row(self, index: int, width: int) -> Line:
        example, count = self._example(index), int(self._table["count"][index])
        return [
            *fit([role_label(example.role)], 13),
            (f"{example.fate:<9}{points(example.suspicion):>8}{count:>14,}", ""),
            (f"{self._table['example'][index]:>13}  ", "dim"),
            (bar(count / self._largest_count[example.role], max(1, width - 60)), example.role),
        ]

    def chosen(self) -> None:
        number = int(self._table["example"][self.current])
        self.post_message(GameChosen(number, self._example(self.current)))

    def _example(self, index: int) -> Example:
        role, fate, score = (self._table[name][index] for name in ("role", "fate", "suspicion"))
        return Example(Role(role), str(fate), float(score))


class TailRounds(DetailList):
    """The chance that the mafia is gone by each round, with bars on a logarithmic scale."""

    WHAT = "tails"
    HEADING = f"{'Round':>6}{'No mafia left':>15}{'95% interval':>30}  on a log scale"

    def read(self, results: SetupResults) -> int:
        if results.tail is None:
            return 0
        self._chances = results.tail.extinction
        return len(self._chances.rounds)

    def row(self, index: int, width: int) -> Line:
        chances = self._chances
        logs = chances.log10[index], chances.log10_low[index], chances.log10_high[index]
        chance, interval = rounded_from_log10(*logs)
        share = 1 - chances.log10[index] / (chances.log10.min() - 1)
        return [
            (f"{chances.rounds[index]:>6,}{chance:>15}", ""),
            (f"{interval:>30}  ", "dim"),
            (bar(share, max(1, width - 54)), "good"),
        ]

    def empty_text(self) -> list[str]:
        if self.results and self.results.spoilers and self.results.tail:
            return ["The good side never won in these replicas."]
        return super().empty_text()

    def chosen(self) -> None:
        """The rare-event sampler stores no games, so open game 0 of the setup."""
        self.post_message(GameChosen(0))


class RecordList(DetailList):
    """What the rules record, in all games and by winner."""

    WHAT = "records"
    HEADING = f"{'Record':<24}{'Games':<13}Value [95% interval]"

    def read(self, results: SetupResults) -> int:
        if not (results.point and results.point.records):
            return 0
        self._records = results.point.records
        self._rows = list(product(self._records.kinds, [None, *Faction]))
        return len(self._rows)

    def row(self, index: int, width: int) -> Line:
        name, winner = self._rows[index]
        return [
            *fit([(printable(name), "dim" if winner else "strong")], 23),
            (f" {winner_label(winner):<13}", winner or ""),
            (headline(self._records, name, winner), ""),
            (" per game" if self._records.kinds[name] == COUNT else " on average", "dim"),
        ]

    def chosen(self) -> None:
        name, winner = self._rows[self.current]
        most = extreme_games(self._records, name, winner, sign=-1)
        self.post_message(GameChosen(min(most)[1] if most else 0))


class SuspicionFigure(LineWidget, can_focus=True):
    """The legends give the values for the round at the cursor."""

    BINDINGS: ClassVar[list[BindingType]] = [*LIST_KEYS]
    count = 0  # of rounds
    _note = ""

    def show(self, results: SetupResults) -> None:
        suspicion = results.point.suspicion if results.point and results.spoilers else None
        self._note, self.count = results.why_empty("suspicion tallies"), 0
        if suspicion:
            self._note = "No game reached a vote."
            self._games, self.count = suspicion.votes, len(suspicion.votes)
            self._roles = [suspicion.of(role) for role in suspicion.roles]
            self._mafia = mafia = suspicion.of(Role.MAFIA)
            self._hits, self._verb = mafia.execution_chance, "The execution hits"
            if has_hook(results.setup, "execute"):  # its odds are unknown
                self._hits, self._verb = mafia.executed / self._games, "The vote executed"
            self._span = max(self.count - 1, 1)  # the axis runs from round 1
            # The last round that half the games reach.
            self._cursor = int(np.count_nonzero(2 * self._games >= suspicion.games) or 1) - 1
        self.redraw()

    def draw(self, width: int, height: int) -> list[Line]:
        if not self.count:
            return [[], *wrap([(f" {self._note}", "dim")], width, indent=1)]
        means, mafia = self._means(width), self._mafia
        rows, times = max(height - len(means) - 3, 2), np.arange(self.count) / self._span
        upper = [PlotLine(times, r.mean, SHAPES[r.role], r.role) for r in self._roles[::-1]]
        lower = [
            PlotLine(times, 100 * mafia.share_of_living, "·", "dim"),
            PlotLine(times, 100 * self._hits, SHAPES[Role.MAFIA], "mafia"),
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
        mafia, at = self._mafia, self._cursor
        return [
            (f" {SHAPES[Role.MAFIA]} {self._verb} the mafia ", "mafia"),
            (percent(self._hits[at]), "strong mafia"),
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
